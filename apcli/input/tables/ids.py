"""Which column of a table has the ids."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from apcli.input.readers.cells import ID_HEADING, holds_bits, is_whole, is_word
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

    @property
    def has_first(self) -> bool:
        return self.frame.width > 1 and self.offered[:1] == [0]

    def heading(self, column: int) -> str | None:
        return self.frame.names[column] if self.frame.names else None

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
    return IdColumn(table.frame.find([str(name)], "--id-column", table.request)[0])


def known_format(table: Columns) -> IdColumn | None:
    """The format, or a data frame's index, says so."""
    place = table.frame.roles.id_column
    if place is None or table.request.was_a_feature(table.frame.title(place)):
        return None
    return IdColumn(place)


def corner(table: Columns) -> IdColumn | None:
    """The first column has no heading, or is headed "id"."""
    heading = table.heading(0)
    return (
        IdColumn(0)
        if table.has_first and heading is not None and heading.lower() in ("", "id")
        else None
    )


def same_as_the_header(table: Columns) -> IdColumn | None:
    """The first column has the header's names."""
    names, first = table.frame.names, table.frame.sample[0]
    if not table.has_first or not names or len(names) < 3:
        return None
    return IdColumn(0) if set(first) <= set(names[1:]) and len(set(first)) == len(first) else None


def first_is_headed_so(table: Columns) -> IdColumn | None:
    """The first column is headed like ids, and its values all differ."""
    heading = table.heading(0) or ""
    is_headed = ID_HEADING.fullmatch(heading) or heading.lower() == "group"
    return IdColumn(0) if table.has_first and is_headed and table.names_each_row(0) else None


def first_has_names(table: Columns) -> IdColumn | None:
    """The first column has words or zero-padded numbers, which all differ."""
    first = table.frame.sample[0]
    if not table.has_first or not table.names_each_row(0) or holds_bits(first):
        return None
    padded = any(is_whole(cell) and cell[0] == "0" and len(cell) > 1 for cell in first)
    return IdColumn(0, table.frame.numeric[0]) if padded or sum(map(is_word, first)) > 1 else None


def headed_id(table: Columns) -> IdColumn | None:
    """A column is headed "id"."""
    found = [c for c in table.offered if (table.heading(c) or "").lower() == "id"]
    return IdColumn(found[0]) if found and table.frame.width > 1 else None


def headed_like_ids(table: Columns) -> IdColumn | None:
    """A column is headed like ids, and its values all differ."""
    frame = table.frame
    texts = [frame.sample[c] for c in table.offered if not frame.numeric[c]]
    has_other_names = any(2 * len(set(cells)) > len(cells) for cells in texts)
    for c in table.offered if frame.width > 1 else ():
        heading = table.heading(c) or ""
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
        corner,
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
