"""What a known text format says about a file's layout, and helpers for telling one."""

from collections.abc import Callable
from dataclasses import dataclass

from apcli.input.readers.frame import ColumnRoles


@dataclass
class Dialect:
    """`start` is the line of the header or first row, from 0."""

    roles: ColumnRoles
    start: int
    header: bool = True
    delimiter: str = "\t"
    #: Annotation rows between the header and the data.
    gap: int = 0
    comment: str = "#"
    names: list[str] | None = None
    #: The number of rows, or the last line, that the file promises.
    rows: int | None = None
    last_line: str | None = None


def first_rows(
    lines: list[str], delimiter: str = "\t", count: int = 20
) -> tuple[int, list[list[str]]]:
    """Where the first line that is not a comment is, and a few such lines as fields."""
    kept = [i for i, line in enumerate(lines[:500]) if line.strip() and line[0] != "#"][:count]
    return (kept[0] if kept else 0), [lines[i].rstrip().split(delimiter, 40) for i in kept]


def headless_pairs(
    lines: list[str],
    fits: Callable[[list[str]], bool],
    roles: ColumnRoles,
    names: list[str] | None = None,
) -> Dialect | None:
    start, rows = first_rows(lines)
    if not rows or not all(map(fits, rows)):
        return None
    return Dialect(roles, start, header=False, names=names)
