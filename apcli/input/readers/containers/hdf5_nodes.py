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
