"""The one rule by which a side table's rows are matched to the items. docs/formats.md states it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from apcli.base.arrays import Ints
from apcli.base.monitor import Monitor, counted, listed
from apcli.input.readers.cells import ID_HEADING, is_whole
from apcli.input.readers.names import match_ids
from apcli.input.side.items import Items
from apcli.input.side.table import SideTable
from apcli.input.tables.ids import find_id_column

BY_POSITION = -1
#: The tables that had the column of `--sheet-id`, while someone is counting them.
_with_sheet_id: ContextVar[list[str] | None] = ContextVar("with_sheet_id", default=None)


@dataclass(frozen=True)
class Match:
    #: The column of ids, or `BY_POSITION`.
    key: int
    #: Each item's row, or -1.
    rows: Ints

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.rows >= 0))

    def of(self, cells: Sequence[str]) -> list[str]:
        """A column's cell for each item; empty if it has no row."""
        return [cells[row] if row >= 0 else "" for row in self.rows.tolist()]


def match_rows(table: SideTable, items: Items, asked: Sequence[int] = ()) -> Match:
    """`asked` has the columns whose values are wanted, if that is known. They are never the ids."""
    others = [c for c in table.filled if c not in asked]
    if (key := column_of_sheet_id(table, items.sheet_id, others)) is not None:
        match: Match | None = _by_column(table, items, key)
    elif items.named:
        match = _by_names(table, items, others, is_a_list=bool(asked))
    else:
        match = _by_numbers(table, items, others)
    if match is None:
        return _by_position(table, items)
    if not match.count:
        _refuse_strangers(table, items, match.key)
    total = counted(items.n, "item")
    table.request.note(f"matched {match.count} of {total} by {table.frame.title(match.key)}")
    return match


def refuse_contradictions(
    table: SideTable, items: Items, match: Match, used: Sequence[Sequence[object]]
) -> None:
    """Otherwise the order of the rows would decide. `used` has the columns that are taken."""
    if match.key == BY_POSITION or _in_order(table.texts(match.key), items) is not None:
        return
    names = table.texts(match.key)
    taken = {names[row]: row for row in match.rows.tolist() if row >= 0}
    for row, name in enumerate(names):
        first = taken.get(name, row)
        if first != row and any(column[row] != column[first] for column in used):
            table.request.fail(
                f"rows {first + 1} and {row + 1} are both for {name!r}, and they differ. "
                "Keep one of them"
            )


def column_of_sheet_id(table: SideTable, sheet_id: str | None, columns: list[int]) -> int | None:
    """By its heading; or else by its position, from 1."""
    if sheet_id is None:
        return None
    frame, wanted = table.frame, str(sheet_id)
    found = [c for c in columns if frame.heading(c) == wanted]
    found += [c for c in columns if str(c + 1 - frame.roles.uncounted) == wanted]
    if found and (tables := _with_sheet_id.get()) is not None:
        tables.append(table.request.name)
    return found[0] if found else None


@contextmanager
def checking_sheet_id(sheet_id: str, monitor: Monitor) -> Iterator[None]:
    """Some side tables may lack that column, but if all do, it is probably misspelt."""
    tables: list[str] = []
    token = _with_sheet_id.set(tables)
    try:
        yield
    finally:
        _with_sheet_id.reset(token)
    if not tables:
        monitor.warn(
            f"no side table has a column {sheet_id!r} for its ids, so --sheet-id has no effect"
        )


def own_column_of_ids(table: SideTable, columns: list[int]) -> int | None:
    """The one that the table would have as an input, whichever items it is about."""
    frame = table.frame
    found, is_certain = find_id_column(frame, table.request)
    columns = [c for c in columns if not table.counts_the_rows(c)]
    if found in columns and (is_certain or _mostly_differ(table.texts(found))):
        return found
    is_first_a_name = columns[:1] == [0] and all(map(is_whole, frame.sample[0]))
    return 0 if is_first_a_name and len(set(table.texts(0))) == table.height else None


def _by_names(table: SideTable, items: Items, others: list[int], is_a_list: bool) -> Match | None:
    """None if the table has no ids, and may go by position."""
    matches = _matches(table, items, others)
    most = [match for match in matches if 2 * match.count > items.n]
    named = [match for match in most if not table.counts_the_rows(match.key)]
    headed = [match for match in named if _is_headed_as_ids(table, items, match.key)]
    if most:
        return _best(table, headed or named or most, rivals=headed or most)
    own = own_column_of_ids(table, others)
    columns = [c for c in others if not table.counts_the_rows(c)]
    if not is_a_list and len(columns) == 1 and not _is_headed_as_ids(table, items, columns[0]):
        is_a_list, own = True, None  # ids alone would say nothing
    fits_in_order = items.places_in(table.height) is not None
    if is_a_list and own is None and (fits_in_order or not matches):
        return None
    if matches:
        return _best(table, matches, rivals=matches)
    _refuse_strangers(table, items, (others or [0])[0] if own is None else own)


def _matches(table: SideTable, items: Items, others: list[int]) -> list[Match]:
    """For each column that has some of the ids. A wide table's measurements are not loaded."""
    frame, ids = table.frame, set(items.ids)
    may_come_later = not frame.complete and any(map(is_whole, ids))

    def may_have_ids(column: int) -> bool:
        cells = frame.sample[column]
        if not frame.numeric[column] or not ids.isdisjoint(cells):
            return True
        return may_come_later and all(map(is_whole, cells))

    columns = list(filter(may_have_ids, others))
    table.load(columns)
    matches = [_by_column(table, items, c) for c in columns]
    # As many row numbers as items are their ids only if they are all of them.
    is_list = items.places_in(table.height) is not None
    return [
        match
        for match in matches
        if match.count == items.n
        or (match.count and not (is_list and table.counts_the_rows(match.key)))
    ]


def _is_headed_as_ids(table: SideTable, items: Items, column: int) -> bool:
    frame = table.frame
    heading = frame.heading(column)
    is_the_inputs = bool(heading) and heading.casefold() == items.heading.casefold()
    is_index = column in frame.index or column == frame.roles.id_column
    return is_the_inputs or is_index or ID_HEADING.fullmatch(heading) is not None


def _best(table: SideTable, matches: list[Match], rivals: list[Match]) -> Match:
    """The one with the most ids; or of equals, the first that has a heading."""
    frame = table.frame
    best = max(matches, key=lambda match: (match.count, bool(frame.heading(match.key))))
    for rival in rivals:
        if rival.count == best.count and not np.array_equal(rival.rows, best.rows):
            taken, other = (frame.title(match.key) for match in (best, rival))
            table.request.warn(
                f"{taken} and {other} hold the items' ids equally well, in different rows. "
                f"{taken} is taken; to choose, give --sheet-id"
            )
            break
    return best


def _by_numbers(table: SideTable, items: Items, others: list[int]) -> Match | None:
    """Small whole numbers turn up in many columns, so only a column of ids may give them."""
    numbers = items.numbers_in_input()
    is_list = items.places_in(table.height) is not None

    def gives_numbers(match: Match) -> bool:
        cells = table.texts(match.key)
        given = [int(cell) for cell in cells if is_whole(cell)]
        if not match.count or min(given) < numbers[0]:
            return False
        if not is_list:
            return True
        are_ids = _is_headed_as_ids(table, items, match.key) or len(set(cells)) == len(cells)
        return are_ids and 2 * match.count > items.n and max(given) <= numbers[-1]

    columns = [c for c in others if c == 0 or _is_headed_as_ids(table, items, c)]
    table.load(columns)
    matches = list(filter(gives_numbers, (_by_column(table, items, c) for c in columns)))
    headed = [
        match
        for match in matches
        if _is_headed_as_ids(table, items, match.key) and not table.counts_the_rows(match.key)
    ]
    return _best(table, headed or matches, rivals=headed or matches) if matches else None


def _by_column(table: SideTable, items: Items, column: int) -> Match:
    names = table.texts(column)
    rows = _in_order(names, items)
    return Match(column, np.array(match_ids(items.ids, names)) if rows is None else rows)


def _in_order(names: list[str], items: Items) -> Ints | None:
    """The items' rows, if the names are their own in order. Only then may an id repeat."""
    places = items.places_in(len(names))
    is_so = places is not None and [names[place] for place in places.tolist()] == list(items.ids)
    return places if is_so else None


def _by_position(table: SideTable, items: Items) -> Match:
    places = items.places_in(table.height)
    why = "it has no ids" if items.named else "the items have no names"
    if places is None:
        ids = "their ids" if items.named else "the items' numbers"
        table.request.fail(
            f"has {counted(table.height, 'row')} for {counted(items.height or items.n, 'item')}, "
            f"and {why} to match them by. "
            f"Give it a row for each item in order, or a column `id` with {ids}"
        )
    table.request.note(f"{why}, so its rows are taken in their order")
    return Match(BY_POSITION, places)


def _refuse_strangers(table: SideTable, items: Items, column: int) -> NoReturn:
    table.request.fail(
        f"has none of the items' ids ({listed(map(repr, items.ids[:3]))}). Its own look like "
        f"{listed(map(repr, table.frame.sample[column][:3]))}. Give it a column with the same ids"
    )


def _mostly_differ(cells: list[str]) -> bool:
    return 2 * len(set(cells)) > len(cells)
