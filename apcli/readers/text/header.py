"""Whether a table's first row is its header."""

import re
from itertools import pairwise

from apcli.readers.content import Request
from apcli.readers.tables.cells import (
    ID_HEADING,
    LABEL_HEADINGS,
    MISSING,
    holds_numbers,
    is_number,
    is_whole,
    is_word,
)

MISTYPED = re.compile(r"[+-]?\d*[.,]?\d+\D{1,2}\d*[.,]\d+|[+-]?\d*[.,]\d+\D{1,2}\d*")


def is_header(
    top: list[str], body: list[list[str]], line: int, whole: bool, request: Request
) -> bool:
    """`whole` says whether `body` is all the other rows."""
    if not body:
        return not any(map(is_number, top))
    width = len(body[0])
    if len(top) == width - 1 and any(row[-1] for row in body):  # as R's write.table leaves it
        return any(map(is_word, top)) or _rising(top) or not holds_numbers(r[0] for r in body)
    columns = list(zip(*body, strict=True))
    filled = [c for c in range(min(width, len(top))) if any(columns[c]) or top[c]]
    numeric = [c for c in filled if holds_numbers(columns[c])]
    id_heading = width > 1 and bool(ID_HEADING.fullmatch(top[0]))
    if not numeric:
        # Among categories, a heading is a value that never comes again.
        repeating = [c for c in filled if len(set(columns[c])) < len(body)]
        unseen = bool(repeating) and all(top[c] not in columns[c] for c in filled)
        return id_heading or top[0] == "" or unseen or top[-1].lower() in LABEL_HEADINGS

    words = [top[c] for c in numeric if is_word(top[c])]
    numbers = [top[c] for c in numeric if is_number(top[c])]
    if words and not numbers and not id_heading:
        # A heading does not come again as an id, nor does it look like a number or an error.
        ids = {cell for c in filled if c not in numeric for cell in columns[c]}
        recurs = len(words) == 1 and any(
            top[c] in ids for c in filled if c not in numeric and top[c]
        )
        if not (recurs and width <= 4) and not any(word[-1] == "!" for word in words):
            return True
    elif id_heading:
        return True
    if top[0] == "":
        return _is_corner(top, body, 0 in numeric)
    if words:
        labels = set(numbers) <= set(columns[0]) or _rising(numbers) or len(words) > len(numbers)
        if not (numbers and labels) or any(MISTYPED.fullmatch(word) for word in words):
            request.fail(
                f"line {line} has {words[0]!r} among numbers, so it may be a header or a row with "
                "a mistake. Give --header, or correct the value"
            )
        return True
    if 0 not in numeric and len(numbers) > 1 and set(columns[0]) & set(numbers):
        return True
    if len(numbers) < len(numeric) or len(numbers) < 2 or not _rising(numbers):
        return False
    return _are_labels(numbers, [[row[c] for c in numeric] for row in body], line, whole, request)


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
