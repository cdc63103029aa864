"""Add, drop and swap moves on a core. Each row's two nearest exemplars are cached."""

from typing import NamedTuple

import numpy as np

from apcli.arrays import Array, Flags, Floats, Ints, Singles
from apcli.native import helper, kernel
from apcli.native.lanes import exceeding, load_64, lowest_bit
from apcli.optimum.core.table import FAR, SPAN, Core

#: A move must gain this much for each row, in the core's units, to stand clear of its rounding.
LEAST_GAIN = 1e-8


class Seating(NamedTuple):
    """A set of a core's candidates, and how it serves the rows."""

    #: The first `size[0]` are the exemplars' places in the core. They are numbered in that order.
    seats: Ints
    size: Ints
    nearest: Array
    first: Singles
    second: Singles
    #: What dropping each exemplar would cost, and how much of that a newcomer would take over.
    loss: Floats
    relief: Floats

    @property
    def places(self) -> Ints:
        return np.sort(self.seats[: self.size[0]])

    def cost(self, core: Core) -> float:
        return float(self.first.sum(dtype=np.float64) + core.opening[self.places].sum())


class _Offer(NamedTuple):
    distances: Singles
    opening: Floats
    locked: Flags


def descend(core: Core, places: Ints, newcomers: Ints, fixed: bool) -> Seating:
    """From these exemplars, make every move that gains, trying the newcomers in turn."""
    room, width = core.distances.shape
    seating = Seating(
        seats=np.resize(places, room + 1),
        size=np.array([len(places)]),
        nearest=np.zeros(width, dtype=np.int32),
        first=np.empty(width, dtype=np.float32),
        second=np.empty(width, dtype=np.float32),
        loss=np.zeros(room + 1),
        relief=np.zeros(room + 1),
    )
    offer = _Offer(core.distances, core.opening, core.locked)
    _descend(offer, seating, newcomers, fixed, LEAST_GAIN * core.n)
    return seating


@helper
def _seat(offer: _Offer, seating: Seating) -> None:
    nearest = seating.nearest
    first = seating.first
    second = seating.second
    for i in range(len(first)):
        first[i] = second[i] = FAR
    for seat in range(seating.size[0]):
        theirs = offer.distances[seating.seats[seat]]
        for i in range(len(first)):
            beaten = first[i] if theirs[i] < first[i] else theirs[i]
            second[i] = beaten if beaten < second[i] else second[i]
            nearest[i] = seat if theirs[i] < first[i] or seat == 0 else nearest[i]
            first[i] = theirs[i] if theirs[i] < first[i] else first[i]
        place = seating.seats[seat]
        seating.loss[seat] = np.inf if offer.locked[place] else -offer.opening[place]
    for i in range(len(first)):
        seating.loss[nearest[i]] += np.float64(second[i]) - first[i]


@helper
def _weigh(offer: _Offer, seating: Seating, place: int) -> tuple[float, int, float]:
    """What a newcomer would gain, the seat that it could best take, and what that would lose."""
    theirs = offer.distances[place]
    gain = -offer.opening[place]
    for seat in range(seating.size[0]):
        seating.relief[seat] = 0.0
    for step in range(len(theirs) // SPAN):
        start = step * SPAN
        hits = exceeding(load_64(seating.second, start) - load_64(theirs, start), np.float32(0))
        while hits:
            i = start + lowest_bit(hits)
            hits &= hits - 1
            first = np.float64(seating.first[i])
            distance = np.float64(theirs[i])
            kept = distance if distance > first else first
            gain += kept - distance
            seating.relief[seating.nearest[i]] += seating.second[i] - kept
    leaver, least = 0, np.inf
    for seat in range(seating.size[0]):
        if seating.loss[seat] - seating.relief[seat] < least:
            leaver = seat
            least = seating.loss[seat] - seating.relief[seat]
    return gain, leaver, least


@helper
def _drop_useless(offer: _Offer, seating: Seating, least_gain: float) -> None:
    seat = 0
    while seat < seating.size[0] and seating.size[0] > 1:
        seat += 1
        if seating.loss[seat - 1] < -least_gain:
            seating.size[0] -= 1
            seating.seats[seat - 1] = seating.seats[seating.size[0]]
            seat = 0
            _seat(offer, seating)


@kernel
def _descend(offer: _Offer, seating: Seating, newcomers: Ints, fixed: bool, least: float) -> int:
    _seat(offer, seating)
    turn = idle = 0
    # Rounding next to a missing link could make moves go round in circles.
    while idle < len(newcomers) and turn < 50 * len(newcomers):
        if not fixed:
            _drop_useless(offer, seating, least)
        place = newcomers[turn % len(newcomers)]
        turn = turn + 1
        idle = idle + 1
        is_seated = False
        for seat in range(seating.size[0]):
            is_seated |= seating.seats[seat] == place
        if is_seated:
            continue
        gain, leaver, loss = _weigh(offer, seating, place)
        swaps = fixed or loss < 0
        if gain - (loss if swaps else 0.0) > least:
            seating.seats[leaver if swaps else seating.size[0]] = place
            seating.size[0] += 0 if swaps else 1
            _seat(offer, seating)
            idle = 0
    return 0
