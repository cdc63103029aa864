"""PHYLIP's matrices, which mothur, mash and skani write too.

Nothing marks where a name ends, so each way of telling is tried, and the soundest result is kept.
"""

import itertools
import re
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from apcli.base.arrays import Array
from apcli.base.errors import ReadingError
from apcli.input.readers.cells import is_number, is_whole, is_word
from apcli.input.readers.content import PERCENT_IDENTITY, Request, Table
from apcli.input.readers.names import outside_ids
from apcli.input.readers.text.ragged import (
    Record,
    assemble,
    may_be_ragged,
    record_of,
    triangle_delimiter,
)
from apcli.input.readers.text.textfile import TextFile

#: From a line to its name and its cells.
Splitter = Callable[[str], tuple[str, list[str]]]
#: Strict PHYLIP gives each name this many characters.
NAME_WIDTH = 10
LEAST_ANI = 60


def is_phylip(text: TextFile) -> bool:
    if not may_be_ragged(text):
        return False
    return _has_a_count(text.head) and not (triangle_delimiter(text.head) and _is_nameless(text))


def _has_a_count(lines: list[str]) -> bool:
    count, *rows = [line.split() for line in lines[:8] if line.strip()] or [[]]
    if len(count) != 1 or not is_whole(count[0]) or not any(len(row) > 1 for row in rows):
        return False
    # The first row of a triangle is a bare name, which may have several words.
    ends = [row[-1] for row in rows[1:] if len(row) > 1]
    # A column of labels ends most rows with a word. One bad cell is for the reader to point out.
    if 2 * sum(map(is_word, ends)) > len(ends) or any("," in end for end in ends[:2]):
        return False
    return bool(ends) or len(rows[0]) == 1 or not is_word(rows[0][-1])


def _is_nameless(text: TextFile) -> bool:
    """Whether a triangle's first number is a value, and not PHYLIP's count of the rows."""
    first, second, *rest = (line.split() for line in text.head if line.strip())
    if not is_number(second[0]):
        return False
    miscounts = int(first[0]) == 0 or (text.complete and int(first[0]) != len(rest) + 1)
    return miscounts or outside_ids(text.request) is not None


def at_a_tab(line: str) -> tuple[str, list[str]]:
    name, _, rest = line.strip().partition("\t")
    return name.strip(), rest.split()


def after_the_first_words(line: str) -> tuple[str, list[str]]:
    words = line.split()
    # The classic format allows spaces inside its ten-character names.
    length = 1 + sum(1 for _ in itertools.takewhile(is_word, line[:NAME_WIDTH].split()[1:]))
    return " ".join(words[:length]), words[length:]


def at_the_tenth_column(line: str) -> tuple[str, list[str]]:
    return line[:NAME_WIDTH].strip(), line[NAME_WIDTH:].split()


def at_the_first_decimal(line: str) -> tuple[str, list[str]]:
    found = re.search(r"\s[-+]?\d*\.\d+(\s|$|[eE])", line)
    end = found.start() if found else len(line)
    return line[:end].strip(), line[end:].split()


def read_phylip(text: TextFile) -> Table:
    file, request = text.file, text.request
    has_tabs = any(b"\t" in line.strip() for line in itertools.islice(file, 1, 4))
    splitters = [after_the_first_words, at_the_tenth_column, at_the_first_decimal]
    if has_tabs:
        splitters.insert(0, at_a_tab)
    tables, failures = [], []
    for splitter in splitters:
        file.seek(0)
        try:
            tables.append(_read(file, splitter, request))
        except ReadingError as error:
            failures.append(error)
            continue
        if splitter is at_a_tab or _doubt(tables[-1]) == 0:
            break
    if not tables:
        raise failures[0]
    table = min(tables, key=_doubt)
    if (table.array().diagonal() == 0).all():
        table.values = "distance"
    elif has_tabs and request.reading.values in (None, "similarity") and _is_ani(table.array()):
        table.quantity = PERCENT_IDENTITY
        table.how += ["ANI"]
    return table


def _is_ani(numbers: Array) -> bool:
    """Whether it is a triangle from skani or fastANI, which report nothing below about 70%."""
    hits = numbers[numbers > 0]
    is_triangle = np.isnan(numbers[0, 1:]).all()
    is_in_range = len(hits) > 0 and hits.min() >= LEAST_ANI and hits.max() <= 100
    has_misses = len(hits) < len(numbers) * (len(numbers) - 1) // 2
    # Counts of SNPs are whole numbers, and `skani --distance` writes 100 for no hit.
    has_decimals = (hits != np.rint(hits)).any() or (has_misses and (hits > 90).all())
    return bool(is_triangle and is_in_range and has_decimals)


def _doubt(table: Table) -> int:
    """How likely it is that a value was read as part of a name, or the reverse."""
    names = table.row_names or []
    own = table.array().diagonal()
    doubt = 4 if len(set(names)) < len(names) else 0
    if np.isnan(own).all():
        ends_in_a_value = any(re.search(r"0\.0+$", name) for name in names)
        return doubt + 1 if ends_in_a_value else doubt
    is_uneven = (own != own[0]).any()
    return doubt + 2 if is_uneven else doubt


def _read(file: IO[bytes], splitter: Splitter, request: Request) -> Table:
    numbered = ((number, line.decode()) for number, line in enumerate(file, 1) if line.strip())
    n = int(next(numbered)[1])
    records = list(_records(numbered, n, splitter, request))
    if len(records) != n:
        request.fail(
            f"has {len(records)} rows, but its first line promises {n}. "
            "Copy it again, or correct the count"
        )
    return assemble(records, "PHYLIP", request)


def _records(
    lines: Iterator[tuple[int, str]], n: int, splitter: Splitter, request: Request
) -> Iterator[Record]:
    """Rows may be wrapped. The first one's length tells the shape, and so how long the rest are."""
    ahead = list(itertools.islice(lines, 2))
    first = len(splitter(ahead[0][1])[1])
    upper = first == n - 1 > 1 and len(ahead) > 1 and is_word(ahead[1][1].split()[0])
    lines = itertools.chain(ahead, lines)
    for row, (number, line) in enumerate(lines):
        name, cells = splitter(line)
        wanted = first - row if upper else first + row if first < min(2, n) else n
        while len(cells) < wanted and (more := next(lines, None)):
            if is_word((words := more[1].split())[0]):
                break
            cells += words
        if len(cells) != wanted:
            request.fail(
                f"line {number}: the row of {name!r} has {len(cells)} values, "
                f"and should have {wanted}. If it is PHYLIP, copy it again; if not, see --kind"
            )
        yield record_of(number, name, cells, request)
