"""NPY and NPZ, SciPy's sparse form included."""

import math
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from typing import IO, cast

import numpy as np

from apcli.base import machine
from apcli.base.arrays import AnySparse, Array
from apcli.base.monitor import listed
from apcli.input.readers.access.ondisk import mapped
from apcli.input.readers.access.opener import Opened
from apcli.input.readers.containers import stored
from apcli.input.readers.containers.typed import TypedFrame, columns_of_records
from apcli.input.readers.content import Request, Table, condensed_items
from apcli.input.readers.frame import Frame


def read_npy(source: Opened, request: Request) -> Table | Frame:
    source.file.seek(0)
    shape, fortran, dtype = _header(source.file, source.size, request)
    if dtype.names and not dtype.hasobject:
        machine.require(source.size, f"reading {request.name}", "Allow more memory")
        records = np.frombuffer(source.file.read(), dtype, math.prod(shape))
        return TypedFrame("NPY records", request, columns_of_records(records))
    rows, columns = stored.table_shape(shape, dtype, request)
    numbers = mapped(
        source, source.file.tell(), (columns, rows) if fortran else (rows, columns), dtype
    )
    if fortran and stored.are_frames(shape):
        numbers = numbers[:, :].reshape(shape[::-1]).T.reshape(rows, columns)
    elif fortran:
        numbers = numbers.T
    return stored.table_from(numbers, shape, "NPY")


def read_npz(source: Opened, request: Request) -> Table | Frame:
    headers = {}
    with zipfile.ZipFile(source.file) as archive:
        members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
        for info in members:
            with archive.open(info) as member:
                headers[info.filename.removesuffix(".npy")] = _header(
                    member, info.file_size, request
                )
    machine.require(
        sum(info.file_size for info in members),
        f"unpacking {request.name}",
        "Save the matrix as NPY, which is read from disk as it is needed",
    )
    source.file.seek(0)
    with np.load(source.file, allow_pickle=False) as arrays:
        if {"format", "shape", "data"} <= headers.keys():
            label, numbers = "sparse NPZ", _sparse(arrays, source)
        else:
            shapes = {
                name: shape for name, (shape, _, dtype) in headers.items() if dtype.kind in "fiub"
            }
            records = {name: shape for name, (shape, _, dtype) in headers.items() if dtype.names}
            name = stored.choose(shapes, request, records)
            label, numbers = f"NPZ array {name}", arrays[name]
            if name in records:
                return TypedFrame(label, request, columns_of_records(numbers))
        shape = stored.table_shape(numbers.shape, numbers.dtype, request)
        vectors = {
            name: stored.texts(arrays[name].tolist())
            for name, (size, _, dtype) in headers.items()
            if dtype.kind in "US" and len(size) == 1
        }
        values = "similarity" if "apcluster" in headers else None
    cells = numbers if numbers.ndim == 2 else numbers.reshape(shape)
    table = replace(stored.table_from(cells, numbers.shape, label), values=values)
    stored.name_from_beside(table, vectors, request)
    lengths = [(length,) for length in (*shape, condensed_items(shape))]
    pickled = [
        name for name, (size, _, dtype) in headers.items() if dtype.hasobject and size in lengths
    ]
    if pickled and not (table.row_names or request.reading.ids or request.known_ids):
        request.warn(
            f"the names in {listed(pickled)} are pickled, and are not read. "
            "Save them as numpy.array(names, dtype=str), or give --ids FILE"
        )
    return table


def _sparse(arrays: Mapping[str, Array], source: Opened) -> AnySparse:
    (layout,) = stored.texts([arrays["format"].item()])
    if layout in ("csr", "csc"):
        parts = arrays["data"], arrays["indices"], arrays["indptr"]
        return stored.compressed(layout, parts, arrays["shape"])
    from scipy.sparse import load_npz

    source.file.seek(0)
    return cast(AnySparse, load_npz(source.file))


def _header(file: IO[bytes], size: int, request: Request) -> tuple[tuple[int, ...], bool, np.dtype]:
    major, _ = np.lib.format.read_magic(file)
    read = (
        np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    )
    shape, fortran, dtype = read(file)
    needed = math.prod(shape) * dtype.itemsize
    if not dtype.hasobject and not 0 <= needed <= size - file.tell():
        request.fail(
            "is cut short or damaged: "
            f"its header claims {' x '.join(map(str, shape))} values ({machine.in_units(needed)}), "
            f"but it has {machine.in_units(size)}. Write it again"
        )
    return shape, fortran, dtype
