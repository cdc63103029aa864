"""A number for each item: `--weights`, `--preferences`, `--costs` and `--quality`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Floats
from apcli.base.errors import UsageError
from apcli.base.monitor import Monitor, listed
from apcli.base.settings import PathLike
from apcli.input.readers.cells import heads_p_values
from apcli.input.readers.content import Request
from apcli.input.readers.frame import Frame
from apcli.input.side.items import Items
from apcli.input.side.matching import BY_POSITION, Match, match_rows, refuse_contradictions
from apcli.input.side.table import SideTable, header_for, side_table

#: A genome's quality is its completeness less this many times its contamination.
CONTAMINATION_WEIGHT = 5
#: What CheckM2 writes in place of one completeness, with `--allmodels`.
BOTH_MODELS = ("completeness_general", "completeness_specific", "completeness_model_used")


class SideValues(NamedTuple):
    #: In the items' order.
    numbers: Floats
    #: The file's ids that are none of the items'.
    strangers: list[str]
    #: That of their column, if they had one.
    heading: str = ""


def in_items_order(given: Sequence[float], items: Items, name: str) -> Floats:
    """For numbers that Python was given themselves."""
    numbers = np.array(given, dtype=np.float64)
    places = items.places_in(len(numbers)) if numbers.ndim == 1 else None
    if places is None or np.isnan(numbers[places]).any():
        raise UsageError(f"{name} must be {items.height or items.n} numbers, one for each item")
    return numbers[places]


def read_numbers(path: PathLike, items: Items, monitor: Monitor, heading: str) -> Floats:
    """Of several columns of numbers, the one is taken whose heading fits this pattern."""
    with side_table(path, monitor) as table:
        return _complete(_of_one_column(table, items, heading), items, table.request).numbers


def read_quality(path: PathLike, column: str | None, items: Items, monitor: Monitor) -> SideValues:
    """P-values may be NaN, since tools write NA for what they could not test."""
    with side_table(path, monitor, header_for(column)) as table:
        found = _qualities(table, column, items)
        return found if heads_p_values(found.heading) else _complete(found, items, table.request)


def _qualities(table: SideTable, column: str | None, items: Items) -> SideValues:
    frame = table.frame
    if column is not None:
        place = frame.find_one(column, "--quality-column", table.request)
        return _of_column(table, items, match_rows(table, items, [place]), place)
    if _is_for_checkm(frame):
        asked, numbers = _from_checkm(table)
        return _matched(table, items, match_rows(table, items, asked), numbers)
    return _of_one_column(table, items, "quality")


def _of_one_column(table: SideTable, items: Items, heading: str) -> SideValues:
    frame = table.frame
    columns = [c for c in table.filled if c not in frame.index]
    numeric = [c for c in columns if frame.numeric[c] and any(frame.sample[c])]
    is_one_line = len(frame.sample[0]) == 1 and numeric == columns and not frame.names
    if is_one_line and (places := items.places_in(len(numeric))) is not None:
        return SideValues(frame.load(numeric, [])[0][0, places], [])
    headed = [c for c in numeric if re.fullmatch(heading, frame.title(c), re.IGNORECASE)]
    # A column with too many words to count as numeric is loaded all the same, to name the first.
    asked = headed or numeric or columns
    match = match_rows(table, items, asked if len(asked) == 1 else headed)
    offered = [c for c in asked if c != match.key]
    if len(offered) != 1:
        table.request.fail(
            f"has several columns that could be meant ({listed(map(frame.title, offered), 12)}). "
            f"Keep one, or head it {heading.removesuffix('s?')!r}"
        )
    return _of_column(table, items, match, offered[0])


def _of_column(table: SideTable, items: Items, match: Match, place: int) -> SideValues:
    found = _matched(table, items, match, table.frame.load([place], [])[0][:, 0])
    return found._replace(heading=table.frame.heading(place))


def _matched(table: SideTable, items: Items, match: Match, numbers: Floats) -> SideValues:
    if match.key == BY_POSITION:
        return SideValues(numbers[match.rows], [])
    names = table.texts(match.key)
    if absent := [items.ids[item] for item in np.flatnonzero(match.rows < 0).tolist()]:
        table.request.fail(
            f"has no entry for {listed(map(repr, absent))}. "
            f"Its ids look like {listed(map(repr, names[:3]))}; check that both files use the same"
        )
    refuse_contradictions(table, items, match, [numbers.tolist()])
    found = set(match.of(names))
    strangers = [name for name in names if name not in found]
    return SideValues(numbers[match.rows], strangers)


def _complete(found: SideValues, items: Items, request: Request) -> SideValues:
    if (is_lacking := np.isnan(found.numbers)).any():
        request.fail(
            f"has no number for {items.ids[int(is_lacking.argmax())]!r}. Give one for each"
        )
    return found


def _is_for_checkm(frame: Frame) -> bool:
    """Whether nothing else says which of its columns is meant."""
    numeric = [c for c in range(frame.width) if frame.numeric[c] and any(frame.sample[c])]
    titles = [frame.title(c).lower() for c in numeric]
    has_own_column = "quality" in titles and "contamination" not in titles
    return frame.names is not None and frame.width > 2 and len(numeric) > 1 and not has_own_column


def _from_checkm(table: SideTable) -> tuple[list[int], Floats]:
    """The columns that are used, and each row's quality."""
    frame, request = table.frame, table.request
    places = {name.lower(): place for place, name in enumerate(frame.names or ())}
    if {"completeness", "contamination"} <= places.keys():
        asked = [places["completeness"], places["contamination"]]
        numbers, _ = frame.load(asked, [])
        completeness, contamination = numbers.T
    elif {*BOTH_MODELS, "contamination"} <= places.keys():
        general, specific, used = (places[name] for name in BOTH_MODELS)
        asked = [general, specific, places["contamination"]]
        numbers, (models,) = frame.load(asked, [used])
        is_specific = ["specific" in model.lower() for model in models.texts()]
        completeness = np.where(is_specific, numbers[:, 1], numbers[:, 0])
        contamination = numbers[:, 2]
    else:
        titles = listed(map(frame.title, range(frame.width)), 12)
        request.fail(f"has several columns ({titles}). Pick one with --quality-column")
    request.note(f"quality is completeness less {CONTAMINATION_WEIGHT} times contamination")
    return asked, np.asarray(completeness - CONTAMINATION_WEIGHT * contamination)
