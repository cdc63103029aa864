"""Splitting lines of text into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from apcli.base.monitor import counted
from apcli.input.readers.content import Request

#: Methylation arrays have nearly a million columns.
MOST_FIELDS = 5_000_000
LONGEST_FIELD = 1 << 24
#: No decoded text has this character.
STAND_IN = "\udc0d"
QUOTED_OR_WORD = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\S+)')


class TextRow(NamedTuple):
    """Cells, and the lines that they span: `first` up to, but not including, `stop`, from 0."""

    first: int
    stop: int
    cells: list[str]


def split(
    lines: Iterable[str], delimiter: str, first: int = 0, comment: str = "#"
) -> Iterator[TextRow]:
    """Rows of cells. A space as the delimiter stands for any run of blanks."""
    lines = (_with_doubled_quotes(line, delimiter) if '\\"' in line else line for line in lines)
    if delimiter == " ":
        for number, line in enumerate(lines, first):
            if '"' in line:
                cells = [w or q.replace('""', '"') for q, w in QUOTED_OR_WORD.findall(line)]
            else:
                cells = line.split()
            yield TextRow(number, number + 1, cells)
        return
    csv.field_size_limit(1 << 30)
    # A lone quote in a comment must not swallow the lines after it.
    safe = (x.replace('"', "") if x.startswith(comment) and x.count('"') % 2 else x for x in lines)
    has_returns = False

    def hidden(line: str) -> str:
        """Mask carriage returns, on which the csv module fails outside quotes."""
        nonlocal has_returns
        inner = line.rstrip("\r\n")
        has_returns |= "\r" in inner
        return inner.replace("\r", STAND_IN) + line[len(inner) :] if has_returns else line

    reader = csv.reader(map(hidden, safe), delimiter=delimiter, skipinitialspace=True)
    start = first
    for cells in reader:
        shown = [cell.replace(STAND_IN, "\r") for cell in cells] if has_returns else cells
        yield TextRow(start, first + reader.line_num, shown)
        start = first + reader.line_num


def _with_doubled_quotes(line: str, delimiter: str) -> str:
    """R's write.table puts a backslash before a quote in a cell, where CSV puts another quote."""
    gap = r"\s" if delimiter == " " else re.escape(delimiter)

    def has_sound_quotes(text: str) -> bool:
        field = rf'(?:"(?:[^"]|"")*+"|[^"{gap}]*+)'
        return re.fullmatch(rf"{field}(?:[{gap}]{field})*+\s*", text) is not None

    if has_sound_quotes(line):
        return line
    # A cell may also end in a backslash, which R leaves as it is.
    doubled = line.replace('\\"', '""'), re.sub(rf'\\"(?![{gap}]|\s*$)', '""', line)
    return next(filter(has_sound_quotes, doubled), line)


def usual_width(rows: list[TextRow]) -> int:
    """The commonest number of fields, and the larger of two that are as common."""
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (widths[width], width))


def used_width(cells: list[str]) -> int:
    """The number of fields, less empty ones at the end."""
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)


def refuse_if_too_wide(line: bytes, request: Request) -> None:
    """Splitting a line takes many times its size."""
    if len(line) <= MOST_FIELDS:
        return
    fields = max(line.count(mark) for mark in (b",", b"\t", b";", b"|")) or _count_words(line)
    if fields > MOST_FIELDS or len(line) > LONGEST_FIELD * (fields + 1):
        request.fail(
            f"has a line of {counted(fields + 1, 'field')} and {len(line):,} bytes. A text table "
            f"may have {MOST_FIELDS:,} fields in a line, of up to {LONGEST_FIELD >> 20} MB each. "
            "Check its line ends, or save it as NPY or HDF5"
        )


def _count_words(line: bytes) -> int:
    is_blank = np.frombuffer(line, dtype=np.uint8) == ord(" ")
    return int(np.count_nonzero(is_blank[1:] & ~is_blank[:-1]))
