"""A frame whose columns have types: what every container gives, but for text and bare arrays."""

import uuid
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Array, Floats
from apcli.base.monitor import Monitor
from apcli.input.readers.cells import (
    MISSING,
    headings_of_vector,
    holds_numbers,
    number_text,
    to_numbers,
)
from apcli.input.readers.content import Request, Table
from apcli.input.readers.frame import Coded, ColumnRoles, Frame

SAMPLE_CELLS = 20_000
LEAST_SAMPLED_ROWS = 8
#: What a column's first cells take as text.
BYTES_PER_COLUMN = 1000
#: Columns that are turned into rows together.
BAND = 16
SMALLER = "Save it as NPY or HDF5, which stay on disk"
#: The heading of an index that has no name, as pandas writes it in Parquet.
UNNAMED_INDEX = "__index_level_{}__"


class Column:
    """Cells of one type. Dates, and numbers that are categories, are not measurements."""

    def __init__(self, cells: Array, is_category: bool = False) -> None:
        self.cells = cells
        self.is_category = is_category or cells.dtype.kind in "mM"

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def has_numbers(self) -> bool:
        return self.cells.dtype.kind in "fiub" and not self.is_category

    @property
    def float_bits(self) -> int:
        return min(64, 8 * self.cells.itemsize) if self.cells.dtype.kind == "f" else 64

    def numbers(self) -> Array:
        return self.cells

    def first(self, count: int) -> list[str]:
        return [text_of(cell) for cell in self.cells[:count].tolist()]

    def coded(self) -> Coded:
        if self.cells.dtype.kind not in "fiub":
            return Coded.of(self.first(len(self)))
        distinct, codes = np.unique(self.cells, return_inverse=True)
        return Coded(codes, [text_of(cell) for cell in distinct.tolist()])


#: A column with its heading.
Named = tuple[str, Column]


def text_of(cell: object) -> str:
    if isinstance(cell, bytes):
        try:
            return cell.decode()
        except UnicodeDecodeError:  # replacing what is not text would make different ids equal
            return str(uuid.UUID(bytes=cell)) if len(cell) == 16 else cell.hex()
    if isinstance(cell, float):
        return "" if cell != cell else number_text(cell)
    return "" if cell is None else str(cell)


def heading_of(name: object) -> str:
    """The levels of a heading in pandas are joined."""
    return " ".join(map(text_of, name)).strip() if isinstance(name, tuple) else text_of(name)


def categories(codes: Array, words: Sequence[object]) -> Column:
    """A code of -1 is a missing value."""
    return Column(np.array([*map(text_of, words), ""], dtype=object)[codes], is_category=True)


def columns_of(name: str, cells: Array) -> list[Named]:
    """Where each row has a vector, a column for each of its places."""
    if cells.ndim == 1:
        return [(name, Column(cells))]
    vectors = cells.reshape(len(cells), -1)
    return list(
        zip(headings_of_vector(name, vectors.shape[1]), map(Column, vectors.T), strict=True)
    )


def columns_of_records(records: Array) -> list[Named]:
    """A structured array's fields."""
    records = records.ravel()
    return [
        named for name in records.dtype.names or () for named in columns_of(name, records[name])
    ]


def index_of(levels: Iterable[tuple[object, Column]]) -> list[Named]:
    return [
        (heading_of(name) or UNNAMED_INDEX.format(level), column)
        for level, (name, column) in enumerate(levels)
    ]


class TypedFrame(Frame):
    """The index, if there is one, comes first."""

    def __init__(
        self, label: str, request: Request, columns: list[Named], index: Sequence[Named] = ()
    ) -> None:
        # A monitor cannot be handed from one process to another, and is not needed.
        self.request = replace(request, monitor=Monitor())
        self.roles = ColumnRoles(label, index=range(len(index)))
        self.names = [name for name, _ in (*index, *columns)]
        self.columns = [column for _, column in (*index, *columns)]
        self.height = len(self.columns[0]) if self.columns else 0
        if not self.height:
            request.fail("has no rows. Check the step that wrote it")
        if any(len(column) != self.height for column in self.columns):
            request.fail("has columns of different lengths. Copy it or write it again")
        size = (8 * self.height + BYTES_PER_COLUMN) * len(self.columns)
        machine.require(size, f"reading {request.name}", SMALLER)
        count = max(LEAST_SAMPLED_ROWS, SAMPLE_CELLS // len(self.columns))
        self.complete = self.height <= count
        self.sample = [column.first(count) for column in self.columns]
        self.numeric = list(map(_holds_measurements, self.columns, self.sample))
        self.numeric[: len(index)] = [False] * len(index)

    def load(self, numbers: list[int], texts: list[int]) -> tuple[Floats, list[Coded]]:
        size = 8 * self.height * (len(numbers) + 2 * min(BAND, len(numbers)))
        machine.require(size, f"reading {self.request.name}", SMALLER)
        values = np.empty((self.height, len(numbers)))
        for start in range(0, len(numbers), BAND):
            band = [self._numbers(place) for place in numbers[start : start + BAND]]
            values[:, start : start + BAND] = np.array(band, dtype=np.float64).T
        return values, [self.columns[place].coded() for place in texts]

    def float_bits(self, columns: Sequence[int]) -> int:
        return min((self.columns[place].float_bits for place in columns), default=64)

    def _numbers(self, place: int) -> Array:
        column = self.columns[place]
        if column.has_numbers:
            return column.numbers()
        words = column.coded()
        try:
            return to_numbers(words.names, self.request.reading.missing)[words.codes]
        except ValueError as error:
            row = int(np.argmax(words.codes == error.args[0]))
            self.request.fail(
                f"row {row + 1} has {error.args[1][:60]!r} in {self.title(place)}, "
                "which is not understood as a number. See --missing and --exclude"
            )


def _holds_measurements(column: Column, first: Sequence[str]) -> bool:
    """By its type; or as text, if that has decimals. Whole numbers as text are codes."""
    if column.has_numbers or column.is_category:
        return column.has_numbers
    given = [cell for cell in first if cell not in MISSING]
    return any("." in cell for cell in given) and holds_numbers(given)


def frame_of_array(array: Table, request: Request, with_ids: bool) -> Frame:
    """An array's columns, for when some of them are not data. They keep their positions."""
    numbers = array.array()
    headings = array.column_names or [""] * numbers.shape[1]
    columns = list(zip(headings, map(Column, numbers.T), strict=True))
    if with_ids and array.row_names:
        columns += index_of([(None, Column(np.array(array.row_names, dtype=object)))])
    frame = TypedFrame(", ".join(array.how), request, columns)
    frame.roles.index = range(len(headings), len(columns))
    frame.numeric[len(headings) :] = [False] * len(frame.roles.index)
    frame.names = frame.names if array.column_names else None
    return frame
