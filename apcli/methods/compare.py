"""The agreement of two labelings, and the profile of clusters by a measurement."""

import os
from collections.abc import Sequence

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.errors import DataError
from apcli.base.monitor import Monitor, counted
from apcli.input.loading.saved import items_of
from apcli.input.readers.access.opener import rereadable
from apcli.input.readers.cells import MISSING, to_numbers
from apcli.input.side.labels import Labeling, Labels, items_in, labels_for
from apcli.input.side.results import result_in
from apcli.results.classes import Clustering, Comparison, Prediction, Result
from apcli.results.extras import ClusterProfile

#: A larger contingency table is left out of the result.
MOST_CELLS = 1_000_000


def labelings_of(
    a: Labels, b: Labels, column: str | None, sheet_id: str | None, monitor: Monitor
) -> tuple[Labeling, Labeling]:
    """Both are matched to the same items: those of a result, or else those of `a`."""
    a, b = _for_reading_again(a), _for_reading_again(b)
    first, second = _result_in(a), _result_in(b)
    if column is not None and first and second:
        monitor.warn("both are results, so --column has no effect")
    result = first or second
    items = items_of(result, sheet_id) if result else items_in(a, sheet_id)
    of_a = labels_for(items, a, column if second else None, monitor)
    of_b = labels_for(items, b, column, monitor)
    if items.height and of_a.strangers + of_b.strangers:
        monitor.note(
            f"--top-items dropped {counted(items.height - items.n, 'item')} from the result"
        )
    return of_a, of_b


def _for_reading_again(given: Labels) -> Labels:
    if isinstance(given, str | os.PathLike):
        return rereadable(given)
    return given if isinstance(given, Result) else list(given)


def _result_in(given: Labels) -> Clustering | Prediction | None:
    result = result_in(given) if isinstance(given, str | os.PathLike) else given
    return result if isinstance(result, Clustering | Prediction) else None


def compare(a: Labeling, b: Labeling, monitor: Monitor) -> Comparison:
    """Both are of the same items, in the same order."""
    absent = {*a.absent, *b.absent}
    pairs = [
        pair for item, pair in enumerate(zip(a.labels, b.labels, strict=True)) if item not in absent
    ]
    _tell_of_the_rest(a, b, len(pairs), monitor)
    known = [(x, y) for x, y in pairs if x not in MISSING and y not in MISSING]
    if not known:
        raise DataError(f"{b.name}: no item has a label in both. Check --column")
    if len(known) < len(pairs):
        monitor.warn(f"left out {counted(len(pairs) - len(known), 'item')} with a missing label")
    (rows, x), (columns, y) = (_coded(side) for side in zip(*known, strict=True))
    numbers = None if b.has_cluster_numbers else _as_numbers(columns)
    numbers = None if numbers is None else numbers[y]
    measurement = numbers is not None and bool((numbers != np.rint(numbers)).any())
    scores = (None, None, None) if measurement else agreement_scores(x, y)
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


def _tell_of_the_rest(a: Labeling, b: Labeling, shared: int, monitor: Monitor) -> None:
    only_in_a, only_in_b = len(b.absent) + a.strangers, len(a.absent) + b.strangers
    sides = [(a.name, only_in_a), (b.name, only_in_b)]
    if extra := " and ".join(f"{count} of {name}" for name, count in sides if count):
        tell = monitor.warn if only_in_a else monitor.note
        tell(f"comparing the {counted(shared, 'item')} in both, and leaving out {extra}")


def _as_numbers(labels: list[str]) -> Floats | None:
    try:
        numbers = to_numbers(labels)
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def _coded(labels: Sequence[str]) -> tuple[list[str], Ints]:
    names = sorted(
        set(labels), key=lambda name: (not name.isdecimal(), name.isdecimal() and int(name), name)
    )
    numbers = {name: number for number, name in enumerate(names)}
    return names, np.array([numbers[label] for label in labels])


def _profile(names: list[str], x: Ints, numbers: Floats) -> list[ClusterProfile]:
    sizes = np.bincount(x)
    means = np.bincount(x, numbers) / sizes
    deviations = np.sqrt(np.bincount(x, (numbers - means[x]) ** 2) / np.maximum(sizes - 1, 1))
    return [
        {"cluster": name, "size": size, "mean": mean, "sd": sd if size > 1 else None}
        for name, size, mean, sd in zip(
            names, sizes.tolist(), means.tolist(), deviations.tolist(), strict=True
        )
    ]


def agreement_scores(x: Ints, y: Ints) -> tuple[float, float, float]:
    """Adjusted Rand index, mutual information over the mean entropy, and classification rate.

    scikit-learn has these scores, and checks ours in the tests. It takes over 2 s to import.
    """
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
