"""A stored square matrix: in memory, mapped, or read from disk as it is needed."""

from dataclasses import dataclass, replace

import numpy as np

from apcli.base.arrays import Flags, Floats, Ints, Stored
from apcli.base.errors import DataError
from apcli.similarity.rows.meaning import Meaning, joined
from apcli.similarity.rows.source import BLOCK_CELLS, Dense, Fill


@dataclass(eq=False)
class Matrix(Dense):
    """`order` gives each item's column, where the columns are not in the order of the rows."""

    numbers: Stored
    name: str = "the matrix"
    meaning: Meaning = Meaning()  # noqa: RUF009 (frozen)
    symmetrize: str | None = None
    order: Ints | None = None
    first_row: int = 0

    def __post_init__(self) -> None:
        self.stored = True
        self.n = self.numbers.shape[1]
        self.whole_rows = getattr(self.numbers, "whole_rows", False)
        self.symmetric = self.symmetrize is not None

    def against(self, columns: Ints | None) -> Fill:
        def fill(rows: Ints, out: Floats) -> None:
            self._read(rows, columns, out)
            if self.symmetrize:
                items = np.arange(self.n) if columns is None else columns
                mirror = np.empty(out.shape[::-1])
                self._read(items, rows, mirror)
                out[...] = joined(self.symmetrize, out, mirror.T)

        return fill

    def part(self, rows: Ints) -> "Matrix":
        if not isinstance(self.numbers, np.ndarray) or self.symmetrize:
            return self
        return replace(self, numbers=self.numbers[rows[0] : rows[-1] + 1], first_row=rows[0])

    def unknown_items(self) -> Flags:
        """Those whose row and column are all NaN, but for the diagonal. -inf is a known value."""
        is_known = np.zeros(self.n, dtype=bool)
        height = max(1, BLOCK_CELLS // self.n)
        for start in range(0, self.n, height):
            rows = np.arange(start, min(start + height, self.n))
            has_value = ~np.isnan(self.numbers[start : start + height, :])
            if self.order is not None:
                has_value = has_value[:, self.order]
            has_value[rows - start, rows] = False
            is_known |= has_value.any(axis=0)
            is_known[rows] |= has_value.any(axis=1)
            if is_known.all():  # as it usually is after one block
                break
        return ~is_known

    def _read(self, rows: Ints, columns: Ints | None, out: Floats) -> None:
        places = columns
        if self.order is not None:
            places = self.order if columns is None else self.order[columns]
        lines = rows - self.first_row
        consecutive = bool((np.diff(lines) == 1).all())
        if not consecutive and places is not None:
            out[...] = self.numbers[lines[:, None], places]
        else:
            span = slice(lines[0], lines[-1] + 1) if consecutive else lines
            out[...] = self.numbers[span, slice(None) if places is None else places]
        if self.meaning.faults(out):
            # The diagonal is not a link, so anything may stand there.
            items = np.arange(self.n) if columns is None else columns
            itself = rows[:, None] == items
            own = out[itself]
            out[itself] = 0
            if fault := self.meaning.faults(out):
                (i, k), reason = fault
                raise DataError(
                    f"{self.name}: row {rows[i] + 1}, column {items[k] + 1} holds {out[i, k]:g}, "
                    f"{reason}. Correct the value, or say what the numbers are with --values"
                )
            out[itself] = own
        self.meaning.convert(out)
