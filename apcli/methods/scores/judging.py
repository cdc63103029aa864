"""The silhouette and the modularity of some clusterings, in the user's own measure."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Columns, Floats, Ints
from apcli.base.choices import SET_MEASURES
from apcli.base.native import helper, kernel_with
from apcli.input.loading.dataset import Dataset, dataset_among
from apcli.results.classes import Clustering
from apcli.results.documents import with_nulls
from apcli.results.extras import Extras
from apcli.similarity.job import Job
from apcli.similarity.measures.computed import Computed
from apcli.similarity.parallel.executor import Executor, Shard
from apcli.similarity.passes.neighbours import best_links, ranks_of, usual_count
from apcli.similarity.passes.survey import Survey, survey
from apcli.similarity.rows.meaning import LARGEST_SIMILARITY, filler_size

#: Modularity's resolution. At Newman's 1, large round groups are cut into pieces.
RESOLUTION = 0.5
#: Equal values may differ by this share, if they were stored in single precision.
STORED_ROUNDING = 1e-6


class Judgement(NamedTuple):
    silhouette: float | None
    modularity: float


def judge(
    job: Job,
    dataset: Dataset,
    labelings: Sequence[Ints],
    rows: Ints | None = None,
    weights: Floats | None = None,
) -> list[Judgement]:
    """`rows` is a sample to judge by. A network is judged whole, as a sample would lose its links.

    Under diffusion any split of a graph has a high silhouette, so the underlying measure is used.
    But a network's own values say nothing of the pairs with no link, and there the walks give the
    silhouette.
    """
    if any((labels < 0).any() for labels in labelings):
        return [_of_clustered(job, dataset, labels, rows) for labels in labelings]
    dataset = _with_plain_distances(job, dataset)
    plain = dataset.plain
    is_network = plain.source.sparse
    distances = dataset if is_network else plain
    source = distances.source
    if rows is not None:
        source = source.kept_among(rows)
    sampled = [_numbered(labels, rows) for labels in labelings]
    their_weights = weights if weights is None or rows is None else weights[rows]
    executor = job.executor(source) if rows is None else job.local(source, "judging each K")
    widths = silhouettes(executor, distances, survey(executor), sampled, their_weights)
    if is_network:
        whole = [_numbered(labels, None) for labels in labelings]
        shares = modularities(job.executor(plain.source), whole, weights)
    else:
        shares = modularities(executor, sampled, their_weights)
    if rows is not None:
        job.release(source)
    return list(map(Judgement, widths, shares))


def _with_plain_distances(job: Job, dataset: Dataset) -> Dataset:
    """A kernel flattens the distances that it was made from, so those are computed again."""
    measure, data = dataset.measure, dataset.whole.data
    if measure.sim not in ("expSimMat", "linSimMat") or data is None:
        return dataset
    measure = replace(measure, sim="negDistMat", r=1.0, w=None)
    whole = Computed(data, measure)
    return replace(
        dataset, origin=replace(dataset.origin, measure=measure), source=whole, whole=whole
    )


def _of_clustered(job: Job, dataset: Dataset, labels: Ints, rows: Ints | None) -> Judgement:
    """Outliers are not judged."""
    items = np.flatnonzero(labels >= 0) if rows is None else rows[labels[rows] >= 0]
    part = dataset_among(dataset.plain, items)
    (judgement,) = judge(job, part, [labels[items]])
    job.release(part.source)
    return judgement


def _numbered(labels: Ints, rows: Ints | None) -> Ints:
    return np.unique(labels if rows is None else labels[rows], return_inverse=True)[1]


def silhouettes(
    executor: Executor,
    dataset: Dataset,
    extremes: Survey,
    labelings: Sequence[Ints],
    weights: Floats | None = None,
) -> list[float | None]:
    """The mean widths. None for a clustering with one cluster, or with nothing but singletons."""
    n = executor.source.n
    weights = np.ones(n) if weights is None else weights
    widths = silhouette_widths(executor, dataset, extremes, labelings, weights)
    means = (widths * weights[:, None]).sum(axis=0) / weights.sum()
    counts = np.max(labelings, axis=1) + 1
    most = max(n, weights.sum())
    return [float(mean) if 1 < k < most else None for mean, k in zip(means, counts, strict=True)]


def with_silhouettes(job: Job, dataset: Dataset, result: Clustering) -> Clustering:
    """`--silhouette`: each item's width, and each cluster's mean.

    An item is compared only with the clusters that it could have joined: those of its own group.
    """
    dataset = _with_plain_distances(job, dataset)
    if not dataset.plain.source.sparse:  # as in `judge`
        dataset = dataset.plain
    weights = np.array(result.extras.get("weights", np.ones(result.n)), dtype=np.float64)
    group_of = np.unique(result.extras.get("groups", [""] * result.K), return_inverse=True)[1]
    groups = np.append(group_of, -1)[result.labels]
    widths = np.full(result.n, np.nan)
    for group in np.flatnonzero(np.bincount(group_of) > 1):
        items = np.flatnonzero(groups == group)
        source = dataset.source if len(items) == result.n else dataset.source.among(items)
        executor = job.executor(source)
        labels = [_numbered(result.labels, items)]
        theirs = silhouette_widths(executor, dataset, survey(executor), labels, weights[items])
        widths[items] = theirs[:, 0]
        if source is not dataset.source:
            job.release(source)
    if np.isnan(widths).all():
        job.monitor.warn("a silhouette needs two clusters or more, so there is none")
    labels_from_1 = result.labels + 1
    sums, sizes = (np.bincount(labels_from_1, terms)[1:] for terms in (widths * weights, weights))
    scores = Extras(silhouette=with_nulls(sums / sizes), item_silhouette=with_nulls(widths))
    return replace(result, extras=result.extras | scores)


def silhouette_widths(
    executor: Executor,
    dataset: Dataset,
    extremes: Survey,
    labelings: Sequence[Ints],
    weights: Floats,
) -> Floats:
    """(items, clusterings). An item that is alone in its cluster has 0.

    scikit-learn's takes a pass for each clustering, and knows neither our measures nor missing
    links.

    Dissimilarity is the distance itself where s is -d^r, and otherwise the largest similarity less
    s. A missing link is as dissimilar as the weakest link; between sets, it is a share of 0.
    An item of weight w counts as w copies.
    """
    n, measure = executor.source.n, dataset.measure
    from_distances = dataset.units.values == "distance"
    executor.monitor.stage("measuring silhouettes", n)
    top = 0.0 if from_distances or measure.sim == "ratings" else max(extremes.pmax, 0.0)
    if dataset.whole.data is not None:  # a built-in measure knows what identical items get
        top = max(top, dataset.whole.diagonal().max())
    elif not from_distances and (own := _common_diagonal(executor, extremes)) is not None:
        top = own
    power = 1 / (measure.r or 1.0) if from_distances else 1.0
    weakest = 0.0 if measure.sim in SET_MEASURES else extremes.low
    farthest = max(top - weakest, 0.0) ** power
    labels = np.array(labelings)
    sizes = np.array([np.bincount(row, weights, labels.max() + 1) for row in labels], np.float64)
    runs = _Runs(labels, sizes, weights, float(farthest))
    return np.concatenate(executor.each(_widths, runs, top, power))


def _common_diagonal(executor: Executor, extremes: Survey) -> float | None:
    """A stored diagonal can be anything. It is what identical items get only if it looks so."""
    diagonal = executor.source.diagonal()
    own = float(diagonal.max())
    slack = STORED_ROUNDING * abs(own)
    is_common = abs(own) <= LARGEST_SIMILARITY and diagonal.min() >= own - slack
    is_filler = filler_size(np.array([own, extremes.pmax, extremes.low])) <= abs(own)
    return own if is_common and not is_filler and extremes.pmax <= own + slack else None


class _Runs(NamedTuple):
    #: For each clustering: the items' clusters, and the clusters' summed weights.
    labels: Ints
    sizes: Floats
    weights: Floats
    #: The distance of a missing link.
    farthest: float


class _Totals(NamedTuple):
    """For one row and each cluster: the weighted distances of its links, and their weights."""

    distances: Floats
    weights: Floats


def _widths(shard: Shard, runs: _Runs, top: float, power: float) -> Floats:
    widths = np.zeros((len(shard.rows), len(runs.labels)))
    totals = _Totals(*np.zeros((2, runs.sizes.shape[1])))
    for block in shard.blocks():
        distances = np.maximum(top - block.values, 0) ** power
        block_widths = np.empty((len(block.rows), len(runs.labels)))
        _row_widths(block.rows, block.columns, distances, runs, totals, block_widths)
        widths[block.rows - shard.rows[0]] = block_widths
    return widths


@helper
def _take_mean(totals: _Totals, cluster: int, size: float, farthest: float) -> float:
    """The mean distance to a cluster of this size. Its totals are cleared for the next row."""
    unlinked = size - totals.weights[cluster]
    # The rounding of weights must not let in a share of `farthest`, which may be 1e30.
    missing = unlinked * farthest if unlinked > 1e-9 * size else 0.0
    mean = (totals.distances[cluster] + missing) / size if size > 0 else farthest
    totals.distances[cluster] = totals.weights[cluster] = 0.0
    return mean


@kernel_with(steps=lambda rows, _, distances, runs, *rest: distances.size * len(runs.labels))
def _row_widths(
    rows: Ints, columns: Columns, distances: Floats, runs: _Runs, totals: _Totals, widths: Floats
) -> int:
    for line in range(len(rows)):
        others = columns[min(line, len(columns) - 1)]
        weight = runs.weights[rows[line]]
        for run in range(len(runs.labels)):
            labels, sizes = runs.labels[run], runs.sizes[run]
            for j in range(len(others)):
                if distances[line, j] < np.inf:
                    cluster = labels[others[j]]
                    totals.distances[cluster] += runs.weights[others[j]] * distances[line, j]
                    totals.weights[cluster] += runs.weights[others[j]]
            own = labels[rows[line]]
            totals.weights[own] += max(weight - 1, 0.0)  # its other copies, at distance 0
            company = sizes[own] - min(weight, 1.0)
            inner = _take_mean(totals, own, company, runs.farthest)
            outer = runs.farthest
            # Whichever are fewer: all the clusters, or those of the row's links.
            for j in range(min(len(others), len(sizes))):
                cluster = j if len(sizes) <= len(others) else labels[others[j]]
                if totals.weights[cluster] > 0:
                    outer = min(outer, _take_mean(totals, cluster, sizes[cluster], runs.farthest))
            is_defined = company > 0 and max(inner, outer) > 0
            widths[line, run] = (outer - inner) / max(inner, outer) if is_defined else 0.0
    return 0


def modularities(
    executor: Executor, labelings: Sequence[Ints], weights: Floats | None = None
) -> list[float]:
    """The share of the links that are within clusters, less half of what chance would give.

    The link to an item's r-th nearest counts 1 / r, so that a group may be smaller than a list of
    neighbours. It also counts by the product of its items' weights.
    """
    n = executor.source.n
    links = best_links(executor, usual_count(n))
    first, second, _ = links.entries()
    shares = 1 / (ranks_of(links) + 1)
    if weights is not None:
        shares *= weights[first] * weights[second]
    shares /= shares.sum() or 1
    degrees = (np.bincount(first, shares, n) + np.bincount(second, shares, n)) / 2

    def modularity(labels: Ints) -> float:
        within = shares[labels[first] == labels[second]].sum()
        by_chance = (np.bincount(labels, degrees) ** 2).sum()
        return float(within - RESOLUTION * by_chance)

    return list(map(modularity, labelings))
