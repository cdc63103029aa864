"""The small files beside the input: a number, a label or just an id for each item."""

import os
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Floats, Ints, is_sparse
from apcli.base.errors import DataError, ReadingError
from apcli.base.monitor import Monitor, listed
from apcli.base.settings import PathLike, Reading
from apcli.input.readers.access.opener import Opened, display_name, rereadable
from apcli.input.readers.cells import LABEL_HEADINGS, is_word
from apcli.input.readers.containers.typed import text_of
from apcli.input.readers.content import Table
from apcli.input.readers.formats import content_in, open_content
from apcli.input.readers.frame import Frame
from apcli.input.readers.names import match_ids
from apcli.input.tables.ids import find_id_column
from apcli.input.tables.request import LoadRequest

ONE_A_LINE = "Write one number a line, alone or beside its id"

#: A genome's quality is its completeness less this many times its contamination.
CONTAMINATION_WEIGHT = 5
#: What CheckM2 writes in place of one completeness, with `--allmodels`.
BOTH_MODELS = ("completeness_general", "completeness_specific", "completeness_model_used")


class SideValues(NamedTuple):
    """A side file's numbers, with their ids if it has any."""

    numbers: Floats
    names: list[str] | None
    where: str

    def in_order_of(self, ids: Sequence[str]) -> Floats:
        numbers = self.numbers
        if self.names is not None:
            numbers = numbers[_places(ids, self.names, self.where)]
        elif len(numbers) != len(ids):
            raise ReadingError(
                f"{self.where}: has {len(numbers)} numbers, but {len(ids)} are needed. "
                "Give one for each"
            )
        if np.isnan(numbers).any():
            lacking = ids[int(np.argmax(np.isnan(numbers)))]
            raise ReadingError(f"{self.where}: has no number for {lacking!r}. Give one for each")
        return numbers

    def strangers(self, ids: Sequence[str]) -> list[str]:
        """The file's ids that match none of these items."""
        if not self.names:
            return []
        found = {self.names[place] for place in match_ids(ids, self.names) if place >= 0}
        return [name for name in self.names if name not in found]


def heading_in(given: object) -> str | None:
    """`--weights` or `--by` as the heading of a column, which it may be unless it names a file."""
    is_heading = isinstance(given, str) and given != "-" and not os.path.lexists(given)
    return str(given) if is_heading else None


def read_numbers(path: PathLike, ids: Sequence[str], monitor: Monitor, heading: str) -> Floats:
    """One number for each id, from a list in their order or from a table that has the ids."""
    return read_list(path, ids, monitor, heading).in_order_of(ids)


def read_list(path: PathLike, ids: Sequence[str], monitor: Monitor, heading: str) -> SideValues:
    """Of several columns of numbers, the one is taken whose heading fits this pattern."""
    request = LoadRequest(display_name(path), Reading(kind="features"), monitor)
    with open_content(path, request) as content:
        if isinstance(content, Frame):
            return _from_frame(content, ids, heading, request)
        if not isinstance(content, Table) or is_sparse(content.numbers):
            request.fail(f"is not a list of numbers. {ONE_A_LINE}")
        numbers = np.array(content.numbers[:, :], dtype=float)
    if min(numbers.shape) != 1:
        request.fail(f"has {numbers.shape[1]} columns. {ONE_A_LINE}")
    return SideValues(numbers.ravel(), None, request.name)


def _from_frame(frame: Frame, ids: Sequence[str], heading: str, request: LoadRequest) -> SideValues:
    filled = [column for column in range(frame.width) if any(frame.sample[column])]
    numeric = [column for column in filled if frame.numeric[column]]
    if len(frame.sample[0]) == 1 and numeric == filled and not frame.names:  # all on one line
        return SideValues(frame.load(numeric, [])[0].ravel(), None, request.name)
    headed = [c for c in numeric if re.fullmatch(heading, frame.title(c), re.IGNORECASE)]
    key = _column_of_ids(frame, [c for c in filled if c not in headed[:1]], ids, numeric)
    # A column with too many words to count as numeric is loaded all the same, to name the first.
    offered = [c for c in headed or numeric if c != key] or [c for c in filled if c != key]
    if len(offered) != 1:
        request.fail(
            f"has several columns that could be meant ({listed(map(frame.title, offered), 12)}). "
            f"Keep one, or head it {heading.removesuffix('s?')!r}"
        )
    numbers, words = frame.load(offered, [] if key is None else [key])
    return SideValues(numbers[:, 0], words[0].texts() if words else None, request.name)


def _column_of_ids(
    frame: Frame, columns: list[int], ids: Sequence[str], numeric: list[int]
) -> int | None:
    """The column with the most of these ids; or of equals, the first that has words."""
    possible = [c for c in columns if numeric != [c]]
    if not possible or (len(columns) == 1 and not numeric):
        return None
    known = set(ids)

    def fitness(column: int) -> tuple[int, bool]:
        return len(known.intersection(frame.sample[column])), not frame.numeric[column]

    return max(possible, key=fitness)


def _places(ids: Sequence[str], names: Sequence[str], where: str) -> Ints:
    """As `positions_of`, but a file's path may go by its stem."""
    found = match_ids(ids, names)
    return positions_of(
        [names[p] if p >= 0 else name for name, p in zip(ids, found, strict=True)], names, where
    )


class LabelColumn(NamedTuple):
    labels: list[str]
    ids: list[str] | None
    heading: str = ""
    #: Whether the ids have no heading, and count the rows.
    has_row_numbers: bool = False


def read_labels(source: Opened, name: str, column: str | None, monitor: Monitor) -> LabelColumn:
    """A table's ids, if it has them, and its column of labels."""
    header = True if column is not None and not column.isdecimal() else None
    reading = Reading(kind="features", header=header)
    request = LoadRequest(name, reading, monitor, hints=Reading(dataset="obs"))  # if it is h5ad
    with content_in(source, request) as frame:
        if isinstance(frame, Table) and frame.numbers.shape[1] == 1:
            return LabelColumn(list(map(text_of, frame.array()[:, 0].tolist())), frame.row_names)
        if not isinstance(frame, Frame):
            request.fail("is not a table of labels. Give a result, or a table of ids and labels")
        id_column, certain = find_id_column(frame, request)
        if frame.width == 2 and column is None:
            id_column, certain = id_column if certain else 0, True
        label = _label_column(frame, column, id_column if certain else None, request)
        keys = [] if id_column in (None, label) else [id_column or 0]
        labels, *ids = frame.load([], [label, *keys])[1]
    named = ids and (certain or 2 * len(ids[0].names) > len(ids[0].codes))
    names = ids[0].texts() if named else None
    counts = [list(map(str, range(first, first + len(labels.codes)))) for first in (0, 1)]
    has_row_numbers = id_column in frame.index and names in counts
    return LabelColumn(labels.texts(), names, frame.heading(label), has_row_numbers)


def _label_column(
    frame: Frame, column: str | None, id_column: int | None, request: LoadRequest
) -> int:
    if column is not None:
        return frame.find_one(column, "--column", request)
    others = [c for c in range(frame.width) if c != id_column]
    usual = [c for c in others if frame.title(c).lower() in LABEL_HEADINGS]
    worded = [c for c in others if any(map(is_word, frame.sample[c]))]
    for fitting in (others, usual, worded):
        if len(fitting) == 1:
            return fitting[0]
    request.fail(
        f"has several columns ({listed(map(frame.title, others), 12)}). "
        "Pick the labels with --column"
    )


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


def read_quality(
    path: PathLike, column: str | None, ids: Sequence[str], monitor: Monitor
) -> SideValues:
    header = True if column is not None and not column.isdecimal() else None
    request = LoadRequest(display_name(path), Reading(kind="features", header=header), monitor)
    data = rereadable(path)
    with open_content(data, request) as frame:
        if not isinstance(frame, Frame) or (column is None and not _is_for_checkm(frame)):
            return read_list(data, ids, monitor, "quality")
        id_column = find_id_column(frame, request).place
        if column is None:
            quality = _from_checkm(frame, request)
        else:
            chosen = frame.find_one(column, "--quality-column", request)
            quality = frame.load([chosen], [])[0][:, 0]
            id_column = None if id_column == chosen else id_column
        names = None if id_column is None else frame.load([], [id_column])[1][0].texts()
    return SideValues(quality, names, request.name)


def _is_for_checkm(frame: Frame) -> bool:
    """Whether nothing else says which of its columns is meant."""
    numeric = [c for c in range(frame.width) if frame.numeric[c] and any(frame.sample[c])]
    titles = [frame.title(c).lower() for c in numeric]
    has_own_column = "quality" in titles and "contamination" not in titles
    return frame.width > 2 and len(numeric) > 1 and not has_own_column


def _from_checkm(frame: Frame, request: LoadRequest) -> Floats:
    places = {name.lower(): place for place, name in enumerate(frame.names or ())}
    if {"completeness", "contamination"} <= places.keys():
        numbers, _ = frame.load([places["completeness"], places["contamination"]], [])
        completeness, contamination = numbers.T
    elif {*BOTH_MODELS, "contamination"} <= places.keys():
        general, specific, used = (places[name] for name in BOTH_MODELS)
        numbers, (models,) = frame.load([general, specific, places["contamination"]], [used])
        is_specific = ["specific" in model.lower() for model in models.texts()]
        completeness = np.where(is_specific, numbers[:, 1], numbers[:, 0])
        contamination = numbers[:, 2]
    else:
        titles = listed(map(frame.title, range(frame.width)), 12)
        request.fail(f"has several columns ({titles}). Pick one with --quality-column")
    request.note(f"quality is completeness less {CONTAMINATION_WEIGHT} times contamination")
    return np.asarray(completeness - CONTAMINATION_WEIGHT * contamination)
