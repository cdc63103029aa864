"""The compiled loops of the hierarchy.

Each cluster keeps its sums, so a merge only adds two rows.
"""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Columns, Floats, Ints
from apcli.base.native import helper, kernel, kernel_with, total_size


class Forest(NamedTuple):
    """Clusters live in slots, and a merged one takes the slot of the older of its parts."""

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
