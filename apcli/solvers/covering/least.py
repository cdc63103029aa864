"""The smallest cover that a fixed amount of work finds, and a bound on the smallest there is.

Reductions come first. What is left falls into separate groups, and each has a cover and a lower
bound of its own. A group is open while those differ. The open groups get a brief search, then HiGHS
if they are easy, then a long search. At every step the cover is whole and the bounds are true, so
the work may stop anywhere.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Array, Flags, Ints
from apcli.base.monitor import Monitor
from apcli.solvers import highs
from apcli.solvers.ascent import Ascent
from apcli.solvers.covering.groups import search_groups
from apcli.solvers.covering.sets import Problem, reduce_problem
from apcli.solvers.covering.weighting import WeightingSearch
from apcli.solvers.highs import Effort

#: A group's difficulty is its entries, times the gap between its cover and its bound. Without
#: --exact, HiGHS gets groups of up to this difficulty, and this much in all.
MOST_DIFFICULTY, TOTAL_DIFFICULTY = 6000, 60_000
#: It gets less in all if some group is too hard, since the whole can then have no proof.
TOTAL_WITHOUT_PROOF = 15_000
BRIEFLY = Effort(nodes=30)
#: Hard groups with no more entries than this, in all, still get HiGHS's cutting planes. In a second
#: or two, those close a third of the gap.
MOST_ENTRIES_CUT = 6000
CUTS_ONLY = Effort(nodes=1, searches=False)
#: Small groups share a program of about this difficulty, since each call has its cost.
BATCH_DIFFICULTY = 1500
BOUND_STEPS, BOUND_VISITS = 600, 1e9
#: More than rounding and HiGHS's tolerances can add to a bound on a count.
SLACK = 1e-4


class Cover(NamedTuple):
    chosen: Ints
    #: Lower bounds on the counts of separate parts of the problem, and an item of each part.
    bounds: Ints
    witnesses: Ints

    @property
    def least(self) -> int:
        return int(self.bounds.sum())


def find_least_cover(
    problem: Problem,
    monitor: Monitor,
    proof: Effort | None = None,
    *,
    enough: int | None = None,
    at_length: bool = True,
) -> Cover:
    """`proof` is the time that HiGHS gets for the groups that the searches leave open.

    If the only question is whether `enough` columns will do, the work stops once that is settled.
    Unless `at_length`, the search is only brief.
    """
    monitor.stage("reducing the problem")
    taken, rest = reduce_problem(problem)
    if not rest.matrix.shape[0]:
        return Cover(np.sort(taken), np.ones_like(taken), taken)
    monitor.stage("bounding the count")
    of_rows, of_columns = rest.groups()
    greedy = WeightingSearch(rest.by_row, rest.by_column).best
    chosen = np.isin(np.arange(len(rest.items)), greedy, kind="table")
    bounds = _lagrangian_bounds(rest, of_rows, of_columns, np.bincount(of_columns, chosen))
    spare = 0 if enough is None else enough - len(taken)
    entries = np.bincount(of_rows, np.diff(rest.by_row.starts))

    def is_unsettled() -> bool:
        return enough is None or bool(bounds.sum() <= spare < chosen.sum())

    def search(is_long: bool) -> None:
        if is_unsettled():
            monitor.stage("searching for fewer representatives")
            chosen[:] = search_groups(rest, (of_rows, of_columns), chosen, bounds, is_long)

    def solve(effort: Effort) -> None:
        monitor.stage("proving the count")
        gaps = np.bincount(of_columns, chosen) - bounds
        for groups in batches(entries * gaps, gaps > 0, limited=effort is BRIEFLY):
            if effort.seconds_left > 0 and is_unsettled():
                rows = np.isin(of_rows, groups)
                columns = np.isin(of_columns, groups)
                chosen[columns], bounds[groups] = _solved(
                    rest.part(rows, columns), chosen[columns], bounds[groups], effort
                )

    search(is_long=False)
    solve(BRIEFLY)
    if at_length:
        search(is_long=True)
    if proof:
        solve(proof)
    elif at_length and entries[np.bincount(of_columns, chosen) > bounds].sum() <= MOST_ENTRIES_CUT:
        solve(CUTS_ONLY)
    witnesses = rest.items[np.unique(of_columns, return_index=True)[1]]
    return Cover(
        chosen=np.union1d(taken, rest.items[chosen]),
        bounds=np.append(np.ones_like(taken), bounds),
        witnesses=np.append(taken, witnesses),
    )


def batches(difficulties: Array, wanted: Flags, limited: bool) -> Iterator[Ints]:
    """The wanted groups, easiest first, in batches for HiGHS."""
    groups = np.flatnonzero(wanted)
    groups = groups[np.argsort(difficulties[groups], kind="stable")]
    totals = np.cumsum(difficulties[groups])
    fits = np.ones(len(groups), dtype=bool)
    if limited:
        fits = difficulties[groups] <= MOST_DIFFICULTY
        fits &= totals <= (TOTAL_DIFFICULTY if fits.all() else TOTAL_WITHOUT_PROOF)
    cuts = np.flatnonzero(np.diff(totals[fits] // BATCH_DIFFICULTY)) + 1
    yield from (np.sort(batch) for batch in np.split(groups[fits], cuts) if len(batch))


def bounds_for_each(counts: Array, bound_on_total: float) -> Array:
    """No group's count can be further from its least than all of them together are."""
    total = counts.sum()
    return counts - (total - np.ceil(min(bound_on_total, total) - SLACK))


def _solved(problem: Problem, chosen: Flags, bounds: Ints, effort: Effort) -> tuple[Flags, Ints]:
    """The better of a cover and HiGHS's, and the better bounds for the problem's groups."""
    height, width = problem.matrix.shape
    constraints = problem.matrix, np.ones(height), np.full(height, np.inf)
    solution = highs.solve(np.ones(width), constraints, np.ones(width), np.zeros(width), effort)
    of_columns = problem.groups()[1]
    if solution.values is not None and problem.covered_by(theirs := solution.values > 0.5).all():
        better = np.bincount(of_columns, theirs) < np.bincount(of_columns, chosen)
        chosen = np.where(better[of_columns], theirs, chosen)
    proven = bounds_for_each(np.bincount(of_columns, chosen), solution.bound)
    return chosen, np.maximum(bounds, proven).astype(np.int64)


def _lagrangian_bounds(problem: Problem, of_rows: Ints, of_columns: Ints, counts: Array) -> Ints:
    """A lower bound on each group's count.

    Give each row a price. No cover has fewer columns than the prices' sum,
    less what each column's rows would together pay above 1.
    """
    matrix = problem.matrix.astype(np.float64)
    shares = 1 / np.diff(problem.by_column.starts)[problem.by_row.members]
    prices = np.minimum.reduceat(shares, problem.by_row.starts[:-1])
    steps = int(min(BOUND_STEPS, max(60, BOUND_VISITS / 2 / matrix.nnz)))
    best = np.ones(len(counts))
    highest = 0.0
    ascent = Ascent(len(prices), patience=steps // 20)
    for _ in range(steps):
        excess = np.maximum(matrix.T @ prices - 1, 0)
        bounds = np.bincount(of_rows, prices) - np.bincount(of_columns, excess)
        best = np.maximum(best, bounds)
        if (np.ceil(best - SLACK) >= counts).all() or deadline.has_passed():
            break
        ascent.record(bounds.sum() > highest)
        highest = max(highest, bounds.sum())
        slope = 1 - matrix @ (excess > 0)
        slope[(prices == 0) & (slope < 0)] = 0
        prices = np.clip(prices + (counts.sum() - bounds.sum()) * ascent.step(slope), 0, 1)
    return np.ceil(best - SLACK).astype(np.int64)
