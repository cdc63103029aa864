"""Polishing on lists: swaps, then a Lagrangian bound, then HiGHS if a gap is left.

The answer never gets worse, and the gap that is returned is always proven.
"""

from dataclasses import dataclass

import numpy as np

from apcli.base import deadline, machine
from apcli.base.arrays import Flags, Ints, Sparse
from apcli.base.settings import Polishing
from apcli.solvers import highs
from apcli.solvers.highs import Effort, proof
from apcli.solvers.medoids import tolerance
from apcli.solvers.medoids.facility.bound import Relaxed, relax
from apcli.solvers.medoids.facility.search import NOBODY, Search
from apcli.solvers.medoids.facility.tightening import tighten

#: Up to this many items, whether missing links allow K clusters is always settled exactly.
ALWAYS_SETTLED = 300

#: An allowance for what HiGHS holds, which cannot be asked of it beforehand.
BYTES_PER_PAIR = 3000
#: Without --exact, HiGHS gets programs of up to this many pairs, and fewer where the gap is wide:
#: at most the second number over the gap's share of the cost. Wider gaps take it far longer.
BRIEF_PAIRS, BRIEF_PAIRS_TIMES_GAP = 5000, 100
#: A node takes time in proportion to the pairs. For each item, it gets this many of both together.
BRIEF_NODE_PAIRS = 500


@dataclass(frozen=True)
class BoundedExemplars:
    exemplars: Ints
    #: How much better an answer could be, at most. 0 means that this one is optimal.
    gap: float
    #: Whether it is proven that no answer can serve every item.
    impossible: bool


def polish(search: Search, settings: Polishing) -> BoundedExemplars:
    facility = search.facility
    facility.executor.monitor.stage("polishing")
    search.attempt(search.exemplars)
    relaxed = tighten(search)
    left = search.gap(relaxed.cost, facility.cost_step())
    if left and (
        settings.exact or (search.score.unserved and len(facility.tops) <= ALWAYS_SETTLED)
    ):
        with proof(settings) as effort:
            left = search.gap(prove(search, relaxed, effort or Effort()), facility.cost_step())
        if left and settings.exact:
            limit = settings.time_limit
            within = f"--time-limit {limit:g}" if limit else "the precision of these numbers"
            facility.executor.monitor.warn(
                f"no proof within {within}; this is the best answer found"
            )
    elif left and settings.bound and not search.score.unserved and not deadline.has_passed():
        left = search.gap(max(try_briefly(search, relaxed), relaxed.cost), facility.cost_step())
    # The penalty for an item with no exemplar is twice the most that a complete answer can cost. So
    # a bound that includes half a penalty proves that there is no complete answer.
    beyond = search.cost - left > search.score.cost + facility.costs.outside.max() / 2
    return BoundedExemplars(
        search.exemplars, left, bool(search.score.unserved and (beyond or not left))
    )


def prove(search: Search, relaxed: Relaxed, effort: Effort) -> float:
    """Search for the optimum. Returns a lower bound on the cost, which meets it if time allowed."""
    facility = search.facility
    facility.executor.monitor.stage("proving the optimum")
    while True:
        relaxed = relax(facility, np.minimum(relaxed.prices, facility.costs.outside))
        columns, pairs = survivors(search, relaxed)
        exemplars, bound, solved = _solve(search, columns, pairs, effort)
        # Any answer that uses a pair that the bound ruled out costs more than the best one.
        bound = max(min(bound, search.cost), relaxed.cost)
        costs = facility.costs
        improved = exemplars is not None and search.attempt(exemplars, NOBODY)
        # If the lists grew or the costs were capped, the program must be solved again.
        if solved and facility.costs is not costs and effort.seconds_left > 0:
            continue
        if improved:
            search.attempt(search.exemplars)
        return bound


def try_briefly(search: Search, relaxed: Relaxed) -> float:
    """A lower bound on the cost, from a few nodes of HiGHS's search if the program is small."""
    relaxed = relax(search.facility, np.minimum(relaxed.prices, search.facility.costs.outside))
    columns, pairs = survivors(search, relaxed)
    size = max(int(np.count_nonzero(pairs)), 1)
    gap = search.cost - relaxed.cost
    if size > BRIEF_PAIRS or size * gap > BRIEF_PAIRS_TIMES_GAP * search.cost:
        return relaxed.cost
    search.facility.executor.monitor.stage("trying for a proof")
    effort = Effort(nodes=BRIEF_NODE_PAIRS * len(relaxed.prices) // size + 1, searches=False)
    exemplars, bound, _ = _solve(search, columns, pairs, effort)
    bound = max(min(bound, search.cost), relaxed.cost)
    if exemplars is not None:
        search.attempt(exemplars, NOBODY)
    return bound


def survivors(search: Search, relaxed: Relaxed) -> tuple[Ints, Flags]:
    """The candidates and pairs that an answer as good as the best one could use."""
    facility, reduced = search.facility, relaxed.reduced
    costs = facility.costs
    free = relaxed.chosen[~costs.locked[relaxed.chosen]]
    displaced = reduced[free].max(initial=-np.inf)
    if facility.count is None:
        displaced = max(displaced, 0)
    slack = search.cost * (1 + tolerance.rounding(0)) - relaxed.cost + search.tolerance
    with np.errstate(invalid="ignore"):
        surcharge = np.where(costs.locked, 0, np.maximum(reduced - displaced, 0))
    prices = np.repeat(relaxed.prices, np.diff(costs.row_start))
    pairs = surcharge[costs.row_items] + np.maximum(costs.row_distances - prices, 0) <= slack
    return np.flatnonzero(surcharge <= slack), pairs


def _solve(
    search: Search, columns: Ints, pairs: Flags, effort: Effort
) -> tuple[Ints | None, float, bool]:
    """The variables are y (open), x (served by) and z (goes outside)."""
    from scipy import sparse

    facility = search.facility
    costs = facility.costs
    n = len(facility.tops)
    m = len(columns)
    size = int(pairs.sum())
    machine.require(
        BYTES_PER_PAIR * size, "the integer program", "Use --polish in place of --exact"
    )
    rows = np.repeat(np.arange(n), np.diff(costs.row_start))[pairs]
    every, ones = np.arange(size), np.ones(size)
    serves = sparse.csr_array((ones, (rows, every)), shape=(n, size))
    needs = sparse.csr_array(
        (ones, (every, np.searchsorted(columns, costs.row_items[pairs]))), (size, m)
    )
    blocks: list[list[Sparse | None]] = [
        [None, serves, sparse.eye_array(n, format="csr")],  # a row is served, or goes outside
        [-needs, sparse.eye_array(size, format="csr"), None],  # only by what is open
        [sparse.csr_array(np.ones((1, m))), None, None],  # the number of exemplars
    ]
    matrix = sparse.block_array(blocks, format="csr")
    lower = np.concatenate([np.ones(n), np.full(size, -np.inf), [facility.count or 1]])
    upper = np.concatenate([np.ones(n), np.zeros(size), [facility.count or m]])
    objective = np.concatenate([costs.opening[columns], costs.row_distances[pairs], costs.outside])
    # Costs far above the total are beyond HiGHS's range, and no better answer pays them.
    objective = np.minimum(objective, tolerance.CEILING * search.cost)
    scale = tolerance.solver_scale(search.cost, search.tolerance)
    whole = np.arange(len(objective)) < m
    lowest = np.concatenate([costs.locked[columns], np.zeros(size + n)])
    solution = highs.solve(objective * scale, (matrix, lower, upper), whole, lowest, effort)
    exemplars = None if solution.values is None else columns[solution.values[:m] > 0.5]
    bound = (
        (solution.bound - tolerance.SOLVER_ERROR) / scale if solution.bound < np.inf else -np.inf
    )
    return exemplars, bound, solution.is_optimal
