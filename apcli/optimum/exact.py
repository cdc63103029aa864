"""The integer program of Brusco and others, on what the bound has not ruled out."""

import threading
import time
from typing import Any

import numpy as np

from apcli import limits
from apcli.arrays import Flags, Ints
from apcli.optimum import tolerance
from apcli.optimum.bound import Relaxed, relax
from apcli.optimum.search import NOBODY, Search

BYTES_PER_PAIR = 3000


def prove(search: Search, relaxed: Relaxed, time_limit: float | None) -> float:
    """Search for the optimum. Returns a lower bound on the cost, which meets it if time allowed."""
    facility = search.facility
    deadline = time.monotonic() + (time_limit or np.inf)
    facility.crew.monitor.stage("proving the optimum")
    while True:
        relaxed = relax(facility, np.minimum(relaxed.prices, facility.costs.outside))
        columns, pairs = survivors(search, relaxed)
        exemplars, bound, solved = _solve(search, columns, pairs, deadline - time.monotonic())
        # What did not survive costs more than the best answer.
        bound, costs = max(min(bound, search.cost), relaxed.cost), facility.costs
        improved = exemplars is not None and search.attempt(exemplars, NOBODY)
        # Longer lists or a lower ceiling make it another program.
        if solved and facility.costs is not costs and time.monotonic() < deadline:
            continue
        if improved:
            search.attempt(search.exemplars)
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
    search: Search, columns: Ints, pairs: Flags, seconds: float
) -> tuple[Ints | None, float, bool]:
    """The variables are y (open), x (served by) and z (goes outside)."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    facility = search.facility
    costs, n, m, size = facility.costs, len(facility.tops), len(columns), int(pairs.sum())
    limits.require(BYTES_PER_PAIR * size, "the integer program", "Use --polish in place of --exact")
    rows = np.repeat(np.arange(n), np.diff(costs.row_start))[pairs]
    every, ones = np.arange(size), np.ones(size)
    serves = sparse.csr_array((ones, (rows, every)), shape=(n, size))
    needs = sparse.csr_array(
        (ones, (every, np.searchsorted(columns, costs.row_items[pairs]))), (size, m)
    )
    matrix = sparse.block_array(
        [
            [None, serves, sparse.eye_array(n)],
            [-needs, sparse.eye_array(size), None],
            [sparse.csr_array(np.ones((1, m))), None, None],
        ]
    )
    lower = np.concatenate([np.ones(n), np.full(size, -np.inf), [facility.count or 1]])
    upper = np.concatenate([np.ones(n), np.zeros(size), [facility.count or m]])
    objective = np.concatenate([costs.opening[columns], costs.row_distances[pairs], costs.outside])
    # Costs far above the total are beyond HiGHS's range, and no better answer pays them.
    objective = np.minimum(objective, tolerance.CEILING * search.cost)
    scale = tolerance.solver_scale(search.cost, search.tolerance)
    options = {"mip_rel_gap": 0.0} | (
        {"time_limit": max(seconds, 0.01)} if seconds < np.inf else {}
    )
    solution = _interruptible(
        milp,
        objective * scale,
        constraints=LinearConstraint(matrix, lower, upper),
        integrality=np.arange(len(objective)) < m,
        bounds=Bounds(np.concatenate([costs.locked[columns], np.zeros(size + n)]), 1),
        options=options,
    )
    exemplars = None if solution.x is None else columns[solution.x[:m] > 0.5]
    bound: Any = getattr(solution, "mip_dual_bound", None)
    known = bound is not None and np.isfinite(bound)
    bound = float(bound - tolerance.SOLVER_ERROR) / scale if known else -np.inf
    return exemplars, bound, solution.status == 0


def _interruptible(function: Any, *arguments: Any, **options: Any) -> Any:
    """Call on another thread, since HiGHS does not look up for Ctrl-C."""
    outcome: list[Any] = []

    def call() -> None:
        try:
            outcome.append(function(*arguments, **options))
        except BaseException as error:
            outcome.append(error)

    thread = threading.Thread(target=call, daemon=True)
    thread.start()
    thread.join()
    if isinstance(outcome[0], BaseException):
        raise outcome[0]
    return outcome[0]
