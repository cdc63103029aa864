"""Labels from results and files, matched item by item."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from apcli.base.errors import DataError, UsageError
from apcli.base.monitor import Monitor, counted, listed
from apcli.base.settings import PathLike
from apcli.input.loading.dataset import UNNAMED, name_of, numbered
from apcli.input.readers.cells import number_text
from apcli.input.side.lists import positions_of
from apcli.input.side.results import read_result_or_labels
from apcli.results.classes import Clustering, Prediction, Result
from apcli.results.documents import first_number, ids_of


@dataclass(frozen=True)
class Labeling:
    name: str
    ids: Sequence[str]
    named: bool
    labels: Sequence[str]
    is_result: bool = False
    #: Whether its labels, if they are numbers, only name clusters.
    has_cluster_numbers: bool = False
    #: Whether its ids may be only the row numbers that R or pandas wrote.
    has_row_numbers: bool = False
    #: The heading of its column, if it is from a table that has one.
    heading: str = ""

    @classmethod
    def of(cls, result: Clustering | Prediction, name: str = "the result") -> "Labeling":
        first = first_number(result)
        labels = [str(label + first) if label >= 0 else "" for label in result.labels.tolist()]
        return cls(
            name, ids_of(result), result.named, labels, is_result=True, has_cluster_numbers=True
        )


#: A result, the path of a result or of a table, or a label for each item.
Labels = Result | PathLike | Iterable[object]


def labeling_of(given: Labels, column: str | None, monitor: Monitor | None) -> Labeling:
    if isinstance(given, Result):
        return _of_result(given, UNNAMED)
    if not isinstance(given, str | os.PathLike):
        labels = [number_text(x) if isinstance(x, float) else str(x) for x in given]
        return Labeling(UNNAMED, numbered(len(labels)), False, labels)
    content = read_result_or_labels(given, column, monitor or Monitor())
    if isinstance(content, Result):
        return _of_result(content, name_of(given))
    return Labeling(
        name=name_of(given),
        ids=content.ids or numbered(len(content.labels)),
        named=content.ids is not None,
        labels=content.labels,
        has_cluster_numbers=content.heading in ("cluster", "apcluster"),
        has_row_numbers=content.has_row_numbers,
        heading=content.heading,
    )


def _of_result(result: Result, name: str) -> Labeling:
    if not isinstance(result, Clustering | Prediction):
        raise UsageError(f"{name} has no labels. Give a clustering, a prediction or a table")
    return Labeling.of(result, name)


def labels_for(items: Labeling, known: Labeling, monitor: Monitor) -> list[str]:
    """The known label of each of these items, or "" where there is none."""
    places = replace(items, labels=list(map(str, range(len(items.ids)))))
    by_place = dict(match_labels(places, known, monitor))
    return [by_place.get(place, "") for place in places.labels]


def match_labels(a: Labeling, b: Labeling, monitor: Monitor) -> list[tuple[str, str]]:
    """By id; or by position, if a side has none."""
    if list(a.ids) == list(b.ids) or _by_position(a, b):
        return list(zip(a.labels, b.labels, strict=True))
    theirs = set(b.ids)
    shared = [place for place, name in enumerate(a.ids) if name in theirs]
    same = len(shared) == len(a.ids) == len(b.ids)
    if not shared or not (same or (b.named and (a.named or theirs <= set(a.ids)))):
        raise DataError(
            f"{a.name} has {len(a.ids)} items ({listed(a.ids[:3])}) and {b.name} "
            f"has {len(b.ids)} ({listed(b.ids[:3])}), and they cannot be matched. "
            "Give both the same ids"
        )
    if not same:
        sides = [(a.name, len(a.ids) - len(shared)), (b.name, len(b.ids) - len(shared))]
        extra = " and ".join(f"{count} of {name}" for name, count in sides if count)
        tell = monitor.note if len(shared) == len(a.ids) else monitor.warn
        tell(f"comparing the {counted(len(shared), 'item')} in both, and leaving out {extra}")
    places = positions_of([a.ids[place] for place in shared], b.ids, b.name)
    return [(a.labels[i], b.labels[j]) for i, j in zip(shared, places.tolist(), strict=True)]


def _by_position(a: Labeling, b: Labeling) -> bool:
    """A result's unnamed items are written with their numbers, and a table may give those back."""
    if len(a.ids) != len(b.ids):
        return False
    if (a.has_row_numbers or b.has_row_numbers) and set(a.ids) != set(b.ids):
        return True
    if a.named and b.named:
        return False
    nameless, other = (b, a) if a.named else (a, b)
    gives_numbers_back = nameless.is_result and not other.is_result
    return not (gives_numbers_back and set(other.ids) == set(nameless.ids))
