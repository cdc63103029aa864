"""A text file as its readers see it: its first lines to judge by, and ways to read the rest."""

import io
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

import numpy as np

from apcli.base import machine
from apcli.input.readers.access.decoding import lines_of, whole_text
from apcli.input.readers.content import Request, Table, Wants
from apcli.input.readers.frame import Frame
from apcli.input.readers.text import layout
from apcli.input.readers.text.dialect import Dialect
from apcli.input.readers.text.rows import refuse_if_too_wide

HEAD_BYTES = 1 << 18
HEAD_LINES = 40
TAIL_BYTES = 1 << 18
#: As Python's strings, a line's cells take this many times its size.
SPLITTING_FACTOR = 16
#: How sequences, trees and JSON begin. Their long lines are never split into fields.
UNSPLIT = re.compile(rb"\s*([>;(\[{]|#(?i:nexus|mega| stockholm)|\d+\s+\d+\s*\n)")
#: Of very long lines, fewer will do.
MOST_HEAD_BYTES, LEAST_HEAD_LINES = 1 << 23, 5


class TextFile:
    """`file` is UTF-8. Copies that are made of it last as long as `copies`."""

    def __init__(self, file: IO[bytes], request: Request, copies: ExitStack) -> None:
        self.file = file
        self.request = request
        self.copies = copies
        #: Enough lines to judge by, however long the comments on top are.
        self.head: list[str] = []
        file.seek(0)
        is_unsplit = UNSPLIT.match(file.read(HEAD_BYTES)) is not None
        file.seek(0)
        count = size = 0
        while (count < HEAD_LINES or size < HEAD_BYTES) and len(self.head) < 100_000:
            if not (line := file.readline()):
                break
            if not is_unsplit:
                refuse_if_too_wide(line, request)
            self.head.append(line.decode())
            if line.strip() and line[:1] not in b"#!%^":
                count += 1
                size += len(line)
            if size > MOST_HEAD_BYTES and count >= LEAST_HEAD_LINES:
                break
        #: Whether the head is all that there is.
        self.complete = not file.read(1)
        file.seek(0)

    def lines(self) -> Iterator[str]:
        return lines_of(self.file, self.request)

    def whole(self) -> str:
        return whole_text(self.file, self.request)

    def new_file(self) -> IO[bytes]:
        """For a format that is first copied out as a plain table."""
        return self.copies.enter_context(tempfile.TemporaryFile())

    def as_table(self, dialect: Dialect | None, copy: IO[bytes] | None = None) -> Frame:
        machine.require_library("pyarrow", f"reading {self.request.name}")
        from apcli.input.readers.text.delimited import Delimited

        text = TextFile(copy, self.request, self.copies) if copy else self
        size = SPLITTING_FACTOR * sum(map(len, text.head[: layout.LEAST_SAMPLED_ROWS + 2]))
        machine.require(size, f"the first lines of {self.request.name}", "Save it as NPY or HDF5")
        tail = text.head if text.complete else text.last_lines()
        found = layout.detect(text.head, tail, dialect, self.request)
        footer = "".join(tail[len(tail) - found.footer :])
        end = text.file.seek(0, io.SEEK_END) - len(footer.encode())
        return Delimited(text.file, end, found, dialect, text.complete, self.request)

    def last_lines(self) -> list[str]:
        self.file.seek(max(0, self.file.seek(0, io.SEEK_END) - TAIL_BYTES))
        return [line.decode() for line in self.file.readlines()[1:]]  # the first is cut


def is_word_list(text: TextFile) -> bool:
    """A word may have spaces, and some may have commas."""
    lines = [line.strip() for line in text.head if line.strip()]
    reading = text.request.reading
    if text.request.wants is not Wants.WORDS or reading.delimiter or reading.columns:
        return False
    hints = text.request.hints
    if hints and hints.columns and all(" " in line for line in lines):
        return False
    return not any(all(mark in line for line in lines) for mark in "\t,;")


def read_words(text: TextFile) -> Table:
    words = [line.strip() for line in text.lines() if line.strip()]
    if text.request.option("header", bool):
        words = words[1:]
    return Table(np.array(words, dtype=object)[:, None], words, how=["a word a line"])
