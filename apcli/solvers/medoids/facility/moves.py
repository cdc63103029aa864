"""Local search on lists, by adding, dropping and swapping exemplars: fast interchange.

Each row's two nearest exemplars are cached, and so is what dropping each exemplar would cost. One
scan of a newcomer's column then finds its best swap, so a pass over all newcomers is linear in the
listed pairs. A move that gains is made at once, as in FasterPAM (Schubert and Rousseeuw, 2021).

After every move, `State` is true of the open exemplars, up to rounding in `loss`. Where a row lists
too few open exemplars, its `outside` cost stands in for `first` or `second`.
"""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Flags, Floats, Ints
from apcli.base.native import helper, kernel
from apcli.solvers.medoids.facility.problem import Costs


class State(NamedTuple):
    """Each array has an entry for every item, as a row or as a candidate."""

    opened: Flags
    members: Ints  # the open items come first
    nearest: Ints  # -1 for a row that goes outside
    first: Floats  # the distance to the nearest exemplar
    second: Floats
    loss: Floats  # what dropping an exemplar would cost
    relief: Floats  # scratch: how much of that loss a newcomer would take over
    touched: Ints  # scratch


def state_of(costs: Costs, exemplars: Ints) -> State:
    n = len(costs.outside)
    state = State(
        opened=np.zeros(n, dtype=bool),
        members=np.zeros(n, dtype=np.int64),
        nearest=np.zeros(n, dtype=np.int64),
        first=np.zeros(n),
        second=np.zeros(n),
        loss=np.zeros(n),
        relief=np.zeros(n),
        touched=np.zeros(n, dtype=np.int64),
    )
    state.opened[exemplars] = True
    _start(costs, state)
    return state


def resize(costs: Costs, state: State, count: int) -> None:
    """Drop or add the exemplars that matter least or most, until there are `count`."""
    _resize(costs, state, count, np.empty(len(costs.outside)))


def descend(costs: Costs, state: State, fixed: bool, tolerance: float, order: Ints) -> None:
    """Make every move that gains more than the tolerance, trying newcomers in this order."""
    while _pass(costs, state, fixed, tolerance, order):
        _start(costs, state)  # so that rounding does not pile up in the losses


def margins(costs: Costs, state: State) -> tuple[float, float]:
    """What the best extra exemplar would save, and what dropping the least useful would cost."""
    gains = np.empty(len(costs.outside))
    _resize(costs, state, -1, gains)
    return float(gains.max()), float(
        state.loss.min(where=state.opened & ~costs.locked, initial=np.inf)
    )


@helper
def _refresh(costs: Costs, state: State, i: int) -> None:
    if state.nearest[i] >= 0:
        state.loss[state.nearest[i]] -= state.second[i] - state.first[i]
    nearest = -1
    first = costs.outside[i]
    second = costs.outside[i]
    for j in range(costs.row_start[i], costs.row_start[i + 1]):
        if state.opened[costs.row_items[j]]:
            if nearest >= 0:
                second = costs.row_distances[j]
                break
            nearest = costs.row_items[j]
            first = costs.row_distances[j]
    state.nearest[i] = nearest
    state.first[i] = first
    state.second[i] = second
    if nearest >= 0:
        state.loss[nearest] += second - first


@helper
def _toggle(costs: Costs, state: State, k: int, count: int) -> int:
    """Open or close k. Returns the new number of exemplars."""
    state.opened[k] = not state.opened[k]
    if state.opened[k]:
        state.members[count], state.loss[k] = k, -costs.opening[k]
        count += 1
    else:
        count -= 1
        for place in range(count):
            if state.members[place] == k:
                state.members[place] = state.members[count]
    for j in range(costs.column_start[k], costs.column_start[k + 1]):
        if costs.column_distances[j] <= state.second[costs.column_rows[j]]:
            _refresh(costs, state, np.int64(costs.column_rows[j]))  # type: ignore[arg-type]
    return count


@helper
def _cheapest(costs: Costs, state: State, count: int) -> int:
    """The exemplar whose loss is least, or -1 if all are locked."""
    cheapest, least = -1, np.inf
    for place in range(count):
        k = state.members[place]
        if state.loss[k] < least and not costs.locked[k]:
            cheapest, least = k, state.loss[k]
    return cheapest


@helper
def _gain(costs: Costs, state: State, k: int) -> float:
    gain = -costs.opening[k]
    for j in range(costs.column_start[k], costs.column_start[k + 1]):
        gain += max(0.0, state.first[costs.column_rows[j]] - costs.column_distances[j])
    return gain


@helper
def _count(state: State) -> int:
    count = 0
    for k in range(len(state.opened)):
        count += 1 if state.opened[k] else 0
    return count


@kernel
def _start(costs: Costs, state: State) -> int:
    count = 0
    for k in range(len(state.opened)):
        state.nearest[k], state.loss[k] = -1, -costs.opening[k]
        if state.opened[k]:
            state.members[count] = k
            count += 1
    for i in range(len(state.opened)):
        _refresh(costs, state, i)
    return count


@kernel
def _resize(costs: Costs, state: State, wanted: int, gains: Floats) -> int:
    count = _count(state)
    while 0 <= wanted < count:
        count = _toggle(costs, state, _cheapest(costs, state, count), count)
    if count != wanted:
        for k in range(len(gains)):
            gains[k] = -np.inf if state.opened[k] else _gain(costs, state, k)
    while count < wanted:
        # Gains only shrink, so a stale one that is still the largest when renewed is the best.
        best = 0
        for k in range(len(gains)):
            best = k if gains[k] > gains[best] else best
        stale = gains[best]
        gains[best] = _gain(costs, state, best)
        if gains[best] >= stale:
            count = _toggle(costs, state, best, count)
            gains[best] = -np.inf
    return count


@kernel
def _pass(costs: Costs, state: State, fixed: bool, tolerance: float, order: Ints) -> int:
    """Try each newcomer once, taking any improvement at once. Returns the number of moves."""
    moves, count = 0, _count(state)
    cheapest = _cheapest(costs, state, count)
    for turn in range(len(order)):
        while not fixed and count > 1 and cheapest >= 0 and state.loss[cheapest] < -tolerance:
            count = _toggle(costs, state, cheapest, count)
            cheapest = _cheapest(costs, state, count)
            moves = moves + 1
        k = order[turn]
        if state.opened[k]:
            continue
        gain, touched = -costs.opening[k], 0
        for j in range(costs.column_start[k], costs.column_start[k + 1]):
            i = costs.column_rows[j]
            distance = costs.column_distances[j]
            if distance < state.second[i]:
                gain += max(0.0, state.first[i] - distance)
                relief = state.second[i] - max(distance, state.first[i])
                if relief > 0:
                    if state.relief[state.nearest[i]] == 0:
                        state.touched[touched] = state.nearest[i]
                        touched += 1
                    state.relief[state.nearest[i]] += relief
        leaver = cheapest
        loss = state.loss[cheapest] if cheapest >= 0 else np.inf
        for place in range(touched):
            other = state.touched[place]
            if state.loss[other] - state.relief[other] < loss and not costs.locked[other]:
                leaver = other
                loss = state.loss[other] - state.relief[other]
            state.relief[other] = 0.0
        swap = fixed or loss < 0
        if gain - (loss if swap else 0.0) > tolerance:
            count = _toggle(costs, state, k, count)
            if swap:
                count = _toggle(costs, state, leaver, count)
            cheapest = _cheapest(costs, state, count)
            moves = moves + 1
    return moves
