"""What separates a table's fields."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from apcli.input.readers.cells import FLAGS, is_number
from apcli.input.readers.content import Request
from apcli.input.readers.rules import Question
from apcli.input.readers.text.rows import split, used_width

NAMES = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
SAMPLED_LINES, SAMPLED_CHARACTERS = 60, 2000


class Fit(NamedTuple):
    """How well a delimiter explains the lines. Compared as a tuple."""

    has_numbers: bool
    #: 0, less 1 if the rows differ in width, and 1 more if the first line is not split at all.
    evenness: int
    numbers: int
    #: Their length, which tells decimal commas from separating ones.
    digits: int


@dataclass
class FirstLines:
    lines: list[str]
    known: str | None
    request: Request

    @cached_property
    def content(self) -> list[str]:
        lines = (line for line in self.lines if line.strip() and line[0] != "#")
        return list(itertools.islice(lines, SAMPLED_LINES))

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """Of the delimiters that most rows have."""
        fits = {delimiter: _fit(self.content, delimiter) for delimiter in NAMES}
        return {delimiter: fit for delimiter, fit in fits.items() if fit}


def _fit(lines: list[str], delimiter: str) -> Fit | None:
    if not any(delimiter in line or (delimiter == " " and "\t" in line) for line in lines):
        return None
    is_long = max(map(len, lines)) > SAMPLED_CHARACTERS
    if is_long:  # a cut may fall inside quotes, so each line stands alone
        rows = [next(split([line[:SAMPLED_CHARACTERS]], delimiter)).cells for line in lines]
    else:
        rows = [row.cells for row in split(lines, delimiter)]
    rows = [[cell.strip() for cell in row] for row in rows]
    body = rows[-30:]
    split_rows = sum(len(row) > 1 for row in body)
    # Of two lines, the first may be a lone heading.
    least_split = 1 if len(body) == 2 else len(body) // 2 + 1
    if split_rows < least_split:
        return None
    widths = [line.count(delimiter) for line in lines] if is_long else list(map(len, rows))
    usual = Counter(widths[-30:]).most_common(1)[0][0]
    # Trailing delimiters come and go, and R leaves out the first heading.
    odd = [w != usual and used_width(row) != usual for w, row in zip(widths, rows, strict=True)]
    odd[0] &= widths[0] != usual - 1
    numbers = [
        cell
        for row in body
        for cell in row
        if cell in FLAGS or (is_number(cell) and cell[-1] != ",")
    ]
    digits = 0 if delimiter == " " else len("".join(numbers))
    is_even = 5 * sum(odd[-30:]) <= len(body) + 4
    has_unsplit_header = len(rows[0]) == 1 and len(rows) > 1 and usual > 2
    evenness = -[not is_even, has_unsplit_header].count(True)
    return Fit(bool(numbers), evenness, len(numbers), digits)


def given(table: FirstLines) -> str | None:
    """It was given."""

    def fits(hint: str) -> bool:
        is_there = any(hint in line for line in table.content[-30:])
        splits_all = any(all(mark in line for line in table.content) for mark in NAMES)
        return table.known is None and (is_there or not splits_all)

    return table.request.option("delimiter", fits)


def declared(table: FirstLines) -> str | None:
    """The format, or a `sep=` line, says so."""
    return table.known


def around_the_set_column(table: FirstLines) -> str | None:
    """It sets off the heading of --set-column, whose cells have marks of their own."""
    wanted = table.request.set_column or ""
    for mark in NAMES if wanted and not wanted.isdecimal() and table.content else ():
        if wanted in map(str.strip, next(split(table.content[:1], mark)).cells):
            return mark
    return None


def tabs_and_spaces(table: FirstLines) -> str | None:
    """Both tabs and spaces stand between numbers."""
    pattern = r"\t[-+.\deE]+( +[-+.\deE]+)+(\t|$)"
    if "\t" not in table.fits or " " not in table.fits:
        return None
    mixed = any(re.search(pattern, line[:SAMPLED_CHARACTERS].rstrip()) for line in table.content)
    return " " if mixed and table.fits[" "] > table.fits["\t"] else None


def tabs(table: FirstLines) -> str | None:
    """Tabs split most lines, and are seldom inside a field."""
    if "\t" not in table.fits:
        return None
    inner = [line.strip()[:SAMPLED_CHARACTERS] for line in table.content[-30:]]
    are_padding = 2 * sum("\t" not in re.sub(r"[,;]\t", "", line) for line in inner) > len(inner)
    return None if are_padding and len(table.fits.keys() - {" "}) > 1 else "\t"


def most_even(table: FirstLines) -> str | None:
    """It gives rows of one width, and the most numbers."""
    fits = {mark: fit for mark, fit in table.fits.items() if mark != "\t"}
    # Spaces turn up inside names, so they win only where nothing else gives as many numbers.
    if " " in fits and ";" in fits and fits[";"].has_numbers:
        del fits[" "]
    if " " in fits and not fits[" "].has_numbers and (len(fits) > 1 or not _are_edges(table)):
        del fits[" "]
    ranked = sorted(fits, key=fits.__getitem__, reverse=True)
    if len(ranked) > 1 and fits[ranked[0]] == fits[ranked[1]] and fits[ranked[0]].has_numbers:
        table.request.fail(
            f"splits as well at a {NAMES[ranked[0]]} as at a {NAMES[ranked[1]]}. "
            "Name the right one with --delimiter"
        )
    return ranked[0] if ranked else None


def _are_edges(table: FirstLines) -> bool:
    """Whether each line is two words, of which some are found on both sides."""
    rows = [line.split() for line in table.content]
    if any(len(row) != 2 for row in rows):
        return False
    return table.request.reading.kind == "pairs" or bool(
        {a for a, _ in rows} & {b for _, b in rows}
    )


def one_column(table: FirstLines) -> str:
    """Nothing splits most lines, so there is one column."""
    return "\t"


DELIMITER = Question(
    "delimiter",
    "--delimiter",
    (given, declared, around_the_set_column, tabs_and_spaces, tabs, most_even, one_column),
)


def find_delimiter(lines: list[str], known: str | None, request: Request) -> str:
    evidence = FirstLines(lines, known, request)
    return DELIMITER.decide(evidence, request.findings, lambda mark: NAMES.get(mark, mark))
