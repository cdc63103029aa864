"""From the evidence to clusters: R's closing steps, a check of them, and `--no-singletons`."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Flags, Floats, Ints, spread
from apcli.similarity.parallel.executor import Executor, Shard
from apcli.similarity.passes.assignment import Assignment, StrandedError, assign, best_members
from apcli.similarity.rows.source import Block, Need, Similarity
from apcli.solvers.roles import Roles

#: A trivial answer wins "by far" if the run costs this share more. Smaller shortfalls are usual
#: for affinity propagation, and stay as they are in R.
BY_FAR = 0.1
#: The best single exemplar is looked for among the best columns of a sample of rows.
SAMPLED_ROWS = 64
TRIED_COLUMNS = 16
#: Lone items that are looked at together.
NEEDY_BATCH = 512


class Finished(NamedTuple):
    assignment: Assignment
    #: How many exemplars the messages gave, were added for lone items, and then were moved.
    from_messages: int
    added: int
    moved: int


def finish(executor: Executor, evidence: Floats, preferences: Floats, allowed: Floats) -> Finished:
    """Assign, move each exemplar to its cluster's best member, and assign again.

    `allowed` is the preferences, with -inf for the items that are not candidates in this run.
    """
    executor.monitor.stage("assigning items")
    exemplars = np.flatnonzero(
        (evidence > 0) & (allowed > -np.inf) | Roles.of(preferences).required
    )
    from_messages = len(exemplars)
    if not len(exemplars) and (allowed > -np.inf).any():
        exemplars = np.array([np.where(allowed > -np.inf, evidence, -np.inf).argmax()])
    first = _with_lone_items(executor, assign(executor, exemplars), preferences, allowed)
    last = assign(executor, best_members(executor, first.nearest, allowed))
    moved = len(np.setdiff1d(first.exemplars, last.exemplars))
    return Finished(last, from_messages, len(first.exemplars) - from_messages, moved)


def _with_lone_items(
    executor: Executor, assignment: Assignment, preferences: Floats, allowed: Floats
) -> Assignment:
    """Add exemplars for items that are better off alone, or link to no exemplar at all.

    The rule holds for every run, converged or not, and R has no such step. In order of position,
    an item becomes an exemplar if its preference beats its similarity to every exemplar so far,
    or if it links to none. So copies join the first of them. An item that may not be an exemplar
    has its best candidate made one instead.
    """
    needy = np.flatnonzero((assignment.similarities < allowed) | (assignment.nearest < 0))
    if not len(needy):
        return assignment
    source = executor.source
    chosen = np.zeros(source.n, dtype=bool)
    chosen[assignment.exemplars] = True
    for block in _rows_still_needy(source, needy, chosen, allowed):
        columns = np.broadcast_to(block.columns, block.values.shape)
        for item, items, values in zip(block.rows, columns, block.values, strict=True):
            best = values.max(where=chosen[items], initial=-np.inf)
            if chosen[item] or (best > -np.inf and best >= allowed[item]):
                continue
            options = np.where(allowed[items] > -np.inf, values, -np.inf)
            helped = allowed[item] == -np.inf and options.max() > -np.inf
            chosen[items[options.argmax()] if helped else item] = True
    assignment = assign(executor, np.flatnonzero(chosen))
    chosen |= assignment.nearest < 0  # rows with no links at all turn up in no block
    if (stranded := chosen & Roles.of(preferences).forbidden).any():
        raise StrandedError(int(stranded.argmax()))
    return (
        assign(executor, np.flatnonzero(chosen)) if (assignment.nearest < 0).any() else assignment
    )


def _rows_still_needy(
    source: Similarity, needy: Ints, chosen: Flags, allowed: Floats
) -> Iterator[Block]:
    """Their rows, as far as they can matter, while the caller adds to `chosen`.

    After a run that was cut short nearly all items are needy, until a few have been added.
    """
    if source.whole_rows or len(needy) <= NEEDY_BATCH or (allowed[needy] == -np.inf).any():
        yield from source.blocks(needy)
        return
    for start in range(0, len(needy), NEEDY_BATCH):
        rows = needy[start : start + NEEDY_BATCH]
        added = needy[:start][chosen[needy[:start]]]
        is_served = np.zeros(len(rows), dtype=bool)
        for block in source.sifted(rows, added, Need.best(len(rows), 1)) if len(added) else ():
            best = block.values.max(axis=1, initial=-np.inf)
            is_served[np.searchsorted(rows, block.rows)] = best >= allowed[block.rows]
        yield from source.blocks(rows[~is_served], rows[~is_served])


def rescue_run(
    executor: Executor, assignment: Assignment, preferences: Floats, tops: Floats
) -> Assignment | None:
    """A far better answer, if a trivial one is. Items that may not be exemplars have -inf.

    At a very low preference, all items can turn into exemplars together, and stay so for longer
    than `convits`. A run that was cut short can be as bad.
    """
    tops = np.where(Roles.of(preferences).free, np.maximum(tops, preferences), tops)

    def cost(answer: Assignment) -> float:
        """The shortfall from every item having its best, which no offset changes."""
        paid = answer.exemplars[Roles.of(preferences[answer.exemplars]).free]
        return float(np.nansum(tops - answer.similarities) + (tops[paid] - preferences[paid]).sum())

    goal = cost(assignment) / (1 + BY_FAR)
    answers = []
    # Gains only shrink as exemplars go, so their sum is the most that dropping can save.
    if cost(assignment) - np.maximum(drop_gains(assignment, preferences), 0).sum() < goal:
        answers.append(_thinned_out(executor, assignment, preferences))
    if len(assignment.exemplars) > 1 and _one_may_do(executor, preferences, tops, cost(assignment)):
        everyone = np.zeros(len(tops), dtype=np.int64)
        answers.append(assign(executor, best_members(executor, everyone, preferences)))
    allowed = Roles.of(preferences).allowed
    valid = (a for a in answers if (a.nearest >= 0).all() and allowed[a.exemplars].all())
    best = min(valid, key=cost, default=assignment)
    if not cost(best) < goal:
        return None
    while True:
        moved = assign(executor, best_members(executor, best.nearest, preferences))
        moved = _thinned_out(executor, moved, preferences)
        # With a huge preference, a gain in dpsim can be lost in the cost's rounding.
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
    allowed = np.flatnonzero(Roles.of(preferences).allowed)
    if Roles.of(preferences).required.any():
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


def without_singletons(
    executor: Executor, assignment: Assignment, preferences: Floats
) -> Assignment:
    """Give up exemplars that stand alone, wherever they can join another cluster."""
    tried = Roles.of(preferences).required
    while True:
        sizes = np.bincount(assignment.nearest, minlength=len(preferences))
        alone = np.flatnonzero((sizes == 1) & ~tried)
        if not len(alone):
            return assignment
        tried[alone[0]] = True
        others = assignment.exemplars[assignment.exemplars != alone[0]]
        links = executor.source.take(alone[:1], others)[0]
        if (links > -np.inf).any():
            nearest = assignment.nearest.copy()
            values = assignment.similarities.copy()
            nearest[alone[0]], values[alone[0]] = others[links.argmax()], links.max()
            assignment = Assignment(others, nearest, values)


def with_company(executor: Executor, assignment: Assignment) -> Assignment:
    """As many clusters, with a member in each wherever the links allow it."""
    if np.bincount(assignment.nearest)[assignment.exemplars].min() > 1:
        return assignment
    n = len(assignment.nearest)
    machine.require(48 * n * len(assignment.exemplars), "--no-singletons", "Ask for a smaller --K")
    best = _matched(executor, assignment.exemplars)
    while True:
        moved = _matched(executor, best_members(executor, best.nearest, np.zeros(n)))
        if _merit(moved) <= _merit(best):
            return best
        best = moved


def _merit(assignment: Assignment) -> tuple[int, float]:
    return int(np.count_nonzero(np.bincount(assignment.nearest) > 1)), assignment.dpsim


def _matched(executor: Executor, exemplars: Ints) -> Assignment:
    """The best assignment in which each exemplar has a member.

    One item is matched to each, at the least loss of similarity. The others go to their nearest.
    """
    from scipy.optimize import linear_sum_assignment

    n = executor.source.n
    members = np.setdiff1d(np.arange(n), exemplars)
    values = executor.source.take(members, exemplars)
    regrets = values.max(axis=1, keepdims=True) - values
    linked = values > -np.inf
    regrets[~linked] = 2 * len(exemplars) * regrets.max(where=linked, initial=0) + 1
    rows, columns = linear_sum_assignment(regrets)
    choices = values.argmax(axis=1)
    possible = linked[rows, columns]
    choices[rows[possible]] = columns[possible]
    nearest, similarities = np.arange(n), np.full(n, np.nan)
    nearest[members] = exemplars[choices]
    similarities[members] = values[np.arange(len(members)), choices]
    return Assignment(exemplars, nearest, similarities)
