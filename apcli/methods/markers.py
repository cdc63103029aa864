"""The columns that set each cluster apart from the other items."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from apcli.base import machine
from apcli.base.arrays import DenseOrSparse, Floats, Ints, is_sparse
from apcli.base.monitor import Monitor
from apcli.input.loading.columns import OwnColumns, own_columns, require_columns
from apcli.input.loading.dataset import Dataset
from apcli.input.loading.sameness import require_same_data
from apcli.results.classes import Clustering
from apcli.results.extras import Extras, Marker
from apcli.similarity.job import Job

MARKERS = 10
#: Columns that are at least this much higher in a cluster come before any that are lower in it.
CLEARLY_HIGH = 0.75
#: The columns whose scores are held at a time, beside the best so far.
BATCH = 256
#: What is known of a column in a cluster. `effect` is the difference of means, in deviations.
SCORE = np.dtype(
    [("column", int), ("auc", float), ("mean_in", float), ("mean_out", float), ("effect", float)]
)


def with_markers(job: Job, result: Clustering, dataset: Dataset) -> Clustering:
    require_columns(dataset, "--report markers")
    require_same_data(dataset, result, job.monitor, as_coordinates=True)
    if result.K == 1:
        job.monitor.warn("one cluster has no markers, since there is nothing to set it apart from")
    markers = markers_of(own_columns(dataset), result.labels, job.monitor)
    return replace(result, extras=result.extras | Extras(markers=markers))


def markers_of(columns: OwnColumns, labels: Ints, monitor: Monitor) -> list[list[Marker]]:
    """For each cluster, best first. Constant columns are left out.

    A column's AUC is the chance that a member has a higher value than an outsider, with ties as
    half: the Mann-Whitney U over the number of pairs. One ranking of a column serves every cluster.
    """
    return [
        [
            Marker(feature=columns.names[column], auc=auc, mean_in=inside, mean_out=outside)
            for column, auc, inside, outside, _ in cluster.tolist()
        ]
        for cluster in _best_scores(columns, labels, monitor)
    ]


def best_columns(columns: OwnColumns, labels: Ints, monitor: Monitor) -> list[list[int]]:
    """The positions of those markers."""
    return [cluster["column"].tolist() for cluster in _best_scores(columns, labels, monitor)]


def _best_scores(columns: OwnColumns, labels: Ints, monitor: Monitor) -> list[np.ndarray]:
    cells = columns.values
    if (labels < 0).any():  # outliers would distort the means of the other items
        cells, labels = cells[np.flatnonzero(labels >= 0)], labels[labels >= 0]
    sizes = np.bincount(labels)
    machine.require(4 * SCORE.itemsize * BATCH * len(sizes), "the markers", "Allow more memory")
    monitor.stage("finding markers", len(columns.names))
    scores = (
        _scores(column, values, theirs, zeros)
        for column, (values, theirs, zeros) in enumerate(_entries(cells, labels))
    )
    best = np.empty((0, len(sizes)), dtype=SCORE)
    while batch := list(islice(scores, BATCH)):
        best = _best_first(np.vstack([best, *batch]))[:MARKERS]
        monitor.advance(len(batch))
    return [cluster[~np.isnan(cluster["auc"])] for cluster in best.T]


def _entries(values: DenseOrSparse, labels: Ints) -> Iterator[tuple[Floats, Ints, Ints]]:
    """For each column: its stored values, their clusters, and each cluster's unstored zeros."""
    sizes = np.bincount(labels)
    if not is_sparse(values):
        for column in values.T:
            yield column, labels, np.zeros_like(sizes)
        return
    machine.require(12 * values.nnz, "the markers", "Allow more memory")
    by_column = values.tocsc()
    for start, stop in zip(by_column.indptr[:-1], by_column.indptr[1:], strict=True):
        theirs = labels[by_column.indices[start:stop]]
        zeros = sizes - np.bincount(theirs, minlength=len(sizes))
        yield by_column.data[start:stop].astype(np.float64), theirs, zeros


def _scores(column: int, values: Floats, labels: Ints, zeros: Ints) -> np.ndarray:
    """A score for each cluster. Missing values count on neither side."""
    count = len(zeros)
    is_known = ~np.isnan(values)
    # Each cluster's unstored zeros become one entry, which counts that many times.
    copies = np.append(np.ones(np.count_nonzero(is_known)), zeros)
    values = np.append(values[is_known], np.zeros(count))
    labels = np.append(labels[is_known], np.arange(count))

    places = np.unique(values, return_inverse=True)[1]
    equals = np.bincount(places, copies)
    ranks = (np.cumsum(equals) - (equals - 1) / 2)[places]
    inside = np.bincount(labels, copies)
    outside = inside.sum() - inside
    wins = np.bincount(labels, copies * ranks) - inside * (inside + 1) / 2
    sums = np.bincount(labels, copies * values)

    scores = np.empty(count, dtype=SCORE)
    scores["column"] = column
    with np.errstate(divide="ignore", invalid="ignore"):
        deviations = values - sums.sum() / inside.sum()
        spread = np.sqrt((copies * deviations**2).sum() / inside.sum())
        scores["auc"] = wins / (inside * outside) if np.count_nonzero(equals) > 1 else np.nan
        scores["mean_in"] = sums / inside
        scores["mean_out"] = (sums.sum() - sums) / outside
        scores["effect"] = np.abs(scores["mean_in"] - scores["mean_out"]) / spread
    return scores


def _best_first(scores: np.ndarray) -> np.ndarray:
    """Sorts each cluster's scores, which are a column here. NaN comes last."""
    auc = scores["auc"]
    order = np.lexsort((-scores["effect"], -np.abs(auc - 0.5), ~(auc >= CLEARLY_HIGH)), axis=0)
    return np.take_along_axis(scores, order, axis=0)
