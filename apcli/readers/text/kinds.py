"""Tells the text formats apart, and hands each to its reader."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from apcli import limits
from apcli.readers.access.decoding import as_utf8
from apcli.readers.access.opener import Opened
from apcli.readers.content import Content, Request
from apcli.readers.tables.frame import Frame
from apcli.readers.text import dialects, fasta, layout, market, ragged

HEAD_BYTES = 1 << 18
HEAD_LINES = 40
FOREIGN = {
    "{": "JSON",
    "[": "JSON",
    "<!DOCTYPE": "a web page",
    "<html": "a web page",
    "<?xml": "XML",
    "version https://git-lfs": "a Git LFS pointer",
    "%PDF": "a PDF",
}


@contextmanager
def open_text(source: Opened, request: Request) -> Iterator[Content | Frame]:
    with as_utf8(source, request) as file:
        yield read_utf8(file, request)


def read_utf8(file: IO[bytes], request: Request) -> Content | Frame:
    head, complete = _head(file)
    if not any(line.strip() for line in head):
        request.fail("is empty. Check the step that wrote it")
    for start, what in FOREIGN.items():
        if head[0].startswith(start) and (len(start) > 1 or head[0][1:].strip()[:1] in '"[{'):
            request.fail(f"is {what}, not a table. Give the data file itself")
    lines = (line.decode() for line in file)
    if fasta.is_fasta(head):
        return fasta.read_fasta(lines, request)
    if market.is_market(head):
        return market.read_market(file, head, request)
    if ragged.is_clustal(head):
        return ragged.read_clustal(lines, request)
    kind = request.reading.kind
    dialect = dialects.recognise(head)
    if dialect and dialect.roles.kind == "pairs" and kind not in (None, "pairs"):
        dialect = None
    if not dialect and kind in (None, "matrix"):
        if ragged.is_phylip(head):
            return ragged.read_phylip(lines, request)
        if delimiter := ragged.triangle_delimiter(head):
            return ragged.read_triangle(lines, delimiter, request)

    limits.require_library("pyarrow", f"reading {request.name}")
    from apcli.readers.text.delimited import Delimited

    return Delimited(file, layout.detect(head, dialect, request), dialect, complete, request)


def _head(file: IO[bytes]) -> tuple[list[str], bool]:
    """Enough lines to judge by, however long the comments on top are; and if that is all."""
    lines: list[str] = []
    count = size = 0
    while (count < HEAD_LINES or size < HEAD_BYTES) and len(lines) < 100_000:
        if not (line := file.readline()):
            break
        lines.append(line.decode())
        if line.strip() and line[:1] not in b"#!%":
            count, size = count + 1, size + len(line)
    complete = not file.read(1)
    file.seek(0)
    return lines, complete
