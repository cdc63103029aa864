"""Similarities, written a block at a time in a form that reads back as the same."""

import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Array, DenseOrSparse, Floats, Ints, Sparse
from apcli.base.monitor import Monitor
from apcli.base.settings import PathLike, Resources
from apcli.input.loading.dataset import Data, Dataset
from apcli.input.loading.loader import as_dataset
from apcli.input.readers.text.dialects import OWN_PAIRS
from apcli.output.writers.files import written
from apcli.output.writers.formats import MATRIX_FORMATS, format_for
from apcli.output.writers.tables import TextCells, text_lines
from apcli.similarity.job import Job, perform
from apcli.similarity.passes.thinning import thin_to_links
from apcli.similarity.rows.links import Links, stored_links
from apcli.similarity.rows.source import BLOCK_CELLS

if TYPE_CHECKING:
    from pyarrow import StringArray

#: The version of the layouts below, stored where a format has room for it.
VERSION = 1
#: Text takes many times the memory of its numbers, so it is made in small blocks.
TEXT_CELLS = 1 << 15
TEXT_CELL_BYTES = 300


@dataclass(frozen=True)
class Task:
    dataset: Dataset
    ids: list[str]
    job: Job
    cells: TextCells

    def rows(self, cells: int = BLOCK_CELLS, cell_bytes: int = 32) -> Iterator[tuple[Ints, Floats]]:
        """The dense matrix in order, with its diagonal."""
        source, n = self.dataset.source, self.dataset.n
        diagonal, height = source.diagonal(), max(16, cells // n)
        machine.require(
            cell_bytes * min(height, n) * n, "writing the next rows", "Allow more memory"
        )
        self.job.monitor.stage("writing", n)
        for start in range(0, n, height):
            rows = np.arange(start, min(start + height, n))
            values = source.take(rows)
            values[rows - start, rows] = diagonal[rows]
            values += 0.0  # no negative zeros
            yield rows, values
            self.job.monitor.advance(len(rows))


def similarities(data: Data, *, sparse: bool = False) -> DenseOrSparse:
    """All the similarities, in memory.

    Parameters
    ----------
    data : Dataset, path, array, sparse matrix, AnnData or data frame
        The items: a `Dataset`, or anything that `load` takes.
    sparse : bool, default False
        Give only the links, as a SciPy CSR array.

    Returns
    -------
    ndarray or csr_array of shape (n, n)
        Row i, column k says how well k would stand for i. A dense array has -inf for "no link".

    Raises
    ------
    DataError
        If the input is damaged or ambiguous.
    MemoryLimitError
        If the matrix would not fit in memory. `write_similarities` never holds it.

    Examples
    --------
    >>> import apcli
    >>> apcli.similarities([[0], [1], [3]])
    array([[ 0., -1., -9.],
           [-1.,  0., -4.],
           [-9., -4.,  0.]])
    """
    dataset = as_dataset(data)

    def work(job: Job) -> DenseOrSparse:
        task = Task(dataset, dataset.ids, job, TextCells(True, job.monitor))
        if sparse:
            return _csr(task)
        machine.require(
            8 * dataset.n**2, "the whole matrix", "Ask for it sparse, or write it to a file"
        )
        matrix = np.empty((dataset.n, dataset.n))
        for rows, values in task.rows():
            matrix[rows] = values
        return matrix

    return perform(work)


def write_similarities(
    data: Data,
    path: PathLike,
    *,
    format: str | None = None,
    zero_based: bool = False,
    raw_ids: bool = False,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
) -> None:
    """Write the similarities, a block at a time, in a form that `load` reads back.

    Parameters
    ----------
    data : Dataset, path, array, sparse matrix, AnnData or data frame
        The items: a `Dataset`, or anything that `load` takes.
    path : path
        The file, or "-" for standard output.
    format : str, optional
        Dense: "npy", "hdf5", "csv", "tsv" or "parquet". Sparse: "npz" or "pairs". The default
        follows the suffix, or else is "csv".
    zero_based : bool, default False
        Number unnamed items from 0.
    raw_ids : bool, default False
        In CSV and TSV, do not guard ids that a spreadsheet would run as formulas.
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.

    Raises
    ------
    DataError
        If the input is damaged or ambiguous, or the file cannot be written.
    UsageError
        If the format or the suffix is not one of those.
    MemoryLimitError
        If the work would not fit in memory.

    Examples
    --------
    >>> import apcli
    >>> apcli.write_similarities([[0], [1], [3]], "similarities.h5")
    >>> apcli.load("similarities.h5").n
    3
    """
    format = format_for(path, format, MATRIX_FORMATS, "csv")
    dataset = as_dataset(data, resources, monitor)
    ids = list(map(str, range(dataset.n))) if zero_based and not dataset.named else dataset.ids

    def work(job: Job) -> None:
        if format == "npy" and dataset.named:
            job.monitor.note("NPY has no room for ids; HDF5, Parquet and CSV keep them")
        if format not in ("npy", "npz"):  # h5py takes about as much
            machine.require_library("pyarrow", f"writing {format}")
        with written(path, seekable=format in ("hdf5", "parquet", "npz")) as file:
            WRITERS[format](file, Task(dataset, ids, job, TextCells(raw_ids, job.monitor)))

    perform(work, resources, monitor)


def _npy(file: IO[bytes], task: Task) -> None:
    header = {"descr": "<f8", "fortran_order": False, "shape": (task.dataset.n,) * 2}
    np.lib.format.write_array_header_1_0(file, header)
    for _, values in task.rows():
        file.write(values.astype("<f8", copy=False).tobytes())


def _hdf5(file: IO[bytes], task: Task) -> None:
    import h5py

    with h5py.File(file, "w") as container:
        matrix = container.create_dataset(
            "similarities", (task.dataset.n,) * 2, "<f8", track_times=False
        )
        matrix.attrs.update(values="similarity", apcluster=VERSION)
        if task.dataset.named:
            container.create_dataset(
                "ids", data=task.ids, dtype=h5py.string_dtype(), track_times=False
            )
        for rows, values in task.rows():
            matrix[rows[0] : rows[-1] + 1] = values


def _parquet(file: IO[bytes], task: Task) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    fields = [
        ("id" if "id" not in task.ids else "", pa.string()),
        *((name, pa.float64()) for name in task.ids),
    ]
    schema = pa.schema(fields, {"apcluster": str(VERSION)})
    with pyarrow.parquet.ParquetWriter(
        file, schema, use_dictionary=False, write_statistics=False
    ) as writer:
        # Each row group costs some bytes for each column, so they are tall.
        for rows, values in task.rows(16 * BLOCK_CELLS, cell_bytes=40):
            writer.write_table(
                pa.table([task.ids[rows[0] : rows[-1] + 1], *values.T], schema=schema)
            )


def _number_texts(values: Floats) -> "StringArray":
    """The shortest text that reads back as the same number, without a Python loop."""
    import pyarrow as pa

    return pa.array(values.ravel()).cast(pa.string())


def _joined(texts: "StringArray", width: int, delimiter: str) -> list[str]:
    import pyarrow as pa
    import pyarrow.compute as pc

    lists = pa.ListArray.from_arrays(np.arange(0, len(texts) + 1, width, dtype=np.int32), texts)
    return list(pc.binary_join(lists, delimiter).to_pylist())


def _delimited(delimiter: str) -> Callable[[IO[bytes], Task], None]:
    def write(file: IO[bytes], task: Task) -> None:
        names = text_lines(([name] for name in task.ids), delimiter, task.cells)
        file.write((delimiter.join(["", *names]) + "\n").encode())
        for rows, values in task.rows(TEXT_CELLS, TEXT_CELL_BYTES):
            lines = _joined(_number_texts(values), len(names), delimiter)
            file.write(
                "".join(
                    f"{names[i]}{delimiter}{line}\n" for i, line in zip(rows, lines, strict=True)
                ).encode()
            )

    return write


def _links(task: Task) -> Links:
    source = task.dataset.source
    return stored_links(source) or thin_to_links(task.job.executor(source))


def _csr(task: Task) -> Sparse:
    from scipy import sparse

    links = _links(task)
    machine.require(48 * links.pairs(), "the sparse matrix", "Write pairs, or keep fewer links")
    rows, columns, values = links.entries()
    own = np.flatnonzero(links.own > -np.inf).astype(np.uint32)
    places = tuple(np.append(side, own).astype(np.int32) for side in (rows, columns))
    return sparse.csr_array((np.append(values, links.own[own]) + 0.0, places), shape=(links.n,) * 2)


def _npz(file: IO[bytes], task: Task) -> None:
    """What scipy.sparse.save_npz writes, with the ids added and no clock times."""
    matrix = _csr(task)
    arrays = {key: getattr(matrix, key) for key in ("data", "indices", "indptr", "shape")}
    arrays |= {"format": b"csr", "_is_array": True, "apcluster": VERSION}
    if task.dataset.named:
        arrays["ids"] = task.ids
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array))


def _pairs(file: IO[bytes], task: Task) -> None:
    """Self pairs come first, which keeps the items' order, and the items that have no link."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if len(set(task.ids)) < len(task.ids):
        task.job.monitor.warn("items with the same id will be one item when these pairs are read")
    source = task.dataset.source
    items = np.arange(task.dataset.n)
    names = pa.array(text_lines(([name] for name in task.ids), "\t", task.cells))

    longest = max(map(len, task.ids))

    def write(rows: Array, columns: Array, values: Floats) -> None:
        if len(values):
            lines = pc.binary_join_element_wise(
                names.take(rows), names.take(columns), _number_texts(values + 0.0), "\t"
            )
            file.write((_joined(lines, len(lines), "\n")[0] + "\n").encode())

    file.write(("\t".join(OWN_PAIRS) + "\n").encode())
    write(items, items, source.diagonal())
    task.job.monitor.stage("writing", len(items))
    for block in source.blocks(items, cells=TEXT_CELLS):
        room = (TEXT_CELL_BYTES + 8 * longest) * block.values.size
        machine.require(room, "writing the next rows", "Allow more memory")
        write(*block.entries(block.values > -np.inf))
        task.job.monitor.advance(len(block.rows))


WRITERS: dict[str, Callable[[IO[bytes], Task], None]] = {
    "npy": _npy,
    "hdf5": _hdf5,
    "csv": _delimited(","),
    "tsv": _delimited("\t"),
    "parquet": _parquet,
    "npz": _npz,
    "pairs": _pairs,
}
