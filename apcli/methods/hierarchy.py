"""Exemplar-based agglomerative clustering, as in R's aggExCluster, and its cuts."""

from typing import NamedTuple

import numpy as np

from apcli.base import limits
from apcli.base.arrays import Floats, Ints
from apcli.base.errors import UsageError
from apcli.base.monitor import counted
from apcli.input.loading.dataset import Dataset
from apcli.input.loading.sameness import probes_of, require_same_data
from apcli.methods.steps.assembly import clustering_of
from apcli.methods.steps.merging import Forest, add_block, merge
from apcli.results.classes import Clustering, Tree
from apcli.similarity.job import Job
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.assignment import Assignment, similarities_to
from apcli.similarity.passes.survey import survey
from apcli.similarity.rows.meaning import LARGEST_SIMILARITY

#: Merges between looks at the progress display and at Ctrl-C.
STRIDE = 256


class Filling(NamedTuple):
    """The diagonal, and the value that stands in for a missing link (0 if none is missing)."""

    diagonal: Floats
    missing: float


def agglomerate(job: Job, dataset: Dataset, start: Clustering | None) -> Tree:
    """From single items, or from the clusters of a result."""
    if start is not None:
        require_same_data(dataset, start, job.monitor)
    n, source = dataset.n, dataset.source
    leaf_of, leaf_exemplars = (
        (np.arange(n),) * 2 if start is None else (start.labels, start.exemplars)
    )
    m, both = len(leaf_exemplars), not source.symmetric
    directions = 2 if both else 1
    limits.require(
        8 * m * (m + n * directions),
        f"a hierarchy over {m} clusters of {n} items",
        "Start from fewer clusters, with --from and a result of `apcluster run` or `k`",
    )
    executor = job.local(source, "the hierarchy")
    filling = _filling(executor)
    forest = _forest(leaf_of, leaf_exemplars, filling, both)
    job.monitor.stage("summing similarities", n)
    for block in source.blocks(np.arange(n)):
        add_block(block.rows, block.columns, block.values, filling.missing, leaf_of, forest, both)
        job.monitor.advance(len(block.rows))
    forest.own[:] = forest.into[leaf_of, np.arange(n)]
    job.monitor.stage("merging", m - 1)
    for first in range(0, m - 1, STRIDE):
        merge(forest, first, min(first + STRIDE, m - 1), both)
        job.monitor.advance(STRIDE)
    return Tree(
        ids=dataset.ids,
        named=dataset.named,
        leaf_of=leaf_of,
        exemplars=forest.exemplars,
        merges=forest.merges,
        heights=forest.heights + 0.0,
        order=_leaf_order(forest.merges),
        probes=probes_of(source, *forest.exemplars[forest.merges].T),
    )


def cut(
    job: Job, dataset: Dataset, tree: Tree, count: int | None, height: float | None
) -> Clustering:
    """The level with `count` clusters, or the last before a merge falls below `height`."""
    require_same_data(dataset, tree, job.monitor)
    m = len(tree.order)
    if count is not None and not 1 <= count <= m:
        raise UsageError(f"--K must be between 1 and the number of leaves, {m}, not {count}")
    steps = m - (count or 1)
    if height is not None:
        steps = int(np.argmax(np.append(tree.heights < height, True)))
    root = np.arange(2 * m - 1)
    for step in range(steps - 1, -1, -1):
        root[tree.merges[step]] = root[m + step]
    nearest = tree.exemplars[root[tree.leaf_of]]
    exemplars = np.unique(nearest)
    executor = job.local(dataset.source, "the hierarchy")
    values = similarities_to(executor, nearest)
    if unlinked := np.count_nonzero(values == -np.inf):
        values[values == -np.inf] = missing = _filling(executor).missing
        job.monitor.warn(
            f"{counted(unlinked, 'item')} with no link to their exemplar count as {missing:g}"
        )
    assignment = Assignment(exemplars, nearest, values)
    return clustering_of("agg", dataset, assignment)


def _forest(leaf_of: Ints, exemplars: Ints, filling: Filling, both: bool) -> Forest:
    n, m = len(leaf_of), len(exemplars)
    size = np.bincount(leaf_of)
    into = np.zeros((m, n))
    if filling.missing:
        into += size[:, None] * filling.missing
    into[leaf_of, np.arange(n)] += filling.diagonal - filling.missing
    items = np.argsort(leaf_of, kind="stable")
    following, ends = np.full(n, -1), np.cumsum(size)
    following[items[:-1]] = items[1:]
    following[items[ends - 1]] = -1
    return Forest(
        into=into,
        out_of=into.copy() if both else into,
        own=np.empty(n),
        head=items[ends - size],
        following=following,
        size=size,
        node=np.arange(m),
        active=np.arange(m),
        objective=np.empty((m, m)),
        partner=np.zeros(m, dtype=np.int64),
        merges=np.empty((m - 1, 2), dtype=np.int64),
        heights=np.empty(m - 1),
        exemplars=np.append(exemplars, exemplars[1:]),
    )


def _filling(executor: Executor) -> Filling:
    links = survey(executor)
    diagonal = executor.source.diagonal()
    diagonal = np.where(np.abs(diagonal) <= LARGEST_SIMILARITY, diagonal, links.tops)
    given = diagonal[diagonal > -np.inf]
    high = max(links.tops.max(), given.max()) if len(given) else 0.0
    low = min(links.low, given.min(initial=high))
    # If all links are equal, 2 min - max would make a missing one as good as any.
    missing = 0.0 if links.complete else float(2 * low - high if low < high else low - 1)
    return Filling(np.where(diagonal > -np.inf, diagonal, high), missing)


def _leaf_order(merges: Ints) -> Ints:
    m, children = len(merges) + 1, merges.tolist()
    order, waiting = [], [2 * m - 2]
    while waiting:
        node = waiting.pop()
        if node < m:
            order.append(node)
        else:
            waiting += children[node - m][::-1]
    return np.array(order)
