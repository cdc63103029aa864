"""A sample sheet: a table that says something of each item, matched to the items by id."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from apcli.base.monitor import Monitor, counted, listed
from apcli.base.settings import PathLike, Reading
from apcli.input.readers.access.opener import display_name
from apcli.input.readers.formats import open_content
from apcli.input.readers.frame import Frame
from apcli.input.readers.names import match_ids
from apcli.input.tables.ids import find_id_column
from apcli.input.tables.request import LoadRequest


class Sheet(NamedTuple):
    """Each column has a cell for each item, in the items' order. An empty cell is None."""

    headings: list[str]
    columns: list[list[str | None]]


def read_sheet(path: PathLike, ids: Sequence[str], named: bool, monitor: Monitor) -> Sheet:
    """Every column but that of the ids, as text. Items with no names may go by position."""
    with _opened(path, monitor) as (frame, request):
        usual = find_id_column(frame, request).place
        columns = [column.texts() for column in frame.load([], list(range(frame.width)))[1]]
        headings = [frame.heading(c) or f"column {c + 1}" for c in range(frame.width)]
    key = _column_with_ids(columns, ids, usual) if named else usual
    if not named and (key is None or not set(columns[key]) & set(ids)):
        key, rows = None, _by_position(len(columns[0]), len(ids), request)
    else:
        assert key is not None
        rows = _by_id(columns, key, ids, request)
    if lacking := [name for name, row in zip(ids, rows, strict=True) if row < 0]:
        request.warn(
            f"has no row for {counted(len(lacking), 'item')}, "
            f"whose cells are left empty: {listed(lacking)}"
        )
    others = [c for c in range(len(columns)) if c != key]
    return Sheet(
        [headings[c] for c in others],
        [[None if row < 0 else columns[c][row] or None for row in rows] for c in others],
    )


def columns_named(path: PathLike, wanted: str, monitor: Monitor) -> list[str]:
    """The columns of a list such as "tissue,batch", each as an option would name it alone."""
    if "," not in wanted:
        return [wanted]
    with _opened(path, monitor) as (frame, request):
        return [frame.as_typed(column) for column in frame.find([wanted], "--column", request)]


@contextmanager
def _opened(path: PathLike, monitor: Monitor) -> Iterator[tuple[Frame, LoadRequest]]:
    reading = Reading(kind="features", header=True)
    hints = Reading(dataset="obs")  # if it is h5ad
    request = LoadRequest(display_name(path), reading, monitor, hints=hints)
    with open_content(path, request) as frame:
        if not isinstance(frame, Frame):
            request.fail("is not a sample sheet. Give a table with a header and a column of ids")
        yield frame, request


def _column_with_ids(columns: list[list[str]], ids: Sequence[str], usual: int | None) -> int:
    """The one that has the most of them; or of equals, the one that looks like ids."""
    wanted = set(ids)
    return max(
        range(len(columns)), key=lambda c: (len(wanted.intersection(columns[c])), c == usual, -c)
    )


def _by_position(height: int, n: int, request: LoadRequest) -> list[int]:
    if height != n:
        request.fail(
            f"has {counted(height, 'row')}, and the {n} items have no names to match them by. "
            "Give it a row for each item in order, or a column `id` with the items' numbers"
        )
    request.note("the items have no names, so its rows are taken in their order")
    return list(range(n))


def _by_id(
    columns: list[list[str]], key: int, ids: Sequence[str], request: LoadRequest
) -> list[int]:
    """Each item's row, or -1."""
    names = columns[key]
    if list(ids) == names:
        return list(range(len(ids)))
    rows = match_ids(ids, names)
    if max(rows) < 0:
        request.fail(
            f"has none of the items' ids ({listed(map(repr, ids[:3]))}). Its own look like "
            f"{listed(map(repr, names[:3]))}. Give it a header, and a column with the same ids"
        )
    used = {names[row]: row for row in rows if row >= 0}
    for row, name in enumerate(names):
        first = used.get(name, row)
        if first != row and any(column[row] != column[first] for column in columns):
            request.fail(
                f"rows {first + 1} and {row + 1} are both for {name!r}, and they differ. "
                "Keep one of them"
            )
    return rows
