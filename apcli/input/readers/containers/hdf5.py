"""HDF5: finding the data among a file's arrays, and reading it dense or sparse."""

import math

import h5py
import numpy as np

from apcli.base import limits
from apcli.base.arrays import AnySparse, Stored
from apcli.input.readers.access.isolation import isolated
from apcli.input.readers.access.ondisk import Streamed, mapped
from apcli.input.readers.access.opener import Opened
from apcli.input.readers.containers import stored
from apcli.input.readers.containers.hdf5_frames import frame_shape, read_frame
from apcli.input.readers.containers.hdf5_names import name_axes, usual_path
from apcli.input.readers.containers.hdf5_nodes import (
    Nodes,
    attribute,
    nodes_of,
    require_filters,
    whole,
)
from apcli.input.readers.content import Request, Table


@isolated
def read_hdf5(source: Opened, request: Request) -> Table:
    source.file.seek(0)
    with h5py.File(source.file, "r") as file:
        nodes = nodes_of(file)
        shapes, path = _matrices(nodes), usual_path(nodes)
        # The parts of a known layout hold different things, so none stands in for another.
        if path not in shapes or request.option("dataset", bool):
            path = stored.choose(shapes, request.settled())
        node, how = nodes[path], [f"HDF5 dataset {path}"]
        if isinstance(node, h5py.Dataset):
            numbers = _dense(node, source, request)
            table = Table(numbers.T if "MATLAB_class" in node.attrs else numbers, how=how)
        elif frame_shape(nodes, path):
            table = read_frame(nodes, path, request)
        else:
            table = Table(_sparse(nodes, path, shapes[path], request), how=how)
        if "pandas_type" not in node.attrs:
            name_axes(table, nodes, path, request)
        if attribute(node, "values") == "similarity":
            table.values = "similarity"
        return table


def _matrices(nodes: Nodes) -> dict[str, tuple[int, ...]]:
    """The shape of everything that could be the data. The parts of a matrix are not listed."""
    shapes: dict[str, tuple[int, ...]] = {}
    for path in nodes:
        is_part = any(path[:end] in shapes for end, letter in enumerate(path) if letter == "/")
        if not is_part and (shape := _shape(nodes, path)):
            shapes[path] = shape
    return shapes


def _shape(nodes: Nodes, path: str) -> tuple[int, ...] | None:
    node = nodes[path]
    if isinstance(node, h5py.Dataset):
        numeric = node.dtype.kind in "fiub" and attribute(node, "MATLAB_class") != "char"
        fits = numeric and node.shape and len(node.shape) <= 2 and not node.is_scale
        return node.shape if fits else None
    if f"{path}/jc" in nodes and "MATLAB_sparse" in node.attrs:
        return int(node.attrs["MATLAB_sparse"]), len(nodes[f"{path}/jc"]) - 1
    if f"{path}/indptr" not in nodes:
        return frame_shape(nodes, path)
    if path == "observation/matrix":  # BIOM, which also has its transpose under `sample`
        return len(nodes["observation/ids"]), len(nodes["sample/ids"])
    shape = node.attrs.get("shape", node.attrs.get("h5sparse_shape", nodes.get(f"{path}/shape")))
    return None if shape is None else tuple(map(int, shape[:2]))


def _dense(node: h5py.Dataset, source: Opened, request: Request) -> Stored:
    shape = stored.table_shape(node.shape, node.dtype, request)
    size = math.prod(shape) * node.dtype.itemsize
    if size > 1 << 30 and node.id.get_storage_size() < size >> 14:
        request.fail(
            f"claims {shape[0]} x {shape[1]} values, but stores next to none. Write it again"
        )
    require_filters(node, request)
    offset = node.id.get_offset() if node.id.get_storage_size() == size else None
    if offset is not None and node.id.get_type() == h5py.h5t.py_create(node.dtype):
        return mapped(source, offset, shape, node.dtype)
    if source.path and node.ndim == 2 and 8 * size > limits.memory():
        return Streamed(
            path=source.path,
            size=source.size,
            stored_shape=shape,
            dtype=node.dtype,
            flipped=False,
            dataset=node.name,
        )
    return whole(node, request).reshape(shape)


def _sparse(nodes: Nodes, path: str, shape: tuple[int, ...], request: Request) -> AnySparse:
    node = nodes[path]
    keys = ("data", "ir", "jc") if "MATLAB_sparse" in node.attrs else ("data", "indices", "indptr")
    data, indices, starts = (whole(nodes[f"{path}/{key}"], request) for key in keys)
    layout = attribute(node, "encoding-type") or attribute(node, "h5sparse_format")
    by_rows = layout.startswith("csr") or path == "observation/matrix"
    narrow = np.int32 if max(len(data), *shape) < 2**31 and indices.dtype == np.int32 else np.int64
    parts = data, indices.astype(narrow, copy=False), starts.astype(narrow)
    return stored.compressed("csr" if by_rows else "csc", parts, shape)
