"""The table of formats, and the way from a path to its content."""

import importlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from apcli.arrays import is_sparse
from apcli.readers.access.opener import Opened, format_of, opened
from apcli.readers.content import Content, Request, Table
from apcli.readers.tables.frame import Frame, chosen_columns
from apcli.readers.tables.tabular import interpret
from apcli.readers.text import market
from apcli.settings import PathLike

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
        inner = market.matrix_in_folder(Path(path), request)
        with open_content(inner, replace(request, name=str(inner))) as table:
            if not isinstance(table, Table):
                request.fail(f"{inner.name} is not a Matrix Market file. Copy the folder again")
        return select(market.name_from_folder(table, Path(path), request), request)
    with open_content(path, request) as content:
        return select(content, request)


@contextmanager
def open_content(path: PathLike, request: Request) -> Iterator[Content | Frame]:
    """What a file holds. A frame can be loaded only while this is open."""
    with opened(path) as source, content_in(source, request) as content:
        yield content


@contextmanager
def content_in(source: Opened, request: Request) -> Iterator[Content | Frame]:
    name = format_of(source.head(4096))
    if name == "zip":
        from apcli.readers.containers.npy import is_npz

        name = "npz" if is_npz(source) else "excel"
    module, function, has_datasets = READERS[name]
    if request.reading.dataset and not has_datasets:
        request.fail("holds one table only. Leave out --dataset")
    reader = getattr(importlib.import_module(f"apcli.readers.{module}"), function)
    content = reader(source, request)
    if isinstance(content, AbstractContextManager):
        with content as inner:
            yield inner
    else:
        yield content


def select(content: Content | Frame, request: Request) -> Content:
    """Apply the options that pick columns."""
    reading = request.reading
    if isinstance(content, Table) and not is_sparse(content.numbers):
        names_ids = reading.id_column is not None and str(reading.id_column).lower() != "none"
        if reading.kind == "pairs" or names_ids:
            from apcli.readers.containers.arrow import frame_of

            content = frame_of(content, request)
    if isinstance(content, Frame):
        return interpret(content, request)
    if not isinstance(content, Table):
        return content
    if reading.id_column is not None:
        content.row_names = None
    if reading.columns or reading.exclude:
        names, numbers = content.column_names, content.numbers
        chosen = np.array(chosen_columns(names, numbers.shape[1], request), dtype=int)
        if not len(chosen):
            request.fail("no column is left. Check --columns and --exclude")
        content.numbers = (numbers.tocsr() if is_sparse(numbers) else numbers)[:, chosen]
        content.column_names = [names[column] for column in chosen] if names else None
    return content
