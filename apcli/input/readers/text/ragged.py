"""Matrices written record by record, as squares or triangles; and Clustal's."""

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Floats
from apcli.input.readers.cells import as_name, is_number, is_word, to_numbers
from apcli.input.readers.content import PERCENT_IDENTITY, Request, Table
from apcli.input.readers.names import outside_ids
from apcli.input.readers.text.rows import split
from apcli.input.readers.text.textfile import TextFile

CLUSTAL_ROW = re.compile(r"\s*\d+:\s+(\S+)\s+(.*)", re.DOTALL)


class Record(NamedTuple):
    line: int
    name: str
    values: Floats


def is_clustal(lines: list[str]) -> bool:
    return any(re.match(r"#\s+Percent Identity\s+Matrix", line) for line in lines[:10])


def read_clustal(lines: Iterable[str], request: Request) -> Table:
    records = []
    for number, line in enumerate(lines, 1):
        if match := CLUSTAL_ROW.fullmatch(line):
            records.append(record_of(number, match[1], match[2].split(), request))
        elif line.strip() and not line.startswith("#"):
            request.fail(f"line {number} is not a row of a percent identity matrix. Remove it")
    table = assemble(records, "Clustal percent identity", request)
    table.values = "similarity"
    table.quantity = PERCENT_IDENTITY
    return table


def triangle_delimiter(lines: list[str]) -> str | None:
    """The delimiter at which each line has one more field than the last, or one fewer."""
    content = [line.rstrip() for line in lines[:12] if line.strip()]
    for delimiter in "\t;, ":
        rows = [row.cells for row in split(content, delimiter)]
        if rows and _is_heading(rows[0]):
            rows = rows[1:]
        steps = {len(b) - len(a) for a, b in itertools.pairwise(rows)}
        long_enough = (
            len(rows) > 2 or len(rows) == len(content) - 1 == len(content[0].split(delimiter)) - 1
        )
        numeric = not any(is_word(cell.strip()) for row in rows for cell in row[1:20])
        if long_enough and numeric and (steps == {-1} or (steps == {1} and len(rows[0]) <= 2)):
            return delimiter
    return None


def may_be_ragged(text: TextFile) -> bool:
    reading = text.request.reading
    return reading.kind in (None, "matrix") and not reading.pair_columns


def is_triangle(text: TextFile) -> bool:
    return may_be_ragged(text) and triangle_delimiter(text.head) is not None


def read_triangle(text: TextFile) -> Table:
    request, delimiter = text.request, triangle_delimiter(text.head)
    assert delimiter is not None
    rows = (row for row in split(map(str.rstrip, text.lines()), delimiter) if row.cells)
    first = next(rows)
    headings = [as_name(cell) for cell in first.cells] if _is_heading(first.cells) else None
    if headings:
        first = next(rows)
    named = is_word(first.cells[0]) or (headings is not None and headings[0] == "")
    records = []
    for row in itertools.chain([first], rows):
        cells = row.cells[1:] if named else row.cells
        if delimiter == ";":
            cells = [cell.replace(",", ".") for cell in cells]
        records.append(record_of(row.first + 1, as_name(row.cells[0]), cells, request))
    if not named and not _has_diagonal(records, headings, request):
        blank = Record(0, "", np.empty(0))
        records = [blank, *records] if len(records[0].values) == 1 else [*records, blank]
    table = assemble(records, "triangle", request)
    if not named:
        table.row_names = None
    if headings:
        has_corner = named and len(headings) > len(records)
        table.column_names = headings[1:] if has_corner else headings
        if len(table.column_names) != table.numbers.shape[0]:
            request.fail(
                f"has {len(table.column_names)} names in its header, "
                f"but {table.numbers.shape[0]} rows. If it is no triangle, see --kind"
            )
    return table


def _has_diagonal(records: list[Record], headings: list[str] | None, request: Request) -> bool:
    """Whether a nameless triangle's edge is its diagonal. If not, it is one row short."""
    edge = -1 if len(records[0].values) == 1 else 0
    own = np.array([record.values[edge] for record in records])
    names = headings or (outside_ids(request) or ([], ""))[0]
    if names:
        verdict = len(names) != len(records) + 1
        reason = "The number of ids says so."
    elif (own == own[0]).all() or np.isnan(own).all():
        verdict = True
        reason = "The rows all end in the same value."
    else:
        # Covariances and kernels vary on the diagonal, but are at their largest there.
        tops = np.array([np.fmax.reduce(record.values) for record in records])
        verdict = request.suffix == ".rel" or bool((own == tops).all())
        reason = f"The values at the edge are {'' if verdict else 'not '}their rows' largest."
        items = len(records) if verdict else len(records) + 1
        request.warn(
            f"its triangle is taken as {'having a' if verdict else 'lacking its'} diagonal, "
            f"and so as {items} items. --ids FILE settles that"
        )
    request.findings.record(
        "diagonal", "yes" if verdict else "no", "edge of the triangle", reason, "--ids"
    )
    return verdict


def _is_heading(cells: list[str]) -> bool:
    return len(cells) > 1 and (cells[0] == "" or not any(is_number(c.strip()) for c in cells[1:20]))


def record_of(line: int, name: str, cells: list[str], request: Request) -> Record:
    try:
        return Record(line, name, to_numbers(cells, request.reading.missing))
    except ValueError as error:
        position, cell = error.args
        request.fail(
            f"line {line} has {cell[:60]!r} as value {position + 1}, which is not understood as "
            "a number. A missing value is NA, or a word of --missing"
        )


def assemble(records: list[Record], label: str, request: Request) -> Table:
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
    machine.require(8 * n * n, f"reading {request.name}", "Save it as a list of its closest pairs")
    numbers = np.full((n, n), np.nan)
    for row, (line, _, values) in enumerate(records):
        if len(values) != first + step * row:
            request.fail(
                f"line {line} has {len(values)} values, and should have {first + step * row}. "
                f"It is not understood as a matrix ({label}); see --kind and --delimiter"
            )
        numbers[row, slice(n - len(values), n) if step < 0 else slice(len(values))] = values
    no_diagonal = step != 0 and np.isnan(numbers.diagonal()).all() and not (numbers < 0).any()
    names = [record.name for record in records]
    return Table(
        numbers=numbers,
        row_names=names,
        column_names=None,
        kind="matrix",
        values="unknown" if no_diagonal else None,
        how=[label],
    )
