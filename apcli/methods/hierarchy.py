"""Exemplar-based agglomerative clustering, as in R's aggExCluster, and its cuts."""

from typing import NamedTuple

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Columns, Floats, Ints
from apcli.base.choices import SET_MEASURES
from apcli.base.errors import UsageError
from apcli.base.monitor import counted
from apcli.base.native import helper, kernel, kernel_with, total_size
from apcli.input.loading.dataset import Dataset
from apcli.input.loading.sameness import probes_of, require_same_data
from apcli.methods.steps.assembly import clustering_of
from apcli.results.classes import Clustering, Tree
from apcli.results.inference import procedure_of
from apcli.results.procedure import HIERARCHY, Procedure
from apcli.similarity.job import Job
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.assignment import Assignment, similarities_to
from apcli.similarity.passes.survey import survey
from apcli.similarity.rows.meaning import LARGEST_SIMILARITY
from apcli.similarity.rows.source import Similarity

#: Progress is shown, and Ctrl-C is checked for, after this many merges.
STRIDE = 256


class Forest(NamedTuple):
    """Clusters live in slots, and a merged one takes the slot of the older of its parts.

    Each cluster keeps its sums, so a merge only adds two rows.
    """

    into: Floats  # [c, k]: the sum of s(i,k) over i in c
    out_of: Floats  # [c, k]: the sum of s(k,i) over i in c; the same array if s is symmetric
    own: Floats  # [k]: `into` for k's own cluster
    head: Ints  # a cluster's first item
    following: Ints  # the next item of the same cluster, or -1
    size: Ints  # a cluster's number of items
    node: Ints  # its number in the tree
    active: Ints  # the slots in use, oldest cluster first
    objective: Floats  # [older, younger]
    partner: Ints  # the younger cluster with the best objective
    merges: Ints  # out, like the next two: as in `Tree`
    heights: Floats
    exemplars: Ints


@kernel
def add_block(
    rows: Ints,
    columns: Columns,
    values: Floats,
    fill: float,
    leaf_of: Ints,
    forest: Forest,
    both: bool,
) -> int:
    """Add each link's lead over the value that stands in for a missing one."""
    for b in range(len(rows)):
        i = rows[b]
        names = columns[min(b, len(columns) - 1)]
        into = forest.into[leaf_of[rows[b]]]
        for j in range(values.shape[1]):
            if values[b, j] > -np.inf:
                into[names[j]] += values[b, j] - fill
                if both:
                    forest.out_of[leaf_of[names[j]], i] += values[b, j] - fill
    return 0


@helper
def _joint_exemplar(forest: Forest, a: int, b: int) -> int:
    best, most = -1, -np.inf
    for side in range(2):
        k, other = (forest.head[a], b) if side == 0 else (forest.head[b], a)
        while k >= 0:
            total = forest.own[k] + forest.into[other, k]
            if total > most:
                best, most = k, total
            k = forest.following[k]
    return best


@helper
def _score(forest: Forest, a: int, b: int) -> None:
    k = _joint_exemplar(forest, a, b)
    means = forest.out_of[a, k] / forest.size[a] + forest.out_of[b, k] / forest.size[b]
    forest.objective[a, b] = means / 2


@helper
def _choose_partner(forest: Forest, place: int, count: int) -> None:
    a, best = forest.active[place], forest.active[place + 1]
    for later in range(place + 2, count):
        b = forest.active[later]
        best = b if forest.objective[a, b] > forest.objective[a, best] else best
    forest.partner[a] = best


@helper
def _best_pair(forest: Forest, count: int) -> int:
    """The older cluster of the best merge. Of equally good ones, that of the oldest clusters."""
    objective, a = forest.objective, forest.active[0]
    for place in range(1, count - 1):
        c = forest.active[place]
        a = c if objective[c, forest.partner[c]] > objective[a, forest.partner[a]] else a
    return a


@helper
def _absorb(forest: Forest, a: int, b: int, both: bool) -> None:
    """Add the sums and the items of cluster b to those of a."""
    for k in range(len(forest.own)):
        forest.into[a, k] += forest.into[b, k]
    for k in range(len(forest.own) if both else 0):
        forest.out_of[a, k] += forest.out_of[b, k]
    last = forest.head[a]
    while forest.following[last] >= 0:
        last = forest.following[last]
    forest.following[last] = forest.head[b]
    k = forest.head[a]
    while k >= 0:
        forest.own[k] = forest.into[a, k]
        k = forest.following[k]
    forest.size[a] += forest.size[b]


@helper
def _rescore(forest: Forest, a: int, b: int, count: int) -> None:
    """Drop b, make a the youngest cluster, and bring the others' partners up to date."""
    active, kept = forest.active, 0
    for place in range(count):
        if active[place] != a and active[place] != b:
            active[kept] = active[place]
            kept += 1
    active[kept] = a
    for place in range(kept):
        c = active[place]
        _score(forest, c, a)
        if place == kept - 1 or forest.partner[c] == a or forest.partner[c] == b:
            _choose_partner(forest, place, kept + 1)
        elif forest.objective[c, a] > forest.objective[c, forest.partner[c]]:
            forest.partner[c] = a


@kernel_with(steps=lambda forest, *_: 5 * total_size(forest))
def merge(forest: Forest, first: int, stop: int, both: bool) -> int:
    """Make merges `first` to `stop` - 1. `both` says that `out_of` is an array of its own."""
    leaves = len(forest.head)
    if first == 0:
        for a in range(leaves - 1):
            for b in range(a + 1, leaves):
                _score(forest, a, b)
            _choose_partner(forest, a, leaves)
    for step in range(first, stop):
        a = _best_pair(forest, leaves - step)
        b = forest.partner[a]
        forest.merges[step, 0] = forest.node[a]
        forest.merges[step, 1] = forest.node[b]
        forest.heights[step] = forest.objective[a, b]
        forest.exemplars[leaves + step] = _joint_exemplar(forest, a, b)
        forest.node[a] = leaves + step
        _absorb(forest, a, b, both)
        _rescore(forest, a, b, leaves - step)
    return 0


class Filling(NamedTuple):
    """The diagonal, and the value that stands in for a missing link (0 if none is missing)."""

    diagonal: Floats
    missing: float


def agglomerate(job: Job, dataset: Dataset, start: Clustering | None) -> Tree:
    """From single items, or from the clusters of a result."""
    if start is not None:
        require_same_data(dataset, start, job.monitor)
    items = np.arange(dataset.n)
    leaf_of, leaf_exemplars = (items, items) if start is None else (start.labels, start.exemplars)
    source = dataset.source
    if (leaf_of < 0).any():  # items with no cluster take no part
        items = np.flatnonzero(leaf_of >= 0)
        source = source.among(items)
    are_sets = dataset.measure.sim in SET_MEASURES
    forest = _merged(job, source, leaf_of[items], np.searchsorted(items, leaf_exemplars), are_sets)
    exemplars = items[forest.exemplars]
    procedure = Procedure(aim=HIERARCHY, merging={"from_clusters": start is not None})
    if start is not None and (reasons := procedure_of(start).get("left_out")):
        procedure["left_out"] = reasons
    return Tree(
        ids=dataset.ids,
        named=dataset.named,
        leaf_of=leaf_of,
        exemplars=exemplars,
        merges=forest.merges,
        heights=forest.heights + 0.0,
        order=_leaf_order(forest.merges),
        probes=probes_of(dataset.source, *exemplars[forest.merges].T),
        procedure=procedure,
    )


def _merged(
    job: Job, source: Similarity, leaf_of: Ints, leaf_exemplars: Ints, are_sets: bool
) -> Forest:
    n = source.n
    m, both = len(leaf_exemplars), not source.symmetric
    directions = 2 if both else 1
    machine.require(
        8 * m * (m + n * directions),
        f"a hierarchy over {m} clusters of {n} items",
        "Start from fewer clusters, with --from and a result of `apcluster run` or `k`",
    )
    executor = job.local(source, "the hierarchy")
    filling = _filling(executor, are_sets)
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
    return forest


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
    nearest = np.where(tree.leaf_of < 0, -1, tree.exemplars[root[tree.leaf_of]])
    exemplars = np.unique(nearest[nearest >= 0])
    executor = job.local(dataset.source, "the hierarchy")
    values = similarities_to(executor, nearest)
    if unlinked := np.count_nonzero(values == -np.inf):
        missing = _filling(executor, dataset.measure.sim in SET_MEASURES).missing
        values[values == -np.inf] = missing
        job.monitor.warn(
            f"{counted(unlinked, 'item')} with no link to their exemplar count as {missing:g}"
        )
    assignment = Assignment(exemplars, nearest, values)
    return clustering_of(
        "agg", dataset, assignment, procedure=procedure_of(tree) | {"aim": HIERARCHY}
    )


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


def _filling(executor: Executor, are_sets: bool) -> Filling:
    if are_sets:  # with no link, they share nothing
        return Filling(np.ones(executor.source.n), 0.0)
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
