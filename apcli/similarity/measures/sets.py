"""How much two sets share. Sets that share nothing have no link."""

from collections.abc import Callable

import numpy as np

from apcli.base.arrays import DenseOrSparse, Floats, Ints
from apcli.similarity.measures.formula import Formula, row_sums
from apcli.similarity.rows.source import Fill

#: From the number of shared members and the two sizes, what that number is divided by.
Whole = Callable[[Floats, Floats, Floats], Floats]


def jaccard(sets: DenseOrSparse) -> Formula:
    """The shared members, over those of either set."""
    return _formula(sets, lambda shared, first, second: first + second - shared)


def overlap(sets: DenseOrSparse) -> Formula:
    """The shared members, over those of the smaller set."""
    return _formula(sets, lambda shared, first, second: np.minimum(first, second))


def _formula(sets: DenseOrSparse, whole: Whole) -> Formula:
    share = _Share(sets, whole)
    return Formula([share], undefined=share.sizes == 0)


class _Share:
    """A sparse product counts the shared members, of those pairs only that have some."""

    def __init__(self, sets: DenseOrSparse, whole: Whole) -> None:
        from scipy.sparse import csr_array

        self.sets = csr_array(sets, copy=True)
        self.sets.eliminate_zeros()
        self.sizes = row_sums(self.sets)
        self.whole = whole

    def against(self, columns: Ints | None) -> Fill:
        others = (self.sets if columns is None else self.sets[columns]).T.tocsr()
        their_sizes = self.sizes if columns is None else self.sizes[columns]

        def fill(rows: Ints, out: Floats) -> None:
            shared = (self.sets[rows] @ others).tocoo()
            whole = self.whole(shared.data, self.sizes[rows][shared.row], their_sizes[shared.col])
            out.fill(-np.inf)
            out[shared.row, shared.col] = shared.data / whole

        return fill
