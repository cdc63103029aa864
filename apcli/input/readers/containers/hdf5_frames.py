"""Data frames in HDF5: pandas' fixed and table formats, and AnnData's."""

import pickletools

import numpy as np

from apcli.base.arrays import Array
from apcli.base.monitor import listed
from apcli.input.readers.cells import is_code
from apcli.input.readers.containers import anndata, stored
from apcli.input.readers.containers.hdf5_nodes import Node, Nodes, attribute, strings, whole
from apcli.input.readers.content import Request, Table


def frame_shape(nodes: Nodes, path: str) -> tuple[int, ...] | None:
    """None if this group is not a data frame that could be the data."""
    node = nodes[path]
    if f"{path}/axis1" in nodes and "pandas_type" in node.attrs:
        return nodes[f"{path}/axis1"].shape + nodes[f"{path}/axis0"].shape
    if attribute(node, "pandas_type") == "frame_table":
        return len(nodes[f"{path}/table"]), len(_pickled_names(node, "non_index_axes")) - 1
    if attribute(node, "encoding-type") == "dataframe" and "obsm/" in path:
        index = f"{path}/{attribute(node, '_index')}"
        array = nodes.get(f"{index}/codes", nodes.get(f"{index}/values", nodes[index]))
        return len(array), len(anndata.column_names(node))
    return None


def read_frame(nodes: Nodes, path: str, request: Request) -> Table:
    if "pandas_type" not in nodes[path].attrs:
        read = _anndata
    else:
        read = _pandas_table if f"{path}/table" in nodes else _pandas_fixed
    order, columns, ids = read(nodes, path, request)
    asked = ",".join(request.reading.columns).split(",") + [request.reading.id_column]
    kept = [
        name
        for name in order
        if name in columns and (name in asked or not is_code(name, map(str, columns[name][:50])))
    ]
    if skipped := [name for name in order if name not in kept]:
        request.findings.skipped += skipped
        request.note(f"skipped columns that are not measurements: {listed(skipped)}")
    if not kept:
        request.fail("has no numeric column. Save the frame as Parquet or CSV")
    numbers = np.column_stack([columns[name] for name in kept])
    return Table(numbers, ids, kept, how=[f"data frame {path}"])


#: All the columns' names, the numeric columns, and the ids.
Parts = tuple[list[str], dict[str, Array], list[str] | None]


def _pandas_fixed(nodes: Nodes, path: str, request: Request) -> Parts:
    """One block of columns for each type."""
    columns: dict[str, Array] = {}
    for number in range(int(nodes[path].attrs["nblocks"])):
        block = nodes[f"{path}/block{number}_values"]
        if block.dtype.kind in "fiub" and block.ndim == 2 and "value_type" not in block.attrs:
            names = strings(nodes[f"{path}/block{number}_items"], request)
            columns.update(zip(names, whole(block, request).T, strict=True))
    index = nodes[f"{path}/axis1"]
    ids = strings(index, request) if index.dtype.kind != "O" else None  # objects are pickled
    return strings(nodes[f"{path}/axis0"], request), columns, ids


def _pandas_table(nodes: Nodes, path: str, request: Request) -> Parts:
    """One record for each row, with a field for each block."""
    table = nodes[f"{path}/table"]
    records = whole(table, request)
    columns: dict[str, Array] = {}
    for field in table.dtype.names[1:]:
        is_category = "category" in attribute(table, f"{field}_meta")
        is_time = attribute(table, f"{field}_dtype").startswith(("datetime", "timedelta"))
        if records[field].dtype.kind in "fiub" and not is_category and not is_time:
            block = records[field].reshape(len(records), -1)
            columns.update(zip(_pickled_names(table, f"{field}_kind"), block.T, strict=True))
    order = _pickled_names(nodes[path], "non_index_axes")[1:]
    return order, columns, stored.texts(records["index"].tolist())


def _pickled_names(node: Node, name: str) -> list[str]:
    """The texts and numbers in a pickled list, found without running it."""
    steps = pickletools.genops(bytes(node.attrs[name]))
    return [
        str(value) for step, value, _ in steps if step.name in ("UNICODE", "INT", "LONG", "FLOAT")
    ]


def _anndata(nodes: Nodes, path: str, request: Request) -> Parts:
    order = anndata.column_names(nodes[path])
    found = {name: anndata.numbers_of(nodes, path, name, request) for name in order}
    return order, {name: column for name, column in found.items() if column is not None}, None
