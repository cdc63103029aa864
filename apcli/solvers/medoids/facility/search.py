"""Local search from many starts, keeping the best answer at its real cost.

The lists are a relaxation: a row may go "outside" them, and pay less than any unlisted exemplar
would cost. So an answer is kept only if no row does that, unless it lacks links. Otherwise
those rows' lists are made longer, and the search goes on.
"""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Ints
from apcli.solvers.medoids import tolerance
from apcli.solvers.medoids.facility import moves
from apcli.solvers.medoids.facility.moves import State
from apcli.solvers.medoids.facility.problem import Costs, Facility

NOBODY = np.empty(0, dtype=np.int64)


class Score(NamedTuple):
    """Compared as a tuple: serving every item comes first."""

    unserved: int
    cost: float


class Search:
    def __init__(self, facility: Facility, exemplars: Ints, seed: int = 0) -> None:
        self.facility = facility
        self.generator = np.random.default_rng(seed)
        self.exemplars = exemplars
        self.score = Score(len(facility.tops) + 1, np.inf)
        self.tolerance = 0.0
        self.attempt(exemplars, NOBODY)

    def attempt(self, exemplars: Ints, newcomers: Ints | None = None) -> bool:
        """Bring a set to the right size, improve it, and keep it if it is the best so far.

        Only `newcomers` are tried in moves; by default, all the candidates.
        """
        facility = self.facility
        order = facility.candidates if newcomers is None else newcomers
        improved = False
        while True:
            costs = facility.costs
            state = moves.state_of(costs, exemplars)
            if facility.count is not None and facility.count != len(exemplars):
                moves.resize(costs, state, facility.count)
            if len(order):
                least = tolerance.least_gain(self.tolerance, facility.largest)
                turns = self.generator.permutation(order)
                moves.descend(costs, state, facility.count is not None, least, turns)
            exemplars = np.flatnonzero(state.opened)
            outside = state.nearest < 0
            unserved = outside & facility.lacks_links
            service = float(state.first[~unserved].sum())
            opening = costs.opening[exemplars]
            score = Score(int(unserved.sum()), service + float(opening.sum()))
            self.latest, margin = state, tolerance.MOVE_SHARE * self.tolerance
            if score >= (self.score.unserved, self.score.cost - margin):
                return improved
            if not (outside & ~unserved).any():
                self.exemplars = exemplars
                self.score = score
                self.state = state
                paid = state.first[~unserved]
                tops = facility.tops[~unserved]
                sizes = np.concatenate([tops, tops - paid, facility.preferences[exemplars]])
                self.tolerance = tolerance.negligible(paid, opening, sizes)
                if score.unserved or not facility.cap(score.cost):
                    return True
                # With the huge costs capped, gains that were lost in their rounding can be seen.
                improved = True
                self.state = moves.state_of(facility.costs, exemplars)
                continue
            # It looks better only by going outside, so see what those rows would really pay.
            short = (state.second == costs.outside) & facility.shallow
            facility.deepen(np.flatnonzero(short), exemplars)

    def explore(self, exemplars: Ints, newcomers: Ints) -> None:
        """Attempt a start, then cross what comes of it with the best answer before it."""
        before = self.state
        self.attempt(exemplars, newcomers)
        fixed = self.facility.count is not None
        child = cross_over(self.facility.costs, before, self.latest, fixed)
        if child is not None:
            self.attempt(child, newcomers)

    @property
    def cost(self) -> float:
        """The best cost, with a penalty for each item left unserved."""
        return self.score.cost + self.score.unserved * float(self.facility.costs.outside.max())

    def gap(self, bound: float, cost_step: float) -> float:
        """How far the best answer may be above a true bound, and 0 if that is negligible."""
        cost = self.cost
        if tolerance.is_exact(cost, cost_step):
            left = cost - tolerance.rounded_up(max(bound, 0.0), cost_step)
        else:
            left = cost * (1 + tolerance.rounding(0)) - max(bound, 0.0)
        return float(left) if left > self.tolerance else 0.0

    def report(self, bound: float) -> None:
        """Count a step, and show the best value and the gap."""
        facility = self.facility
        value = facility.total - self.cost
        facility.executor.monitor.advance(1, f"best {value:.8g}, gap {self.cost - bound:.4g}")

    def shaken(self, weights: np.ndarray) -> Ints:
        """The best exemplars, and a few other items that are drawn by these weights."""
        weights = weights.copy()
        weights[self.exemplars] = 0
        count = min(
            int(np.count_nonzero(weights)),
            int(self.generator.integers(2, 6 + len(self.exemplars) // 5)),
        )
        if not count:
            return self.exemplars
        extra = self.generator.choice(len(weights), count, replace=False, p=weights / weights.sum())
        return np.union1d(self.exemplars, extra)


def cross_over(costs: Costs, old: State, new: State, fixed: bool) -> Ints | None:
    """`old`, with the regions in which `new` is better; or None if that is one of the two.

    Two local optima of a large problem differ in many separate regions, and each is better in some.
    Exemplars that only one has are joined where a row moves between them. Each group so formed can
    be taken from either answer, whatever is done with the others.
    """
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
