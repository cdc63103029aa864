"""Tells the text formats apart, and hands each to its reader."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import IO

import numpy as np

from apcli.base import limits
from apcli.input.readers.access.decoding import as_utf8, lines_of, whole_text
from apcli.input.readers.access.folders import id_file
from apcli.input.readers.access.opener import Opened
from apcli.input.readers.content import Content, Request, Table, Wants
from apcli.input.readers.foreign import refuse_foreign_table
from apcli.input.readers.names import outside_ids
from apcli.input.readers.tables.cells import is_number
from apcli.input.readers.tables.frame import Frame
from apcli.input.readers.text import (
    alignments,
    arff,
    biom,
    dialects,
    fasta,
    fps,
    layout,
    market,
    mega,
    newick,
    phylip,
    ragged,
    ruled,
)
from apcli.input.readers.text.dialect import Dialect
from apcli.input.readers.text.nexus import blocks as nexus

HEAD_BYTES = 1 << 18
HEAD_LINES = 40
#: What PLINK's matrices hold, by their suffixes. `.dist` is PLINK's only with an `.id` beside it.
PLINK_VALUES = {
    ".mdist": "distance",
    ".dist": "distance",
    ".mibs": "similarity",
    ".king": "similarity",
    ".rel": "similarity",
}
BY_FIRST_LINE = (
    ("FPS fingerprints", fps.is_fps, fps.read_fps),
    ("Clustal alignment", alignments.is_clustal, alignments.read_clustal),
    ("Stockholm alignment", alignments.is_stockholm, alignments.read_stockholm),
    ("PHYLIP alignment", alignments.is_phylip, alignments.read_phylip),
)


@contextmanager
def open_text(source: Opened, request: Request) -> Iterator[Content | Frame]:
    with as_utf8(source, request) as text, ExitStack() as copies:
        content = _read_in_any_dress(text, copies, request)
        if values := _plink_values(request):
            if isinstance(content, Table):
                content.values = values
            elif isinstance(content, Frame) and content.roles.kind is None:
                content.roles = replace(content.roles, values=values)
        yield content


def _read_in_any_dress(file: IO[bytes], copies: ExitStack, request: Request) -> Content | Frame:
    """Some formats are first copied out as plain tables."""
    start = file.read(HEAD_BYTES).decode(errors="replace")
    file.seek(0)
    if "Bin Id" in start and ruled.is_ruled(start.splitlines()):
        copy = copies.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        ruled.write_with_tabs(file, copy)
        return read_utf8(copy, request)
    if arff.is_arff(start.splitlines()):
        request.is_format("ARFF", "It starts with @relation.")
        copy = copies.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        dialect = arff.write_as_table(file, copy, request)
        return _as_table(copy, *_head(copy), dialect, request)
    return read_utf8(file, request)


def _plink_values(request: Request) -> str | None:
    has_ids = request.path is not None and id_file(request.path) is not None
    return PLINK_VALUES.get(request.suffix) if has_ids or request.suffix == ".mibs" else None


def read_utf8(file: IO[bytes], request: Request) -> Content | Frame:
    head, complete = _head(file)
    if not any(line.strip() for line in head):
        request.fail("is empty. Check the step that wrote it")
    if content := _by_opening(file, head, request):
        return content
    kind = request.reading.kind or ("pairs" if request.reading.pair_columns else None)
    dialect = dialects.recognise(head, request)
    if dialect and dialect.roles.kind == "pairs" and kind not in (None, "pairs"):
        dialect = None
    if not dialect:
        if kind in (None, "matrix") and (matrix := _by_outline(file, head, complete, request)):
            return matrix
        request.findings.record("format", "text table", "plain text", "No known format fits.")
        refuse_foreign_table(head, request)
    return _as_table(file, head, complete, dialect, request)


def _as_table(
    file: IO[bytes], head: list[str], complete: bool, dialect: Dialect | None, request: Request
) -> Frame:
    limits.require_library("pyarrow", f"reading {request.name}")
    from apcli.input.readers.text.delimited import Delimited

    return Delimited(file, layout.detect(head, dialect, request), dialect, complete, request)


def _by_opening(file: IO[bytes], head: list[str], request: Request) -> Content | None:
    """The formats that their first characters give away."""
    if head[0][0] in "{[" and head[0][1:].strip()[:1] in '"[{':
        return biom.read_json(file, request)
    lines = lines_of(file, request)
    if fasta.is_fasta(head):
        request.is_format("FASTA", 'It starts with ">".')
        return fasta.read_fasta(lines, request)
    if nexus.is_nexus(head):
        request.is_format("NEXUS", "Its first line says so.")
        return nexus.read_nexus(whole_text(file, request), request)
    if mega.is_mega(head):
        request.is_format("MEGA", "Its first line says so.")
        return mega.read_mega(whole_text(file, request), request)
    for label, is_format, read in BY_FIRST_LINE:
        if is_format(head):
            request.is_format(label, "Its first line says so.")
            return read(lines, request)
    if request.wants is Wants.WORDS and _is_a_word_list(head, request):
        request.is_format("word list", "The measure compares words, and no line has fields.")
        words = [line.strip() for line in lines if line.strip()]
        if request.reading.header:
            words = words[1:]
        return Table(np.array(words, dtype=object)[:, None], words, how=["a word a line"])
    if newick.is_tree(head):
        request.is_format("tree", "It starts as Newick does.")
        return newick.read_tree(whole_text(file, request), request)
    if market.is_market(head):
        request.is_format("Matrix Market", "Its first line says so.")
        return market.read_market(file, head, request)
    if ragged.is_clustal(head):
        request.is_format("Clustal percent identity", "Its first lines say so.")
        return ragged.read_clustal(lines, request)
    return None


def _by_outline(
    file: IO[bytes], head: list[str], complete: bool, request: Request
) -> Content | None:
    """Matrices whose lines are not all of one length."""
    delimiter = ragged.triangle_delimiter(head)
    if phylip.is_phylip(head) and not (delimiter and _is_nameless(head, complete, request)):
        request.is_format("PHYLIP", "A count stands alone above named rows of numbers.")
        return phylip.read_phylip(file, request)
    if delimiter:
        request.is_format("triangle", "Each line has one field more, or fewer, than the last.")
        return ragged.read_triangle(lines_of(file, request), delimiter, request)
    return None


def _is_a_word_list(head: list[str], request: Request) -> bool:
    """A word may have spaces, and some may have commas."""
    lines = [line.strip() for line in head if line.strip()]
    reading = request.reading
    has_fields = any(all(mark in line for line in lines) for mark in "\t,;")
    return not (has_fields or reading.delimiter or reading.columns)


def _is_nameless(head: list[str], complete: bool, request: Request) -> bool:
    """Whether a triangle's first number is a value, and not PHYLIP's count of the rows."""
    first, second, *rest = (line.split() for line in head if line.strip())
    if not is_number(second[0]):
        return False
    miscounts = int(first[0]) == 0 or (complete and int(first[0]) != len(rest) + 1)
    return miscounts or outside_ids(request) is not None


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
