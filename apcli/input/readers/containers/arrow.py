"""Parquet and Arrow, and the data frames of pandas and polars."""

import itertools
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from apcli.base import machine
from apcli.base.arrays import Array, Floats
from apcli.input.readers.access.opener import Opened, blamed_on, opened
from apcli.input.readers.cells import NUMBER, is_padded, is_whole
from apcli.input.readers.containers.typed import (
    BAND,
    SMALLER,
    Column,
    Named,
    TypedFrame,
    columns_of,
    heading_of,
    index_of,
    text_of,
)
from apcli.input.readers.content import Request
from apcli.input.readers.frame import Coded, Frame, coded

if TYPE_CHECKING:
    from pandas import DataFrame, Series

#: The memory that a column's metadata takes, in Arrow and here.
BYTES_PER_COLUMN = 600
#: Unpacked, a Parquet file's footer takes up to this many times its size.
DESCRIPTION_FACTOR = 14
#: What Hive's folders are called where the value is missing.
NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


class ArrowColumn(Column):
    """Text, or a type that NumPy lacks. It is converted only if it is used."""

    def __init__(self, array: pa.ChunkedArray) -> None:
        self.array = array
        self.is_category = pa.types.is_dictionary(array.type) or pa.types.is_temporal(array.type)

    def __len__(self) -> int:
        return len(self.array)

    @property
    def has_numbers(self) -> bool:
        return _is_numeric(self.array.type)

    @property
    def float_bits(self) -> int:
        return 64

    def numbers(self) -> Array:
        return _doubles(self.array)

    def first(self, count: int) -> list[str]:
        return [text_of(cell) for cell in self.array[:count].to_pylist()]

    def coded(self) -> Coded:
        kind = self.array.type
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        if pa.types.is_integer(kind) or kind in (pa.string(), pa.large_string()):
            return coded(self.array.cast(kind).dictionary_encode(null_encoding="encode"), text_of)
        return Coded.of(self.first(len(self)))  # Arrow cannot encode views, lists or UUIDs


def read_parquet(source: Opened, request: Request) -> Frame:
    file = _parquet_file(source, request)
    return _frame("Parquet", file.schema_arrow, _arrays_in(file, request), request)


def read_arrow(source: Opened, request: Request) -> Frame:
    open_ipc = pa.ipc.open_file if source.head(6) == b"ARROW1" else pa.ipc.open_stream
    machine.require(2 * source.size, f"reading {request.name}", SMALLER)
    table = open_ipc(pa.BufferReader(source.file.read())).read_all()
    return frame_of_arrow(table, "Arrow", request)


def read_parts(folder: Path, paths: list[Path], request: Request) -> Frame:
    """The files of one table. Folders named like `dose=1` give a column each."""
    tables = []
    for path in paths:
        with opened(path) as source:
            file = _parquet_file(source, request)
            arrays = list(_arrays_in(file, request))
            tables.append(pa.Table.from_arrays(arrays, schema=file.schema_arrow))
        if tables[-1].column_names != tables[0].column_names:
            request.fail(f"{path.name} has other columns than {paths[0].name}. Name one file")
    partitions = [_partition_of(path.relative_to(folder)) for path in paths]
    with blamed_on(request.name):
        table = pa.concat_tables(tables, promote_options="permissive")
        part_of_row = np.repeat(np.arange(len(tables)), [len(part) for part in tables])
        for key in dict.fromkeys(itertools.chain(*partitions)):
            if key not in table.column_names:  # polars writes it in the files too
                values = _typed([partition.get(key, NO_PARTITION) for partition in partitions])
                table = table.append_column(key, values.take(part_of_row))
        return frame_of_arrow(table, f"{len(paths)} Parquet parts", request)


def _partition_of(path: Path) -> dict[str, str]:
    folders = (name.partition("=") for name in path.parent.parts)
    return {unquote(key): unquote(value) for key, equals, value in folders if equals}


def _typed(words: list[str]) -> pa.Array:
    """Numbers if they all are, and none is padded with zeros as an id may be."""
    array = pa.array([None if word == NO_PARTITION else word for word in words], pa.string())
    given = [word for word in words if word != NO_PARTITION]
    if any(is_padded(word) or not NUMBER.fullmatch(word) for word in given):
        return array
    return array.cast(pa.int64() if all(map(is_whole, given)) else pa.float64())


def _parquet_file(source: Opened, request: Request) -> "pa.parquet.ParquetFile":
    import pyarrow.parquet

    # The file ends with the size of its footer, which is unpacked whole.
    source.file.seek(-8, 2)
    described = min(int.from_bytes(source.file.read(4), "little"), source.size)
    machine.require(DESCRIPTION_FACTOR * described, f"reading {request.name}", SMALLER)
    source.file.seek(0)
    return pyarrow.parquet.ParquetFile(
        source.file, page_checksum_verification=True, pre_buffer=False
    )


def _arrays_in(file: "pa.parquet.ParquetFile", request: Request) -> Iterator[pa.ChunkedArray]:
    """One at a time. Read together, their buffers take several times as much as the table."""
    width = len(file.schema_arrow)
    column_bytes = 10 * file.metadata.num_rows + BYTES_PER_COLUMN
    for place in range(width):
        if place % BAND == 0:
            machine.require(column_bytes * (width - place + 4), f"reading {request.name}", SMALLER)
        yield file.reader.read_column(place)


def frame_of_arrow(table: pa.Table, label: str, request: Request) -> Frame:
    return _frame(label, table.schema, table.columns, request)


def _frame(
    label: str, schema: pa.Schema, arrays: Iterable[pa.ChunkedArray], request: Request
) -> Frame:
    """pandas keeps its index among the columns, or only describes it."""
    described = json.loads((schema.metadata or {}).get(b"pandas", "{}")).get("index_columns", [])
    stored_levels: dict[str, Column] = {}
    columns: list[Named] = []
    for name, array in zip(schema.names, arrays, strict=True):
        array.validate(full=True)
        if name in described:
            stored_levels[name] = _column(array)
        else:
            columns += _spread(name, array, request)
    index = [(name, stored_levels[name]) for name in described if name in list(stored_levels)]
    for entry in described:
        if isinstance(entry, dict) and columns:
            numbers = range(entry["start"], entry["stop"], entry["step"])
            if len(numbers) == len(columns[0][1]) and not _just_counts(entry["name"], numbers):
                index = index_of([(entry["name"], Column(np.array(numbers)))])
    return TypedFrame(label, request, columns, index)


def _just_counts(name: object, numbers: range) -> bool:
    """Whether a RangeIndex is the default one, which names nothing."""
    return name is None and (numbers.start, numbers.step) == (0, 1)


def frame_of_pandas(data: "DataFrame", request: Request) -> Frame:
    """Column by column, since Arrow refuses a whole frame for a repeated name or a mixed column."""
    import pandas as pd

    columns: list[Named] = []
    for label, series in data.items():
        name = heading_of(label)
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiub":
            columns.append((name, Column(series.to_numpy())))
        else:
            columns += _spread(name, _array_of(series, name, request), request)
    index = data.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    if isinstance(index, pd.RangeIndex) and _just_counts(
        index.name, range(index.start, index.stop, index.step)
    ):
        levels = []
    named = [(level.name, _column(_array_of(level, "the index", request))) for level in levels]
    return TypedFrame("data frame", request, columns, index_of(named))


def _array_of(column: "Series", name: str, request: Request) -> pa.ChunkedArray:
    if column.dtype.kind == "c":
        request.fail(f"{name} holds complex numbers. Give real ones")
    if str(column.dtype).startswith("Sparse"):
        column = column.astype(column.dtype.subtype)
    try:
        array = pa.array(column, from_pandas=True)
        if not isinstance(array.type, pa.BaseExtensionType):
            return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
    except (pa.ArrowException, TypeError, OverflowError):
        pass
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return pa.chunked_array(
        [[None if missing else str(cell) for cell, missing in cells]], pa.string()
    )


def _column(array: pa.ChunkedArray) -> Column:
    """Plain numbers are copied, which frees Arrow's buffers."""
    is_float = pa.types.is_floating(array.type)
    if not len(array) or not (is_float or pa.types.is_integer(array.type)):
        return ArrowColumn(array)
    if not array.null_count:
        return Column(np.concatenate([np.from_dlpack(chunk) for chunk in array.chunks]))
    if is_float:
        return Column(_doubles(array).astype(f"float{array.type.bit_width}"))
    return ArrowColumn(array)


def _spread(name: str, array: pa.ChunkedArray, request: Request) -> list[Named]:
    """A column of equally long vectors or tensors becomes that many columns."""
    values = array
    if isinstance(array.type, pa.FixedShapeTensorType):
        values = pa.chunked_array(
            [chunk.storage for chunk in array.chunks], array.type.storage_type
        )
    is_left_out = name in ",".join(request.reading.exclude).split(",")
    if is_left_out or name == request.set_column or not _holds_vectors(values.type):
        return [(name, _column(array))]
    import pyarrow.compute as pc

    lengths = set(pc.list_value_length(values).drop_null().unique().to_pylist())
    if len(lengths) > 1:
        request.warn(
            f"{name} has lists of {min(lengths)} to {max(lengths)} numbers, so it is skipped"
        )
    if len(lengths) != 1 or lengths == {0}:
        return [(name, _column(array))]
    machine.require(2 * values.nbytes, f"reading {request.name}", SMALLER)
    cells = _column(pc.list_flatten(values)).numbers().reshape(-1, lengths.pop())
    if values.null_count:
        filled = np.full((len(values), cells.shape[1]), np.nan, np.result_type(cells, np.float32))
        filled[_doubles(values.is_valid()) == 1] = cells
        cells = filled
    return columns_of(name, cells)


def _holds_vectors(kind: pa.DataType) -> bool:
    lists = (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list)
    return any(is_list(kind) for is_list in lists) and _is_numeric(kind.value_type)


def _is_numeric(kind: pa.DataType) -> bool:
    checks = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    return any(check(kind) for check in checks) or pa.types.is_null(kind)


def _doubles(array: pa.ChunkedArray) -> Floats:
    """With NaN for nulls. Arrow's own `to_numpy` would import pandas."""
    table = pa.table([array.cast(pa.float64(), safe=False)], names=[""]).combine_chunks()
    return np.concatenate(
        [np.ravel(batch.to_tensor(null_to_nan=True)) for batch in table.to_batches()]
    )
