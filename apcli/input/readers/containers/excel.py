"""Spreadsheets: one sheet, read as a text table."""

import csv
import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from apcli.base import machine
from apcli.base.errors import MemoryLimitError, ReadingError, message_of
from apcli.base.monitor import listed
from apcli.input.readers.access.isolation import CrashError, isolated
from apcli.input.readers.access.opener import Opened
from apcli.input.readers.cells import number_text
from apcli.input.readers.content import Request
from apcli.input.readers.formats import open_text
from apcli.input.readers.frame import Parsed

STDERR = 2
#: What a cell takes as a Python object, and then as text.
BYTES_PER_CELL = 60
FAR_CELL = "If a stray cell lies far from the table, delete it. Otherwise save the sheet as CSV"


@contextmanager
def open_excel(source: Opened, request: Request) -> Iterator[Parsed]:
    try:
        text, sheets = _read_sheet(source, request)
    except CrashError:
        raise _too_large(request) from None
    with tempfile.TemporaryFile() as file:
        file.write(text)
        del text
        try:
            with_tabs = replace(request, reading=replace(request.reading, delimiter="\t"))
            with open_text(file, with_tabs) as content:
                yield content
        except ReadingError as error:
            if len(sheets) == 1:
                raise
            raise ReadingError(
                f"{message_of(error)}. For another sheet, --dataset may be {listed(sheets, 20)}"
            ) from None


@isolated
def _read_sheet(source: Opened, request: Request) -> tuple[bytes, list[str]]:
    """Its cells with tabs between them, and the names of all the sheets.

    calamine fills the rectangle around a sheet's cells at once, and aborts if it cannot.
    """
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    machine.cap_this_process()
    os.dup2(os.open(os.devnull, os.O_WRONLY), STDERR)
    source.file.seek(0)
    book = CalamineWorkbook.from_filelike(source.file)
    shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    wanted = request.option("dataset", lambda name: name in book.sheet_names or len(shown) > 1)
    name = wanted or (shown or book.sheet_names)[0]
    if name not in book.sheet_names:
        request.fail(f"has no sheet {name!r}. --dataset may be {listed(book.sheet_names, 20)}")
    if len(book.sheet_names) > 1 and not wanted:
        request.note(f"reading the first visible sheet, {name!r} (see --dataset)")
    try:
        sheet = book.get_sheet_by_name(name)
    except CalamineError as error:
        raise _too_large(request) if "limit exceeded" in str(error) else error from None
    purpose = f"the {sheet.height:,} x {sheet.width:,} cells of {request.name}"
    machine.require(BYTES_PER_CELL * sheet.height * sheet.width, purpose, FAR_CELL)
    # Blank lines for the empty rows on top keep line numbers equal to the sheet's row numbers.
    text = io.StringIO()
    text.write("\n" * (sheet.start or (0, 0))[0])
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [number_text(cell) if isinstance(cell, float) else cell for cell in row]
        for row in sheet.to_python()
    )
    return text.getvalue().encode(), book.sheet_names


def _too_large(request: Request) -> MemoryLimitError:
    return MemoryLimitError(
        f"{request.name}: its sheet spans more cells than fit in memory. {FAR_CELL}"
    )
