"""`--strand both`, for a measure that does not align."""

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.similarity.rows.source import Dense, Fill


class EitherStrand(Dense):
    """The better of two rows of a source that has the items, and then their reverse complements."""

    portable = True

    def __init__(self, doubled: Dense) -> None:
        self.doubled = doubled
        self.n = doubled.n // 2

    def against(self, columns: Ints | None) -> Fill:
        fill_one_strand = self.doubled.against(np.arange(self.n) if columns is None else columns)

        def fill(rows: Ints, out: Floats) -> None:
            reverse = np.empty_like(out)
            fill_one_strand(rows, out)
            fill_one_strand(rows + self.n, reverse)
            np.maximum(out, reverse, out=out)

        return fill
