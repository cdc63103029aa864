"""The best parts of two answers.

Two local optima of a large problem differ in many separate regions, and each is better in some.
Exemplars that only one has are joined where a row moves between them. Each group so formed can be
taken from either answer, whatever is done with the others.
"""

import numpy as np

from apcli.base.arrays import Ints
from apcli.solvers.medoids.facility.moves import State
from apcli.solvers.medoids.facility.problem import Costs


def cross_over(costs: Costs, old: State, new: State, fixed: bool) -> Ints | None:
    """`old`, with the regions in which `new` is better; or None if that is one of the two."""
    n = len(old.opened)
    changed = np.flatnonzero(old.opened != new.opened)
    if not len(changed):
        return None
    # The last number stands for every exemplar that both have, and for going outside.
    number = np.full(n + 1, len(changed))
    number[changed] = np.arange(len(changed))
    a, b = number[old.nearest], number[new.nearest]
    moving = np.maximum(a, b) < len(changed)
    group = _components(len(changed), np.unique(a[moving] * n + b[moving]), n)
    sign = np.where(new.opened[changed], 1, -1)
    rows = np.bincount(np.minimum(a, b), new.first - old.first, len(changed) + 1)[:-1]
    extra_cost = np.bincount(group, rows + sign * costs.opening[changed])
    growth = np.bincount(group, sign)
    taken = extra_cost < 0
    if fixed:
        taken &= growth == 0
        more, fewer = (np.flatnonzero(growth == step) for step in (1, -1))
        ranked = (side[np.argsort(extra_cost[side], kind="stable")] for side in (more, fewer))
        for pair in zip(*ranked, strict=False):
            taken[list(pair)] = extra_cost[list(pair)].sum() < 0
    flipped = changed[taken[group]]
    opened = old.opened.copy()
    opened[flipped] ^= True
    return np.flatnonzero(opened) if 0 < len(flipped) < len(changed) and opened.any() else None


def _components(count: int, edges: Ints, width: int) -> Ints:
    """Union-find. SciPy's would take longer to import than polishing often takes."""
    parent = list(range(count))

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = node = parent[parent[node]]
        return node

    for edge in edges.tolist():
        parent[root(edge // width)] = root(edge % width)
    return np.array([root(node) for node in range(count)])
