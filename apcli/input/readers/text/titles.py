"""Where a table starts, below any titles and comments."""

from apcli.base.monitor import counted
from apcli.input.readers.cells import holds_numbers, is_number, is_word
from apcli.input.readers.content import Request
from apcli.input.readers.text.rows import Row, used_width, usual_width

#: A row is judged by this many of its first cells, as a matrix may have tens of thousands.
JUDGED_CELLS = 200


class TableShape:
    """What the table's rows are like, judged from the lower half, where no title is."""

    def __init__(self, rows: list[Row]) -> None:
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

    def is_data(self, row: Row) -> bool:
        cells = row.cells
        numbers = sum(is_number(cells[c]) for c in self.numeric if c < len(cells))
        return (
            len(cells) >= self.width - 1
            and used_width(cells) >= min(self.width, 3)
            and 2 * numbers > len(self.numeric)
        )

    def is_heading(self, row: Row) -> bool:
        filled = sum(map(bool, row.cells))
        spans_the_table = used_width(row.cells) in (self.width - 1, self.width)
        if not spans_the_table or filled < min(self.width - 1, 2):
            return False
        past_the_ids = row.cells[1:JUDGED_CELLS] if self.width > 1 else row.cells[:JUDGED_CELLS]
        return any(map(is_word, past_the_ids or row.cells))

    def is_title(self, row: Row, following: Row) -> bool:
        if any(map(is_number, row.cells)) or (self.width < 3 and len(row.cells) >= self.width):
            return False
        is_set_apart = following.first > row.stop
        is_prose = used_width(row.cells) == 1 or any(" " in cell for cell in row.cells)
        is_short = used_width(row.cells) < max(2, self.width - 1)
        return is_set_apart or (is_prose and is_short)


def from_table_start(rows: list[Row], delimiter: str, request: Request) -> list[Row]:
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


def _header_line(rows: list[Row], shape: TableShape) -> int | None:
    """The last line of headings above the data, if there is one."""
    first_data = next((i for i, row in enumerate(rows) if shape.is_data(row)), 0)
    headings = [i for i in range(first_data) if shape.is_heading(rows[i])]
    if not headings:
        return None
    start = headings[-1]
    # Of two header lines, the second is reported as a bad row, not taken for the header.
    while (
        start - 1 in headings
        and rows[start - 1].stop == rows[start].first
        and used_width(rows[start - 1].cells) >= used_width(rows[start].cells)
        and shape.width > 1
    ):
        start -= 1
    return start


def _past_titles(rows: list[Row], shape: TableShape) -> int:
    start = 0
    while start + 1 < len(rows) and shape.is_title(rows[start], rows[start + 1]):
        start += 1
    return start


def _with_marked_lines(rows: list[Row], start: int, shape: TableShape, delimiter: str) -> list[Row]:
    """The rows from `start`, with any that only look like comments.

    "#a,b,c" straight above the numbers is their header, and "#1,2,3" is one of them.
    """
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
