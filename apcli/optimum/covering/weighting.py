"""A small cover by local search, in which rows that stay uncovered weigh more and more.

This is the row weighting of Gao, Yao, Weise and Li (2015), with the column to drop chosen from a
sample. It starts from the greedy cover.
"""

from typing import NamedTuple

import numpy as np

from apcli.arrays import Flags, Ints
from apcli.native import helper, kernel
from apcli.optimum.covering.sets import Lines, Problem

#: Effort is counted in entries visited: this many, and this many more for each entry.
VISITS, VISITS_EACH = 20_000_000, 60
#: A step picks what to drop among this many chosen columns, so its cost does not grow with K.
SAMPLED_COLUMNS = 48


class _Bag(NamedTuple):
    """A set of numbers, from which a random one can be drawn."""

    members: Ints
    #: Each number's place among the members, or -1.
    places: Ints
    size: Ints

    @classmethod
    def empty(cls, n: int) -> "_Bag":
        return cls(np.zeros(n, dtype=np.int64), np.full(n, -1), np.zeros(1, dtype=np.int64))


class _State(NamedTuple):
    rows: Lines
    columns: Lines
    chosen: _Bag
    bare: _Bag
    #: For each row: how many chosen columns cover it, the sum of their numbers, and its weight.
    covers: Ints
    cover_sums: Ints
    weights: Ints
    #: For each column: the weight that adding it would cover, or that dropping it would bare.
    scores: Ints
    moved_at: Ints


def searched_cover(problem: Problem, least: int, effort: float = 1.0) -> Flags:
    """The smallest cover found. The search stops early at `least` columns."""
    height, width = problem.matrix.shape
    state = _State(
        rows=problem.by_row,
        columns=problem.by_column,
        chosen=_Bag.empty(width),
        bare=_Bag(np.arange(height), np.arange(height), np.array([height])),
        covers=np.zeros(height, dtype=np.int64),
        cover_sums=np.zeros(height, dtype=np.int64),
        weights=np.ones(height, dtype=np.int64),
        scores=np.diff(problem.by_column.starts),
        moved_at=np.zeros(width, dtype=np.int64),
    )
    best = np.zeros(width, dtype=np.int64)
    visits = int(effort * (VISITS + VISITS_EACH * problem.matrix.nnz))
    return np.isin(np.arange(width), best[: _search(state, least, visits, best)], kind="table")


@helper
def _put(bag: _Bag, number: int) -> None:
    bag.members[bag.size[0]], bag.places[number] = number, bag.size[0]
    bag.size[0] += 1


@helper
def _take(bag: _Bag, number: int) -> None:
    bag.size[0] -= 1
    last = bag.members[bag.size[0]]
    bag.members[bag.places[number]], bag.places[last] = last, bag.places[number]
    bag.places[number] = -1


@helper
def _raise_scores(state: _State, row: int, amount: int, skipped: int) -> int:
    for j in range(state.rows.starts[row], state.rows.starts[row + 1]):
        state.scores[state.rows.members[j]] += amount if state.rows.members[j] != skipped else 0
    return state.rows.starts[row + 1] - state.rows.starts[row]


@helper
def _add(state: _State, column: int) -> int:
    """Returns the entries visited."""
    _put(state.chosen, column)
    visits = 0
    for j in range(state.columns.starts[column], state.columns.starts[column + 1]):
        row = state.columns.members[j]
        if state.covers[row] == 0:
            _take(state.bare, row)
            visits += _raise_scores(state, row, -state.weights[row], column)
        elif state.covers[row] == 1:
            state.scores[state.cover_sums[row]] -= state.weights[row]
        state.covers[row] += 1
        state.cover_sums[row] += column
        visits += 1
    return visits


@helper
def _drop(state: _State, column: int) -> int:
    _take(state.chosen, column)
    visits = 0
    for j in range(state.columns.starts[column], state.columns.starts[column + 1]):
        row = state.columns.members[j]
        state.covers[row] -= 1
        state.cover_sums[row] -= column
        if state.covers[row] == 0:
            _put(state.bare, row)
            visits += _raise_scores(state, row, state.weights[row], column)
        elif state.covers[row] == 1:
            state.scores[state.cover_sums[row]] += state.weights[row]
        visits += 1
    return visits


@helper
def _next_random(seed: int) -> int:
    return seed * 48271 % 2147483647


@helper
def _cheapest(state: _State, seed: int, newest: int) -> int:
    """Of some chosen columns, the one whose loss is least, and of equals the oldest."""
    size, best = state.chosen.size[0], -1
    for turn in range(min(size, SAMPLED_COLUMNS)):
        seed = _next_random(seed)
        k = state.chosen.members[turn if size <= SAMPLED_COLUMNS else seed % size]
        if best < 0 or best == newest or (k != newest and _beats(state, k, best, -1)):
            best = k
    return best


@helper
def _beats(state: _State, k: int, other: int, sign: int) -> bool:
    lead = sign * (state.scores[k] - state.scores[other])
    return lead > 0 or (lead == 0 and state.moved_at[k] < state.moved_at[other])


@helper
def _greedy(state: _State) -> None:
    """Take the columns that cover the most, to within a tenth, and then drop the needless."""
    bar = 0
    for k in range(len(state.scores)):
        bar = max(bar, state.scores[k])
    while bar > 0:
        for k in range(len(state.scores)):
            if state.chosen.places[k] < 0 and state.scores[k] >= bar:
                _add(state, k)
        bar -= 1 + bar // 10
    for k in range(len(state.scores)):
        if state.chosen.places[k] >= 0 and state.scores[k] == 0:
            _drop(state, k)


@kernel
def _search(state: _State, least: int, budget: int, best: Ints) -> int:
    _greedy(state)
    size = len(best)
    visits = 0
    step = 0
    seed = 1
    newest = -1
    while True:
        step, seed = step + 1, (seed * 16807 + 1) % 2147483629 + 1
        if state.bare.size[0] == 0:
            size = state.chosen.size[0]
            for j in range(size):
                best[j] = state.chosen.members[j]
            visits += size // 16
        if size <= max(least, 1) or visits > budget:
            return size
        was_whole = state.bare.size[0] == 0
        leaver = _cheapest(state, seed, newest)
        visits += _drop(state, leaver) + SAMPLED_COLUMNS
        state.moved_at[leaver] = step
        if was_whole:
            continue
        row = state.bare.members[seed % state.bare.size[0]]
        newest = leaver
        for j in range(state.rows.starts[row], state.rows.starts[row + 1]):
            k = np.int64(state.rows.members[j])
            if k != leaver and (newest == leaver or _beats(state, k, newest, 1)):  # type: ignore[arg-type]
                newest = k  # type: ignore[assignment]
        visits += _add(state, newest)
        state.moved_at[newest] = step
        for j in range(state.bare.size[0]):
            state.weights[state.bare.members[j]] += 1
            visits += _raise_scores(state, state.bare.members[j], 1, -1)
