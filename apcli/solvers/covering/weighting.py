"""A small cover by local search with row weighting.

The search holds one column fewer than its best cover, so some rows are *bare*. A step takes a bare
row, and makes the best swap that covers it: the one that leaves the least weight bare. Whenever
that gains nothing, a bare row is made heavier, until covering it pays. The two columns of a swap
may not move in the next step.

Row weighting is from Gao, Yao, Weise and Li (2015), and its use for the K-centre problem from Zhang
and others (2020). Judging the newcomer and the leaver together matters where neighbouring columns
overlap much, as for points in space.

For `--apart`, some columns are in *conflict*, and may not both be chosen. A newcomer in conflict
with one chosen column must take that one's place, and with more it is not tried.

Effort is counted in entries of the matrix that are visited, so a search always repeats.
"""

import math
from typing import NamedTuple

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Ints
from apcli.base.native import helper, kernel, kernel_with
from apcli.solvers.covering.bags import Bag, put, take
from apcli.solvers.covering.sets import Incidence

#: The cheapest leaver is sought among this many chosen columns, so K does not slow a step.
SAMPLED_LEAVERS = 128
#: Of a row with more columns than this, only those that would cover the most are tried.
MOST_NEWCOMERS = 128
#: The visits of the first call of the kernel, and of the longest. Between calls, Ctrl-C works.
FIRST_SLICE, LONGEST_SLICE = 100_000, 50_000_000
#: Places in `_State.counters`.
STEPS, VISITS, BEST_SIZE, VISITS_AT_BEST = range(4)


class _State(NamedTuple):
    rows: Incidence
    columns: Incidence
    conflicts: Incidence
    chosen: Bag
    bare: Bag
    #: For each row: how many chosen columns cover it, and the sum of their numbers. Where one
    #: column covers a row, the sum names it.
    covers: Ints
    cover_sums: Ints
    weights: Ints
    #: For each column: the same for the chosen columns that it is in conflict with.
    rivals: Ints
    rival_sums: Ints
    #: For each column: the weight that adding it would cover, or that dropping it would bare.
    scores: Ints
    moved_at: Ints
    #: The columns of the smallest cover so far come first.
    best: Ints
    counters: Ints


class _Scratch(NamedTuple):
    #: The columns to try in one step, and their scores.
    newcomers: Ints
    gains: Ints
    #: For each chosen column, how much of its score one newcomer would take over. Otherwise 0.
    relief: Ints
    relieved: Ints


class WeightingSearch:
    """`start` is any set of columns, and `weights` may be those of an earlier search.

    With `conflicts`, which must be mutual, `start` must be a cover that has none.
    """

    def __init__(
        self,
        rows: Incidence,
        columns: Incidence,
        start: Ints | None = None,
        weights: Ints | None = None,
        conflicts: Incidence | None = None,
    ) -> None:
        height, width = len(rows.starts) - 1, len(columns.starts) - 1
        self.weights = np.ones(height, dtype=np.int64) if weights is None else weights
        self._state = _State(
            rows=rows,
            columns=columns,
            conflicts=conflicts or Incidence(np.zeros_like(columns.starts), columns.members[:0]),
            chosen=Bag.empty(width),
            bare=Bag.full(height),
            covers=np.zeros(height, dtype=np.int64),
            cover_sums=np.zeros(height, dtype=np.int64),
            weights=self.weights,
            rivals=np.zeros(width, dtype=np.int64),
            rival_sums=np.zeros(width, dtype=np.int64),
            scores=np.zeros(width, dtype=np.int64),
            moved_at=np.full(width, -2),
            best=np.zeros(width, dtype=np.int64),
            counters=np.array([0, 0, width + 1, 0]),
        )
        self._scratch = _Scratch(*np.zeros((4, width + 1), dtype=np.int64))
        _begin(self._state, np.empty(0, dtype=np.int64) if start is None else start)

    @property
    def best(self) -> Ints:
        """The columns of the smallest cover so far."""
        return np.sort(self._state.best[: self._state.counters[BEST_SIZE]])

    @property
    def current(self) -> Ints:
        """The columns that are held now, which may leave rows bare."""
        return np.sort(self._state.chosen.members[: self._state.chosen.size[0]])

    @property
    def visits(self) -> int:
        return int(self._state.counters[VISITS])

    def shrink(self, least: int, visits: float, most_visits: float = 0) -> None:
        """Seek ever smaller covers, down to `least` columns.

        It goes on past `visits`, up to `most_visits`, while its last success is recent.
        """
        counters = self._state.counters
        length = FIRST_SLICE
        while counters[BEST_SIZE] > max(least, 1):
            end = max(visits, min(4 * counters[VISITS_AT_BEST], most_visits))
            if self.visits >= end or deadline.has_passed():
                return
            _search(self._state, self._scratch, least, math.ceil(min(length, end - self.visits)))
            is_timed = deadline.current().at < math.inf
            length = min(2 * length, LONGEST_SLICE // 16 if is_timed else LONGEST_SLICE)

    def reach(self, count: int, visits: float) -> bool:
        """Whether a cover of at most `count` columns is found, going straight to that many."""
        if self._state.counters[BEST_SIZE] > count:
            _drop_down_to(self._state, count)
            self.shrink(count, self.visits + visits)
        return bool(self._state.counters[BEST_SIZE] <= count)


@helper
def _raise_scores(state: _State, row: int, amount: int) -> None:
    """Of all the columns of a row."""
    columns = state.rows.members[state.rows.starts[row] : state.rows.starts[row + 1]]
    for j in range(len(columns)):
        state.scores[columns[j]] += amount
    state.counters[VISITS] += len(columns)


@helper
def _tell_rivals(state: _State, column: int, change: int) -> None:
    """`change` is 1 for a column that is added, and -1 for one that is dropped."""
    first, stop = state.conflicts.starts[column], state.conflicts.starts[column + 1]
    for j in range(first, stop):
        state.rivals[state.conflicts.members[j]] += change
        state.rival_sums[state.conflicts.members[j]] += change * np.int64(column)
    state.counters[VISITS] += stop - first


@helper
def _add(state: _State, column: int) -> None:
    put(state.chosen, column)
    _tell_rivals(state, column, 1)
    gain = state.scores[column]
    rows = state.columns.members[state.columns.starts[column] : state.columns.starts[column + 1]]
    for j in range(len(rows)):
        row = rows[j]
        if state.covers[row] == 0:
            take(state.bare, row)
            _raise_scores(state, row, -state.weights[row])
        elif state.covers[row] == 1:
            state.scores[state.cover_sums[row]] -= state.weights[row]
        state.covers[row] += 1
        state.cover_sums[row] += column
    state.scores[column] = gain
    state.counters[VISITS] += len(rows)


@helper
def _drop(state: _State, column: int) -> None:
    take(state.chosen, column)
    _tell_rivals(state, column, -1)
    loss = state.scores[column]
    rows = state.columns.members[state.columns.starts[column] : state.columns.starts[column + 1]]
    for j in range(len(rows)):
        row = rows[j]
        state.covers[row] -= 1
        state.cover_sums[row] -= column
        if state.covers[row] == 0:
            put(state.bare, row)
            _raise_scores(state, row, state.weights[row])
        elif state.covers[row] == 1:
            state.scores[state.cover_sums[row]] += state.weights[row]
    state.scores[column] = loss
    state.counters[VISITS] += len(rows)


@helper
def _keep_as_best(state: _State) -> None:
    size = state.chosen.size[0]
    for j in range(size):
        state.best[j] = state.chosen.members[j]
    state.counters[BEST_SIZE] = size
    state.counters[VISITS] += size // 16
    state.counters[VISITS_AT_BEST] = state.counters[VISITS]


@kernel_with(steps=lambda state, _: 8 * len(state.rows.members))
def _begin(state: _State, start: Ints) -> int:
    """Complete the start greedily, to within a tenth of the best score; then drop the needless."""
    for row in range(len(state.weights)):
        _raise_scores(state, row, state.weights[row])
    for j in range(len(start)):
        _add(state, start[j])
    while state.bare.size[0]:
        top = 0
        for k in range(len(state.scores)):
            if state.chosen.places[k] < 0:
                top = max(top, state.scores[k])
        for k in range(len(state.scores)):
            if state.chosen.places[k] < 0 and state.scores[k] >= top - top // 10:
                _add(state, k)
    for k in range(len(state.scores)):
        if state.chosen.places[k] >= 0 and state.scores[k] == 0:
            _drop(state, k)
    state.counters[VISITS] = 0
    _keep_as_best(state)
    return 0


@helper
def _random(state: _State, salt: int, stop: int) -> int:
    """A number below `stop`, from a hash of the step."""
    code = (int(state.counters[STEPS]) * 4 + salt) * 506_952_113 & 0x7FFFFFFF
    code = (code ^ code >> 15) * 739_982_445 & 0x7FFFFFFF
    code = (code ^ code >> 13) * 695_872_825 & 0x7FFFFFFF
    return code * int(stop) >> 31


@helper
def _has_just_moved(state: _State, column: int) -> bool:
    return bool(state.moved_at[column] >= state.counters[STEPS] - 1)


@helper
def _can_enter(state: _State, column: int) -> bool:
    """Whether one swap can settle a column's conflicts."""
    if state.rivals[column] == 1:
        return not _has_just_moved(state, state.rival_sums[column])
    return bool(state.rivals[column] == 0)


@helper
def _cheapest_leaver(state: _State, sampled: int) -> int:
    """Of some chosen columns, the one with the lowest score; of equals, the oldest."""
    size = state.chosen.size[0]
    place = _random(state, 0, size)
    best = state.chosen.members[place]
    least = 1 << 62
    for _ in range(min(size, sampled)):
        k = state.chosen.members[place]
        place = place + 1 if place + 1 < size else 0
        if state.scores[k] > least or _has_just_moved(state, k):
            continue
        if state.scores[k] < least or state.moved_at[k] < state.moved_at[best]:
            best, least = k, state.scores[k]
    state.counters[VISITS] += min(size, sampled)
    return best


@helper
def _list_newcomers(state: _State, scratch: _Scratch, row: int) -> int:
    """The columns of a bare row that are worth trying. Returns their number."""
    columns = state.rows.members[state.rows.starts[row] : state.rows.starts[row + 1]]
    gains = scratch.gains[: len(columns)]
    top = 0
    for j in range(len(columns)):
        gains[j] = state.scores[columns[j]]
        top = max(top, gains[j])
    if len(state.conflicts.members):
        for j in range(len(columns)):
            if not _can_enter(state, columns[j]):
                gains[j] = -1
    # Bisect for the highest bar that enough columns reach.
    bar = 0
    while len(columns) > MOST_NEWCOMERS and bar < top:
        middle = (bar + top + 1) // 2
        reaching = 0
        for j in range(len(gains)):
            reaching += 1 if gains[j] >= middle else 0
        if reaching >= MOST_NEWCOMERS // 2:
            bar = middle
        else:
            top = middle - 1
    room_at_bar = MOST_NEWCOMERS // 2 if bar else MOST_NEWCOMERS
    count = 0
    j = _random(state, 1, len(columns))
    for _ in range(len(columns)):
        is_wanted = gains[j] > bar or (gains[j] == bar and room_at_bar > 0)
        if is_wanted and not _has_just_moved(state, columns[j]):
            room_at_bar -= 1 if gains[j] == bar else 0
            scratch.newcomers[count] = columns[j]
            count += 1
        j = j + 1 if j + 1 < len(columns) else 0
    state.counters[VISITS] += 2 * len(columns)
    return count


@helper
def _best_leaver(state: _State, scratch: _Scratch, newcomer: int, cheapest: int) -> tuple[int, int]:
    """The column to drop once this one is added, and the weight that would then be bared."""
    first, stop = state.columns.starts[newcomer], state.columns.starts[newcomer + 1]
    rows = state.columns.members[first:stop]
    count = 0
    for j in range(len(rows)):
        if state.covers[rows[j]] == 1:
            owner = state.cover_sums[rows[j]]
            scratch.relieved[count] = owner
            count += 1 if scratch.relief[owner] == 0 else 0
            scratch.relief[owner] += state.weights[rows[j]]
    has_rival = state.rivals[newcomer] > 0
    leaver = state.rival_sums[newcomer] if has_rival else cheapest
    least = state.scores[leaver]
    for j in range(count):
        owner = scratch.relieved[j]
        loss = state.scores[owner] - scratch.relief[owner]
        scratch.relief[owner] = 0
        may_leave = owner == leaver or not has_rival
        if loss < least and may_leave and not _has_just_moved(state, owner):
            leaver, least = owner, loss
    state.counters[VISITS] += len(rows) + 4
    return leaver, least


@helper
def _swap(state: _State, scratch: _Scratch) -> int:
    """Cover a random bare row by the best swap. Returns the weight that this gains."""
    row = state.bare.members[_random(state, 2, state.bare.size[0])]
    cheapest = _cheapest_leaver(state, SAMPLED_LEAVERS)
    newcomer = leaver = -1
    most = 0
    for j in range(_list_newcomers(state, scratch, row)):
        k = scratch.newcomers[j]
        its_leaver, loss = _best_leaver(state, scratch, k, cheapest)
        gain = state.scores[k] - loss
        is_older = newcomer >= 0 and state.moved_at[k] < state.moved_at[newcomer]
        if newcomer < 0 or gain > most or (gain == most and is_older):
            newcomer, leaver, most = k, its_leaver, gain
    if newcomer >= 0:
        _add(state, newcomer)
        _drop(state, leaver)
        state.moved_at[newcomer] = state.moved_at[leaver] = state.counters[STEPS]
    return most


@kernel
def _drop_down_to(state: _State, count: int) -> int:
    while state.chosen.size[0] > count:
        _drop(state, _cheapest_leaver(state, SAMPLED_LEAVERS))
    return 0


@kernel_with(steps=lambda *arguments: 2 * arguments[-1])
def _search(state: _State, scratch: _Scratch, least: int, visits: int) -> int:
    end = state.counters[VISITS] + visits
    while state.counters[VISITS] < end:
        state.counters[STEPS] += 1
        if state.bare.size[0] == 0:
            _keep_as_best(state)
            if state.chosen.size[0] <= max(least, 1):
                break
            _drop(state, _cheapest_leaver(state, SAMPLED_LEAVERS))
        elif _swap(state, scratch) <= 0 and state.bare.size[0]:
            row = state.bare.members[_random(state, 3, state.bare.size[0])]
            state.weights[row] += 1
            _raise_scores(state, row, 1)
    return 0
