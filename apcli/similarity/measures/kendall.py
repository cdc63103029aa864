"""Kendall's tau-b, over the columns that both rows have, in O(d log d) for each pair.

The columns are visited in the order of the first row. Each is concordant with those already seen
that are lower in the second row, and discordant with those that are higher. The ranks seen so far
are bits, and a Fenwick tree counts the bits of whole words.

SciPy's `kendalltau` takes one pair a call, and is about 100 times slower at 200 features.
"""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Array, Floats, Ints
from apcli.base.native import helper, kernel_with
from apcli.base.native.lanes import bit_count

SHIFT = 5
WORD = 1 << SHIFT


class Ranked(NamedTuple):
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
