"""A sample sheet: a table that says something of each item, matched to the items by id."""

from typing import NamedTuple

from apcli.base.monitor import Monitor, counted, listed
from apcli.base.settings import PathLike
from apcli.input.readers.access.opener import rereadable
from apcli.input.side.items import Items
from apcli.input.side.labels import warn_of_misspellings
from apcli.input.side.matching import match_rows, refuse_contradictions
from apcli.input.side.table import side_table


class Sheet(NamedTuple):
    """Each column has a cell for each item, in the items' order. An empty cell is None."""

    headings: list[str]
    columns: list[list[str | None]]


def read_sheet(path: PathLike, items: Items, monitor: Monitor) -> Sheet:
    """Every column but that of the ids, as text."""
    path = rereadable(path)
    with side_table(path, monitor, header=_has_header(path, items)) as table:
        frame = table.frame
        table.load(list(range(frame.width)))
        match = match_rows(table, items)
        others = [c for c in range(frame.width) if c != match.key]
        # Row numbers differ even where the same row is given twice.
        used = [table.texts(c) for c in others if not table.counts_the_rows(c)]
        refuse_contradictions(table, items, match, used)
    if lacking := [name for name, row in zip(items.ids, match.rows, strict=True) if row < 0]:
        table.request.warn(
            f"has no row for {counted(len(lacking), 'item')}, "
            f"whose cells are left empty: {listed(lacking)}"
        )
    columns = [match.of(table.texts(c)) for c in others]
    for column in columns:
        warn_of_misspellings(column, table.request.name, monitor)
    return Sheet(
        [frame.heading(c) or f"column {c + 1}" for c in others],
        [[cell or None for cell in column] for column in columns],
    )


def _has_header(path: PathLike, items: Items) -> bool:
    """A sheet has one, unless its first row is needed as an item's."""
    ids = set(items.ids)
    with side_table(path, Monitor(), header=True) as table:
        frame = table.frame
        if not frame.has_fields:
            return True
        if frame.width == 1 and items.places_in(table.height + 1) is not None:
            return False
        headed = [c for c in range(frame.width) if frame.heading(c) in ids]
        return not any(
            frame.heading(c) not in table.texts(c)
            and 2 * len(ids & set(table.texts(c))) >= len(ids)
            for c in headed[:1]
        )
