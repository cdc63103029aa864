"""Matrices written record by record: PHYLIP, mothur, mash triangle, Clustal and bare triangles."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from apcli import limits
from apcli.arrays import Floats
from apcli.readers.content import Request, Table
from apcli.readers.tables.cells import as_name, is_number, is_whole, is_word, to_numbers
from apcli.readers.text.layout import split

CLUSTAL_ROW = re.compile(r"\s*\d+:\s+(\S+)\s+(.*)", re.DOTALL)


class Record(NamedTuple):
    line: int
    name: str
    values: Floats


def is_phylip(lines: list[str]) -> bool:
    count, *rows = [line.split() for line in lines[:8] if line.strip()] or [[]]
    if len(count) != 1 or not is_whole(count[0]) or not any(len(row) > 1 for row in rows):
        return False
    return not any(is_word(row[-1]) or "," in row[-1] for row in rows[1:3] if len(row) > 1) and (
        len(rows[0]) == 1 or not is_word(rows[0][-1])
    )


def read_phylip(lines: Iterable[str], request: Request) -> Table:
    numbered = ((number, line) for number, line in enumerate(lines, 1) if line.strip())
    n = int(next(numbered)[1])
    records = list(_phylip_records(numbered, n, request))
    if len(records) != n:
        request.fail(
            f"has {len(records)} rows, but its first line promises {n}. "
            "Copy it again, or correct the count"
        )
    table = _assemble(records, "PHYLIP", request)
    if (table.numbers.diagonal() == 0).all():
        table.values = "distance"
    return table


def _phylip_records(lines: Iterator[tuple[int, str]], n: int, request: Request) -> Iterator[Record]:
    """Rows may be wrapped. The first one's length tells the shape, and so how long the rest are."""
    ahead = list(itertools.islice(lines, 2))
    first = len(_name_and_cells(ahead[0][1])[1])
    upper = first == n - 1 > 1 and len(ahead) > 1 and is_word(ahead[1][1].split()[0])
    lines = itertools.chain(ahead, lines)
    for row, (number, line) in enumerate(lines):
        name, cells = _name_and_cells(line)
        wanted = first - row if upper else first + row if first < min(2, n) else n
        while len(cells) < wanted and (more := next(lines, None)):
            if is_word((words := more[1].split())[0]):
                break
            cells += words
        if len(cells) != wanted:
            request.fail(
                f"line {number}: the row of {name!r} has {len(cells)} values, and should have "
                f"{wanted}. Mend it, or copy the file again"
            )
        yield _record(number, name, cells, request)


def _name_and_cells(line: str) -> tuple[str, list[str]]:
    name, tab, rest = line.strip().partition("\t")
    if tab:
        return name.strip(), rest.split()
    words = line.split()
    # The classic format allows spaces inside its ten-character names.
    length = 1 + sum(1 for _ in itertools.takewhile(is_word, line[:10].split()[1:]))
    return " ".join(words[:length]), words[length:]


def is_clustal(lines: list[str]) -> bool:
    return any(re.match(r"#\s+Percent Identity\s+Matrix", line) for line in lines[:10])


def read_clustal(lines: Iterable[str], request: Request) -> Table:
    records = []
    for number, line in enumerate(lines, 1):
        if match := CLUSTAL_ROW.fullmatch(line):
            records.append(_record(number, match[1], match[2].split(), request))
        elif line.strip() and not line.startswith("#"):
            request.fail(f"line {number} is not a row of a percent identity matrix. Remove it")
    table = _assemble(records, "Clustal percent identity", request)
    table.values = "similarity"
    return table


def triangle_delimiter(lines: list[str]) -> str | None:
    """The delimiter at which each line has one more field than the last, or one fewer."""
    content = [line.rstrip() for line in lines[:12] if line.strip()]
    for delimiter in "\t;, ":
        rows = [row.cells for row in split(content, delimiter)]
        rows = rows[bool(rows) and _is_heading(rows[0]) :]
        steps = {len(b) - len(a) for a, b in itertools.pairwise(rows)}
        long_enough = (
            len(rows) > 2 or len(rows) == len(content) - 1 == len(content[0].split(delimiter)) - 1
        )
        numeric = not any(is_word(cell.strip()) for row in rows for cell in row[1:20])
        if long_enough and numeric and (steps == {-1} or (steps == {1} and len(rows[0]) <= 2)):
            return delimiter
    return None


def read_triangle(lines: Iterable[str], delimiter: str, request: Request) -> Table:
    rows = (row for row in split((line.rstrip() for line in lines), delimiter) if row.cells)
    first = next(rows)
    headings = [as_name(cell) for cell in first.cells] if _is_heading(first.cells) else None
    if headings:
        first = next(rows)
    named = is_word(first.cells[0]) or (headings is not None and headings[0] == "")
    records = []
    for row in itertools.chain([first], rows):
        cells = (
            [cell.replace(",", ".") for cell in row.cells[named:]]
            if delimiter == ";"
            else row.cells[named:]
        )
        records.append(_record(row.first + 1, as_name(row.cells[0]), cells, request))
    table = _assemble(records, "triangle", request)
    if not named:
        table.row_names = None
    if headings:
        table.column_names = headings[named and len(headings) > len(records) :]
        if len(table.column_names) != len(table.numbers):
            request.fail(
                f"has {len(table.column_names)} names in its header, but "
                f"{len(table.numbers)} rows. "
                "Copy it again, or mend the header"
            )
    return table


def _is_heading(cells: list[str]) -> bool:
    return len(cells) > 1 and (cells[0] == "" or not any(is_number(c.strip()) for c in cells[1:20]))


def _record(line: int, name: str, cells: list[str], request: Request) -> Record:
    try:
        return Record(line, name, to_numbers(cells))
    except ValueError as error:
        position, cell = error.args
        request.fail(
            f"line {line} has {cell[:60]!r} as value {position + 1}, which is not a number. "
            "Correct it; a missing value is NA"
        )


def _assemble(records: list[Record], label: str, request: Request) -> Table:
    """A square or a triangle, told by the rows' lengths. The other half is left missing."""
    n = len(records)
    if not n:
        request.fail("has no rows. Check the step that wrote it")
    first = len(records[0].values)
    step = len(records[1].values) - first if n > 1 else 0
    if (first, step) not in ((n, 0), (0, 1), (1, 1), (n, -1), (n - 1, -1), (0, 0)):
        request.fail(
            f"has {n} rows, and {first} values in the first, so it is not square. Copy it again"
        )
    limits.require(8 * n * n, f"reading {request.name}", "Save it as a list of its closest pairs")
    numbers = np.full((n, n), np.nan)
    for row, (line, _, values) in enumerate(records):
        if len(values) != first + step * row:
            request.fail(
                f"line {line} has {len(values)} values, and should have "
                f"{first + step * row}. Mend it"
            )
        numbers[row, slice(n - len(values), n) if step < 0 else slice(len(values))] = values
    no_diagonal = step != 0 and np.isnan(numbers.diagonal()).all() and not (numbers < 0).any()
    names = [record.name for record in records]
    return Table(numbers, names, None, "matrix", "unknown" if no_diagonal else None, [label])
