"""MATLAB files before version 7.3."""

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabObject, MatlabOpaque

from apcli.base.arrays import is_sparse
from apcli.input.readers.access.isolation import isolated
from apcli.input.readers.access.opener import Opened
from apcli.input.readers.containers import stored
from apcli.input.readers.content import Request, Table


@isolated
def read_matlab(source: Opened, request: Request) -> Table:
    source.file.seek(0)
    everything = loadmat(source.file)  # type: ignore[arg-type]  # it does take open files
    variables = {k: v for k, v in everything.items() if not k.startswith("__")}
    shapes = {k: v.shape for k, v in variables.items() if v.dtype.kind in "fiub" and v.ndim == 2}
    unread = {
        k: stored.of_shape(v.shape)
        for k, v in variables.items()
        if v.dtype.kind in "fiub" and v.ndim > 2
    }
    unread |= dict(
        _of_a_class(k, v)
        for k, v in variables.items()
        if isinstance(v, MatlabOpaque | MatlabObject)
    )
    name = stored.choose(shapes, request, unread=unread)
    numbers = variables[name]
    shape = stored.table_shape(numbers.shape, numbers.dtype, request)
    if is_sparse(numbers):
        numbers = numbers.tocsc()
        numbers = stored.compressed("csc", (numbers.data, numbers.indices, numbers.indptr), shape)
    vectors = {}
    for key, value in variables.items():
        if value.dtype.kind in "UO":  # a character matrix, or a cell array
            cells = [np.ravel(cell) for cell in value.ravel()]
            if all(cell.dtype.kind == "U" and cell.size == 1 for cell in cells):
                vectors[key] = [str(cell[0]).strip() for cell in cells]
    table = Table(numbers, how=[f"MATLAB variable {name}"])
    stored.name_from_beside(table, vectors, request)
    return table


def _of_a_class(key: str, value: MatlabOpaque | MatlabObject) -> tuple[str, stored.Passed]:
    """An opaque object's fields are its name, its system of classes, its class and its handle."""
    if isinstance(value, MatlabObject):
        return key, stored.Passed(f"of MATLAB's class {value.classname}")
    fields = dict(zip(value.dtype.names or (), stored.texts(value.ravel()[0].item()), strict=True))
    kind = fields.get("s2") or fields.get("_Class")
    return fields.get("s0", key), stored.Passed(f"of MATLAB's class {kind}")
