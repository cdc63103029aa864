"""Where a text table is, and how it is split, judged from its first lines."""

import itertools
import re
from dataclasses import dataclass

from apcli.base.monitor import counted, listed
from apcli.input.readers.cells import (
    DIRECTIVE,
    ID_HEADING,
    as_name,
    holds_numbers,
    is_number,
    is_word,
)
from apcli.input.readers.content import Request
from apcli.input.readers.text.delimiter import find_delimiter
from apcli.input.readers.text.dialect import Dialect
from apcli.input.readers.text.header import Top, has_header
from apcli.input.readers.text.rows import TextRow, split, used_width, usual_width

SAMPLE_CELLS = 40_000
SAMPLE_ROWS = 500
LEAST_SAMPLED_ROWS = 12
CORNER = 6
LEAST_ROWS_UNDER_UNITS = 2
MOST_HEADER_ROWS = 20
#: A summary is looked for in this many last lines, and under at least this many rows.
FOOTER_LINES, LEAST_ROWS_OVER_FOOTER = 20, 3
UNIT = re.compile(
    r"[\[(<].*[\])>]|(?i:numeric|continuous|float|double|real|int(eger)?)"
    r"|[kcmµun]?[mgsLlM](/\w+)?|%|pp[mb]"
)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.])\d{3}(\1\d{3})*")

#: A row is judged by this many of its first cells, as a matrix may have tens of thousands.
JUDGED_CELLS = 200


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
    #: The last lines of the file that are not part of the table.
    footer: int = 0


def detect(lines: list[str], tail: list[str], dialect: Dialect | None, request: Request) -> Layout:
    """`tail` has the file's last lines. It is `lines` itself, if those are all."""
    start, known = _start_and_delimiter(lines[0], dialect)
    delimiter = find_delimiter(lines, known, request)
    rows, whole = _sample(lines, delimiter, start, dialect)
    footer = 0 if dialect else _footer(rows, tail, delimiter, request)
    if tail is lines:
        rows = [row for row in rows if row.first < len(lines) - footer]
    request.findings.corner = [row.cells[:CORNER] for row in rows if any(row.cells)][:CORNER]
    filled = [row for row in rows if any(row.cells) and not row.cells[0].startswith(DIRECTIVE)]
    if not filled:
        request.fail("has no table in it. Check the step that wrote it")

    if dialect:
        filled[1:] = filled[1 + dialect.gap :]
    else:
        filled = from_table_start(filled, delimiter, request)
    comment = dialect.comment if dialect else "#"
    top = filled[0]
    below = [row for row in filled[1:] if not row.cells[0].startswith(comment)]
    below = below or filled[1:]
    width = usual_width(below or [top])
    body = [row.cells[:width] for row in below if len(row.cells) >= width]
    body = [_blanked(cells, request) for cells in body]
    first = _blanked(top.cells, request)
    header = has_header(
        Top(
            cells=first,
            body=body,
            line=top.first + 1,
            whole=whole,
            known=dialect.header if dialect else None,
            request=request,
        )
    )
    if not header:
        body.insert(0, (first + [""] * width)[:width])
    elif not body:
        request.fail("has a header but no rows. If its one line is data, give --no-header")
    if header and not dialect and below[0] is filled[1] and (count := _further_headers(body)):
        start, end = filled[1].first + 1, filled[count].first + 1
        lines_have = f"line {start} has" if count == 1 else f"lines {start} to {end} have"
        request.warn(
            f"{lines_have} words where the rows below have numbers. "
            "That is skipped as more of the header, such as types or units"
        )
        del body[:count], filled[1 : 1 + count]
    names = _names(top, body, width, request) if header else None
    if dialect and dialect.names:
        names = (dialect.names + [""] * width)[:width]
    first_line = (filled[1] if header else top).first
    decimal, grouping = _decimal(_without_lists(body, names, request), delimiter, request)
    return Layout(
        delimiter=delimiter,
        decimal=decimal,
        grouping=grouping,
        names=names,
        first_line=first_line,
        width=width,
        sample=body,
        whole_sample=whole,
        footer=footer,
    )


def _footer(first_rows: list[TextRow], tail: list[str], delimiter: str, request: Request) -> int:
    """How many last lines hold a summary: a row or two under an empty one, and unlike the rest."""
    last_lines = tail[-FOOTER_LINES:]
    if not any(not line.strip(f'{delimiter}" \t\r\n') for line in last_lines):
        return 0
    rows = [
        row._replace(cells=[c.strip() for c in row.cells]) for row in split(last_lines, delimiter)
    ]
    filled = [row for row in rows if any(row.cells)]
    last_two = range(max(len(filled) - 2, 1), len(filled))
    footer = next((filled[i:] for i in last_two if filled[i].first > filled[i - 1].stop), [])
    above = [row for row in first_rows if any(row.cells) and not row.cells[0].startswith("#")]
    above = above[: len(above) - len(footer)]
    if not footer or len(above) < LEAST_ROWS_OVER_FOOTER or footer[0].cells[0].startswith("#"):
        return 0
    shape = TableShape(above)
    if not shape.numeric or not all(map(shape.is_odd, footer)):
        return 0
    shown = listed(repr(" ".join(filter(None, row.cells))) for row in footer)
    request.warn(f"what stands apart below the table is not like its rows, and is skipped: {shown}")
    return len(last_lines) - footer[0].first


def _further_headers(body: list[list[str]]) -> int:
    """The number of first rows that have no number, and words over the others' numeric columns."""
    count = next((i for i, row in enumerate(body) if any(map(is_number, row))), len(body))
    if not 0 < count <= min(len(body) - LEAST_ROWS_UNDER_UNITS, MOST_HEADER_ROWS):
        return 0
    columns = list(zip(*body[count:], strict=True))
    numeric = [c for c, cells in enumerate(columns) if any(cells) and not any(map(is_word, cells))]

    def is_header(row: list[str]) -> bool:
        words = [row[c] for c in numeric if is_word(row[c])]
        # One word all along, such as "n.d.", is as likely a sample with no measurements.
        is_plain = len(set(words)) > 1 or any(map(UNIT.fullmatch, words))
        return is_plain and 2 * len(words) >= len(numeric)

    headers = sum(1 for _ in itertools.takewhile(is_header, body[:count]))
    # Under several headers, pandas gives the index's name a line of its own.
    has_index_name = 0 < headers == count - 1 and not any(body[headers][1:])
    return count if has_index_name else headers


def _start_and_delimiter(first_line: str, dialect: Dialect | None) -> tuple[int, str | None]:
    """What a known format, or Excel's `sep=` line, settles beforehand."""
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*\s*', first_line)
    if dialect:
        return 1 if declared else dialect.start, dialect.delimiter
    return (1, declared[1]) if declared else (0, None)


def _blanked(cells: list[str], request: Request) -> list[str]:
    """For judging a column, the user's words for a missing value are like NA."""
    words = request.reading.missing
    return ["NA" if cell in words and is_word(cell) else cell for cell in cells] if words else cells


def _sample(
    lines: list[str], delimiter: str, start: int, dialect: Dialect | None
) -> tuple[list[TextRow], bool]:
    rows = []
    cells = 0
    least = LEAST_SAMPLED_ROWS + (dialect.gap if dialect else 0)
    for row in split(lines[start:], delimiter, start):
        rows.append(row._replace(cells=[cell.strip() for cell in row.cells]))
        cells += len(row.cells)
        if not any(row.cells) or row.cells[0].startswith("#"):
            least += 1
        if len(rows) > least and (cells > SAMPLE_CELLS or len(rows) > least + SAMPLE_ROWS):
            return rows, row.stop == len(lines)
    return rows, True


def _names(top: TextRow, body: list[list[str]], width: int, request: Request) -> list[str]:
    names = [as_name(cell) for cell in top.cells]
    if names[0].startswith("#") and not any(row[0].startswith("#") for row in body):
        names[0] = names[0].lstrip("# ")
    used = max(map(used_width, body))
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
        "It is not understood as a table; see --delimiter and --no-header"
    )


def _without_lists(
    body: list[list[str]], names: list[str] | None, request: Request
) -> list[list[str]]:
    """In a column of members, 1,100 is two genes."""
    wanted = request.set_column or ""
    if wanted and wanted in (names or ()):
        place = (names or []).index(wanted)
    elif wanted.isdecimal():
        place = int(wanted) - 1
    else:
        return body
    return [["" if c == place else cell for c, cell in enumerate(row)] for row in body]


def _decimal(body: list[list[str]], delimiter: str, request: Request) -> tuple[str, bool]:
    """The decimal mark, and whether the other one may group thousands."""
    marked = {c for row in body for c in row if "," in c and is_number(c)}
    if not marked and not request.reading.decimal and not request.hints:
        return ".", False
    marked |= {c for row in body for c in row[1:] if "." in c and is_number(c)}
    # A mark shows itself as the decimal one where it cannot be grouping thousands.
    certain = {max(",.", key=c.rfind) for c in marked if not GROUPED.fullmatch(c)}
    repeated = {c for c in marked if GROUPED.fullmatch(c) and c.count(",") + c.count(".") > 1}
    certain |= {"." if "," in cell else "," for cell in repeated}
    with_commas = [cell for cell in marked if "," in cell]

    def fits(mark: str) -> bool:
        return certain <= {mark} and (mark != delimiter or bool(with_commas))

    if given := request.option("decimal", fits):
        return given, True
    if not with_commas:
        return ".", False
    if len(certain) != 1:
        request.fail(
            f"has numbers such as {min(with_commas)!r}, "
            "whose comma may mark decimals or thousands. "
            "Name the decimal mark: --decimal ',' or --decimal '.'"
        )
    return certain.pop(), bool(repeated) or any("." in cell for cell in with_commas)


class TableShape:
    """What the table's rows are like, judged from the lower half, where no title is."""

    def __init__(self, rows: list[TextRow]) -> None:
        tail = rows[len(rows) // 2 :]
        usual = usual_width(tail)
        self.width = max(used_width(row.cells) for row in tail if len(row.cells) == usual)
        full = [
            row.cells[: min(self.width, JUDGED_CELLS)]
            for row in tail
            if len(row.cells) >= self.width
        ]
        columns = [list(cells) for cells in zip(*full, strict=True)]
        self.numeric = [c for c, cells in enumerate(columns) if any(cells) and holds_numbers(cells)]

    def is_data(self, row: TextRow) -> bool:
        cells = row.cells
        numbers = sum(is_number(cells[c]) for c in self.numeric if c < len(cells))
        return (
            len(cells) >= self.width - 1
            and used_width(cells) >= min(self.width, 3)
            and 2 * numbers > len(self.numeric)
        )

    def has_words_over_numbers(self, row: TextRow) -> bool:
        return any(is_word(row.cells[c]) for c in self.numeric if c < len(row.cells))

    def is_odd(self, row: TextRow) -> bool:
        """Whether it cannot be a row. One with a name and missing values can."""
        has_words = self.has_words_over_numbers(row)
        lacks_name = not row.cells[0] and 0 not in self.numeric
        is_short = len(row.cells) < self.width
        return lacks_name or is_short or (has_words and not self.is_data(row))

    def is_heading(self, row: TextRow) -> bool:
        filled = sum(map(bool, row.cells))
        spans_the_table = used_width(row.cells) in (self.width - 1, self.width)
        if not spans_the_table or filled < min(self.width - 1, 2):
            return False
        past_the_ids = row.cells[1:JUDGED_CELLS] if self.width > 1 else row.cells[:JUDGED_CELLS]
        return any(map(is_word, past_the_ids or row.cells))

    def is_title(self, row: TextRow, following: TextRow) -> bool:
        if any(map(is_number, row.cells)) or (self.width < 3 and len(row.cells) >= self.width):
            return False
        is_set_apart = following.first > row.stop
        is_prose = used_width(row.cells) == 1 or any(" " in cell for cell in row.cells)
        is_short = used_width(row.cells) < max(2, self.width - 1)
        return is_set_apart or (is_prose and is_short)


def from_table_start(rows: list[TextRow], delimiter: str, request: Request) -> list[TextRow]:
    """Drop titles and comments from above the table."""
    plain = [row for row in rows if not row.cells[0].startswith("#")] or rows
    shape = TableShape(plain)
    header = _header_line(plain, shape)
    if header is None:
        start = rows.index(plain[_past_titles(plain, shape)])
        table = _with_marked_lines(rows, start, shape, delimiter)
    else:
        table = rows[rows.index(plain[header]) :]
    if titles := sum(row.first < table[0].first for row in plain):
        request.note(f"skipped {counted(titles, 'title line')} above the table")
    return table


def _header_line(rows: list[TextRow], shape: TableShape) -> int | None:
    """The last line of headings above the data, if there is one."""
    first_data = next((i for i, row in enumerate(rows) if shape.is_data(row)), 0)
    headings = [i for i in range(first_data) if shape.is_heading(rows[i])]
    if not headings:
        return None
    # A row that has missing values and some text looks like headings too, but for its numbers.
    start = ([i for i in headings if shape.has_words_over_numbers(rows[i])] or headings)[-1]
    # Of two header lines, the second is reported as a bad row, not taken for the header.
    while (
        start - 1 in headings
        and rows[start - 1].stop == rows[start].first
        and used_width(rows[start - 1].cells) >= used_width(rows[start].cells)
        and shape.width > 1
    ):
        start -= 1
    return start


def _past_titles(rows: list[TextRow], shape: TableShape) -> int:
    start = 0
    while start + 1 < len(rows) and shape.is_title(rows[start], rows[start + 1]):
        start += 1
    return start


def _with_marked_lines(
    rows: list[TextRow], start: int, shape: TableShape, delimiter: str
) -> list[TextRow]:
    """The rows from `start`, with any that only look like comments.

    "#a,b,c" straight above the numbers is their header, and "#1,2,3" is one of them. A line that
    is headed as ids are, such as QIIME's "#SampleID", is the header even with comments below it.
    """
    for row in rows[:start] if shape.width != 1 else ():
        first, *rest = row.cells
        is_headed = first.startswith("#") and ID_HEADING.fullmatch(first[1:])
        if is_headed and used_width(row.cells) >= shape.width:
            return [row._replace(cells=[first[1:], *rest]), *rows[start:]]
    while start and shape.width != 1 and rows[start - 1].cells[0].startswith("#"):
        above = rows[start - 1]
        mark, *rest = above.cells
        bare = rest if mark == "#" and delimiter == " " else [mark.lstrip("# "), *rest]
        if used_width(bare) != shape.width:
            break
        is_numbered_row = shape.is_data(above) and delimiter != " " and mark[1:2].isdigit()
        if not is_numbered_row:
            return [above._replace(cells=bare), *rows[start:]]
        start -= 1
    return rows[start:]
