"""The groups and datasets of an HDF5 file, and their contents."""

import math
from typing import TypeAlias

import h5py
import numpy as np

from apcli.base import machine
from apcli.base.arrays import Array
from apcli.input.readers.containers import stored
from apcli.input.readers.content import Request

Node: TypeAlias = h5py.Group | h5py.Dataset
#: A file's groups and datasets by path. Nothing is reached any other way, so no link is followed.
Nodes = dict[str, Node]

_WHOLE_TYPES = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
#: The attributes by which writers say what a node is, each with the values that are understood.
MARKS = {
    "MATLAB_class": {"double", "single", "logical", "char", "cell", "struct", *_WHOLE_TYPES},
    "pandas_type": {"frame", "series", "frame_table", "series_table"},
    "encoding-type": {
        "anndata", "MuData", "raw", "dict", "dataframe", "array", "rec-array", "csr_matrix",
        "csc_matrix", "categorical", "string-array", "string", "numeric-scalar", "null",
        "nullable-integer", "nullable-boolean", "nullable-string-array",
    },
    "class": {"matrix", "array", "numeric", "integer", "logical", "list", "data.frame", "dist"},
}  # fmt: skip


def unknown_mark(node: Node) -> str | None:
    """In words. The numbers of such a node may be handles or codes, and so are never data."""
    for key, known in MARKS.items():
        values = stored.texts(np.ravel(node.attrs[key]).tolist()) if key in node.attrs else []
        # A group's `class` may be anything, such as the name of what the user stored in it.
        is_telling = key != "class" or "rhdf5-NA.OK" in node.attrs
        if values and is_telling and known.isdisjoint(values):
            return f"whose {key} is {values[0]}"
    if isinstance(node, h5py.Dataset) and node.id.get_type().detect_class(h5py.h5t.TIME):
        return "which has times of a type that is not read"
    return None


def nodes_of(file: h5py.File) -> Nodes:
    nodes: Nodes = {"": file}

    def visit(name: str, node: Node) -> None:
        if is_here(node) and not name.startswith("#"):
            nodes[name] = node

    file.visititems(visit)
    return nodes


def is_here(node: Node) -> bool:
    """Whether its values are in this file."""
    return not isinstance(node, h5py.Dataset) or not (node.external or node.is_virtual)


def attribute(node: Node, name: str) -> str:
    return stored.texts([node.attrs.get(name, "")])[0]


def whole(node: h5py.Dataset, request: Request) -> Array:
    size = math.prod(node.shape) * max(8, node.dtype.itemsize)
    machine.require(size, f"reading {request.name}", "Check that the file is sound, or allow more")
    require_filters(node, request)
    return np.asarray(node[()])


def strings(node: h5py.Dataset, request: Request) -> list[str]:
    return stored.texts(whole(node, request).ravel().tolist())


def require_filters(node: h5py.Dataset, request: Request) -> None:
    properties = node.id.get_create_plist()
    for code, *_ in map(properties.get_filter, range(properties.get_nfilters())):
        if h5py.h5z.filter_avail(code):
            continue
        try:
            import hdf5plugin  # noqa: F401  (registers its filters)
        except ImportError:
            request.fail(
                f"is compressed with HDF5 filter {code}, which needs hdf5plugin. Install apcli "
                "with its hdf5 extra: pip install 'apcli[hdf5]', or pip install hdf5plugin"
            )
        if not h5py.h5z.filter_avail(code):
            request.fail(f"is compressed with the unknown HDF5 filter {code}. Save it with gzip")
