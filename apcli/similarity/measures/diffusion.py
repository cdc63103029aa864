"""Diffusion: two items are alike if short random walks from them end in the same places.

A lazy walk stays put half of the time, so t steps are ((I + P) / 2)^t, where P is the graph with
rows that sum to 1. Row i of that is where a walk from i ends. It is never formed: applied to some
columns of random signs, it gives each item a short vector with nearly the same cosines. Scaled to
one length, those are features, and their similarity is the cosine less 1.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Floats, Ints, Sparse, offsets
from apcli.base.settings import Measure
from apcli.similarity.measures.computed import Computed
from apcli.similarity.rows.brackets import BracketCounts
from apcli.similarity.rows.links import Links
from apcli.similarity.rows.source import Block, Dense, Fill, Need, Similarity

#: With vectors of squared length 1/2, minus the squared distance is the cosine less 1.
MEASURE = Measure(sim="negDistMat", method="euclidean", r=2.0)
#: The columns that a thread walks at a time. Each column's sums are its own, whatever the threads.
BATCH_COLUMNS = 16
#: Up to this many pairs within a network's parts are stored, where there are several parts.
MOST_STORED_PAIRS = 1 << 23


def walk_ends(graph: Sparse, steps: int, width: int) -> Floats:
    """For each item, a vector of length 1 that stands for where its walks end."""
    n = graph.shape[0]
    if n <= width:
        starts = np.eye(n)
    else:
        # NumPy never changes this generator's numbers, and `predict` must get the same again.
        starts = np.random.RandomState(0).choice([-1.0, 1.0], (n, width))
    degrees = graph.sum(axis=1)
    # So that a hub, where all walks pass, does not make all items alike.
    starts /= np.sqrt(np.where(degrees > 0, degrees, 1))[:, None]
    return with_length(average_over_walks(graph, starts, steps), 1.0)


def average_over_walks(graph: Sparse, values: Floats, steps: int) -> Floats:
    """Replace each item's values by their mean over where its walks end."""
    from scipy.sparse import diags_array

    degrees = graph.sum(axis=1)
    is_alone = degrees == 0
    loops = np.where(is_alone, 1.0, 0.0)  # a walk from an item with no link stays there
    moves = diags_array(1 / (degrees + loops)) @ (graph + diags_array(loops))
    doubled = (2 * moves).tocsr()
    coefficients = _chebyshev_coefficients(steps)

    def average(first: int) -> None:
        batch = values[:, first : first + BATCH_COLUMNS]
        before = np.ascontiguousarray(batch)
        term = doubled @ before / 2
        total = coefficients[0] * before + coefficients[1] * term
        for coefficient in coefficients[2:]:
            after = doubled @ term
            after -= before
            before, term = term, after
            total += coefficient * term
        batch[...] = total

    pool = ThreadPoolExecutor(machine.threads())
    try:
        list(pool.map(average, range(0, values.shape[1], BATCH_COLUMNS)))
    finally:
        pool.shutdown(cancel_futures=True)
    return values


def _chebyshev_coefficients(steps: int) -> list[float]:
    """((1 + x) / 2)^t is the sum over k of C(2t, t + k) / 4^t times T_k(x), for k from -t to t.

    The terms fall as exp(-k^2 / t), so t steps take only about 4 sqrt(t) products.
    """
    shares = [1.0]
    for k in range(1, min(steps, math.ceil(4.2 * math.sqrt(steps))) + 1):
        shares.append(shares[-1] * (steps - k + 1) / (steps + k))
    folded = [1.0, *(2 * share for share in shares[1:])]
    total = sum(folded)
    return [share / total for share in folded]


def with_length(vectors: Floats, length: float) -> Floats:
    """The rows, scaled in place."""
    lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    vectors *= (length / np.where(lengths > 0, lengths, 1))[:, None]
    return vectors


def cosines_of(vectors: Floats) -> Computed:
    """The cosines of these rows, less 1. The rows are scaled in place."""
    return Computed(with_length(vectors, math.sqrt(0.5)), MEASURE)


def within_parts(cosines: Computed, parts: Ints) -> Similarity:
    """The same, with no link between items of different parts."""
    sizes = np.bincount(parts)
    if len(sizes) == 1:
        return cosines
    if (sizes**2).sum() > MOST_STORED_PAIRS:
        return _Parted(np.asarray(cosines.data), parts)
    machine.require(48 * int((sizes**2).sum()), "the pairs within parts", "Allow more memory")
    by_part = np.argsort(parts, kind="stable")
    lengths = sizes[parts]
    rows = np.repeat(np.arange(cosines.n), lengths)
    places = np.arange(len(rows)) - offsets(lengths)[rows]
    columns = by_part[offsets(sizes)[parts[rows]] + places]
    return Links.of(cosines.n, rows, columns, cosines.of_pairs(rows, columns))


class _Parted(Computed):
    """For a network that is too large to store every pair of its parts."""

    def __init__(self, vectors: Floats, parts: Ints) -> None:
        super().__init__(vectors, MEASURE)
        self.parts = parts

    def __reduce__(self) -> tuple[object, ...]:
        return _Parted, (self.data, self.parts)

    def among(self, items: Ints) -> Computed:
        return _Parted(np.asarray(self.data[items]), self.parts[items])

    def single_pairs(self) -> None:
        """`of_pairs` does not know the parts."""

    def originals(self) -> None:
        """Equal vectors may be in different parts."""

    def against(self, columns: Ints | None) -> Fill:
        fill_all = super().against(columns)
        theirs = self.parts if columns is None else self.parts[columns]

        def fill(rows: Ints, out: Floats) -> None:
            fill_all(rows, out)
            out[self.parts[rows, None] != theirs] = -np.inf

        return fill

    def of_pairs(self, rows: Ints, columns: Ints) -> Floats:
        values = super().of_pairs(rows, columns)
        return np.where(self.parts[rows] == self.parts[columns], values, -np.inf)

    def sifted(
        self,
        rows: Ints,
        columns: Ints | None,
        need: Need | None,
        counts: BracketCounts | None = None,
    ) -> Iterator[Block]:
        if counts:  # the estimates would count pairs that have no link
            return Dense.sifted(self, rows, columns, need, counts)
        return super().sifted(rows, columns, need)
