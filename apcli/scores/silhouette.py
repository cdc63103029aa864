"""Mean silhouette widths of several clusterings, from one pass over the similarities.

scikit-learn's takes a pass for each clustering, and knows neither our measures nor missing links.
"""

import math
from collections.abc import Sequence

import numpy as np

from apcli.arrays import Columns, Floats, Ints
from apcli.loading.dataset import Dataset
from apcli.native import kernel
from apcli.parallel.executor import Executor, Shard
from apcli.passes.survey import Survey
from apcli.similarity.computed import Computed


def silhouettes(
    executor: Executor, dataset: Dataset, extremes: Survey, labelings: Sequence[Ints]
) -> list[float | None]:
    """None for a clustering with one cluster, or with nothing but singletons.

    Dissimilarity is the distance itself where s is -d^r, and otherwise the largest similarity less
    s. A missing link is as dissimilar as the weakest link.
    """
    n, measure = executor.source.n, dataset.measure
    from_distances = measure.sim == "negDistMat" or dataset.origin.reading.values == "distance"
    executor.monitor.stage("measuring silhouettes", n)
    top = 0.0 if from_distances or measure.sim == "ratings" else max(extremes.pmax, 0.0)
    if isinstance(dataset.whole, Computed):
        # A built-in measure knows what identical items get. A stored diagonal can be anything.
        top = max(top, dataset.whole.diagonal().max())
    power = 1 / (measure.r or 1.0) if from_distances else 1.0
    farthest = max(top - extremes.low, 0.0) ** power
    labels = np.array(labelings)
    sizes = np.array([np.bincount(row, minlength=labels.max() + 1) for row in labels])
    totals = np.concatenate(executor.each(_widths, labels, sizes, top, power, farthest)).sum(axis=0)
    counts = labels.max(axis=1) + 1
    return [float(t / n) if 1 < k < n else None for t, k in zip(totals, counts, strict=True)]


def _widths(
    shard: Shard, labels: Ints, sizes: Ints, top: float, power: float, farthest: float
) -> Floats:
    widths = np.zeros((len(shard.rows), len(labels)))
    sums = np.zeros(sizes.shape[1])
    for block in shard.blocks():
        # How much nearer than a missing link each pair is, so that absent pairs add nothing.
        nearness = np.maximum(farthest - np.maximum(top - block.values, 0) ** power, 0)
        block_widths = np.empty((len(block.rows), len(labels)))
        _row_widths(
            block.rows, block.columns, nearness, labels, sizes, float(farthest), sums, block_widths
        )
        widths[block.rows - shard.rows[0]] = block_widths
    return widths


@kernel
def _row_widths(
    rows: Ints,
    columns: Columns,
    nearness: Floats,
    labels: Ints,
    sizes: Ints,
    farthest: float,
    sums: Floats,
    widths: Floats,
) -> int:
    for b in range(len(rows)):
        names = columns[min(b, len(columns) - 1)]
        near = nearness[b]
        for run in range(len(labels)):
            label, size = labels[run], sizes[run]
            for j in range(len(names)):
                sums[label[names[j]]] += near[j]
            own, nearest_other = label[rows[b]], 0.0
            inner = farthest - sums[own] / max(size[own] - 1, 1)
            sums[own] = 0.0
            for j in range(min(len(names), len(size))):
                c = j if len(size) <= len(names) else label[names[j]]
                nearest_other = max(nearest_other, sums[c] / max(size[c], 1))
                sums[c] = 0.0
            outer = farthest - nearest_other
            defined = size[own] > 1 and max(inner, outer) > 0
            widths[b, run] = (outer - inner) / max(inner, outer) if defined else 0.0
    return 0


def merit(silhouette: float | None, count: int) -> float:
    """What K is chosen by: the silhouette, discounted for a coarse split.

    One coarse split often has the best silhouette and says little. An even split into K parts
    separates 1 - 1/K of the pairs. On the labelled sets of `benchmarks/choosing.py`, any power of
    that share from 0.4 to 1 does about as well; the root changes the silhouette's own choice least.
    """
    return -np.inf if silhouette is None else silhouette * math.sqrt(1 - 1 / count)
