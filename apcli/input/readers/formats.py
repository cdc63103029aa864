"""The table of formats, and the way from a path to its content."""

import importlib
import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from apcli.base import limits
from apcli.base.arrays import is_sparse
from apcli.base.errors import UsageError
from apcli.base.settings import PathLike
from apcli.input.readers.access.folders import MATRIX, files_named, parquet_parts
from apcli.input.readers.access.opener import Opened, format_of, opened
from apcli.input.readers.containers import archive
from apcli.input.readers.content import Content, Pairs, Request, Table
from apcli.input.readers.foreign import refuse_foreign, refuse_foreign_folder
from apcli.input.readers.idle import warn_of_idle_options
from apcli.input.readers.names import listed_in_full
from apcli.input.readers.tables.cells import NUMBER
from apcli.input.readers.tables.frame import Frame, chosen_columns
from apcli.input.readers.tables.tabular import interpret
from apcli.input.readers.text import market

#: Format: (module, function, whether --dataset applies). Modules are imported as they are needed.
READERS = {
    "text": ("text.kinds", "open_text", False),
    "npy": ("containers.npy", "read_npy", False),
    "npz": ("containers.npy", "read_npz", True),
    "hdf5": ("containers.hdf5", "read_hdf5", True),
    "matlab": ("containers.matlab", "read_matlab", True),
    "parquet": ("containers.arrow", "read_parquet", False),
    "arrow": ("containers.arrow", "read_arrow", False),
    "excel": ("containers.excel", "open_excel", True),
}


def read(path: PathLike, request: Request) -> Content:
    if path != "-" and Path(path).is_dir():
        return select(_read_folder(Path(path), request), request)
    with open_content(path, request) as content:
        return select(content, request)


def _read_folder(folder: Path, request: Request) -> Table | Frame:
    refuse_foreign_folder(folder, request)
    if not files_named(folder, MATRIX) and (parts := parquet_parts(folder)):
        from apcli.input.readers.containers.arrow import read_parts

        request.is_format("Parquet parts", "The folder has Parquet files.")
        return read_parts(parts, request)
    inner = market.matrix_in_folder(folder, request)
    with open_content(inner, replace(request, name=str(inner))) as table:
        if not isinstance(table, Table):
            request.fail(f"{inner.name} is not a Matrix Market file. Copy the folder again")
    request.is_format("10x folder", "The folder has a matrix, its genes and its barcodes.")
    return market.name_from_folder(table, folder, request)


@contextmanager
def open_content(path: PathLike, request: Request) -> Iterator[Content | Frame]:
    """What a file holds. A frame can be loaded only while this is open."""
    with opened(path) as source, content_in(source, request) as content:
        yield content


@contextmanager
def content_in(source: Opened, request: Request) -> Iterator[Content | Frame]:
    name = format_of(head := source.head(4096))
    if name == "text":
        refuse_foreign(head, request)
    if name == "zip":
        name = archive.kind_of_zip(source, request)
    if name == "zip":
        with _content_of_member(source, request) as content:
            yield content
        return
    request.is_format(name, "Its first bytes say so.")
    module, function, has_datasets = READERS[name]
    if request.reading.dataset and not has_datasets:
        request.fail("holds one table only. Leave out --dataset")
    if request.reading.encoding and name != "text" and not request.is_replay:
        request.warn("is not text, so --encoding has no effect")
    reader = getattr(importlib.import_module(f"apcli.input.readers.{module}"), function)
    found = reader(source, request)
    with found if isinstance(found, AbstractContextManager) else nullcontext(found) as content:
        yield content


@contextmanager
def _content_of_member(source: Opened, request: Request) -> Iterator[Content | Frame]:
    with archive.member(source, request) as (inner, name, values):
        request.note(f"reading {PurePosixPath(name).name} in it")
        if request.reading.dataset == name:
            request = replace(request, reading=replace(request.reading, dataset=None))
        with content_in(inner, replace(request, path=None)) as content:
            if values and isinstance(content, Frame):
                content.roles = replace(content.roles, kind="matrix", values=values, id_column=0)
            yield content


def select(content: Content | Frame, request: Request) -> Content:
    """Apply the options that pick columns, name items and mark values as missing."""
    if isinstance(content, Table) and is_sparse(content.numbers):
        height, width = content.numbers.shape
        purpose = f"the {height:,} x {width:,} matrix of {request.name}"
        limits.require(64 * (height + width), purpose, "Check that its size is right")
    has_fields = isinstance(content, Frame) and content.has_fields
    content = _with_columns(content, request)
    warn_of_idle_options(content, has_fields, request)
    if request.reading.where and not isinstance(content, Pairs):
        raise UsageError(
            f"--where is for a list of pairs, and {request.name} is not taken as one. "
            "Leave it out, or see --pair-columns"
        )
    if isinstance(content, Table) and content.numbers.dtype.kind == "f":
        content.float_bits = content.float_bits or min(64, 8 * content.numbers.dtype.itemsize)
    if isinstance(content, Table | Pairs):
        _blank_out(content, request)
    return listed_in_full(content, request) if isinstance(content, Pairs) else content


def _blank_out(content: Table | Pairs, request: Request) -> None:
    """The numbers among `--missing`, such as -999. Its words are gone by now."""
    codes = [float(word) for word in request.reading.missing if NUMBER.fullmatch(word)]
    numbers = content.numbers
    if not codes or numbers.dtype == object:
        return
    if is_sparse(numbers):
        content.numbers = numbers.tocsr().astype(np.float64)
        values = content.numbers.data
    else:
        limits.require(10 * math.prod(numbers.shape), "--missing", "Write NaN for missing values")
        whole = numbers if isinstance(numbers, np.ndarray) else numbers[:, :]
        values = content.numbers = np.array(whole, dtype=np.float64)
    values[np.isin(values, codes)] = np.nan


def _with_columns(content: Content | Frame, request: Request) -> Content:
    reading = request.reading
    if isinstance(content, Table) and not is_sparse(content.numbers):
        names_ids = reading.id_column is not None and str(reading.id_column).lower() != "none"
        if reading.kind == "pairs" or reading.pair_columns or names_ids:
            from apcli.input.readers.containers.arrow import frame_of

            content = frame_of(content, request)
    if isinstance(content, Frame):
        return interpret(content, request)
    if not isinstance(content, Table):
        return content
    if reading.id_column is not None:
        content.row_names = None
    names, numbers = content.column_names, content.numbers
    if reading.columns or reading.exclude:
        chosen = np.array(chosen_columns(names, numbers.shape[1], request), dtype=int)
        if names:
            request.findings.skipped += [names[c] for c in np.setdiff1d(range(len(names)), chosen)]
        if not len(chosen):
            request.fail("no column is left. Check --columns and --exclude")
        content.numbers = (numbers.tocsr() if is_sparse(numbers) else numbers)[:, chosen]
        content.places = chosen.tolist()
        content.column_names = [names[column] for column in chosen] if names else None
    return content
