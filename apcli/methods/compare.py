"""The agreement of two labelings, and the profile of clusters by a measurement."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from apcli.arrays import Floats, Ints
from apcli.documents import first_number, ids_of
from apcli.errors import DataError, UsageError
from apcli.loading.dataset import name_of, numbered
from apcli.monitor import Monitor, counted, listed
from apcli.readers.results import read_result_or_labels
from apcli.readers.side import positions_of
from apcli.readers.tables.cells import MISSING, number_text, to_numbers
from apcli.result import Clustering, Comparison, Prediction, Result

#: A larger contingency table is left out of the result.
MOST_CELLS = 1_000_000


@dataclass(frozen=True)
class Labeling:
    name: str
    ids: Sequence[str]
    named: bool
    labels: Sequence[str]
    is_result: bool = False

    @classmethod
    def of(cls, result: Clustering | Prediction, name: str = "the result") -> "Labeling":
        first = first_number(result)
        labels = [str(label + first) if label >= 0 else "" for label in result.labels.tolist()]
        return cls(name, ids_of(result), result.named, labels, True)


def labeling_of(given: Any, column: str | None, monitor: Monitor | None) -> Labeling:
    """From a result, a sequence of labels, or the path of a result or a table."""
    name = name_of(given)
    if isinstance(given, str | os.PathLike):
        given = read_result_or_labels(given, column, monitor or Monitor())
    elif not isinstance(given, Result):
        given = None, [number_text(x) if isinstance(x, float) else str(x) for x in list(given)]
    if isinstance(given, Clustering | Prediction):
        return Labeling.of(given, name)
    if isinstance(given, Result):
        raise UsageError(f"{name} has no labels. Give a clustering, a prediction or a table")
    ids, labels = given
    return Labeling(name, ids or numbered(len(labels)), ids is not None, labels)


def labels_for(items: Labeling, known: Labeling, monitor: Monitor) -> list[str]:
    """The known label of each of these items, or "" where there is none."""
    places = replace(items, labels=list(map(str, range(len(items.ids)))))
    found = dict(_matched(places, known, monitor))
    return [found.get(place, "") for place in places.labels]


def compare(a: Labeling, b: Labeling, monitor: Monitor) -> Comparison:
    pairs = _matched(a, b, monitor)
    known = [(x, y) for x, y in pairs if x not in MISSING and y not in MISSING]
    if not known:
        raise DataError(f"{b.name}: no item has a label in both. Check --column")
    if len(known) < len(pairs):
        monitor.warn(f"left out {counted(len(pairs) - len(known), 'item')} with a missing label")
    (rows, x), (columns, y) = (_coded(side) for side in zip(*known, strict=True))
    try:
        numbers = to_numbers(columns)[y]
    except ValueError:
        numbers = None
    if numbers is not None and not np.isfinite(numbers).all():
        numbers = None
    measurement = numbers is not None and bool((numbers != np.rint(numbers)).any())
    scores = (None, None, None) if measurement else _scores(x, y)
    table: list[list[int]] = []
    if not measurement and len(rows) * len(columns) <= MOST_CELLS:
        counts = np.bincount(x * len(columns) + y, minlength=len(rows) * len(columns))
        table = counts.reshape(len(rows), -1).tolist()
    return Comparison(
        n=len(known),
        ari=scores[0],
        nmi=scores[1],
        classification_rate=scores[2],
        rows=rows,
        columns=columns if table else [],
        contingency=table,
        profile=None if numbers is None else _profile(rows, x, numbers),
    )


def _matched(a: Labeling, b: Labeling, monitor: Monitor) -> list[tuple[str, str]]:
    """By id; or by position, if a side has none."""
    if list(a.ids) == list(b.ids) or _by_position(a, b):
        return list(zip(a.labels, b.labels, strict=True))
    theirs = set(b.ids)
    shared = [place for place, name in enumerate(a.ids) if name in theirs]
    same = len(shared) == len(a.ids) == len(b.ids)
    if not shared or not (same or (b.named and (a.named or theirs <= set(a.ids)))):
        raise DataError(
            f"{a.name} has {len(a.ids)} items ({listed(a.ids[:3])}) and {b.name} has {len(b.ids)} "
            f"({listed(b.ids[:3])}), and they cannot be matched. Give both the same ids"
        )
    if not same:
        monitor.warn(
            f"only {counted(len(shared), 'item')} of {len(a.ids)} and {len(b.ids)} are in both"
        )
    places = positions_of([a.ids[place] for place in shared], b.ids, b.name)
    return [(a.labels[i], b.labels[j]) for i, j in zip(shared, places.tolist(), strict=True)]


def _by_position(a: Labeling, b: Labeling) -> bool:
    """A result's unnamed items are written with their numbers, and a table may give those back."""
    if len(a.ids) != len(b.ids) or (a.named and b.named):
        return False
    nameless, other = (b, a) if a.named else (a, b)
    gives_numbers_back = nameless.is_result and not other.is_result
    return not (gives_numbers_back and set(other.ids) == set(nameless.ids))


def _coded(labels: Sequence[str]) -> tuple[list[str], Ints]:
    names = sorted(
        set(labels), key=lambda name: (not name.isdecimal(), name.isdecimal() and int(name), name)
    )
    numbers = {name: number for number, name in enumerate(names)}
    return names, np.array([numbers[label] for label in labels])


def _scores(x: Ints, y: Ints) -> tuple[float, float, float]:
    """Adjusted Rand index, mutual information over the mean entropy, and classification rate."""
    n, width = len(x), int(y.max()) + 1
    cells, joint = np.unique(x * width + y, return_counts=True)
    margins = np.bincount(x), np.bincount(y)
    both, first, second = (int((counts * (counts - 1) // 2).sum()) for counts in (joint, *margins))
    expected = first * second / max(n * (n - 1) // 2, 1)
    most = (first + second) / 2
    ari = (both - expected) / (most - expected) if most != expected else 1.0
    whole, *parts = (
        float(-(counts / n * np.log(counts / n)).sum()) for counts in (joint, *margins)
    )
    nmi = min(max(2 * (1 - whole / sum(parts)), 0.0), 1.0) if sum(parts) else 1.0
    majorities = np.zeros(len(margins[0]), dtype=np.int64)
    np.maximum.at(majorities, cells // width, joint)
    return ari, nmi, int(majorities.sum()) / n


def _profile(names: list[str], x: Ints, numbers: Floats) -> list[dict[str, Any]]:
    sizes = np.bincount(x)
    means = np.bincount(x, numbers) / sizes
    deviations = np.sqrt(np.bincount(x, (numbers - means[x]) ** 2) / np.maximum(sizes - 1, 1))
    return [
        {"cluster": name, "size": size, "mean": mean, "sd": sd if size > 1 else None}
        for name, size, mean, sd in zip(
            names, sizes.tolist(), means.tolist(), deviations.tolist(), strict=True
        )
    ]
