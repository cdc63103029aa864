"""Where a table starts, below any titles and comments."""

from apcli.monitor import counted
from apcli.readers.content import Request
from apcli.readers.tables.cells import holds_numbers, is_number, is_word
from apcli.readers.text.rows import Row, used_width, usual_width


def from_table_start(rows: list[Row], delimiter: str, request: Request) -> list[Row]:
    """Drop titles and comments from above the table."""
    plain = [row for row in rows if not row.cells[0].startswith("#")] or rows
    tail = plain[len(plain) // 2 :]
    width = max(used_width(row.cells) for row in tail if len(row.cells) == usual_width(tail))
    columns = [[r.cells[c] for r in tail if len(r.cells) >= width] for c in range(min(width, 200))]
    numeric = [c for c, cells in enumerate(columns) if any(cells) and holds_numbers(cells)]

    def is_data(row: Row) -> bool:
        cells = row.cells
        numbers = sum(is_number(cells[c]) for c in numeric if c < len(cells))
        return (
            len(cells) >= width - 1
            and used_width(cells) >= min(width, 3)
            and 2 * numbers > len(numeric)
        )

    def is_heading(row: Row) -> bool:
        filled = sum(map(bool, row.cells))
        fits = used_width(row.cells) in (width - 1, width) and filled >= min(width - 1, 2)
        return fits and any(is_word(cell) for cell in row.cells[width > 1 : 200] or row.cells)

    def is_title(row: Row, following: Row) -> bool:
        if any(map(is_number, row.cells)) or (len(row.cells) >= width and width < 3):
            return False
        prose = used_width(row.cells) == 1 or any(" " in cell for cell in row.cells)
        return following.first > row.stop or (prose and used_width(row.cells) < max(2, width - 1))

    data = next((i for i, row in enumerate(plain) if is_data(row)), 0)
    headings = [i for i in range(data) if is_heading(plain[i])]
    if headings:
        start = headings[-1]
        # Of two header lines, the second is reported as a bad row, not taken for the header.
        while (
            start - 1 in headings
            and plain[start - 1].stop == plain[start].first
            and used_width(plain[start - 1].cells) >= used_width(plain[start].cells)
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
        if used_width(bare) != width or width == 1:
            break
        at -= 1
        if not is_data(rows[at]) or delimiter == " " or not cells[0][1:2].isdigit():
            rows[at] = rows[at]._replace(cells=bare)
            break
    if titles := sum(row.first < rows[at].first for row in plain):
        request.note(f"skipped {counted(titles, 'title line')} above the table")
    return rows[at:]
