"""The columns of AnnData's data frames, in every encoding that its writers have used."""

import h5py

from apcli.base.arrays import Array
from apcli.input.readers.containers import stored
from apcli.input.readers.containers.hdf5_nodes import Nodes, attribute, strings, whole
from apcli.input.readers.content import Request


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
    return texts_of(nodes, frame, attribute(node, "_index") or "_index", request)


def texts_of(nodes: Nodes, frame: str, name: str, request: Request) -> list[str] | None:
    """A column of any type as text, with "" for a missing value; None if it is not there."""
    path = f"{frame}/{name}"
    categories = _plain(nodes, f"{path}/categories") or nodes.get(f"{frame}/__categories/{name}")
    if categories is not None:
        words = [*strings(categories, request), ""]  # a code of -1 is a missing value
        return [words[code] for code in whole(nodes.get(f"{path}/codes", nodes[path]), request)]
    values = _plain(nodes, path)
    if values is None:
        return None
    texts = strings(values, request)
    if f"{path}/mask" not in nodes:
        return texts
    mask = whole(nodes[f"{path}/mask"], request)
    return ["" if is_hidden else text for text, is_hidden in zip(texts, mask, strict=True)]


def numbers_of(nodes: Nodes, frame: str, name: str, request: Request) -> Array | None:
    """None unless the column has plain numbers."""
    node = nodes.get(f"{frame}/{name}")
    if not isinstance(node, h5py.Dataset) or "categories" in node.attrs:
        return None
    return whole(node, request) if node.dtype.kind in "fiub" else None


def _plain(nodes: Nodes, path: str) -> h5py.Dataset | None:
    """An array, which is one level down if it may have missing values."""
    node = nodes.get(f"{path}/values", nodes.get(path))
    return node if isinstance(node, h5py.Dataset) else None
