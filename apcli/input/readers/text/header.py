"""Whether a table's first row is its header."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from apcli.input.readers.cells import (
    ID_HEADING,
    LABEL_HEADINGS,
    MISSING,
    holds_numbers,
    is_number,
    is_whole,
    is_word,
    names_two_ends,
)
from apcli.input.readers.content import Request
from apcli.input.readers.rules import Question

MISTYPED = re.compile(r"[+-]?\d*[.,]?\d+\D{1,2}\d*[.,]\d+|[+-]?\d*[.,]\d+\D{1,2}\d*")


@dataclass
class Top:
    """The first row, with the rows below it."""

    cells: list[str]
    body: list[list[str]]
    line: int
    #: Whether `body` is all the other rows.
    whole: bool
    #: What the format says, if it is a known one.
    known: bool | None
    request: Request

    @cached_property
    def columns(self) -> list[tuple[str, ...]]:
        return list(zip(*self.body, strict=True))

    @cached_property
    def filled(self) -> list[int]:
        width = min(len(self.columns), len(self.cells))
        return [c for c in range(width) if any(self.columns[c]) or self.cells[c]]

    @cached_property
    def numeric(self) -> list[int]:
        return [c for c in self.filled if holds_numbers(self.columns[c])]

    @cached_property
    def textual(self) -> list[int]:
        return sorted(set(self.filled) - set(self.numeric))

    @cached_property
    def words(self) -> list[str]:
        """The words that stand over numeric columns."""
        return [self.cells[c] for c in self.numeric if is_word(self.cells[c])]

    @cached_property
    def numbers(self) -> list[str]:
        return [self.cells[c] for c in self.numeric if is_number(self.cells[c])]


def given(top: Top) -> bool | None:
    """It was given."""

    def fits(has_header: bool) -> bool:
        is_plainly_a_header = top.words and not top.numbers
        return top.known is None and (has_header or not is_plainly_a_header)

    return top.request.option("header", fits)


def known_format(top: Top) -> bool | None:
    """The format says so."""
    return top.known


def names_the_set_column(top: Top) -> bool | None:
    """It has the heading that --set-column gives."""
    wanted = top.request.set_column
    return (wanted in top.cells and not str(wanted).isdecimal()) or None


def only_row(top: Top) -> bool | None:
    """There is one row, and it is data if it has a number."""
    return None if top.body else not any(map(is_number, top.cells))


def one_field_short(top: Top) -> bool | None:
    """The first row is one field short, as R's write.table leaves a header."""
    if len(top.cells) != len(top.columns) - 1 or not any(top.columns[-1]):
        return None
    return any(map(is_word, top.cells)) or _rising(top.cells) or not holds_numbers(top.columns[0])


def id_heading(top: Top) -> bool | None:
    """A column of names is headed like one."""
    columns = [0, *(c for c in top.textual if top.cells[c] not in top.columns[c])]
    # Further along, a cell such as "sample_id" could be a value, unless numbers follow it.
    columns = columns if top.numeric else [0]
    is_headed = any(ID_HEADING.fullmatch(top.cells[c]) for c in columns)
    return (len(top.columns) > 1 and is_headed) or names_two_ends(top.cells[:2]) or None


def all_text(top: Top) -> bool | None:
    """Among categories, a heading is a value that never comes again."""
    if top.numeric:
        return None
    repeats = any(len(set(top.columns[c])) < len(top.body) for c in top.filled)
    everywhere = {cell for column in top.columns for cell in column} if len(top.filled) == 2 else ()
    unseen = all(top.cells[c] not in (everywhere or top.columns[c]) for c in top.filled)
    if unseen and len(top.filled) == 2 and _look_alike(top.cells, top.body[0]):
        unseen = False  # the first link of an edge list may be between items with no other
    return (repeats and unseen) or top.cells[0] == "" or top.cells[-1].lower() in LABEL_HEADINGS


def words_over_numbers(top: Top) -> bool | None:
    """Words stand over the numeric columns."""
    if not top.words or top.numbers or any(word[-1] == "!" for word in top.words):
        return None
    # A heading does not come again as an id.
    ids = {cell for c in top.textual for cell in top.columns[c]}
    recurs = any(top.cells[c] in ids for c in top.textual if top.cells[c])
    return None if recurs and len(top.words) == 1 and len(top.columns) <= 4 else True


def empty_corner(top: Top) -> bool | None:
    """The first cell is empty: a corner, unless it is a missing value."""
    return _is_corner(top.cells, top.body, 0 in top.numeric) if top.cells[0] == "" else None


def words_among_numbers(top: Top) -> bool | None:
    """The numbers beside its words are labels."""
    if not top.words:
        return None
    numbers = top.numbers
    labels = (
        set(numbers) <= set(top.columns[0]) or _rising(numbers) or len(top.words) > len(numbers)
    )
    if not (numbers and labels) or any(MISTYPED.fullmatch(word) for word in top.words):
        top.request.fail(
            f"line {top.line} has {top.words[0]!r} among numbers, "
            "so it may be a header or a row with a mistake. Say which with --header or --no-header"
        )
    return True


def repeated_heading(top: Top) -> bool | None:
    """One word stands over several text columns, and never in them."""
    values = {cell for c in top.textual for cell in top.columns[c]}
    unseen = Counter(top.cells[c] for c in top.textual[1:] if is_word(top.cells[c]))
    return any(count > 2 and word not in values for word, count in unseen.items()) or None


def numbers_that_are_ids(top: Top) -> bool | None:
    """Its numbers come again as the rows' ids."""
    is_mirrored = (
        0 not in top.numeric and len(top.numbers) > 1 and set(top.columns[0]) & set(top.numbers)
    )
    return True if is_mirrored else None


def rising_numbers(top: Top) -> bool | None:
    """It has rising whole numbers, which are labels unless the rows below are like that too."""
    if len(top.numbers) < max(len(top.numeric), 2) or not _rising(top.numbers):
        return None
    body = [[row[c] for c in top.numeric] for row in top.body]
    return _are_labels(top.numbers, body, top.line, top.whole, top.request)


def like_the_rest(top: Top) -> bool:
    """The first row is like the others."""
    return False


HEADER = Question(
    "header",
    "--header, --no-header",
    (
        given,
        known_format,
        names_the_set_column,
        only_row,
        one_field_short,
        id_heading,
        all_text,
        words_over_numbers,
        empty_corner,
        words_among_numbers,
        repeated_heading,
        numbers_that_are_ids,
        rising_numbers,
        like_the_rest,
    ),
)


def has_header(top: Top) -> bool:
    return HEADER.decide(top, top.request.findings, lambda verdict: "yes" if verdict else "no")


def _look_alike(first: list[str], second: list[str]) -> bool:
    """Whether two rows differ only in their digits."""
    shapes = [[re.sub(r"\d+", "0", cell) for cell in row] for row in (first, second)]
    return shapes[0] == shapes[1]


def _rising(cells: list[str]) -> bool:
    return all(map(is_whole, cells)) and all(int(a) < int(b) for a, b in pairwise(cells))


def _is_corner(top: list[str], body: list[list[str]], numeric_ids: bool) -> bool:
    """Whether an empty first cell is a corner, and not a missing value."""
    if not numeric_ids or any(map(is_word, top)):
        return True
    blank_diagonal = all(
        row[i] in MISSING for i, row in enumerate(body[: len(top) - 1], 1) if i < len(row)
    )
    ids = [row[0] for row in body]
    return not blank_diagonal and all(map(is_whole, ids)) and len(set(ids)) == len(ids)


def _are_labels(
    first: list[str], body: list[list[str]], line: int, whole: bool, request: Request
) -> bool:
    """Whether a row of rising whole numbers is time points or default names, and not data."""
    mirrored = all(
        row[0] == cell or row[0] == cell + ".0" for row, cell in zip(body, first[1:], strict=False)
    )
    if mirrored or (whole and len(body) + 1 == len(first) and all(map(is_whole, body[0]))):
        return False  # the first row of a square matrix
    alike = sum(map(_rising, body)) / len(body)
    default_names = first[0] == "0" and int(first[-1]) == len(first) - 1 and len(first) > 2
    if alike > (0.5 if default_names else 0):
        return False
    fractions = sum(not is_whole(cell) for row in body for cell in row) / len(body) / len(first)
    if len(first) < 6 and fractions < 0.5 and (alike or len(body) < 30):
        request.warn(
            f"line {line} is taken as a header of numbers; if it is data, give --no-header"
        )
    return True
