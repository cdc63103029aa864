"""What the bound leaves open goes to HiGHS, as an integer program."""

from typing import Protocol

import numpy as np

from apcli.base import deadline
from apcli.base import machine as memory
from apcli.base.arrays import Floats, Ints
from apcli.base.settings import Polishing
from apcli.solvers import highs
from apcli.solvers.medoids import tolerance
from apcli.solvers.medoids.limited.bound import PricedBound, thresholds_of, values_for
from apcli.solvers.medoids.limited.problem import FETCHED_CELLS, Answer, LimitedProblem

#: Without --exact, HiGHS gets programs of up to this many pairs, for this many nodes.
BRIEF_PAIRS, BRIEF_NODES = 1500, 20
#: An allowance for what HiGHS holds for a pair.
SOLVER_BYTES = 2000


class Searcher(Protocol):
    """A search of either kind, which keeps its best answer."""

    best: Answer

    @property
    def problem(self) -> LimitedProblem: ...

    def adopt(self, exemplars: Ints) -> None: ...


def proven_gap(search: Searcher, relaxed: PricedBound, settings: Polishing) -> float:
    """How much better than the search's best any answer could be."""
    problem = search.problem
    gap = problem.gap(search.best, relaxed.bound)
    # Each item is in a pair, so a larger problem is never brief.
    if gap and (settings.exact or problem.n <= BRIEF_PAIRS) and not deadline.has_passed():
        bound = max(relaxed.bound, _solve_program(search, relaxed, settings))
        gap = problem.gap(search.best, bound)
    if gap and settings.exact:
        limit = settings.time_limit
        within = f"--time-limit {limit:g}" if limit else "the precision of these numbers"
        problem.executor.monitor.warn(f"no proof within {within}; this is the best answer found")
    return gap


def _surviving_pairs(
    search: Searcher, relaxed: PricedBound, most_pairs: float
) -> tuple[Ints, Ints, Floats] | None:
    """The rows, candidates and costs that an answer as good as the best could use, if few."""
    problem, limits = search.problem, search.problem.limits
    # Choosing a candidate below the bar, or a row below its threshold, adds that to the bound.
    losses = np.where(problem.roles.required, 0, np.maximum(relaxed.bar - relaxed.gains, 0))
    slack = search.best.cost - relaxed.bound + problem.tolerance_for(search.best) - losses
    survivors = np.flatnonzero(problem.roles.allowed & (slack >= 0))
    parts, count = [], 0
    for items in np.array_split(survivors, len(survivors) * problem.n // FETCHED_CELLS + 1):
        costs = problem.costs_of(items)
        values = values_for(costs.copy(), items, relaxed.prices)
        thresholds = thresholds_of(values, limits.least - 1, limits.most - 1)
        is_kept = values >= (thresholds - slack[items])[:, None]
        is_kept[np.arange(len(items)), items] = True
        lines, rows = np.nonzero(is_kept)
        parts.append((rows, items[lines], costs[lines, rows]))
        count += len(rows)
        if count > most_pairs:
            return None
        memory.require(SOLVER_BYTES * count, "the proof", "Leave out --exact")
    rows, columns, costs = map(np.concatenate, zip(*parts, strict=True))
    return rows, columns, costs


def _solve_program(search: Searcher, relaxed: PricedBound, settings: Polishing) -> float:
    """A lower bound on the cost, from HiGHS. Any better answer that it finds is kept.

    There is a variable for each pair, which for a self pair makes the item an exemplar; and one for
    each item's being an outlier.
    """
    from scipy import sparse

    problem, limits, n = search.problem, search.problem.limits, search.problem.n
    pairs = _surviving_pairs(search, relaxed, np.inf if settings.exact else BRIEF_PAIRS)
    if pairs is None:
        return -np.inf
    problem.executor.monitor.stage("proving")
    rows, columns, costs = pairs
    width = len(rows) + n
    selves, others = np.flatnonzero(rows == columns), np.flatnonzero(rows != columns)
    owners = np.searchsorted(columns[selves], columns)

    def ones(lines: Ints, variables: Ints, height: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(lines)), (lines, variables)), (height, width))

    def each(variables: Ints) -> sparse.csr_array:
        return ones(np.arange(len(variables)), variables, len(variables))

    def total(variables: Ints) -> sparse.csr_array:
        return ones(np.zeros_like(variables), variables, 1)

    sizes = ones(owners, np.arange(len(rows)), len(selves))
    rules = [
        (ones(np.append(rows, np.arange(n)), np.arange(width), n), 1, 1),  # an item has one place
        (each(others) - each(selves[owners[others]]), -np.inf, 0),  # only exemplars have members
        (sizes - limits.least * each(selves), 0, np.inf),
        (sizes - limits.most * each(selves), -np.inf, 0),
        (total(selves), problem.counts[0], problem.counts[-1]),
        (total(np.arange(len(rows), width)), limits.outliers, limits.outliers),
    ]
    matrix = sparse.vstack([part for part, _, _ in rules], format="csr")
    lower = np.concatenate([np.full(part.shape[0], low, float) for part, low, _ in rules])
    upper = np.concatenate([np.full(part.shape[0], high, float) for part, _, high in rules])
    # Once the exemplars are whole numbers, so is the best assignment.
    is_exemplar = np.isin(np.arange(width), selves)
    is_required = is_exemplar & np.append(problem.roles.required[rows], np.zeros(n, dtype=bool))
    size = float(np.abs(search.best.paid).sum()) or 1.0
    scale = tolerance.solver_scale(size, problem.tolerance_for(search.best))
    objective = scale * np.append(costs, np.zeros(n))
    with highs.proof(settings) as allowed:
        effort = allowed or highs.Effort(nodes=BRIEF_NODES, searches=False)
        solution = highs.solve(objective, (matrix, lower, upper), is_exemplar, is_required, effort)
    if solution.values is not None:
        search.adopt(columns[selves][solution.values[selves] > 0.5])
    # The best answer survived, so "no solution" could only come from rounding.
    return (solution.bound - tolerance.SOLVER_ERROR) / scale if solution.bound < np.inf else -np.inf
