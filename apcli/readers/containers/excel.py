"""Spreadsheets: one sheet, read as a text table."""

import csv
import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from apcli.monitor import listed
from apcli.readers.access.opener import Opened
from apcli.readers.content import Content, Request
from apcli.readers.tables.cells import number_text
from apcli.readers.tables.frame import Frame
from apcli.readers.text.kinds import read_utf8


@contextmanager
def open_excel(source: Opened, request: Request) -> Iterator[Content | Frame]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    source.file.seek(0)
    book = CalamineWorkbook.from_filelike(source.file)
    shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    name = request.reading.dataset or (shown or book.sheet_names)[0]
    if name not in book.sheet_names:
        request.fail(f"has no sheet {name!r}. --dataset may be {listed(book.sheet_names, 20)}")
    if len(book.sheet_names) > 1 and not request.reading.dataset:
        request.note(f"reading the first visible sheet, {name!r} (see --dataset)")
    sheet = book.get_sheet_by_name(name)
    # Blank lines for the empty rows on top keep line numbers equal to the sheet's row numbers.
    text = io.StringIO()
    text.write("\n" * (sheet.start or (0, 0))[0])
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [number_text(cell) if isinstance(cell, float) else cell for cell in row]
        for row in sheet.to_python()
    )
    with tempfile.TemporaryFile() as file:
        file.write(text.getvalue().encode())
        file.seek(0)
        yield read_utf8(file, replace(request, reading=replace(request.reading, delimiter="\t")))
