"""What pandas' `to_hdf` writes, in its fixed and its table format.

Both keep some text in pickles. Those are read without importing or calling anything they name.
"""

import datetime
import io
import pickle
import re
import zoneinfo
from collections.abc import Mapping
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
        return PLAIN_VALUES.get(name) or type(name, (_Inert,), {})


def _numpy_scalar(dtype: _Inert, stored: bytes) -> object:
    return np.frombuffer(stored, dtype.arguments[0])[0].item() if stored else ""


def _decimal(text: str) -> float:
    return float(text)


def _date(packed: bytes) -> str:
    return datetime.date(int.from_bytes(packed[:2]), packed[2], packed[3]).isoformat()


#: What stands in for the classes whose values are plain, by their names.
PLAIN_VALUES = {"scalar": _numpy_scalar, "Decimal": _decimal, "date": _date}
#: For each frequency: NumPy's unit for its ordinals, and the last one that pandas shows.
PERIODS = {
    "YearEnd": ("Y", "Y"),
    "MonthEnd": ("M", "M"),
    "Day": ("D", "D"),
    "Hour": ("h", "m"),
    "Minute": ("m", "m"),
    "Second": ("s", "s"),
}
AS_CSV = "Save it as Parquet or CSV"
#: What the numbers of an index may be. Any other kind may be codes.
KINDS = ("string", "integer", "float", "bool", "object", "date", "category", "timedelta64")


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
    if kind.endswith("_table") and f"{path}/table" in nodes:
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
        return [(_setting(nodes[path], "name"), Column(_index_cells(nodes, path, request)))]
    levels: Levels = []
    while (level := f"{path}_level{len(levels)}") in nodes:
        codes = whole(nodes[f"{path}_label{len(levels)}"], request)
        words = _index_cells(nodes, level, request).tolist()
        levels.append((_setting(nodes[level], "name"), categories(codes, words)))
    return levels


def _index_cells(nodes: Nodes, path: str, request: Request) -> Array:
    node = nodes[path]
    kind, cells = attribute(node, "kind"), _cells(node, request)
    if kind == "category" and f"{path}_categories" in nodes:
        return categories(cells, _index_cells(nodes, f"{path}_categories", request).tolist()).cells
    is_period = attribute(node, "index_class") == "period"
    return _as_labels(
        cells,
        "period" if is_period else kind,
        {key: _setting(node, key) for key in ("freq", "tz")},
        request,
    )


def _as_labels(cells: Array, kind: str, info: Mapping[str, object], request: Request) -> Array:
    """As pandas writes an index in text. It stores days and periods as their ordinals."""
    if request.reads_as_before:
        return cells
    if cells.dtype.kind == "M":
        return _times(cells, info.get("tz"))
    if kind == "date":
        return np.array(
            [datetime.date.fromordinal(day).isoformat() for day in cells.tolist()], object
        )
    if kind == "period":
        return _periods(cells, info.get("freq"), request)
    if kind and not kind.startswith(("datetime64", *KINDS)):
        request.fail(f"has an index of the kind {kind!r}, which is not understood. {AS_CSV}")
    if cells.dtype == object and all(cell is None for cell in cells):
        request.note("skipped its index, whose objects are not understood")
    return cells


def _times(cells: Array, zone: object) -> Array:
    """Times with a zone are stored in UTC. pandas pickles the zone in a table."""
    if zone is None:
        days = cells.astype("datetime64[D]")
        return days if (days == cells).all() else cells
    name = zone.arguments[0] if isinstance(zone, _Inert) and zone.arguments else zone
    is_known = isinstance(name, str) and name in zoneinfo.available_timezones()
    local = zoneinfo.ZoneInfo(str(name)) if is_known else datetime.UTC
    times = (
        time and time.replace(tzinfo=datetime.UTC).astimezone(local) for time in cells.tolist()
    )
    return np.fromiter(times, object, len(cells))


def _periods(ordinals: Array, frequency: object, request: Request) -> Array:
    """As pandas writes them in text. They count from the first of 1970."""
    name = type(frequency).__name__
    if name == "QuarterEnd":
        return np.array([f"{1970 + n // 4}Q{n % 4 + 1}" for n in ordinals.tolist()], object)
    if name not in PERIODS:
        request.fail(f"has periods of the kind {name}, which are not understood. {AS_CSV}")
    unit, shown = PERIODS[name]
    times = np.datetime_as_string(
        ordinals.astype(f"datetime64[{unit}]").astype(f"datetime64[{shown}]")
    )
    return np.char.replace(times, "T", " ").astype(object)


def _headings(nodes: Nodes, path: str, request: Request) -> list[str]:
    levels = [column.first(len(column)) for _, column in _levels(nodes, path, request)]
    return [heading_of(names) for names in zip(*levels, strict=True)]


def _cells(node: h5py.Dataset, request: Request) -> Array:
    stored = whole(node, request)
    if attribute(node, "PSEUDOATOM") != "object":
        stored = _decoded(stored, node.parent)
        return _with_times(stored, attribute(node, "value_type") or attribute(node, "kind"))
    _, shape, _, _, objects = _unpickled(stored[0].tobytes()).state
    return np.fromiter(map(_plain, objects), object, len(objects)).reshape(shape)


def _decoded(cells: Array, group: Node) -> Array:
    encoding = _setting(group, "encoding")
    if cells.dtype.kind != "S" or not isinstance(encoding, str):
        return cells
    return np.char.decode(cells, encoding, errors="backslashreplace").astype(object)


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
    order = _setting(group, "non_index_axes")[0][1]
    if any(isinstance(name, _Inert) for name in order):
        request.fail(f"has dates or objects as headings, which are not understood. {AS_CSV}")
    records = whole(table, request)
    missing = (_setting(group, "nan_rep") or "nan").encode()
    found: dict[str, Column] = {}
    for field in table.dtype.names[1:]:
        block = _with_times(records[field], attribute(table, f"{field}_dtype"))
        if block.dtype.kind == "S":
            block = _decoded(np.where(block == missing, b"", block), group)
        elif attribute(table, f"{field}_dtype") == "bool":
            block = block.astype(bool)
        meta = nodes.get(f"{path}/meta/{field}/meta/table")
        words = None if meta is None else _decoded(whole(meta, request)["values"], group).tolist()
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
        info = (_setting(group, "info") or {}).get("index", {})
        kind = attribute(table, "index_kind")
        cells = _with_times(_decoded(records["index"], group), kind)
        kind = "period" if kind == "integer" and info.get("freq") is not None else kind
        levels = [(info.get("index_name"), Column(_as_labels(cells, kind, info, request)))]
    return [(name, found[name]) for name in map(heading_of, order) if name in found], levels
