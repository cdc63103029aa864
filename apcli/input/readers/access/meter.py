"""Refusing a text as soon as it is plain that it cannot be used, and not at its end."""

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Array
from apcli.base.errors import DataError, MemoryLimitError

LONGEST_LINE = 1 << 27
#: This many bytes of blank lines in a row are not a gap in a table.
LONGEST_GAP = 1 << 22
#: The least memory that any reader needs for a line, and for a cell of a wide row.
BYTES_PER_LINE, BYTES_PER_CELL = 32, 8
WIDE_ROW = 100
JSON_FACTOR = 3


class TextMeter:
    """Checks a text as its pieces arrive. With `keeps_every_column`, its cells must all fit too."""

    def __init__(self, name: str, keeps_every_column: bool = False) -> None:
        self.name = name
        self.keeps_every_column = keeps_every_column
        self.is_json: bool | None = None
        self.unbroken = self.blank = self.lines = self.cells = 0

    def add(self, piece: bytes) -> None:
        if self.is_json is None:
            self.is_json = piece[:64].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
        if self.is_json:  # a result's line may be as long as its table, and is held whole
            self.unbroken += len(piece)
            machine.require(
                JSON_FACTOR * self.unbroken, f"reading {self.name}", "Allow more memory"
            )
            return
        letters = np.frombuffer(piece, dtype=np.uint8)
        lines = _count(letters, b"\n") or _count(letters, b"\r")
        self.lines += lines
        self.unbroken = 0 if lines else self.unbroken + len(piece)
        self.blank = self.blank + len(piece) if piece.isspace() else 0
        if self.keeps_every_column and len(piece) > WIDE_ROW * lines:
            cells = max(_count(letters, mark) for mark in (b",", b"\t", b";"))
            self.cells += cells if cells > WIDE_ROW * lines else 0
        if self.unbroken > LONGEST_LINE:
            raise DataError(
                f"{self.name}: has a line longer than {LONGEST_LINE >> 20} MB, so it is not a "
                "table. Check the file, or save a table this wide as NPY or HDF5"
            )
        if self.blank >= LONGEST_GAP:
            raise DataError(
                f"{self.name}: has {LONGEST_GAP >> 20} MB of blank lines in a row, so it is not a "
                "table. Check the step that wrote it"
            )
        if max(BYTES_PER_LINE * self.lines, BYTES_PER_CELL * self.cells) > machine.memory():
            raise MemoryLimitError(
                f"not enough memory: the first {self.lines:,} lines of {self.name} would take more "
                f"than the limit of {machine.in_units(machine.memory())}. "
                "Allow more, or give a part of the file"
            )


def _count(letters: Array, letter: bytes) -> int:
    return int(np.count_nonzero(letters == ord(letter)))
