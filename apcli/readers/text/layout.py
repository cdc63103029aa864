"""Where a text table is, and how it is split, judged from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from apcli.monitor import counted
from apcli.readers.content import Request
from apcli.readers.tables.cells import as_name, holds_numbers, is_number, is_word
from apcli.readers.text.dialects import Dialect
from apcli.readers.text.header import is_header

SAMPLE_CELLS = 40_000
SAMPLE_ROWS = 500
#: No decoded text has this character.
STAND_IN = "\udc0d"
QUOTED_OR_WORD = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\S+)')
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.])\d{3}(\1\d{3})*")


class Row(NamedTuple):
    """Cells, and the lines that they span: `first` up to, but not including, `stop`, from 0."""

    first: int
    stop: int
    cells: list[str]


@dataclass
class Layout:
    delimiter: str
    decimal: str
    #: Whether the other of "." and "," may group thousands.
    grouping: bool
    names: list[str] | None
    first_line: int
    #: Fields in a row, counting any that trailing delimiters make.
    width: int
    sample: list[list[str]]
    whole_sample: bool


def split(
    lines: Iterable[str], delimiter: str, first: int = 0, comment: str = "#"
) -> Iterator[Row]:
    """Rows of cells. A space as the delimiter stands for any run of blanks."""
    if delimiter == " ":
        for number, line in enumerate(lines, first):
            if '"' in line:
                cells = [w or q.replace('""', '"') for q, w in QUOTED_OR_WORD.findall(line)]
            else:
                cells = line.split()
            yield Row(number, number + 1, cells)
        return
    csv.field_size_limit(1 << 30)
    # A lone quote in a comment must not swallow the lines after it.
    safe = (x.replace('"', "") if x.startswith(comment) and x.count('"') % 2 else x for x in lines)
    has_returns = False

    def hidden(line: str) -> str:
        """The reader fails on a carriage return inside a line that it splits the wrong way."""
        nonlocal has_returns
        inner = line.rstrip("\r\n")
        has_returns |= "\r" in inner
        return inner.replace("\r", STAND_IN) + line[len(inner) :] if has_returns else line

    reader = csv.reader(map(hidden, safe), delimiter=delimiter, skipinitialspace=True)
    start = first
    for cells in reader:
        shown = [cell.replace(STAND_IN, "\r") for cell in cells] if has_returns else cells
        yield Row(start, first + reader.line_num, shown)
        start = first + reader.line_num


def detect(lines: list[str], dialect: Dialect | None, request: Request) -> Layout:
    start = dialect.start if dialect else 0
    delimiter = request.reading.delimiter or (dialect.delimiter if dialect else None)
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*\s*', lines[0]):
        start, delimiter = 1, delimiter or declared[1]
    delimiter = delimiter or find_delimiter(lines)
    rows, whole = _sample(lines, delimiter, start, dialect)
    filled = [row for row in rows if any(row.cells)]
    if not filled:
        request.fail("has no table in it. Check the step that wrote it")

    header = request.reading.header
    if dialect:
        header = dialect.header if header is None else header
        filled[1:] = filled[1 + dialect.gap :]
    else:
        filled = _from_table_start(filled, delimiter, request)
    comment = dialect.comment if dialect else "#"
    top, below = filled[0], [row for row in filled[1:] if not row.cells[0].startswith(comment)]
    below = below or filled[1:]
    width = _usual_width(below or [top])
    body = [row.cells[:width] for row in below if len(row.cells) >= width]
    if header is None:
        header = is_header(top.cells, body, top.first + 1, whole, request)
    if not header:
        body.insert(0, (top.cells + [""] * width)[:width])
    elif not body:
        request.fail("has a header but no rows. If its one line is data, give --no-header")
    names = _names(top, body, width, request) if header else dialect.names if dialect else None
    first_line = (filled[1] if header else top).first
    return Layout(delimiter, *_decimal(body, request), names, first_line, width, body, whole)


def find_delimiter(lines: list[str]) -> str:
    """The separator that most lines have, and that gives the most numbers, then the longest."""
    content = [line[:2000] for line in lines[:200] if line.strip() and line[0] != "#"][-30:]
    scores = {}
    for delimiter in "\t;,| ":
        rows = [next(split([line], delimiter)).cells for line in content]
        if 2 * sum(len(row) > 1 for row in rows) > len(rows) - (len(rows) == 2):
            cells = (cell.strip() for row in rows for cell in row)
            numbers = [cell for cell in cells if is_number(cell) and cell[-1] != ","]
            scores[delimiter] = len(numbers), len("".join(numbers)) * (delimiter != " ")
    # Spaces turn up inside names, so they win only where nothing else gives as many numbers.
    if any(scores.get(delimiter, (0,))[0] for delimiter in ("\t", ";")) and not _mixed_blanks(
        content
    ):
        scores.pop(" ", None)
    if scores.get(" ") == (0, 0):
        del scores[" "]
    return max(scores, key=scores.__getitem__, default="\t")


def _mixed_blanks(lines: list[str]) -> bool:
    """Whether both tabs and spaces stand between numbers."""
    return any(re.search(r"\t[-+.\d]+ +[-+.\d]+(\t|$)", line.rstrip()) for line in lines)


def _sample(
    lines: list[str], delimiter: str, start: int, dialect: Dialect | None
) -> tuple[list[Row], bool]:
    rows, cells, least = [], 0, 12 + (dialect.gap if dialect else 0)
    for row in split(lines[start:], delimiter, start):
        rows.append(row._replace(cells=[cell.strip() for cell in row.cells]))
        cells += len(row.cells)
        least += not any(row.cells) or row.cells[0].startswith("#")
        if len(rows) > least and (cells > SAMPLE_CELLS or len(rows) > least + SAMPLE_ROWS):
            return rows, row.stop == len(lines)
    return rows, True


def _usual_width(rows: list[Row]) -> int:
    """The commonest number of fields, and the larger of two that are as common."""
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (widths[width], width))


def _used(cells: list[str]) -> int:
    """The number of fields, less empty ones at the end."""
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)


def _from_table_start(rows: list[Row], delimiter: str, request: Request) -> list[Row]:
    """Drop titles and comments from above the table."""
    plain = [row for row in rows if not row.cells[0].startswith("#")] or rows
    tail = plain[len(plain) // 2 :]
    width = max(_used(row.cells) for row in tail if len(row.cells) == _usual_width(tail))
    columns = [[r.cells[c] for r in tail if len(r.cells) >= width] for c in range(min(width, 200))]
    numeric = [c for c, cells in enumerate(columns) if any(cells) and holds_numbers(cells)]

    def is_data(row: Row) -> bool:
        cells = row.cells
        numbers = sum(is_number(cells[c]) for c in numeric if c < len(cells))
        return (
            len(cells) >= width - 1 and _used(cells) >= min(width, 3) and 2 * numbers > len(numeric)
        )

    def is_heading(row: Row) -> bool:
        filled = sum(map(bool, row.cells))
        fits = _used(row.cells) in (width - 1, width) and filled >= min(width - 1, 2)
        return fits and any(is_word(cell) for cell in row.cells[width > 1 : 200] or row.cells)

    def is_title(row: Row, following: Row) -> bool:
        if any(map(is_number, row.cells)) or (len(row.cells) >= width and width < 3):
            return False
        prose = _used(row.cells) == 1 or any(" " in cell for cell in row.cells)
        return following.first > row.stop or (prose and _used(row.cells) < max(2, width - 1))

    data = next((i for i, row in enumerate(plain) if is_data(row)), 0)
    headings = [i for i in range(data) if is_heading(plain[i])]
    if headings:
        start = headings[-1]
        # Of two header lines, the second is reported as a bad row, not taken for the header.
        while (
            start - 1 in headings
            and plain[start - 1].stop == plain[start].first
            and _used(plain[start - 1].cells) >= _used(plain[start].cells)
            and width > 1
        ):
            start -= 1
    else:
        start = 0
        while start + 1 < len(plain) and is_title(plain[start], plain[start + 1]):
            start += 1
    at = rows.index(plain[start])
    # "#a,b,c" straight above the numbers is their header, and "#1,2,3" is one of them.
    while at and not headings and rows[at - 1].cells[0].startswith("#"):
        cells = rows[at - 1].cells
        bare = (
            cells[1:]
            if cells[0] == "#" and delimiter == " "
            else [cells[0].lstrip("# "), *cells[1:]]
        )
        if _used(bare) != width or width == 1:
            break
        at -= 1
        if not is_data(rows[at]) or delimiter == " " or not cells[0][1:2].isdigit():
            rows[at] = rows[at]._replace(cells=bare)
            break
    if titles := sum(row.first < rows[at].first for row in plain):
        request.note(f"skipped {counted(titles, 'title line')} above the table")
    return rows[at:]


def _names(top: Row, body: list[list[str]], width: int, request: Request) -> list[str]:
    names = [as_name(cell) for cell in top.cells]
    if names[0].startswith("#") and not any(row[0].startswith("#") for row in body):
        names[0] = names[0].lstrip("# ")
    used = max(map(_used, body))
    if len(names) > width and not any(names[width:]):
        return names[:width]
    halves = width == 2 and all(a.lstrip("-").isdigit() and b.isdigit() for a, b in body)
    if halves and len(names) == 1 and request.reading.delimiter is None:
        request.fail(
            "may be one column with decimal commas, or ids and one column. "
            "Give --delimiter ';' for the first; for the second, give the ids a heading"
        )
    if len(names) == width - 1 and used == width:
        return ["", *names]
    if used <= len(names) <= width:
        return names + [""] * (width - len(names))
    request.fail(
        f"line {top.first + 1} has {len(names)} headings, but the rows below have {width} fields. "
        "Mend the header, or give --delimiter if the fields were split wrongly"
    )


def _decimal(body: list[list[str]], request: Request) -> tuple[str, bool]:
    if request.reading.decimal:
        return request.reading.decimal, True
    marked = {c for row in body for c in row if "," in c and is_number(c)}
    if not marked:
        return ".", False
    marked |= {c for row in body for c in row[1:] if "." in c and is_number(c)}
    # A mark shows itself as the decimal one where it cannot be grouping thousands.
    certain = {max(",.", key=c.rfind) for c in marked if not GROUPED.fullmatch(c)}
    repeated = {c for c in marked if GROUPED.fullmatch(c) and c.count(",") + c.count(".") > 1}
    certain |= {"." if "," in cell else "," for cell in repeated}
    if len(certain) != 1:
        request.fail(
            f"has numbers such as {min(c for c in marked if ',' in c)!r}, whose comma may mark "
            "decimals or thousands. Name the decimal mark: --decimal ',' or --decimal '.'"
        )
    return certain.pop(), bool(repeated) or any("," in cell and "." in cell for cell in marked)
