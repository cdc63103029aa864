"""The columns of AnnData's data frames, in every encoding that its writers have used."""

import h5py
import numpy as np

from apcli.input.readers.containers import stored, typed
from apcli.input.readers.containers.hdf5_nodes import Nodes, attribute, strings, whole
from apcli.input.readers.containers.typed import Column, TypedFrame, categories
from apcli.input.readers.content import Request
from apcli.input.readers.frame import Frame


def column_names(frame: h5py.Group) -> list[str]:
    """R and Julia write them as bytes of a fixed length, and a single one not as a list."""
    order = frame.attrs.get("column-order", [])
    if isinstance(order, h5py.Empty):
        return []
    return stored.texts([order] if isinstance(order, str | bytes) else order)


def index_of(nodes: Nodes, frame: str, request: Request) -> list[str] | None:
    node = nodes.get(frame)
    if node is None:
        return None
    if isinstance(node, h5py.Dataset):  # before version 0.7, one array of records
        return stored.texts(whole(node, request)[node.dtype.names[0]].tolist())
    index = _column(nodes, frame, attribute(node, "_index") or "_index", request)
    return index.first(len(index)) if index else None


def frame_shape(nodes: Nodes, path: str) -> tuple[int, ...] | None:
    """None if this is not one of its data frames."""
    node = nodes[path]
    if not isinstance(node, h5py.Group) or "column-order" not in node.attrs:
        return None
    index = f"{path}/{attribute(node, '_index') or '_index'}"
    array = nodes.get(f"{index}/codes") or _plain(nodes, index)
    return len(array or ()), len(column_names(node))


def read_frame(nodes: Nodes, path: str, request: Request) -> Frame:
    columns = []
    for name in column_names(nodes[path]):
        if (column := _column(nodes, path, name, request)) is None:
            request.fail(f"names the column {name!r} in {path}, but lacks it. Write it again")
        columns.append((name, column))
    ids = Column(np.array(index_of(nodes, path, request) or [], dtype=object))
    index = typed.index_of([(None, ids)] if len(ids) else [])
    return TypedFrame(f"AnnData {path}", request, columns, index)


def _column(nodes: Nodes, frame: str, name: str, request: Request) -> Column | None:
    path = f"{frame}/{name}"
    words = _plain(nodes, f"{path}/categories") or nodes.get(f"{frame}/__categories/{name}")
    if words is not None:
        codes = whole(nodes.get(f"{path}/codes", nodes[path]), request)
        return categories(codes, strings(words, request))
    if (values := _plain(nodes, path)) is None:
        return None
    cells = whole(values, request)
    if f"{path}/mask" in nodes:
        blank = np.nan if cells.dtype.kind in "fiub" else ""
        cells = np.where(whole(nodes[f"{path}/mask"], request), blank, cells)
    return Column(cells)


def _plain(nodes: Nodes, path: str) -> h5py.Dataset | None:
    """An array, which is one level down if it may have missing values."""
    node = nodes.get(f"{path}/values", nodes.get(path))
    return node if isinstance(node, h5py.Dataset) else None
