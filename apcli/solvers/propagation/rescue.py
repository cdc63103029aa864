"""The check of a run against two trivial answers: one cluster, and dropping exemplars in turn.

At a very low preference, all items can turn into exemplars together, and stay so for longer than
`convits`. A run that was cut short can be as bad.
"""

from collections.abc import Iterable

import numpy as np

from apcli.base.arrays import Floats, Ints, spread
from apcli.similarity.parallel.executor import Executor, Shard
from apcli.similarity.passes.assignment import Assignment, assign, best_members
from apcli.similarity.rows.source import Block

#: A trivial answer wins "by far" if the run costs this share more. Smaller shortfalls are usual
#: for affinity propagation, and stay as they are in R.
BY_FAR = 0.1
#: The best single exemplar is looked for among the best columns of a sample of rows.
SAMPLED_ROWS = 64
TRIED_COLUMNS = 16


def rescue_run(
    executor: Executor, assignment: Assignment, preferences: Floats, tops: Floats
) -> Assignment | None:
    """A far better answer, if a trivial one is. Items that may not be exemplars have -inf."""
    tops = np.where(np.isfinite(preferences), np.maximum(tops, preferences), tops)

    def cost(answer: Assignment) -> float:
        """The shortfall from every item having its best, which no offset changes."""
        paid = answer.exemplars[np.isfinite(preferences[answer.exemplars])]
        return float(np.nansum(tops - answer.similarities) + (tops[paid] - preferences[paid]).sum())

    goal = cost(assignment) / (1 + BY_FAR)
    answers = []
    # Gains only shrink as exemplars go, so their sum is the most that dropping can save.
    if cost(assignment) - np.maximum(drop_gains(assignment, preferences), 0).sum() < goal:
        answers.append(_thinned_out(executor, assignment, preferences))
    if len(assignment.exemplars) > 1 and _one_may_do(executor, preferences, tops, cost(assignment)):
        everyone = np.zeros(len(tops), dtype=np.int64)
        answers.append(assign(executor, best_members(executor, everyone, preferences)))
    valid = (
        a for a in answers if (a.nearest >= 0).all() and preferences[a.exemplars].min() > -np.inf
    )
    best = min(valid, key=cost, default=assignment)
    if not cost(best) < goal:
        return None
    while True:
        moved = assign(executor, best_members(executor, best.nearest, preferences))
        moved = _thinned_out(executor, moved, preferences)
        # A huge preference can round a gain in dpsim out of the cost.
        if (cost(moved), -moved.dpsim) >= (cost(best), -best.dpsim):
            return best
        best = moved


def drop_gains(assignment: Assignment, preferences: Floats) -> Floats:
    """What netsim would gain without each exemplar; -inf if some item has nowhere else to go."""
    assert assignment.fallback_similarities is not None
    now = np.where(np.isnan(assignment.similarities), preferences, assignment.similarities)
    return assignment.by_cluster(assignment.fallback_similarities - now)


def _thinned_out(executor: Executor, assignment: Assignment, preferences: Floats) -> Assignment:
    """Drop exemplars while that gains: in each round, the best that do not depend on each other."""
    n = len(preferences)
    while ((gains := drop_gains(assignment, preferences)) > 0).any():
        assert assignment.fallback is not None
        by_cluster = np.argsort(assignment.nearest, kind="stable")
        sizes = np.bincount(assignment.nearest)[assignment.exemplars]
        refuges = np.split(assignment.fallback[by_cluster], np.cumsum(sizes)[:-1])
        dropped, needed = np.zeros((2, n), dtype=bool)
        for place in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]:
            if not needed[assignment.exemplars[place]] and not dropped[refuges[place]].any():
                dropped[assignment.exemplars[place]] = needed[refuges[place]] = True
        assignment = assign(executor, assignment.exemplars[~dropped[assignment.exemplars]])
    return assignment


def _one_may_do(executor: Executor, preferences: Floats, tops: Floats, cost: float) -> bool:
    """Whether a single exemplar is near enough to this cost to be worth a pass over all pairs."""
    source = executor.source
    allowed = np.flatnonzero(preferences > -np.inf)
    if (preferences == np.inf).any():
        return False
    if source.sparse:
        return source.pairs() >= source.n - 1
    rows = spread(source.n, SAMPLED_ROWS)
    openings = tops[allowed] - preferences[allowed]
    estimates = _shortfalls(source.blocks(rows, allowed), tops) * (source.n / len(rows)) + openings
    places = np.sort(np.argsort(estimates, kind="stable")[:TRIED_COLUMNS])
    if estimates.min() == np.inf:
        return False
    totals, _ = executor.total(_column_costs, allowed[places], tops)
    return bool((totals + openings[places]).min() < cost)


def _column_costs(shard: Shard, columns: Ints, tops: Floats) -> tuple[Floats, None]:
    return _shortfalls(shard.blocks(columns, counted=False), tops), None


def _shortfalls(blocks: Iterable[Block], tops: Floats) -> Floats:
    """What these dense rows would pay to join each column."""
    sums = []
    for block in blocks:
        shortfalls = np.subtract(tops[block.rows, None], block.values, out=block.values)
        shortfalls[block.rows[:, None] == block.columns] = 0
        sums.append(shortfalls.sum(axis=0))
    return np.sum(sums, axis=0)
