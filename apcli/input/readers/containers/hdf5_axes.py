"""The names of an HDF5 array's rows and columns, and which way round it was stored."""

import math
import posixpath
import re

import h5py

from apcli.base.arrays import Array, is_sparse
from apcli.input.readers.containers import anndata, stored
from apcli.input.readers.containers.hdf5_nodes import (
    Node,
    Nodes,
    attribute,
    is_here,
    strings,
    whole,
)
from apcli.input.readers.content import Request, Table, condensed_items

#: Names that do not say whether they are those of rows or of columns.
EITHER_SIDE = ("samples", "features", "labels", "names")

LOOM_ROWS = ("Gene", "var_names", "gene_name", "Accession")
LOOM_COLUMNS = ("CellID", "obs_names", "cell_id", "cell_names")

HDF5R_CHUNK_BYTES = 8192


def name_axes(table: Table, nodes: Nodes, path: str, request: Request) -> None:
    modality = re.match(r"(mod/[^/]+/)?", path)[0]  # type: ignore[index]
    if f"{modality}obs" in nodes and f"{modality}var" in nodes:
        _anndata(table, nodes, modality, path.removeprefix(modality), request)
    elif f"{path}/barcodes" in nodes:
        genes = f"{path}/features/id" if f"{path}/features/id" in nodes else f"{path}/genes"
        _samples_in_columns(table, nodes, "Cell Ranger", (genes, f"{path}/barcodes"), request)
    elif path == "observation/matrix":
        _samples_in_columns(table, nodes, "BIOM", ("observation/ids", "sample/ids"), request)
    elif "row_attrs" in nodes and (path == "matrix" or path.startswith("layers/")):
        sides = (("row_attrs", LOOM_ROWS), ("col_attrs", LOOM_COLUMNS))
        found = [next((p for n in names if (p := f"{g}/{n}") in nodes), "") for g, names in sides]
        _samples_in_columns(table, nodes, "loom", (found[0], found[1]), request)
    elif not table.row_names:
        _beside(table, nodes, path, request)


def _samples_in_columns(
    table: Table, nodes: Nodes, label: str, paths: tuple[str, str], request: Request
) -> None:
    table.row_names, table.column_names = (strings(nodes[p], request) if p else None for p in paths)
    table.kind = "features"
    table.how = [label]
    if not request.reading.transpose:
        request.note("its columns are the cells or samples; to cluster those, give --transpose")


def _beside(table: Table, nodes: Nodes, path: str, request: Request) -> None:
    node, shape = nodes[path], table.numbers.shape
    lengths = (*shape, condensed_items(shape), condensed_items(shape) - 1)
    beside = {
        posixpath.basename(name): names
        for name, other in nodes.items()
        if posixpath.dirname(name) == posixpath.dirname(path)
        and isinstance(other, h5py.Dataset)
        and (names := _names_in(other, lengths, request))
    }
    is_by_r = isinstance(node, h5py.Dataset) and _is_from_r(node)
    scales = _scales_of(node, nodes, shape, request)
    is_turned = _is_turned(beside, shape, is_by_r)
    if is_by_r and not request.reads_as_before and (dimnames := _dimnames(nodes, path, request)):
        scales, is_turned = dimnames, True
    if is_turned and not is_sparse(table.numbers):
        table.numbers = table.numbers.T
        table.how.append("turned to fit its names")
    stored.name_from_beside(table, beside, request)
    table.may_be_turned = is_by_r and is_turned is None
    if table.may_be_turned and shape[0] == shape[1] and table.column_names:
        table.row_names, table.column_names = table.column_names, table.row_names
    for axis, names in scales.items():
        setattr(table, "row_names" if (axis == 0) != bool(is_turned) else "column_names", names)


def _scales_of(
    node: Node, nodes: Nodes, shape: tuple[int, ...], request: Request
) -> dict[int, list[str]]:
    """The names along each stored axis that has a dimension scale."""
    return {
        axis: strings(scales[0], request)
        for axis, scales in enumerate(node.dims if isinstance(node, h5py.Dataset) else ())
        if len(scales) and scales[0].name.strip("/") in nodes and scales[0].shape == (shape[axis],)
    }


def _dimnames(nodes: Nodes, path: str, request: Request) -> dict[int, list[str]]:
    """The same from Bioconductor's HDF5Array, which numbers the axes as R has them."""
    folder, name = posixpath.split(path)
    found = {}
    for axis, in_r in enumerate("21"):
        names = nodes.get(posixpath.join(folder, f".{name}_dimnames", in_r))
        if isinstance(names, h5py.Dataset) and names.shape == (nodes[path].shape[axis],):
            found[axis] = strings(names, request)
    return found


def _names_in(node: h5py.Dataset, lengths: tuple[int, ...], request: Request) -> list[str] | None:
    """A vector of strings that has one of these lengths."""
    kind = attribute(node, "MATLAB_class")
    if kind == "char" and node.ndim == 2 and node.shape[1] in lengths:
        return [_matlab_text(letters) for letters in whole(node, request).T]
    if node.size not in lengths:
        return None
    if kind == "cell":
        cells = [node.file[reference] for reference in whole(node, request).ravel()]
        if all(attribute(cell, "MATLAB_class") == "char" and is_here(cell) for cell in cells):
            return [_matlab_text(whole(cell, request)) for cell in cells]
    return strings(node, request) if h5py.check_string_dtype(node.dtype) else None


def _matlab_text(letters: Array) -> str:
    return letters.astype("<u2").tobytes().decode("utf-16-le", errors="replace").strip("\0 ")


def _is_from_r(node: h5py.Dataset) -> bool:
    """rhdf5 writes an attribute of its own, and hdf5r has defaults that no other writer has."""
    side = math.ceil(math.sqrt(HDF5R_CHUNK_BYTES / node.dtype.itemsize))
    has_defaults_of_hdf5r = node.maxshape == (None, None) and node.chunks == (side, side)
    return node.ndim == 2 and ("rhdf5-NA.OK" in node.attrs or has_defaults_of_hdf5r)


def _is_turned(beside: dict[str, list[str]], shape: tuple[int, ...], is_by_r: bool) -> bool | None:
    """Whether the names of the rows fit the stored columns; None if no names tell."""
    if shape[0] == shape[1]:
        return None
    for key, names in beside.items():
        # In another writer's file, "samples" or "ids" may well be meant to name the columns.
        if is_by_r or key.lower().startswith(("row", "col")):
            for axis, usual in enumerate((stored.ROW_NAMES, stored.COLUMN_NAMES)):
                if key.lower() in usual and len(names) in shape:
                    is_turned = len(names) != shape[axis]
                    # In R, samples are as often the columns, so they do not show that it is not.
                    return None if not is_turned and key.lower() in EITHER_SIDE else is_turned
    return None


def _anndata(table: Table, nodes: Nodes, modality: str, path: str, request: Request) -> None:
    """AnnData and MuData: the axes are named by the indexes of `obs` and `var`."""

    def index(frame: str, length: int) -> list[str] | None:
        names = anndata.index_of(nodes, modality + frame, request)
        return names if names and len(names) == length else None

    rows, columns = table.numbers.shape
    table.row_names = index("var" if path.startswith("var") else "obs", rows)
    table.kind = "matrix" if path.startswith(("obsp/", "varp/")) else "features"
    if path == "X" or path.startswith(("layers/", "raw/X")):
        table.column_names = index("raw/var" if path == "raw/X" else "var", columns)
    name = posixpath.basename(path).lower()
    if table.kind == "matrix" and "dist" in name and "connect" not in name:
        table.values = "distance"
    table.how = [f"AnnData {modality}{path}"]
