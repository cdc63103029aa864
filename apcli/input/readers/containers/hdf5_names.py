"""Where each layout of HDF5 keeps the names of its rows and columns."""

import posixpath
import re

import h5py

from apcli.input.readers.containers import anndata, stored
from apcli.input.readers.containers.hdf5_nodes import Nodes, strings
from apcli.input.readers.content import Request, Table

LOOM_ROWS = ("Gene", "var_names", "gene_name", "Accession")
LOOM_COLUMNS = ("CellID", "obs_names", "cell_id", "cell_names")


def usual_path(nodes: Nodes) -> str | None:
    """The data of a layout that holds several arrays."""
    if "X" in nodes and "obs" in nodes:
        return "X"
    if "observation/matrix" in nodes and "sample/ids" in nodes:
        return "observation/matrix"
    return "matrix" if "matrix" in nodes and "row_attrs" in nodes else None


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
    beside = {
        posixpath.basename(name): strings(other, request)
        for name, other in nodes.items()
        if posixpath.dirname(name) == posixpath.dirname(path)
        and isinstance(other, h5py.Dataset)
        and h5py.check_string_dtype(other.dtype)
        and other.size in shape
    }
    names = list(stored.names_beside(beside, shape, request))
    for axis, scales in enumerate(node.dims if isinstance(node, h5py.Dataset) else ()):
        if len(scales) and scales[0].name.strip("/") in nodes and scales[0].shape == (shape[axis],):
            names[axis] = strings(scales[0], request)
    table.row_names, table.column_names = names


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
