"""What pandas' `to_hdf` writes, in its fixed and its table format.

Both keep some text in pickles. Those are read without importing or calling anything they name.
"""

import io
import pickle
import re
from typing import Any

import h5py
import numpy as np

from apcli.base.arrays import Array
from apcli.input.readers.containers.hdf5_nodes import Node, Nodes, attribute, whole
from apcli.input.readers.containers.typed import (
    Column,
    Named,
    TypedFrame,
    categories,
    columns_of,
    heading_of,
    index_of,
)
from apcli.input.readers.content import Request
from apcli.input.readers.frame import Frame


class _Inert:
    """Stands in for whatever a pickle would build, and only keeps what it is given."""

    arguments: tuple[Any, ...] = ()
    state: Any = None

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _PlainUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return _numpy_scalar if name == "scalar" else _Inert


def _numpy_scalar(dtype: _Inert, stored: bytes) -> object:
    return np.frombuffer(stored, dtype.arguments[0])[0].item() if stored else ""


def _unpickled(stored: bytes) -> Any:
    return _PlainUnpickler(io.BytesIO(stored)).load()


def _setting(node: Node, name: str) -> Any:
    """PyTables pickles every attribute that is not text or a number."""
    value = node.attrs.get(name)
    if not isinstance(value, bytes):
        return None if isinstance(value, h5py.Empty) else value
    try:
        return _unpickled(value) if value.endswith(b".") else value.decode()
    except (pickle.UnpicklingError, EOFError, ValueError, IndexError):
        return value.decode(errors="replace")


def pandas_shape(nodes: Nodes, path: str) -> tuple[int, ...] | None:
    """None if this is not a frame or a series of pandas."""
    kind = attribute(nodes[path], "pandas_type")
    if kind.endswith("_table"):
        return len(nodes[f"{path}/table"]), len(_setting(nodes[path], "non_index_axes")[0][1])
    lengths = [
        len(nodes.get(f"{path}/{axis}_label0", nodes.get(f"{path}/{axis}", ())))
        for axis in {"frame": ("axis1", "axis0"), "series": ("index",)}.get(kind, ())
    ]
    return tuple(lengths) or None


def read_pandas(nodes: Nodes, path: str, request: Request) -> Frame:
    read = _table_format if f"{path}/table" in nodes else _fixed_format
    columns, levels = read(nodes, path, request)
    return TypedFrame(f"data frame {path}", request, columns, index_of(levels))


Levels = list[tuple[object, Column]]


def _fixed_format(nodes: Nodes, path: str, request: Request) -> tuple[list[Named], Levels]:
    """A block of columns for each type."""
    group = nodes[path]
    if attribute(group, "pandas_type") == "series":
        values = _cells(nodes[f"{path}/values"], request)
        name = heading_of(_setting(group, "name")) or "values"
        return _spread(name, values), _levels(nodes, f"{path}/index", request)
    by_heading: dict[str, list[Array]] = {}
    for number in range(int(group.attrs["nblocks"])):
        headings = _headings(nodes, f"{path}/block{number}_items", request)
        block = _cells(nodes[f"{path}/block{number}_values"], request).reshape(-1, len(headings))
        for heading, cells in zip(headings, block.T, strict=True):
            by_heading.setdefault(heading, []).append(cells)
    order = _headings(nodes, f"{path}/axis0", request)
    columns = [named for name in order for named in _spread(name, by_heading[name].pop(0))]
    return columns, _levels(nodes, f"{path}/axis1", request)


def _levels(nodes: Nodes, path: str, request: Request) -> Levels:
    """An index is an array; or, for each level, its distinct values and a code for each row."""
    if path in nodes:
        return [(_setting(nodes[path], "name"), Column(_cells(nodes[path], request)))]
    levels: Levels = []
    while (level := f"{path}_level{len(levels)}") in nodes:
        codes = whole(nodes[f"{path}_label{len(levels)}"], request)
        words = _cells(nodes[level], request).tolist()
        levels.append((_setting(nodes[level], "name"), categories(codes, words)))
    return levels


def _headings(nodes: Nodes, path: str, request: Request) -> list[str]:
    levels = [column.first(len(column)) for _, column in _levels(nodes, path, request)]
    return [heading_of(names) for names in zip(*levels, strict=True)]


def _cells(node: h5py.Dataset, request: Request) -> Array:
    stored = whole(node, request)
    if attribute(node, "PSEUDOATOM") != "object":
        return _with_times(stored, attribute(node, "value_type") or attribute(node, "kind"))
    _, shape, _, _, objects = _unpickled(stored[0].tobytes()).state
    return np.fromiter(map(_plain, objects), object, len(objects)).reshape(shape)


def _plain(value: object) -> object:
    """An array of numbers as such, and None for any other object that is not built in."""
    if not isinstance(value, _Inert):
        return value
    match value.state, value.arguments:
        case (_, _, _Inert() as dtype, _, bytes() as stored), _:
            return np.frombuffer(stored, dtype.arguments[0])
        case _, (bytes() | bytearray() as stored, _Inert() as dtype, *_):
            return np.frombuffer(stored, dtype.arguments[0])
    return None


def _spread(name: str, cells: Array) -> list[Named]:
    """A column of objects may hold numbers, or a vector in each cell."""
    if cells.dtype != object or any(isinstance(cell, str) for cell in cells):
        return columns_of(name, cells)
    try:
        return columns_of(name, np.array(cells.tolist(), dtype=np.float64))
    except (TypeError, ValueError):
        return columns_of(name, cells)


def _with_times(cells: Array, kind: str) -> Array:
    """Times are stored as whole numbers."""
    time = re.match(r"(datetime64|timedelta64)(?:\[(\w+))?", kind)
    if not time:
        return cells
    return cells.view(f"{time[1]}[{time[2] or 'ns'}]").astype(f"{time[1]}[us]")


def _table_format(nodes: Nodes, path: str, request: Request) -> tuple[list[Named], Levels]:
    """A record for each row, with a field for each block. Levels of an index are columns."""
    group, table = nodes[path], nodes[f"{path}/table"]
    records = whole(table, request)
    missing = (_setting(group, "nan_rep") or "nan").encode()
    found: dict[str, Column] = {}
    for field in table.dtype.names[1:]:
        block = _with_times(records[field], attribute(table, f"{field}_dtype"))
        if block.dtype.kind == "S":
            block = np.where(block == missing, b"", block)
        elif attribute(table, f"{field}_dtype") == "bool":
            block = block.astype(bool)
        meta = nodes.get(f"{path}/meta/{field}/meta/table")
        words = None if meta is None else whole(meta, request)["values"].tolist()
        headings = map(heading_of, _setting(table, f"{field}_kind"))
        for heading, cells in zip(headings, block.reshape(len(records), -1).T, strict=True):
            found[heading] = Column(cells) if words is None else categories(cells, words)
    levels: Levels
    if isinstance(names := _setting(group, "levels"), list):
        # pandas calls a level that has no name "level_0", and so on.
        levels = [
            (re.sub(r"^level_\d+$", "", name), found.pop(name)) for name in map(heading_of, names)
        ]
    else:
        name = (_setting(group, "info") or {}).get("index", {}).get("index_name")
        levels = [(name, Column(_with_times(records["index"], attribute(table, "index_kind"))))]
    order = map(heading_of, _setting(group, "non_index_axes")[0][1])
    return [(name, found[name]) for name in order if name in found], levels
