"""The compiled loops of the hierarchy.

Each cluster keeps its sums, so a merge only adds two rows.
"""

from typing import NamedTuple

import numpy as np

from apcli.arrays import Columns, Floats, Ints
from apcli.native import helper, kernel


class Forest(NamedTuple):
    """Clusters live in slots, and a merged one takes the slot of the older of its parts."""

    into: Floats  # [c, k]: the sum of s(i,k) over i in c
    out_of: Floats  # [c, k]: the sum of s(k,i) over i in c; the same array if s is symmetric
    own: Floats  # [k]: `into` for k's own cluster
    head: Ints  # a cluster's first item
    following: Ints  # the next item of the same cluster, or -1
    size: Ints
    node: Ints
    active: Ints  # the slots in use, oldest cluster first
    objective: Floats  # [older, younger]
    partner: Ints  # the younger cluster with the best objective
    merges: Ints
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
        i, names, into = rows[b], columns[min(b, len(columns) - 1)], forest.into[leaf_of[rows[b]]]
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


@kernel
def merge(forest: Forest, first: int, stop: int, both: bool) -> int:
    """Make merges `first` to `stop` - 1. Of equally good ones, that of the oldest clusters."""
    leaves, active, objective = len(forest.head), forest.active, forest.objective
    if first == 0:
        for a in range(leaves - 1):
            for b in range(a + 1, leaves):
                _score(forest, a, b)
            _choose_partner(forest, a, leaves)
    for step in range(first, stop):
        count, a = leaves - step, active[0]
        for place in range(1, count - 1):
            c = active[place]
            a = c if objective[c, forest.partner[c]] > objective[a, forest.partner[a]] else a
        b = forest.partner[a]
        forest.merges[step, 0], forest.merges[step, 1] = forest.node[a], forest.node[b]
        forest.heights[step] = objective[a, b]
        forest.exemplars[leaves + step] = _joint_exemplar(forest, a, b)

        for k in range(len(forest.own)):
            forest.into[a, k] += forest.into[b, k]
        for k in range(len(forest.own) if both else 0):
            forest.out_of[a, k] += forest.out_of[b, k]
        k = forest.head[a]
        while forest.following[k] >= 0:
            k = forest.following[k]
        forest.following[k], k = forest.head[b], forest.head[a]
        while k >= 0:
            forest.own[k], k = forest.into[a, k], forest.following[k]
        forest.size[a], forest.node[a] = forest.size[a] + forest.size[b], leaves + step

        kept = 0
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
            elif objective[c, a] > objective[c, forest.partner[c]]:
                forest.partner[c] = a
    return 0
