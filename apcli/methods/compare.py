"""The agreement of two labelings, and the profile of clusters by a measurement."""

from collections.abc import Sequence

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.errors import DataError
from apcli.base.monitor import Monitor, counted
from apcli.input.readers.cells import MISSING, to_numbers
from apcli.methods.scores.labelings import Labeling, match_labels
from apcli.results.classes import Comparison
from apcli.results.extras import ClusterProfile

#: A larger contingency table is left out of the result.
MOST_CELLS = 1_000_000


def compare(a: Labeling, b: Labeling, monitor: Monitor) -> Comparison:
    pairs = match_labels(a, b, monitor)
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
