"""Replacing one exemplar at a time, and mending the assignment around it.

At the tolls as they are, a swap's change of the cost has a lower limit that is quick to work out.
Most swaps end there. The others are made, and each path that mends the assignment raises the limit,
until it is the true change. As soon as it is more than the swap is allowed, all is undone.

Meanwhile the outliers are not counted, but pay their toll. `flow.balance` puts that right.
"""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Flags, Floats, Ints
from apcli.base.native import always_compiled, helper
from apcli.solvers.medoids.limited.many.flow import (
    Flow,
    Frontier,
    Journal,
    augment,
    balance,
    best_choice,
    charge,
    move,
    new_journal,
    new_paths,
    offer,
    put,
    share_at,
    withdraw,
)
from apcli.solvers.medoids.limited.many.subsets import best_subset
from apcli.solvers.medoids.limited.problem import LimitedProblem

#: In place of the item that leaves or joins, when an exemplar is only added or dropped.
NOBODY = -1
#: A swap is given up once its paths have changed this many tolls. Few pay after that.
MOST_CHANGED = 60
#: Ctrl-C is checked for after this many swaps.
SWAPS_AT_ONCE = 20_000
#: One in this many exemplars, those that are missed least, are tried against the best newcomers.
LEAST_MISSED = 8


class Rules(NamedTuple):
    is_required: Flags
    #: The number of exemplars, the fewest and the most.
    counts: Ints
    #: A swap is kept if it changes the cost by less than this.
    allowance: float
    #: Room for a number for each item, twice.
    prices: Floats
    values: Floats


def swap_all(
    problem: LimitedProblem, flow: Flow, least_gain: float, generator: np.random.Generator
) -> int:
    """Try every item in place of a few exemplars. Returns the number of swaps that were kept."""
    n = problem.n
    is_exemplar = flow.homes == np.arange(n)
    counts = np.array([np.count_nonzero(is_exemplar), problem.counts[0], problem.counts[-1]])
    rules = Rules(problem.roles.required, counts, -float(least_gain), np.empty(n), np.empty(n))
    changes = np.empty(n)
    _least_changes(flow, rules, changes)
    best_first = np.argsort(changes, kind="stable")
    best_first = best_first[problem.roles.free[best_first]]
    leavers, joiners = best_first[is_exemplar[best_first]], best_first[~is_exemplar[best_first]]

    far = min(len(leavers) // LEAST_MISSED + 1, len(leavers), len(joiners))
    shuffled, starts = generator.permutation(joiners), flow.listed.starts
    listed = shuffled[starts[shuffled + 1] > starts[shuffled]]
    neighbours = flow.listed.rows[generator.integers(starts[listed], starts[listed + 1])]
    turns = [
        (leavers[:far], generator.permutation(joiners[:far])),
        (shuffled, shuffled),
        (neighbours.astype(np.int64), listed),
    ]
    if len(problem.counts) > 1:
        turns += [
            (leavers, np.full_like(leavers, NOBODY)),
            (np.full_like(joiners, NOBODY), joiners),
        ]
    neighbours, joiners = map(np.concatenate, zip(*turns, strict=True))

    paths, journal = new_paths(n), new_journal(2 * (n + MOST_CHANGED + 2))
    spans = (slice(start, start + SWAPS_AT_ONCE) for start in range(0, len(joiners), SWAPS_AT_ONCE))
    kept = sum(_try(flow, paths, journal, rules, neighbours[s], joiners[s]) for s in spans)
    return kept if balance(flow, paths, journal, np.array([n])) else 0


@helper
def _price(flow: Flow, rules: Rules, row: int, leaver: int) -> float:
    home = flow.homes[row]
    return rules.prices[row] if home == leaver else flow.paid[row] + flow.tolls[home]


@helper
def _least_change(flow: Flow, rules: Rules, leaver: int, joiner: int) -> tuple[float, float]:
    """That lower limit, and the joiner's toll. A row is *stranded* if it has no other choice."""
    change, stranded = 0.0, 0
    row = leaver
    while row >= 0:
        price = rules.prices[row] = best_choice(flow, row, leaver)[2]
        stranded += price == np.inf
        change += (price if price < np.inf else 0.0) - flow.paid[row]
        row = flow.first[leaver] if row == leaver else flow.following[row]
    if joiner == NOBODY:
        return (np.inf if stranded else change), 0.0

    price = _price(flow, rules, joiner, leaver)
    stranded -= price == np.inf
    change += flow.opening[joiner] - (price if price < np.inf else 0.0)
    count = taken = 0
    for j in range(flow.listed.starts[joiner], flow.listed.starts[joiner + 1]):
        row = int(flow.listed.rows[j])
        if flow.homes[row] != row or row == leaver:
            price = _price(flow, rules, row, leaver)
            if price < np.inf:
                rules.values[count] = price - flow.listed.costs[j]
                count += 1
            else:
                change += flow.listed.costs[j]
                taken += 1
    if taken < stranded or taken > flow.most or taken + count < flow.least:
        return np.inf, 0.0
    gain, toll = best_subset(rules.values, count, max(flow.least - taken, 0), flow.most - taken)
    return change - gain, toll


@helper
def _swap(flow: Flow, journal: Journal, leaver: int, joiner: int, toll: float) -> None:
    """Every item is then where it is cheapest, but some clusters lack their shares."""
    journal.counts[0] = journal.counts[1] = 0
    if joiner != NOBODY:
        offer(flow, joiner)
        move(flow, journal, joiner, joiner, flow.opening[joiner])
        charge(flow, journal, joiner, toll, 0)
    if leaver != NOBODY:
        withdraw(flow, leaver)
        charge(flow, journal, leaver, 0.0, 0)
        row = leaver
        while row >= 0:
            home, cost, _ = best_choice(flow, row, leaver)
            move(flow, journal, row, home, cost)
            row = flow.first[leaver]
    if joiner != NOBODY:
        for j in range(flow.listed.starts[joiner], flow.listed.starts[joiner + 1]):
            row, cost = int(flow.listed.rows[j]), flow.listed.costs[j]
            home = flow.homes[row]
            if home != row and cost + toll < flow.paid[row] + flow.tolls[home]:
                move(flow, journal, row, joiner, cost)
        flow.shares[joiner] = share_at(flow, joiner, toll)


@helper
def _undo(flow: Flow, journal: Journal, leaver: int, joiner: int) -> None:
    for back in range(journal.counts[0]):
        at = journal.counts[0] - 1 - back
        put(flow, journal.rows[at], journal.homes[at], journal.paid[at])
    for back in range(journal.counts[1]):
        at = journal.counts[1] - 1 - back
        cluster = journal.clusters[at]
        flow.tolls[cluster], flow.shares[cluster] = journal.tolls[at], journal.shares[at]
    if joiner != NOBODY:
        withdraw(flow, joiner)
    if leaver != NOBODY:
        offer(flow, leaver)


@always_compiled
def _try(
    flow: Flow, paths: Frontier, journal: Journal, rules: Rules, neighbours: Ints, joiners: Ints
) -> int:
    """Each joiner is to replace whichever exemplar its neighbour has by then."""
    n, allowance, kept = len(flow.homes), rules.allowance, 0
    for turn in range(len(joiners)):
        neighbour, joiner = neighbours[turn], joiners[turn]
        leaver = NOBODY if neighbour == NOBODY else flow.homes[neighbour]
        count = rules.counts[0] + (joiner != NOBODY) - (leaver != NOBODY)
        if leaver == n or (leaver != NOBODY and rules.is_required[leaver]):
            continue
        if (joiner != NOBODY and flow.homes[joiner] == joiner) or not rules.counts[
            1
        ] <= count <= rules.counts[2]:
            continue
        change, toll = _least_change(flow, rules, leaver, joiner)
        if not change < allowance:
            continue
        _swap(flow, journal, leaver, joiner, toll)
        # The clusters that items have joined or left. The paths' own moves are among them.
        place = 0
        while place < 2 * journal.counts[0] and change < allowance:
            at = place // 2
            cluster = journal.homes[at] if place % 2 else flow.homes[journal.rows[at]]
            if cluster == n or flow.sizes[cluster] == flow.shares[cluster]:
                place += 1
            else:
                room = MOST_CHANGED - journal.counts[1]
                change += augment(flow, paths, journal, cluster, allowance - change, room)
        if change < allowance:
            rules.counts[0] = count
            kept += 1
        else:
            _undo(flow, journal, leaver, joiner)
    return kept


@always_compiled
def _least_changes(flow: Flow, rules: Rules, changes: Floats) -> int:
    """For each exemplar, from dropping it; and for each other item, from adding it."""
    for item in range(len(changes)):
        is_exemplar = flow.homes[item] == item
        leaver, joiner = (item, NOBODY) if is_exemplar else (NOBODY, item)
        changes[item] = _least_change(flow, rules, leaver, joiner)[0]
    return 0
