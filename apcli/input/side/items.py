"""The items that a side file says something of."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from apcli.base.arrays import Ints
from apcli.base.errors import DataError
from apcli.base.monitor import listed


@dataclass(frozen=True)
class Items:
    #: As the output shows them.
    ids: Sequence[str]
    #: False if those are only their numbers in the input.
    named: bool
    #: That of the input's own column of ids.
    heading: str = ""
    #: `--sheet-id`.
    sheet_id: str | None = None
    #: If `--top-items` dropped some: each item's row of the input, and the number of those rows.
    rows: Sequence[int] | None = None
    height: int | None = None

    @property
    def n(self) -> int:
        return len(self.ids)

    def places_in(self, length: int) -> Ints | None:
        """Each item's place in a list of this length, if it has an entry for each in order."""
        if length == self.n:
            return np.arange(self.n)
        return np.array(self.rows) if self.rows is not None and length == self.height else None

    def numbers_in_input(self) -> range:
        """For items with no names: those of all the input's rows."""
        first = int(self.ids[0]) - (self.rows[0] if self.rows is not None else 0)
        return range(first, first + (self.height or self.n))


def heading_in(given: object) -> str | None:
    """An option's value as the heading of a column, which it may be unless it names a file."""
    is_heading = isinstance(given, str) and given != "-" and not os.path.lexists(given)
    return str(given) if is_heading else None


def headings_among(options: Mapping[str, object]) -> dict[str, str]:
    """Of the options that may name a column of the input, those that seem to."""
    headings = {name: heading_in(options.get(name)) for name in ("weights", "by", "quality")}
    if headings["quality"] == "length" and options.get("sequences"):  # which have the lengths
        del headings["quality"]
    return {name: heading for name, heading in headings.items() if heading}


def positions_of(wanted: Sequence[str], names: Sequence[str], where: str) -> Ints:
    """Where each wanted id is among the names. Repeats of an id are matched in their order."""
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(name, []).append(place)
    if absent := [name for name in wanted if name not in places]:
        raise DataError(
            f"{where}: has no entry for {listed(map(repr, absent))}. "
            f"Its ids look like {listed(map(repr, names[:3]))}; check that both files use the same"
        )
    found = [places[name].pop(0) if len(places[name]) > 1 else places[name][0] for name in wanted]
    return np.array(found, dtype=np.int64)
