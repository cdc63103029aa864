"""Local search on a core, by adding, dropping and swapping exemplars.

This is fast interchange. Each row's two nearest exemplars are cached. One scan of a candidate's
distances then gives both what it would gain, and what each exemplar would lose by leaving. A move
that gains is made at once, and only the spans of rows that it touches are assigned again.

The exemplars are numbered from 0, and a number is an exemplar's *cluster*.
"""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Array, Flags, Floats, Ints, Singles
from apcli.base.native import helper, helper_or, kernel
from apcli.base.native.lanes import exceeding, load_64, lowest_bit
from apcli.solvers.medoids.core.spans import JUST_BELOW_ZERO, SPAN, highs_of, useful_spans
from apcli.solvers.medoids.core.table import FAR, Core

#: A move must gain this much for each row, in the core's units, to stand clear of its rounding.
LEAST_GAIN = 1e-8
#: Rounding next to a missing link could make moves go round in circles.
MOST_SWEEPS = 50


class Solution(NamedTuple):
    """A set of a core's candidates, and how it serves the rows."""

    #: The first `size[0]` are the exemplars' places in the core, by cluster.
    exemplars: Ints
    size: Ints
    #: For each row: its cluster, and its distances to its nearest two exemplars.
    nearest: Array
    first: Singles
    second: Singles
    #: For each span: the high of `second`, as in `spans`.
    highs: Singles
    #: What dropping each exemplar would cost, and how much of that a newcomer would take over.
    loss: Floats
    relief: Floats

    @property
    def places(self) -> Ints:
        return np.sort(self.exemplars[: self.size[0]])

    def cost(self, core: Core) -> float:
        return float(self.first.sum(dtype=np.float64) + core.opening[self.places].sum())


class _CoreArrays(NamedTuple):
    """The arrays of a `Core`."""

    distances: Singles
    opening: Floats
    locked: Flags
    anchors: Singles
    lows: Singles


def descend(core: Core, places: Ints, newcomers: Ints, fixed: bool) -> Solution:
    """From these exemplars, make every move that gains, trying the newcomers in turn.

    If `fixed`, the only moves are swaps.
    """
    room, width = core.distances.shape
    solution = Solution(
        exemplars=np.resize(places, room + 1),
        size=np.array([len(places)]),
        nearest=np.zeros(width, dtype=np.int32),
        first=np.empty(width, dtype=np.float32),
        second=np.empty(width, dtype=np.float32),
        highs=highs_of(core.anchors, core.anchors),
        loss=np.zeros(room + 1),
        relief=np.zeros(room + 1),
    )
    table = _CoreArrays(core.distances, core.opening, core.locked, core.anchors, core.lows)
    _descend(table, solution, newcomers, fixed, LEAST_GAIN * core.n)
    return solution


def _offer_in_numpy(distances: Singles, cluster: int, solution: Solution, start: int) -> None:
    span = slice(start, start + SPAN)
    theirs, first, second = distances[span], solution.first[span], solution.second[span]
    np.minimum(second, np.maximum(first, theirs), out=second)
    solution.nearest[span][theirs < first] = cluster
    np.minimum(first, theirs, out=first)


@helper_or(_offer_in_numpy)
def _offer(distances: Singles, cluster: int, solution: Solution, start: int) -> None:
    """Let the rows of one span take this exemplar as their nearest, or as their second."""
    theirs = distances[start : start + SPAN]
    nearest = solution.nearest[start : start + SPAN]
    first = solution.first[start : start + SPAN]
    second = solution.second[start : start + SPAN]
    for i in range(SPAN):
        beaten = first[i] if theirs[i] < first[i] else theirs[i]
        second[i] = beaten if beaten < second[i] else second[i]
        nearest[i] = cluster if theirs[i] < first[i] else nearest[i]
        first[i] = theirs[i] if theirs[i] < first[i] else first[i]


@helper
def _high(table: _CoreArrays, solution: Solution, start: int) -> np.float32:
    high = np.float32(-np.inf)
    for i in range(start, start + SPAN):
        above = solution.second[i] - table.anchors[i]
        high = above if above > high else high
    return high


@helper
def _assign_span(table: _CoreArrays, solution: Solution, span: int) -> None:
    """First try the exemplars that were near enough before, and then any that may still be."""
    start = span * SPAN
    for i in range(start, start + SPAN):
        solution.first[i] = solution.second[i] = FAR
        solution.nearest[i] = 0
    tried = np.float32(-np.inf)
    while solution.highs[span] > tried:
        high = solution.highs[span]
        for cluster in range(solution.size[0]):
            place = solution.exemplars[cluster]
            if tried < table.lows[place, span] <= high:
                _offer(table.distances[place], cluster, solution, start)
        tried = high
        solution.highs[span] = _high(table, solution, start)


@helper
def _count_losses(table: _CoreArrays, solution: Solution) -> None:
    for cluster in range(solution.size[0]):
        place = solution.exemplars[cluster]
        solution.loss[cluster] = np.inf if table.locked[place] else -table.opening[place]
    for i in range(len(solution.first)):
        solution.loss[solution.nearest[i]] += np.float64(solution.second[i]) - solution.first[i]


@helper
def _assign_all(table: _CoreArrays, solution: Solution) -> None:
    for span in range(len(solution.first) // SPAN):
        _assign_span(table, solution, span)
    _count_losses(table, solution)


@helper
def _relies_on(table: _CoreArrays, solution: Solution, place: int, span: int) -> bool:
    """Whether this exemplar is the nearest or the second of any row of a span."""
    if table.lows[place, span] > solution.highs[span]:
        return False
    leads = load_64(solution.second, span * SPAN) - load_64(table.distances[place], span * SPAN)
    return exceeding(leads, JUST_BELOW_ZERO) != 0


@helper
def _install(table: _CoreArrays, solution: Solution, newcomer: int, cluster: int) -> None:
    """Make a candidate the exemplar of this cluster, which may be a new one."""
    is_new = cluster == solution.size[0]
    leaver = solution.exemplars[cluster]
    solution.exemplars[cluster] = newcomer
    if is_new:
        solution.size[0] += 1
    for span in range(len(solution.first) // SPAN):
        if not is_new and _relies_on(table, solution, leaver, span):
            _assign_span(table, solution, span)
        elif table.lows[newcomer, span] <= solution.highs[span]:
            _offer(table.distances[newcomer], cluster, solution, span * SPAN)
            solution.highs[span] = _high(table, solution, span * SPAN)
    _count_losses(table, solution)


def _scan_in_numpy(table: _CoreArrays, solution: Solution, place: int) -> float:
    rows = np.flatnonzero(table.distances[place] < solution.second)
    distances = table.distances[place, rows].astype(np.float64)
    kept = np.maximum(distances, solution.first[rows])
    solution.relief[:] = 0.0
    np.add.at(solution.relief, solution.nearest[rows], solution.second[rows] - kept)
    return float((kept - distances).cumsum()[-1]) if len(rows) else 0.0


@helper_or(_scan_in_numpy)
def _scan(table: _CoreArrays, solution: Solution, place: int) -> float:
    """What the rows would gain by a newcomer. Fills in `relief`."""
    theirs = table.distances[place]
    gain = 0.0
    for cluster in range(solution.size[0]):
        solution.relief[cluster] = 0.0
    for group in range(len(solution.highs) // SPAN):
        spans = useful_spans(table.lows[place], solution.highs, group)
        while spans:
            start = (group * SPAN + lowest_bit(spans)) * SPAN
            spans &= spans - 1
            leads = load_64(solution.second, start) - load_64(theirs, start)
            hits = exceeding(leads, np.float32(0))
            while hits:
                i = start + lowest_bit(hits)
                hits &= hits - 1
                first = np.float64(solution.first[i])
                distance = np.float64(theirs[i])
                kept = distance if distance > first else first
                gain += kept - distance
                solution.relief[solution.nearest[i]] += solution.second[i] - kept
    return gain


@helper
def _cheapest_leaver(solution: Solution) -> tuple[int, float]:
    """After a scan: the cluster that the newcomer could best take over, and what that loses."""
    leaver, least = 0, np.inf
    for cluster in range(solution.size[0]):
        loss = solution.loss[cluster] - solution.relief[cluster]
        if loss < least:
            leaver, least = cluster, loss
    return leaver, least


@helper
def _drop_useless(table: _CoreArrays, solution: Solution, least_gain: float) -> None:
    cluster = 0
    while cluster < solution.size[0] and solution.size[0] > 1:
        if solution.loss[cluster] < -least_gain:
            solution.size[0] -= 1
            solution.exemplars[cluster] = solution.exemplars[solution.size[0]]
            _assign_all(table, solution)
            cluster = 0
        else:
            cluster += 1


@helper
def _is_exemplar(solution: Solution, place: int) -> bool:
    is_exemplar = False
    for cluster in range(solution.size[0]):
        is_exemplar |= solution.exemplars[cluster] == place
    return is_exemplar


@kernel
def _descend(
    table: _CoreArrays, solution: Solution, newcomers: Ints, fixed: bool, least_gain: float
) -> int:
    _assign_all(table, solution)
    turn = idle = 0
    while idle < len(newcomers) and turn < MOST_SWEEPS * len(newcomers):
        if not fixed:
            _drop_useless(table, solution, least_gain)
        place = newcomers[turn % len(newcomers)]
        turn += 1
        idle += 1
        if _is_exemplar(solution, place):
            continue
        gain = _scan(table, solution, place) - table.opening[place]
        cluster, loss = _cheapest_leaver(solution)
        if not fixed and loss >= 0:  # adding is better than swapping
            cluster, loss = solution.size[0], 0.0
        if gain - loss > least_gain:
            _install(table, solution, place, cluster)
            idle = 0
    return 0
