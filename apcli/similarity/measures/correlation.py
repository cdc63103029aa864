"""Pearson's, Spearman's and Kendall's correlations, over the columns that both rows have."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Array, Flags, Floats, Ints, dense
from apcli.base.native import helper, kernel_with
from apcli.base.native.lanes import bit_count
from apcli.similarity.measures.formula import (
    Formula,
    Pairwise,
    cosine,
    presence,
    products,
    row_sums,
    without_tiny_rows,
)

SHIFT = 5
WORD = 1 << SHIFT


def pearson(x: Floats) -> Formula:
    x = dense(without_tiny_rows(x))
    present, filled = presence(x) or (None, x)
    counts = x.shape[1] if present is None else np.maximum(row_sums(present), 1)
    centered = x - (row_sums(filled) / counts)[:, None]
    # A constant row's mean may be off in its last bit, and what is left must not pass for signal.
    constant = _constant(x)
    centered[constant] *= 0
    if present is None:
        return cosine(centered, may_overwrite=True)
    x = np.nan_to_num(centered)

    def combine(n: Floats, xy: Floats, sx: Floats, sy: Floats, xx: Floats, yy: Floats) -> Floats:
        spread_x, spread_y = xx - sx * sx / n, yy - sy * sy / n
        flat = (spread_x <= 1e-13 * xx) | (spread_y <= 1e-13 * yy)
        return np.where(flat, np.nan, (xy - sx * sy / n) / np.sqrt(spread_x * spread_y))

    terms = [products(present), products(x)]
    for power in (x, x * x):
        terms += [products(power, present), products(present, power)]
    return Formula(terms, combine, constant)


def spearman(x: Floats) -> Formula:
    order = np.argsort(x, axis=1)  # NaN goes last
    if not np.isnan(x).any():
        return pearson(_ranks(x, order, share_of_ties=0.5))

    def pairwise(rows: Ints, columns: Ints) -> Floats:
        out = np.empty((len(rows), len(columns)))
        _spearman_with_gaps(x, order, rows, columns, np.empty((2, x.shape[1])), out)
        return out

    return Formula([Pairwise(np.arange(len(x)), pairwise)], undefined=_constant(x))


def kendall(x: Floats) -> Formula:
    order = np.argsort(x, axis=1)
    ranks = np.where(np.isnan(x), -1, _ranks(x, order, share_of_ties=0)).astype(np.int32)
    ranked = Ranked(order.astype(np.int32), ranks)
    return Formula([Pairwise(np.arange(len(x)), ranked.tau)], undefined=_constant(x))


CORRELATIONS: dict[str, Callable[[Floats], Formula]] = {
    "pearson": pearson,
    "spearman": spearman,
    "kendall": kendall,
}


def _constant(x: Floats) -> Flags:
    return ~(np.fmax.reduce(x, axis=1) > np.fmin.reduce(x, axis=1))


def _ranks(x: Floats, order: Ints, share_of_ties: float) -> Floats:
    """From 0. Equal values get their lowest rank (a share of 0), or their mean rank (0.5)."""
    # scipy.stats has this, but takes longer to import than most runs take.
    ordered = np.take_along_axis(x, order, axis=1)
    starts = np.ones(x.shape, dtype=bool)
    starts[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    firsts = np.flatnonzero(starts)
    sizes = np.diff(firsts, append=x.size)
    ranks = np.empty(x.shape)
    middles = np.repeat(firsts % x.shape[1] + (sizes - 1) * share_of_ties, sizes)
    np.put_along_axis(ranks, order, middles.reshape(x.shape), axis=1)
    return ranks


@helper
def _shared_ranks(row: Floats, order: Ints, other: Floats, ranks: Floats) -> int:
    """Rank a row among the columns that the other has too. Returns their number."""
    count = start = 0
    while start < len(row) and row[order[start]] == row[order[start]]:
        stop, tied = start, 0
        while stop < len(row) and row[order[stop]] == row[order[start]]:
            tied += 1 if other[order[stop]] == other[order[stop]] else 0
            stop += 1
        for place in range(start, stop):
            ranks[order[place]] = count + (tied - 1) / 2
        count, start = count + tied, stop
    return count


@kernel_with(steps=lambda x, *rest: 8 * x.shape[1] * rest[-1].size)
def _spearman_with_gaps(
    x: Floats, order: Ints, rows: Ints, columns: Ints, ranks: Floats, out: Floats
) -> int:
    for a in range(len(rows)):
        for b in range(len(columns)):
            i, k = rows[a], columns[b]
            _shared_ranks(x[i], order[i], x[k], ranks[0])
            mean = (_shared_ranks(x[k], order[k], x[i], ranks[1]) - 1) / 2
            xy = xx = yy = 0.0
            for f in range(x.shape[1]):
                if x[i, f] == x[i, f] and x[k, f] == x[k, f]:
                    u, v = ranks[0, f] - mean, ranks[1, f] - mean
                    xy = xy + u * v
                    xx = xx + u * u
                    yy = yy + v * v
            out[a, b] = xy / np.sqrt(xx * yy)
    return 0


class Ranked(NamedTuple):
    """Kendall's tau-b, over the columns that both rows have, in O(d log d) for each pair.

    The columns are visited in the order of the first row. Each is concordant with those already
    seen that are lower in the second row, and discordant with those that are higher. The ranks seen
    so far are bits, and a Fenwick tree counts the bits of whole words.

    SciPy's `kendalltau` takes one pair a call, and is about 100 times slower at 200 features.
    """

    #: (n, d) each row's columns, from its lowest value. Missing ones come last.
    order: Array
    #: (n, d) how many values of its row are lower than each; -1 if it is missing.
    ranks: Array

    def tau(self, rows: Ints, columns: Ints) -> Floats:
        width = self.order.shape[1]
        words = width // WORD + 1
        seen = _Seen(*(np.zeros(size, dtype=np.int64) for size in (words, words, width)))
        out = np.empty((len(rows), len(columns)))
        _tau(self, rows, columns, seen, out)
        return out


class _Seen(NamedTuple):
    bits: Ints
    #: Entry w counts the bits of the `w & -w` words before word w.
    tree: Ints
    #: How often each rank has been seen.
    repeats: Ints


@helper
def _lower(seen: _Seen, rank: int) -> int:
    word = rank >> SHIFT
    count = bit_count(seen.bits[word] & ((1 << (rank & (WORD - 1))) - 1))
    while word > 0:
        count += seen.tree[word]
        word &= word - 1
    return count


@helper
def _see(seen: _Seen, rank: int) -> None:
    place = rank + seen.repeats[rank]
    seen.repeats[rank] += 1
    seen.bits[place >> SHIFT] |= 1 << (place & (WORD - 1))
    word = (place >> SHIFT) + 1
    while word < len(seen.tree):
        seen.tree[word] += 1
        word += word & -word


@helper
def _pair(order: Array, first: Array, second: Array, seen: _Seen) -> float:
    for j in range(len(seen.bits)):
        seen.bits[j] = seen.tree[j] = 0
    for j in range(len(seen.repeats)):
        seen.repeats[j] = 0
    balance = count = untied_first = tied_second = start = 0
    while start < len(order) and first[order[start]] >= 0:
        # Columns that tie in the first row are compared with the earlier ones only.
        stop = start
        while stop < len(order) and first[order[stop]] == start:
            rank = int(second[order[stop]])
            if rank >= 0:
                balance += 2 * _lower(seen, rank) + seen.repeats[rank] - count
                untied_first += count
            stop += 1
        for j in range(start, stop):
            rank = int(second[order[j]])
            if rank >= 0:
                tied_second += seen.repeats[rank]
                _see(seen, rank)
                count += 1
        start = stop
    untied_second = count * (count - 1) // 2 - tied_second
    return balance / np.sqrt(float(untied_first) * float(untied_second))


@kernel_with(steps=lambda ranked, *rest: 10 * ranked.ranks.shape[1] * rest[-1].size)
def _tau(ranked: Ranked, rows: Ints, columns: Ints, seen: _Seen, out: Floats) -> int:
    for b in range(len(columns)):
        second = ranked.ranks[columns[b]]
        for a in range(len(rows)):
            out[a, b] = _pair(ranked.order[rows[a]], ranked.ranks[rows[a]], second, seen)
    return 0
