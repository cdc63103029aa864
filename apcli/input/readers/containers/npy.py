"""NPY and NPZ, SciPy's sparse form included."""

import math
import zipfile
from collections.abc import Mapping
from typing import IO, cast

import numpy as np

from apcli.base import limits
from apcli.base.arrays import AnySparse, Array
from apcli.input.readers.access.ondisk import mapped
from apcli.input.readers.access.opener import Opened
from apcli.input.readers.containers import stored
from apcli.input.readers.content import Request, Table


def read_npy(source: Opened, request: Request) -> Table:
    source.file.seek(0)
    shape, fortran, dtype = _header(source.file, source.size, request)
    rows, columns = stored.table_shape(shape, dtype, request)
    numbers = mapped(
        source, source.file.tell(), (columns, rows) if fortran else (rows, columns), dtype
    )
    return Table(numbers.T if fortran else numbers, how=["NPY"])


def read_npz(source: Opened, request: Request) -> Table:
    headers = {}
    with zipfile.ZipFile(source.file) as archive:
        members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
        for info in members:
            with archive.open(info) as member:
                headers[info.filename.removesuffix(".npy")] = _header(
                    member, info.file_size, request
                )
    limits.require(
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
            name = stored.choose(shapes, request)
            label, numbers = f"NPZ array {name}", arrays[name]
        shape = stored.table_shape(numbers.shape, numbers.dtype, request)
        vectors = {
            name: stored.texts(arrays[name].tolist())
            for name, (size, _, dtype) in headers.items()
            if dtype.kind in "US" and len(size) == 1
        }
        values = "similarity" if "apcluster" in headers else None
    names = stored.names_beside(vectors, shape, request)
    return Table(
        numbers if numbers.ndim == 2 else numbers.reshape(shape), *names, values=values, how=[label]
    )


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
            f"its header claims {' x '.join(map(str, shape))} values ({limits.in_units(needed)}), "
            f"but it has {limits.in_units(size)}. Write it again"
        )
    return shape, fortran, dtype
