"""HDF5: plain datasets, AnnData, pandas' fixed format, MATLAB 7.3 and 10x."""

import math
import posixpath
from typing import Any

import h5py
import numpy as np

from apcli import limits
from apcli.arrays import Array
from apcli.readers.access.isolation import isolated
from apcli.readers.access.ondisk import Streamed, mapped
from apcli.readers.access.opener import Opened
from apcli.readers.containers import stored
from apcli.readers.content import Request, Table

#: A file's groups and datasets by path. Nothing is reached any other way, so no link is followed.
Nodes = dict[str, Any]


@isolated
def read_hdf5(source: Opened, request: Request) -> Table:
    source.file.seek(0)
    with h5py.File(source.file, "r") as file:
        nodes: Nodes = {"": file}

        def visit(name: str, node: Any) -> None:
            elsewhere = isinstance(node, h5py.Dataset) and (node.external or node.is_virtual)
            if not elsewhere and not name.startswith("#"):
                nodes[name] = node

        file.visititems(visit)
        shapes = _matrices(nodes)
        annotated = "X" in shapes and "obs" in nodes
        path = "X" if annotated and not request.reading.dataset else stored.choose(shapes, request)
        node = nodes[path]
        if "pandas_type" in node.attrs:
            return _pandas(nodes, path, request)
        if isinstance(node, h5py.Group):
            table = Table(_sparse(nodes, path, request))
        else:
            table = Table(_dense(node, source, request))
        table.how = [f"HDF5 dataset {path}"]
        if "MATLAB_class" in node.attrs and isinstance(node, h5py.Dataset):
            table.numbers = table.numbers.T
        if "obs" in nodes and "var" in nodes:
            _annotate(table, nodes, path, request)
        else:
            _name(table, nodes, path, request)
        if _attribute(node, "values") == "similarity":
            table.values = "similarity"
        return table


def _attribute(node: Any, name: str) -> str:
    return stored.texts([node.attrs.get(name, "")])[0]


def _matrices(nodes: Nodes) -> dict[str, tuple[int, ...]]:
    """The shape of everything that could be the data. The parts of a matrix are not listed."""
    shapes: dict[str, tuple[int, ...]] = {}
    for path, node in nodes.items():
        if any(path.startswith(whole + "/") for whole in shapes):
            continue
        if isinstance(node, h5py.Dataset):
            numeric = node.dtype.kind in "fiub" and _attribute(node, "MATLAB_class") != "char"
            if numeric and node.shape and len(node.shape) <= 2 and not node.is_scale:
                shapes[path] = node.shape
        elif f"{path}/axis1" in nodes and "pandas_type" in node.attrs:
            shapes[path] = nodes[f"{path}/axis1"].shape + nodes[f"{path}/axis0"].shape
        elif f"{path}/jc" in nodes and "MATLAB_sparse" in node.attrs:
            shapes[path] = int(node.attrs["MATLAB_sparse"]), len(nodes[f"{path}/jc"]) - 1
        elif f"{path}/indptr" in nodes:
            shape = node.attrs.get("shape", node.attrs.get("h5sparse_shape"))
            shapes[path] = tuple(map(int, nodes[f"{path}/shape"][:2] if shape is None else shape))
    return shapes


def _whole(node: Any, request: Request) -> Array:
    size = math.prod(node.shape) * max(8, node.dtype.itemsize)
    limits.require(size, f"reading {request.name}", "Check that the file is sound, or allow more")
    return np.asarray(node[()])


def _dense(node: Any, source: Opened, request: Request) -> Any:
    shape = stored.table_shape(node.shape, node.dtype, request)
    size = math.prod(shape) * node.dtype.itemsize
    if size > 1 << 30 and node.id.get_storage_size() < size >> 14:
        request.fail(
            f"claims {shape[0]} x {shape[1]} values, but stores next to none. Write it again"
        )
    offset = node.id.get_offset() if node.id.get_storage_size() == size else None
    if offset is not None and node.id.get_type() == h5py.h5t.py_create(node.dtype):
        return mapped(source, offset, shape, node.dtype)
    if source.path and node.ndim == 2 and 8 * size > limits.memory():
        return Streamed(source.path, source.size, shape, node.dtype, False, node.name)
    return _whole(node, request).reshape(shape)


def _sparse(nodes: Nodes, path: str, request: Request) -> Any:
    node = nodes[path]
    matlab = "MATLAB_sparse" in node.attrs
    keys = ("data", "ir", "jc") if matlab else ("data", "indices", "indptr")
    data, indices, starts = (_whole(nodes[f"{path}/{key}"], request) for key in keys)
    by_rows = (_attribute(node, "encoding-type") or _attribute(node, "h5sparse_format"))[
        :3
    ] == "csr"
    parts = data, indices.astype(np.int64), starts.astype(np.int64)
    return stored.compressed("csr" if by_rows else "csc", parts, _matrices(nodes)[path])


def _strings(node: Any, request: Request) -> list[str]:
    return stored.texts(_whole(node, request).ravel().tolist())


def _name(table: Table, nodes: Nodes, path: str, request: Request) -> None:
    node, shape = nodes[path], table.numbers.shape
    if f"{path}/barcodes" in nodes:  # Cell Ranger
        genes = nodes.get(f"{path}/features/id", nodes.get(f"{path}/genes"))
        table.row_names = _strings(genes, request)
        table.column_names, table.kind = _strings(nodes[f"{path}/barcodes"], request), "features"
        return
    beside = {
        posixpath.basename(name): _strings(other, request)
        for name, other in nodes.items()
        if posixpath.dirname(name) == posixpath.dirname(path)
        and isinstance(other, h5py.Dataset)
        and h5py.check_string_dtype(other.dtype)
        and other.size in shape
    }
    names = list(stored.names_beside(beside, shape, request))
    for axis, scales in enumerate(node.dims if isinstance(node, h5py.Dataset) else ()):
        if len(scales) and scales[0].name.strip("/") in nodes and scales[0].shape == (shape[axis],):
            names[axis] = _strings(scales[0], request)
    table.row_names, table.column_names = names


def _annotate(table: Table, nodes: Nodes, path: str, request: Request) -> None:
    """AnnData: the axes are named by the indexes of `obs` and `var`."""

    def index(frame: str, length: int) -> list[str] | None:
        node = nodes.get(frame)
        if isinstance(node, h5py.Dataset):  # before version 0.7, one array of records
            names = stored.texts(_whole(node, request)[node.dtype.names[0]].tolist())
        else:
            key = f"{frame}/{_attribute(node, '_index')}" if node is not None else ""
            node = nodes.get(f"{key}/values", nodes.get(key))
            names = _strings(node, request) if isinstance(node, h5py.Dataset) else []
        return names if len(names) == length else None

    rows, columns = table.numbers.shape
    table.row_names = index("var" if path.startswith("var") else "obs", rows)
    table.kind = "matrix" if path.startswith(("obsp/", "varp/")) else "features"
    if path == "X" or path.startswith(("layers/", "raw/X")):
        table.column_names = index("raw/var" if path == "raw/X" else "var", columns)
    if path.endswith("distances"):
        table.values = "distance"
    table.how = [f"AnnData {path}"]


def _pandas(nodes: Nodes, path: str, request: Request) -> Table:
    """A frame is stored as one block of columns for each type."""
    columns: dict[str, Array] = {}
    for number in range(int(nodes[path].attrs["nblocks"])):
        block = nodes[f"{path}/block{number}_values"]
        if block.dtype.kind in "fiub" and block.ndim == 2 and "value_type" not in block.attrs:
            names = _strings(nodes[f"{path}/block{number}_items"], request)
            columns.update(zip(names, _whole(block, request).T, strict=True))
    order = _strings(nodes[f"{path}/axis0"], request)
    if skipped := [name for name in order if name not in columns]:
        request.note(f"skipped columns that are not numeric: {', '.join(skipped)}")
    kept = [name for name in order if name in columns]
    if not kept:
        request.fail("has no numeric column. Save the frame as Parquet or CSV")
    index = nodes[f"{path}/axis1"]
    ids = _strings(index, request) if index.dtype.kind != "O" else None  # objects are pickled
    numbers = np.column_stack([columns[name] for name in kept])
    return Table(numbers, ids, kept, how=[f"pandas frame {path}"])
