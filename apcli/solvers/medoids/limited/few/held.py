"""The costs of the candidates that are held: a core, in double precision."""

import numpy as np

from apcli.base import machine as memory
from apcli.base.arrays import Floats, Ints
from apcli.similarity.parallel.executor import Executor
from apcli.solvers.medoids.limited.problem import FETCHED_CELLS, LimitedProblem, Limits

#: A core holds about this many cells, but no fewer and no more candidates than `room_for` says.
USUAL_CELLS, MOST_CELLS = 1 << 22, 1 << 25
#: Beside the core, an assignment takes this many copies of its exemplars' lines.
WORKING_COPIES = 4


def room_for(count: int, n: int) -> int:
    return max(min(max(12 * count + 100, USUAL_CELLS // n), MOST_CELLS // n), 3 * count + 8)


class HeldProblem(LimitedProblem):
    """`expected` is about how many exemplars are best.

    A candidate that is held has a *place*, which is its line of `costs`. The last line is all
    zeros, for the outliers.
    """

    def __init__(
        self, executor: Executor, preferences: Floats, limits: Limits, counts: range, expected: int
    ) -> None:
        super().__init__(executor, preferences, limits, counts)
        self.room = min(room_for(expected, self.n), len(self.candidates))
        memory.require(
            8 * (self.room + 1 + WORKING_COPIES * expected) * self.n + 16 * expected**2,
            "the candidates for clusters of limited size",
            "Ask for fewer clusters, or split the items with --by",
        )
        self.costs = np.zeros((self.room + 1, self.n))
        #: The item at each place, and each item's place or -1.
        self.items = np.empty(0, dtype=np.int64)
        self.place_of = np.full(self.n, -1)

    @property
    def holds_all(self) -> bool:
        return len(self.items) == len(self.candidates)

    def hold(self, items: Ints, spare: Ints | None = None) -> Ints:
        """Take in items, best first, at free places and then at spare ones. Returns the places."""
        items = items[self.place_of[items] < 0]
        free = np.arange(len(self.items), self.room)
        places = (free if spare is None else np.append(free, spare))[: len(items)]
        items = np.sort(items[: len(places)])
        self.place_of[self.items[places[places < len(self.items)]]] = -1
        self.items = np.append(self.items, free[: len(items)])
        self.items[places] = items
        self.place_of[items] = places
        step = max(FETCHED_CELLS // self.n, 1)
        for start in range(0, len(items), step):
            self.costs[places[start : start + step]] = self.costs_of(items[start : start + step])
        return places
