"""Parquet and Arrow."""

import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from apcli.base import limits
from apcli.base.arrays import Floats
from apcli.input.readers.access.opener import Opened, blamed_on, opened
from apcli.input.readers.cells import MISSING, holds_numbers, number_text, to_numbers
from apcli.input.readers.content import Request, Table
from apcli.input.readers.frame import Coded, Frame, Roles, coded

if TYPE_CHECKING:
    from pandas import DataFrame, Series

SAMPLE_CELLS = 20_000
BYTES_PER_COLUMN = 1 << 15
#: Columns that are turned into rows together.
BAND = 16
SMALLER = "Save it as NPY or HDF5, which stay on disk"


def read_parquet(source: Opened, request: Request) -> Frame:
    return Columnar(_parquet_table(source, request), "Parquet", request)


def read_parts(paths: list[Path], request: Request) -> Frame:
    tables = []
    for path in paths:
        with opened(path) as source:
            tables.append(_parquet_table(source, request))
        if tables[-1].column_names != tables[0].column_names:
            request.fail(f"{path.name} has other columns than {paths[0].name}. Name one file")
    with blamed_on(request.name):
        table = pa.concat_tables(tables, promote_options="permissive")
        return Columnar(table, f"{len(paths)} Parquet parts", request)


def _parquet_table(source: Opened, request: Request) -> pa.Table:
    import pyarrow.parquet

    source.file.seek(0)
    file = pyarrow.parquet.ParquetFile(
        source.file, page_checksum_verification=True, pre_buffer=False
    )
    # Read together, the columns' buffers take several times as much as the table.
    columns = []
    width = len(file.schema_arrow)
    leaves = file.metadata.num_columns / max(width, 1)
    column_bytes = 12 * file.metadata.num_rows * leaves + BYTES_PER_COLUMN
    for place in range(width):
        if place % BAND == 0:
            size = column_bytes * (width - place + 4)
            limits.require(size, f"reading {request.name}", SMALLER)
        columns.append(file.reader.read_column(place))
    return pa.Table.from_arrays(columns, schema=file.schema_arrow)


def read_arrow(source: Opened, request: Request) -> Frame:
    open_ipc = pa.ipc.open_file if source.head(6) == b"ARROW1" else pa.ipc.open_stream
    limits.require(2 * source.size, f"reading {request.name}", SMALLER)
    return Columnar(open_ipc(pa.BufferReader(source.file.read())).read_all(), "Arrow", request)


def frame_of(table: Table, request: Request) -> Frame:
    """An array as columns, for when some of them are ids."""
    numbers = np.asarray(table.numbers[:, :], dtype=np.float64)
    names = table.column_names or [""] * numbers.shape[1]
    frame = Columnar(pa.table(list(numbers.T), names=names), "", request)
    frame.names = table.column_names
    return frame


def frame_of_pandas(data: "DataFrame", request: Request) -> Frame:
    """Column by column, since Arrow refuses a whole frame for a repeated name or a mixed column."""
    import pandas as pd

    names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in data.columns]
    arrays = [_array_of(data.iloc[:, place], name, request) for place, name in enumerate(names)]
    has_ids = not (
        isinstance(data.index, pd.RangeIndex)
        and _just_counts(data.index.name, data.index.start, data.index.step)
    )
    if has_ids:
        levels = [data.index.get_level_values(j) for j in range(data.index.nlevels)]
        titles = [str(level.name or "__index_level_0__") for level in levels]
        arrays = [_array_of(level, "the index", request) for level in levels] + arrays
        names = titles + names
    table = pa.table(arrays, names=names)
    return Columnar(table, "data frame", request, data.index.nlevels if has_ids else 0)


def _array_of(column: "Series", name: str, request: Request) -> pa.Array:
    if column.dtype.kind == "c":
        request.fail(f"{name} holds complex numbers. Give real ones")
    if str(column.dtype).startswith("Sparse"):
        column = column.astype(column.dtype.subtype)
    try:
        array = pa.array(column, from_pandas=True)
        if not isinstance(array.type, pa.BaseExtensionType):
            return array
    except (pa.ArrowException, TypeError, OverflowError):
        pass
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return pa.array([None if missing else str(cell) for cell, missing in cells], pa.string())


def _just_counts(name: object, start: int, step: int) -> bool:
    """Whether a RangeIndex is the default one, which names nothing."""
    return name is None and (start, step) == (0, 1)


def _with_index_first(table: pa.Table) -> tuple[pa.Table, int]:
    """pandas keeps its index last, or only describes it. Returns the number of its columns too."""
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    if first := [table.column_names.index(n) for n in index if n in table.column_names]:
        rest = [c for c in range(table.num_columns) if c not in first]
        return table.select(first + rest), len(first)
    for entry in filter(lambda entry: isinstance(entry, dict), index):
        numbers = range(entry["start"], entry["stop"], entry["step"])
        if len(numbers) == len(table) and not _just_counts(
            entry["name"], numbers.start, numbers.step
        ):
            return table.add_column(0, str(entry["name"] or ""), pa.array(numbers)), 1
    return table, 0


def _with_vectors_spread(table: pa.Table, request: Request) -> pa.Table:
    """A column of equally long lists of numbers becomes that many columns of its name."""
    names, columns = [], []
    for name, column in zip(table.column_names, table.columns, strict=True):
        parts = [column]
        if _holds_vectors(column.type) and column.null_count < len(column):
            parts = _components(column, name, request)
        names += [name] * len(parts)
        columns += parts
    return pa.table(columns, names=names)


def _holds_vectors(kind: pa.DataType) -> bool:
    lists = (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list)
    return any(is_list(kind) for is_list in lists) and _is_numeric(kind.value_type, None)


def _components(column: pa.ChunkedArray, name: str, request: Request) -> list[pa.ChunkedArray]:
    import pyarrow.compute as pc

    lengths = set(pc.list_value_length(column).drop_null().unique().to_pylist())
    is_left_out = name in ",".join(request.reading.exclude).split(",")
    if is_left_out or lengths == {0}:
        return [column]
    if len(lengths) > 1:
        request.warn(
            f"{name} has lists of {min(lengths)} to {max(lengths)} numbers, so it is skipped"
        )
        return [column]
    limits.require(2 * column.nbytes, f"reading {request.name}", SMALLER)
    return [pc.list_element(column, place) for place in range(lengths.pop())]


def _text(value: object) -> str:
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:  # replacing what is not text would make different ids equal
            return str(uuid.UUID(bytes=value)) if len(value) == 16 else value.hex()
    return "" if value is None else number_text(value) if isinstance(value, float) else str(value)


class Columnar(Frame):
    """An Arrow table, whose first `index_width` columns, if any, name its rows."""

    def __init__(self, table: pa.Table, label: str, request: Request, index_width: int = 0) -> None:
        table.validate(full=True)
        self.roles = Roles(label)
        self.request = request
        if not index_width:
            table, index_width = _with_index_first(table)
        if any(map(_holds_vectors, table.schema.types)):
            table = _with_vectors_spread(table, request)
        if index_width:
            self.roles.id_column = 0
        if not table.num_rows or not table.num_columns:
            request.fail("has no rows. Check the step that wrote it")
        self.table = table
        self.names = list(table.column_names)
        head = table.slice(0, max(8, SAMPLE_CELLS // table.num_columns))
        self.complete = head.num_rows == table.num_rows
        self.sample = [[_text(value) for value in column.to_pylist()] for column in head.columns]
        self.numeric = [
            place >= index_width and _is_numeric(field.type, self.sample[place])
            for place, field in enumerate(table.schema)
        ]

    def load(self, numbers: list[int], texts: list[int]) -> tuple[Floats, list[Coded]]:
        shape = self.table.num_rows, len(numbers)
        limits.require(
            8 * shape[0] * (shape[1] + 2 * min(BAND, shape[1])),
            f"reading {self.request.name}",
            SMALLER,
        )
        values = np.empty(shape)
        for start in range(0, len(numbers), BAND):
            band = [self._numbers(column) for column in numbers[start : start + BAND]]
            values[:, start : start + BAND] = np.array(band).T
        return values, [self._texts(column) for column in texts]

    def float_bits(self, columns: Sequence[int]) -> int:
        types = self.table.schema.types
        floats = [types[column] for column in columns if pa.types.is_floating(types[column])]
        return min((int(kind.bit_width) for kind in floats), default=64)

    def _numbers(self, place: int) -> Floats:
        column = self.table[place]
        if _is_numeric(column.type, None):
            return _doubles(column)
        words = self._texts(place)
        try:
            return to_numbers(words.names, self.request.reading.missing)[words.codes]
        except ValueError as error:
            row = int(np.argmax(words.codes == error.args[0]))
            self.request.fail(
                f"row {row + 1} has {error.args[1][:60]!r} in {self.title(place)}, "
                "which is not understood as a number. See --missing and --exclude"
            )

    def _texts(self, place: int) -> Coded:
        column = self.table[place]
        kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
        if pa.types.is_integer(kind) or kind in (pa.string(), pa.large_string()):
            column = column.cast(kind)
        else:  # Arrow cannot encode views, lists or extensions such as UUIDs
            column = pa.chunked_array([[_text(value) for value in column.to_pylist()]])
        return coded(column.dictionary_encode(null_encoding="encode"), _text)


def _doubles(column: pa.ChunkedArray) -> Floats:
    """With NaN for nulls. Arrow's own `to_numpy` would import pandas."""
    table = pa.table([column.cast(pa.float64(), safe=False)], names=[""]).combine_chunks()
    return np.concatenate(
        [np.ravel(batch.to_tensor(null_to_nan=True)) for batch in table.to_batches()]
    )


def _is_numeric(kind: pa.DataType, cells: list[str] | None) -> bool:
    """By type; or, given its first cells, a text column that holds measurements."""
    checks = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    if any(check(kind) for check in checks) or pa.types.is_null(kind):
        return True
    if pa.types.is_dictionary(kind) or pa.types.is_temporal(kind):
        return False
    given = [cell for cell in cells or () if cell not in MISSING]
    return any("." in cell for cell in given) and holds_numbers(given)
