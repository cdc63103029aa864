"""Which column of a table has the ids."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from apcli.input.readers.cells import (
    COUNTER_HEADING,
    ID_HEADING,
    holds_bits,
    is_padded,
    is_whole,
    is_word,
)
from apcli.input.readers.frame import Frame
from apcli.input.readers.rules import Question
from apcli.input.tables.request import LoadRequest


class IdColumn(NamedTuple):
    place: int | None
    #: Whether it holds the ids even if most of its values are repeats.
    is_certain: bool = True


@dataclass
class Columns:
    frame: Frame
    request: LoadRequest

    @cached_property
    def offered(self) -> list[int]:
        """Those that could have ids."""
        frame = self.frame
        excluded = set(frame.find(self.request.reading.exclude, "--exclude", self.request))
        headings = enumerate(frame.names or ())
        excluded |= {c for c, name in headings if name and self.request.was_a_feature(name)}
        return [c for c in range(frame.width) if c not in excluded]

    @cached_property
    def index(self) -> list[int]:
        frame = self.frame
        offered = set(self.offered) if frame.index else set()
        return [c for c in frame.index if c in offered]

    @property
    def has_first(self) -> bool:
        return self.frame.width > 1 and self.offered[:1] == [0]

    def names_each_row(self, column: int) -> bool:
        """Whether its values all differ, and are words or whole numbers."""
        cells = self.frame.sample[column]
        labels = not self.frame.numeric[column] or all(is_whole(c) or is_word(c) for c in cells)
        return labels and len(set(cells)) == len(cells)


def given(table: Columns) -> IdColumn | None:
    """It was given."""
    name = table.request.reading.id_column
    if name is None:
        return None
    if str(name).lower() == "none":
        return IdColumn(None)
    return IdColumn(table.frame.find_one(str(name), "--id-column", table.request))


def known_format(table: Columns) -> IdColumn | None:
    """The format says so."""
    place = table.frame.roles.id_column
    if place is None or table.request.was_a_feature(table.frame.title(place)):
        return None
    return IdColumn(place)


def named_beside_row_numbers(table: Columns) -> IdColumn | None:
    """A column is headed like ids, and the rows' own labels are only numbers."""
    frame = table.frame
    numbering = table.index[:1] or [c for c in table.offered[:1] if c == 0 and frame.names]
    for c in numbering:
        is_nameless = COUNTER_HEADING.fullmatch(frame.heading(c))
        cells = [cell.removesuffix(".0") for cell in frame.sample[c]]
        if is_nameless and all(is_whole(cell) and not is_padded(cell) for cell in cells):
            return _headed_like_ids(table, [other for other in table.offered if other != c])
    return None


def index(table: Columns) -> IdColumn | None:
    """It is the index of a data frame, or the first column and has no heading."""
    telling = [c for c in table.index if table.names_each_row(c)]
    return IdColumn((telling or table.index)[0]) if table.index else None


def first_is_headed_id(table: Columns) -> IdColumn | None:
    """The first column is headed "id"."""
    return IdColumn(0) if table.has_first and table.frame.heading(0).lower() == "id" else None


def same_as_the_header(table: Columns) -> IdColumn | None:
    """The first column has the header's names."""
    names, first = table.frame.names, table.frame.sample[0]
    if not table.has_first or not names or len(names) < 3:
        return None
    return IdColumn(0) if set(first) <= set(names[1:]) and len(set(first)) == len(first) else None


def first_is_headed_so(table: Columns) -> IdColumn | None:
    """The first column is headed like ids, and its values all differ."""
    heading = table.frame.heading(0)
    is_headed = ID_HEADING.fullmatch(heading) or heading.lower() == "group"
    return IdColumn(0) if table.has_first and is_headed and table.names_each_row(0) else None


def first_has_names(table: Columns) -> IdColumn | None:
    """The first column has words or zero-padded numbers, which all differ."""
    first = table.frame.sample[0]
    if not table.has_first or not table.names_each_row(0) or holds_bits(first):
        return None
    padded = any(map(is_padded, first))
    return IdColumn(0, table.frame.numeric[0]) if padded or sum(map(is_word, first)) > 1 else None


def headed_id(table: Columns) -> IdColumn | None:
    """A column is headed "id"."""
    found = [c for c in table.offered if table.frame.heading(c).lower() == "id"]
    return IdColumn(found[0]) if found and table.frame.width > 1 else None


def headed_like_ids(table: Columns) -> IdColumn | None:
    """A column is headed like ids, and its values all differ."""
    return _headed_like_ids(table, table.offered)


def _headed_like_ids(table: Columns, offered: list[int]) -> IdColumn | None:
    frame = table.frame
    texts = [frame.sample[c] for c in offered if not frame.numeric[c]]
    has_other_names = any(2 * len(set(cells)) > len(cells) for cells in texts)
    for c in offered if frame.width > 1 else ():
        heading = frame.heading(c)
        # "index" or "gene" may head a count, but "sample_id" does not.
        may_be_ids = not frame.numeric[c] or (
            heading.lower().endswith("id") and not has_other_names
        )
        if may_be_ids and ID_HEADING.fullmatch(heading) and table.names_each_row(c):
            return IdColumn(c)
    return None


def first_text_column(table: Columns) -> IdColumn:
    """The first text column has them, if there is one and most of its values differ."""
    texts = (c for c in table.offered if not table.frame.numeric[c])
    return IdColumn(next((c for c in texts if not holds_bits(table.frame.sample[c])), None), False)


IDS = Question(
    "ids",
    "--id-column, --ids",
    (
        given,
        known_format,
        named_beside_row_numbers,
        index,
        first_is_headed_id,
        same_as_the_header,
        first_is_headed_so,
        first_has_names,
        headed_id,
        headed_like_ids,
        first_text_column,
    ),
)


def find_id_column(frame: Frame, request: LoadRequest) -> IdColumn:
    def show(found: IdColumn) -> str:
        return "none" if found.place is None else frame.title(found.place)

    return IDS.decide(Columns(frame, request), request.findings, show)
