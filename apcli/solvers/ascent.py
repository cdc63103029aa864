"""The two loops of every Lagrangian heuristic here: subgradient ascent, and then restarts.

A relaxation drops the rule that each row is served, and gives the row a multiplier, or *price*, in
its place. Any prices give a true bound. A row that the relaxed answer leaves unserved should have a
higher price, and one that it serves twice a lower; that is the slope. The steps only seek a better
bound, so nothing here can make one false (Held, Wolfe and Crowder, 1974).
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Array, Floats

#: The weight of the newest slope. Keeping some of the last direction stops the zigzag.
NEWEST = 0.3
#: Steps this much shorter than Polyak's no longer move the bound.
SHORTEST = 1e-5
#: The first prices are this far from each row's nearest exemplar towards its second.
FIRST_SHARE = 0.3


def first_multipliers(nearest: Array, margins: Floats) -> Floats:
    """From each row's distance to its exemplar, and how much further its second one is."""
    return nearest + FIRST_SHARE * margins


class Ascent:
    """Polyak's steps, halved whenever `patience` of them in a row bring no better bound."""

    def __init__(self, n: int, patience: int, length: float = 1.0) -> None:
        self.patience = patience
        self.length = length
        self._direction = np.zeros(n)
        self._stalled = 0

    @property
    def is_spent(self) -> bool:
        return self.length < SHORTEST

    def step(self, slope: Floats) -> Floats:
        """The change of the prices, for each unit by which the bound is below the best answer."""
        self._direction *= 1 - NEWEST
        self._direction += NEWEST * slope
        size = max(_square(self._direction), NEWEST * _square(slope))
        return self.length / max(size, 1e-9) * self._direction

    def record(self, improved: bool) -> None:
        self._stalled = 0 if improved else self._stalled + 1
        if self._stalled >= self.patience:
            self.length = self.length / 2
            self._stalled = 0


class Relaxation(Protocol):
    """A relaxed problem, solved at its current prices. It keeps the best bound that it meets."""

    @property
    def bound(self) -> float:
        """The least that any answer can cost, by these prices."""

    @property
    def is_closed(self) -> bool:
        """Whether no prices can give a better bound."""

    def slope(self, step: int) -> Floats:
        """For each row, 1 less the number of the chosen exemplars that serve it."""

    def move(self, change: Floats, step: int) -> None:
        """Change the prices in proportion to the gap, and solve again.

        This is also where the exemplars that were chosen can be tried as a start for swaps.
        """


def ascend(relaxation: Relaxation, ascent: Ascent, steps: int) -> None:
    """Raise the bound, for at most this many steps."""
    record = relaxation.bound
    for step in range(1, steps + 1):
        if relaxation.is_closed or ascent.is_spent or deadline.has_passed():
            return
        relaxation.move(ascent.step(relaxation.slope(step)), step)
        ascent.record(relaxation.bound > record)
        record = max(record, relaxation.bound)


def restart(
    attempt: Callable[[int], None], turns: int, has_gap: Callable[[], object] = lambda: True
) -> None:
    """Search again from other starts, for at most this many turns, while the bound leaves room.

    An attempt is given the number of its turn. It keeps its answer if that is the best so far.
    """
    for turn in range(turns):
        if not has_gap() or deadline.has_passed():
            return
        attempt(turn)


def _square(vector: Floats) -> float:
    # Not BLAS, whose last bits depend on the processor.
    return float((vector * vector).sum())
