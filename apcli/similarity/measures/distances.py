"""The distances. A column that is missing in either row is skipped, and sums are scaled up."""

from collections.abc import Callable
from typing import Any

import numpy as np

from apcli.base.arrays import DenseOrSparse, Flags, Floats, Ints, is_sparse
from apcli.base.native import kernel_with
from apcli.base.native.lanes import bit_count
from apcli.similarity.measures import reductions
from apcli.similarity.measures.divergence import jensen_shannon
from apcli.similarity.measures.formula import (
    Formula,
    Pairwise,
    cosine,
    presence,
    products,
    row_squares,
    row_sums,
    single_term,
)
from apcli.similarity.measures.reductions import Reduction, Term
from apcli.similarity.rows.source import Fill

#: The mean radius, in kilometres.
EARTH_RADIUS = 6371.0088


def _shared(
    x: Floats, terms: list[Term], combine: Callable[..., Floats] | None, scale: bool
) -> Formula:
    """The formula, made undefined where two rows share no column, and scaled up if it is a sum."""
    gaps = presence(x)
    if not gaps:
        return Formula(terms, combine)

    def over_shared(count: Floats, *values: Floats) -> Floats:
        value = combine(*values) if combine else values[0]
        return value * (x.shape[1] / count if scale else count / count)

    return Formula([products(gaps[0]), *terms], over_shared, row_sums(gaps[0]) == 0)


def minus_squared_euclidean(x: DenseOrSparse) -> Formula:
    """-d^2, the usual measure, which for complete data is one reduction and nothing more."""
    if is_sparse(x):
        squares = Pairwise(row_squares(x), np.add.outer)
        return Formula([products(x), squares], lambda xy, both: np.minimum(2 * xy - both, 0))
    if not np.isnan(x).any():
        return single_term(x, is_distance=True)
    return _shared(x, [Reduction(reductions.square, x)], lambda total: 0.0 - total, scale=True)


def euclidean(x: DenseOrSparse, p: float) -> Formula:
    return minus_squared_euclidean(x).then(lambda s: np.sqrt(np.abs(s, out=s), out=s))


def maximum(x: Floats, p: float) -> Formula:
    return _shared(x, [Reduction(reductions.widest_gap, x)], None, scale=False)


def manhattan(x: Floats, p: float) -> Formula:
    return _shared(x, [Reduction(reductions.gap, x)], None, scale=True)


def canberra(x: Floats, p: float) -> Formula:
    """As R's apcluster: over abs(x + y), and with 0/0 counted as missing."""
    terms = [Reduction(reductions.relative_gap, x), Reduction(reductions.has_relative_gap, x)]
    return Formula(terms, lambda total, count: total * (x.shape[1] / count))


def minkowski(x: Floats, p: float) -> Formula:
    if special := {1: manhattan, 2: euclidean, np.inf: maximum}.get(p):
        return special(x, p)
    powers = Reduction(
        lambda total, a, b, zero: total + np.fmax(abs(a - b) ** p, zero), x, compiled=False
    )
    return _shared(x, [powers], None, scale=True).then(lambda total: total ** (1 / p))


def binary(x: Floats, p: float) -> Formula:
    """Of the columns that are non-zero in either row, the share that are so in only one."""
    if reductions.is_worth_compiling(x) and not np.isnan(x).any():
        return Formula([DifferingShare(x != 0)])
    on = np.where(np.isnan(x), np.nan, x != 0)
    terms = [Reduction(reductions.gap, on), products(np.nan_to_num(on))]
    return _shared(x, terms, lambda one, both: one / np.maximum(one + both, 1), scale=False)


def discrepancy(x: Floats, p: float) -> Formula:
    def running_range(rows: Floats, others: Floats) -> Floats:
        total, high, low = np.zeros((3, len(rows), len(others)))
        for a, b in zip(rows.T, others.T, strict=True):
            total += np.nan_to_num(a[:, None] - b, copy=False)
            np.maximum(high, total, out=high)
            np.minimum(low, total, out=low)
        return high - low

    return _shared(x, [Pairwise(x, running_range)], None, scale=True)


def cosine_distance(x: DenseOrSparse, p: float) -> Formula:
    return cosine(x).then(lambda c: np.clip(1 - c, 0, 2))


def braycurtis(x: Floats, p: float) -> Formula:
    terms: list[Term] = [Reduction(reductions.gap, x), Reduction(reductions.size, x)]
    return _shared(x, terms, lambda gap, size: np.where(gap > 0, gap / size, 0.0), scale=False)


def hamming(x: Floats, p: float) -> Formula:
    """The share of the columns that differ."""
    same = Reduction(reductions.agreement, x)
    if gaps := presence(x):
        return Formula(
            [same, products(gaps[0])], lambda a, count: 1 - a / count, row_sums(gaps[0]) == 0
        )
    return Formula([same], lambda a: 1 - a / x.shape[1])


def gower(x: Floats, p: float) -> Formula:
    """The mean gap of columns in units of their ranges, with categories 1 or more apart."""
    total = _shared(x, [Reduction(reductions.gap_up_to_one, x)], None, scale=True)
    return total.then(lambda gaps: gaps / x.shape[1])


def haversine(x: Floats, p: float) -> Formula:
    """Kilometres along the Earth, from the chord between two latitudes and longitudes."""
    latitude, longitude = np.radians(np.where(np.isnan(x).any(axis=1), np.nan, x.T))
    ring = np.cos(latitude)
    points = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
    return euclidean(points, p).then(lambda d: 2 * EARTH_RADIUS * np.arcsin(np.minimum(d / 2, 1)))


#: Each takes the data and Minkowski's p.
DISTANCES: dict[str, Callable[[Any, float], Formula]] = {
    "euclidean": euclidean,
    "maximum": maximum,
    "manhattan": manhattan,
    "canberra": canberra,
    "minkowski": minkowski,
    "binary": binary,
    "discrepancy": discrepancy,
    "cosine": cosine_distance,
    "braycurtis": braycurtis,
    "jaccard": binary,
    "hamming": hamming,
    "gower": gower,
    "haversine": haversine,
    "jensenshannon": jensen_shannon,
}


class DifferingShare:
    """Of the columns that are on in either row, the share that are on in only one."""

    def __init__(self, on: Flags) -> None:
        padded = np.pad(on, ((0, 0), (0, -on.shape[1] % 64)))
        self.words = np.ascontiguousarray(np.packbits(padded, axis=1)).view(np.int64)
        self.counts = on.sum(axis=1, dtype=np.float64)

    def against(self, columns: Ints | None) -> Fill:
        chosen = slice(None) if columns is None else columns
        words = np.ascontiguousarray(self.words[chosen].T)
        counts = self.counts[chosen]

        def fill(rows: Ints, out: Floats) -> None:
            _shares(self.words[rows], self.counts[rows], words, counts, out)

        return fill


@kernel_with(steps=lambda rows, _, columns, *rest: 2 * len(rows) * columns.size)
def _shares(rows: Ints, ours: Floats, columns: Ints, theirs: Floats, out: Floats) -> int:
    for a in range(len(rows)):
        both = out[a]
        for j in range(len(both)):
            both[j] = 0.0
        for w in range(rows.shape[1]):
            word, others = rows[a, w], columns[w]
            for j in range(len(both)):
                both[j] += bit_count(word & others[j])
        for j in range(len(both)):
            either = ours[a] + theirs[j] - both[j]
            both[j] = (either - both[j]) / max(either, 1.0)
    return 0
