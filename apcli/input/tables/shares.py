"""How much of each side of a hit is aligned.

The table may say so itself. Otherwise it is the aligned length over the item's length, which comes
from a column of lengths, else from `--sequences`, else from the item's hit with itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from apcli.base.arrays import Array, Floats
from apcli.input.readers.aligners import Names, Side, place_of
from apcli.input.readers.content import Pairs
from apcli.input.readers.records import lengths_of

#: Percentages are rounded to this many decimals, so that 100 x 0.57 is 57 in any precision.
DECIMALS = 4


def columns_for_shares(sides: Sequence[Side], headings: list[str] | None) -> list[int]:
    """The columns that `shares_of` will ask for."""
    wanted: list[Names] = [("evalue",)]
    for side in sides:
        wanted += [side.percent, side.share, side.start, side.end, side.count, side.length]
    places = (place_of(names, headings) for names in wanted)
    return [place for place in places if place is not None]


@dataclass(frozen=True)
class Cells:
    """The numbers that were loaded, by the names of their columns."""

    headings: list[str] | None
    by_place: dict[int, Floats]

    def get(self, names: Names) -> Floats | None:
        place = place_of(names, self.headings)
        return None if place is None else self.by_place[place]

    @property
    def is_from_vsearch(self) -> bool:
        """It has no E-values, and its coordinates span the whole sequences, aligned or not."""
        evalues = self.get(("evalue",))
        return evalues is not None and bool((evalues == -1).all())


def shares_of(pairs: Pairs, sides: Sequence[Side], cells: Cells) -> tuple[Floats, Floats]:
    """Percentages for the first and the second item of each hit, with NaN for the unknown."""
    lengths = _lengths(pairs, sides, cells)
    first = _share(sides[0], cells, lengths[pairs.first])
    second = _share(sides[1], cells, lengths[pairs.second])
    _fill_from_reverse_hits(pairs, first, second)
    if any(cells.get([*side.percent, *side.share]) is not None for side in sides):
        # The tool gives shares, but not this one: the hit serves only the side that it tells of.
        for lacking, other in ((first, second), (second, first)):
            lacking[np.isnan(lacking) & ~np.isnan(other)] = 0
    return first, second


def _share(side: Side, cells: Cells, lengths: Floats) -> Floats:
    if (percent := cells.get(side.percent)) is not None:
        return np.round(percent, DECIMALS)
    if (share := cells.get(side.share)) is not None:
        is_fraction = np.fmax.reduce(share, initial=0) < 2  # overlaps can pass 1 a little
        return np.round(100 * share if is_fraction else share, DECIMALS)
    aligned = None if cells.is_from_vsearch else _span(side, cells)
    if aligned is None:
        aligned = cells.get(side.count)
    if aligned is None:
        return np.full(len(lengths), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.minimum(100 * aligned / lengths, 100)


def _span(side: Side, cells: Cells) -> Floats | None:
    """On the reverse strand, the end comes before the start."""
    start, end = cells.get(side.start), cells.get(side.end)
    return None if start is None or end is None else np.abs(end - start) + 1


def _last_place(side: Side, cells: Cells) -> Floats | None:
    start, end = cells.get(side.start), cells.get(side.end)
    return cells.get(side.count) if start is None or end is None else np.maximum(start, end)


def _lengths(pairs: Pairs, sides: Sequence[Side], cells: Cells) -> Floats:
    """For each item, or NaN."""
    stated = _largest_of_each(pairs, [cells.get(side.length) for side in sides])
    if not any(side.start for side in sides):  # the counts are not of letters
        return stated
    listed = lengths_of(pairs.names, pairs.sequences)
    # A hit with itself may stop short of the end, which another hit may then reach.
    reached = _largest_of_each(pairs, [_last_place(side, cells) for side in sides])
    if not cells.is_from_vsearch:
        has_self_hit = np.zeros(len(pairs.names), dtype=bool)
        # A query with no hit is paired with itself too, but has no value.
        has_self_hit[pairs.first[(pairs.first == pairs.second) & ~np.isnan(pairs.numbers)]] = True
        reached[~has_self_hit] = np.nan
    return np.where(np.isnan(stated), np.where(np.isnan(listed), reached, listed), stated)


def _largest_of_each(pairs: Pairs, columns: list[Floats | None]) -> Floats:
    """Each item's largest number, on whichever side of a hit it is."""
    largest = np.zeros(len(pairs.names))
    for items, numbers in zip((pairs.first, pairs.second), columns, strict=True):
        if numbers is not None:
            np.maximum.at(largest, items, np.nan_to_num(numbers))
    return np.where(largest > 0, largest, np.nan)


def _fill_from_reverse_hits(pairs: Pairs, first: Floats, second: Floats) -> None:
    """Some tools give the query's share only, and list each pair both ways."""
    n = len(pairs.names)
    forward = pairs.first, pairs.second
    for lacking, known, (a, b) in ((second, first, forward), (first, second, forward[::-1])):
        gaps = np.flatnonzero(np.isnan(lacking))
        given = np.flatnonzero(~np.isnan(known))
        if len(gaps) and len(given):
            keys = a[given].astype(np.int64) * n + b[given]
            wanted = b[gaps].astype(np.int64) * n + a[gaps]
            lacking[gaps] = _largest_under(wanted, keys, known[given])


def _largest_under(wanted: Array, keys: Array, values: Floats) -> Floats:
    """For each wanted key, the largest of the values that have it, or NaN."""
    order = np.lexsort((values, keys))
    last = order[np.searchsorted(keys[order], wanted, side="right") - 1]
    return np.where(keys[last] == wanted, values[last], np.nan)
