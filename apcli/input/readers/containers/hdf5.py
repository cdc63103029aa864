"""HDF5: finding the data among a file's arrays, and reading it dense or sparse."""

import math

import h5py
import numpy as np

from apcli.base import machine
from apcli.base.arrays import AnySparse, Array, Stored
from apcli.input.readers.access.isolation import isolated
from apcli.input.readers.access.ondisk import SLAB, Streamed, mapped
from apcli.input.readers.access.opener import Opened
from apcli.input.readers.access.stamps import Stamp
from apcli.input.readers.containers import anndata, stored
from apcli.input.readers.containers.hdf5_axes import name_axes
from apcli.input.readers.containers.hdf5_nodes import (
    Node,
    Nodes,
    attribute,
    nodes_of,
    require_filters,
    strings,
    unknown_mark,
    whole,
)
from apcli.input.readers.containers.hdf5_pandas import pandas_shape, read_pandas
from apcli.input.readers.containers.stored import Passed, Shapes, Unread
from apcli.input.readers.containers.typed import Column, Named, TypedFrame, columns_of, index_of
from apcli.input.readers.content import Request, Table
from apcli.input.readers.frame import Frame

#: The fields in which a complex number is stored.
COMPLEX = ("real", "imag")
#: This few long vectors could be either columns or items.
FEW_VECTORS = 10


@isolated
def read_hdf5(source: Opened, request: Request) -> Table | Frame:
    source.file.seek(0)
    with h5py.File(source.file, "r") as file:
        nodes, unread = _understood(nodes_of(file))
        vectors = _groups_of_vectors(nodes)
        if request.is_side_file and "no_cluster" in file.attrs:
            return _own_labels(nodes, request)
        path = _choose(nodes, vectors, unread, request)
        node = nodes[path]
        if "pandas_type" in node.attrs or anndata.frame_shape(nodes, path):
            read_frame = read_pandas if "pandas_type" in node.attrs else anndata.read_frame
            frame = read_frame(nodes, path, request)
            frame.roles.uncounted = len(frame.roles.index)
            return frame
        if _is_records(node):
            records = whole(node, request).ravel()
            columns = [c for name in node.dtype.names for c in _columns(name, records[name])]
            return TypedFrame(f"HDF5 dataset {path}", request, columns)
        if not (shape := _array_shape(nodes, path)):
            return _from_vectors(vectors[path], request)
        if isinstance(node, h5py.Dataset):
            numbers = _without_missing_codes(node, _dense(node, source, request), request)
            table = stored.table_from(numbers.T if "MATLAB_class" in node.attrs else numbers, shape)
        else:
            table = Table(_sparse(nodes, path, shape, request))
        table.how = [f"HDF5 dataset {path}"]
        if table.items_are and (unit := attribute(node, "units") or attribute(node, "unit")):
            table.how.append(f"in {unit}")
        name_axes(table, nodes, path, request)
        if attribute(node, "values") == "similarity":
            table.values = "similarity"
        return table


def _understood(nodes: Nodes) -> tuple[Nodes, Unread]:
    """The nodes that may be read, and what the others are."""
    marked = {path: mark for path, node in nodes.items() if path and (mark := unknown_mark(node))}
    # pandas' frame is the group around its table.
    marked = {path.removesuffix("/table"): mark for path, mark in marked.items()}
    within = tuple(f"{path}/" for path in marked)
    nodes = {path: node for path, node in nodes.items() if not f"{path}/".startswith(within)}
    unread = {path: Passed(mark) for path, mark in marked.items() if not path.startswith(within)}
    for path, node in nodes.items():
        if (
            isinstance(node, h5py.Dataset)
            and node.dtype.kind in "fiub"
            and not _may_be_a_table(node)
        ):
            unread[path] = stored.of_shape(node.shape)
    return nodes, unread


def _choose(nodes: Nodes, vectors: dict[str, Nodes], unread: Unread, request: Request) -> str:
    """The path of the data. Parts, annotations and records come second to whole arrays."""
    shapes: Shapes = {}
    others: Shapes = {}
    for path, node in nodes.items():
        is_part = any(path[:end] in shapes for end, letter in enumerate(path) if letter == "/")
        if frame := anndata.frame_shape(nodes, path):
            (shapes if "obsm/" in path else others)[path] = frame
        elif shape := _array_shape(nodes, path) or pandas_shape(nodes, path):
            (others if is_part else shapes)[path] = shape
        elif _is_records(node) and not is_part:
            others[path] = len(node), len(node.dtype.names)
    groups = {path: _shape_of_group(members) for path, members in vectors.items()}
    others = groups | others
    if groups and all(sum(side > 1 for side in shape) < 2 for shape in shapes.values()):
        shapes, others = {path: others[path] for path in groups}, shapes | others
    # The parts of a known layout hold different things, so none stands in for another.
    usual = usual_path(nodes)
    if request.is_side_file and (labels := [p for p in ("obs", "labels") if p in shapes | others]):
        return labels[0]
    if usual in shapes and not request.option("dataset", bool):
        return usual
    return stored.choose(shapes, request.settled(), others, unread)


def _own_labels(nodes: Nodes, request: Request) -> Frame:
    """What `-o labels.h5` writes."""
    labels = _with_nan_for(nodes[""].attrs["no_cluster"], whole(nodes["labels"], request))
    ids = Column(np.array(strings(nodes["ids"], request), dtype=object))
    return TypedFrame("labels", request, [("cluster", Column(labels))], index_of([(None, ids)]))


def _is_records(node: Node) -> bool:
    return (
        isinstance(node, h5py.Dataset)
        and bool(node.shape)
        and node.dtype.names not in (None, COMPLEX)
    )


def _groups_of_vectors(nodes: Nodes) -> dict[str, Nodes]:
    """The groups whose datasets are all vectors of one length, and two or more of them numbers."""
    groups: dict[str, Nodes] = {}
    for path, node in nodes.items():
        if isinstance(node, h5py.Dataset):
            group, _, name = path.rpartition("/")
            groups.setdefault(group, {})[name] = node

    def has_vectors(members: Nodes) -> bool:
        shape = next(iter(members.values())).shape
        if not shape or math.prod(shape) != max(shape) or max(shape) < 2:
            return False
        has_one_length = all(node.shape == shape for node in members.values())
        return has_one_length and sum(node.dtype.kind in "fiub" for node in members.values()) > 1

    return {path: members for path, members in groups.items() if has_vectors(members)}


def _shape_of_group(members: Nodes) -> tuple[int, int]:
    return len(members), next(iter(members.values())).size


def _from_vectors(members: Nodes, request: Request) -> Table | Frame:
    """Vectors of one type are an item each, as embeddings are stored. Others are columns."""
    count, length = _shape_of_group(members)
    machine.require(16 * count * length, f"reading {request.name}", "Allow more memory")
    vectors = {name: whole(node, request).ravel() for name, node in members.items()}
    if len({vector.dtype for vector in vectors.values()}) > 1:
        columns = [named for name, cells in vectors.items() for named in _columns(name, cells)]
        return TypedFrame("an HDF5 dataset for each column", request, columns)
    is_by_r = all("rhdf5-NA.OK" in node.attrs for node in members.values())
    may_be_columns = is_by_r or (count < FEW_VECTORS and length > FEW_VECTORS * count)
    if may_be_columns and not request.reading.transpose:
        request.warn(
            f"each of its {count} datasets is taken as an item. "
            "If they are the columns of a table, give --transpose"
        )
    numbers = np.array(list(vectors.values()))
    return Table(numbers, list(vectors), kind="features", how=["an HDF5 dataset for each item"])


def _columns(name: str, cells: Array) -> list[Named]:
    """An enumeration holds categories, unless it is R's TRUE, FALSE and NA."""
    words = h5py.check_enum_dtype(cells.dtype)
    if words and "TRUE" not in words and cells.ndim == 1:
        by_code = {code: word for word, code in words.items()}
        texts = np.array([by_code.get(code, "") for code in cells.tolist()], dtype=object)
        return [(name, Column(texts, is_category=True))]
    return columns_of(name, _with_nan_for(_missing_code(cells.dtype), cells))


def _missing_code(dtype: np.dtype) -> int | None:
    """What R writes for NA among whole numbers. No measurement is the lowest 32-bit number."""
    if words := h5py.check_enum_dtype(dtype):
        return words.get("NA")
    return -(2**31) if dtype.kind == "i" and dtype.itemsize == 4 else None


def _without_missing_codes(node: h5py.Dataset, numbers: Stored, request: Request) -> Stored:
    code = (
        -128
        if "storage.mode" in node.attrs and node.dtype == np.int8
        else _missing_code(node.dtype)
    )
    height = max(1, SLAB // numbers.shape[1])
    bands = (numbers[start : start + height, :] for start in range(0, numbers.shape[0], height))
    if code is None or not any((band == code).any() for band in bands):
        return numbers
    machine.require(14 * node.size, f"the missing values of {request.name}", "Save it as doubles")
    return _with_nan_for(code, numbers[:, :])


def _with_nan_for(code: int | None, cells: Array) -> Array:
    return (
        cells
        if code is None or not (cells == code).any()
        else np.where(cells == code, np.nan, cells)
    )


def _may_be_a_table(node: h5py.Dataset) -> bool:
    """MATLAB stores an array's axes in reverse, so one of its own that ends in 3 is no frames."""
    return node.ndim <= 2 or (stored.are_frames(node.shape) and "MATLAB_class" not in node.attrs)


def _array_shape(nodes: Nodes, path: str) -> tuple[int, ...] | None:
    node = nodes[path]
    if isinstance(node, h5py.Dataset):
        numeric = node.dtype.kind in "fiub" and attribute(node, "MATLAB_class") != "char"
        fits = numeric and node.shape and _may_be_a_table(node) and not node.is_scale
        return node.shape if fits else None
    if f"{path}/jc" in nodes and "MATLAB_sparse" in node.attrs:
        return int(node.attrs["MATLAB_sparse"]), len(nodes[f"{path}/jc"]) - 1
    if f"{path}/indptr" not in nodes:
        return None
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
    if source.path and node.ndim == 2 and 8 * size > machine.memory():
        return Streamed(
            stamp=Stamp.of(source.path),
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


def usual_path(nodes: Nodes) -> str | None:
    """The data of a layout that holds several arrays."""
    if "X" in nodes and "obs" in nodes:
        return "X"
    if "observation/matrix" in nodes and "sample/ids" in nodes:
        return "observation/matrix"
    if stored.are_frames(getattr(nodes.get("coordinates"), "shape", None) or ()):  # MDTraj
        return "coordinates"
    return "matrix" if "matrix" in nodes and "row_attrs" in nodes else None
