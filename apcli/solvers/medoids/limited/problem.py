"""The limits, and the costs of the candidates that are held: a core, in double precision."""

import math
from typing import NamedTuple

import numpy as np

from apcli.base import machine as memory
from apcli.base.arrays import Floats, Ints, spread
from apcli.similarity.parallel.executor import Executor, Shard
from apcli.similarity.rows.meaning import filler_size
from apcli.solvers.roles import Roles, finite_part

#: A core holds about this many cells, but no fewer and no more candidates than `room_for` says.
USUAL_CELLS, MOST_CELLS = 1 << 22, 1 << 25
#: Costs that are fetched at a time.
FETCHED_CELLS = 1 << 22


class Limits(NamedTuple):
    """A cluster's size counts its exemplar."""

    least: int
    most: int
    outliers: int = 0

    def counts(self, n: int) -> range:
        """The numbers of clusters that n items allow."""
        clustered = n - self.outliers
        return range(max(math.ceil(clustered / self.most), 1), clustered // self.least + 1)

    def for_sample(self, size: int, n: int, count: int) -> "Limits":
        """In proportion, but loose enough for `count` clusters."""
        outliers = min(round(self.outliers * size / n), size - count)
        mean = (size - outliers) / count
        least = max(min(self.least * size // n, math.floor(mean)), 1)
        return Limits(least, max(math.ceil(self.most * size / n), math.ceil(mean)), outliers)


def room_for(count: int, n: int) -> int:
    return max(min(max(12 * count + 100, USUAL_CELLS // n), MOST_CELLS // n), 3 * count + 8)


class LimitedProblem:
    """`counts` has the allowed numbers of exemplars, and `expected` is about how many are best.

    A candidate that is held has a *place*, which is its line of `costs`. The last line is all
    zeros, for the outliers.
    """

    def __init__(
        self, executor: Executor, preferences: Floats, limits: Limits, counts: range, expected: int
    ) -> None:
        self.executor = executor
        self.n = len(preferences)
        self.preferences = preferences
        self.roles = Roles.of(preferences)
        self.limits = limits
        self.counts = counts
        self.candidates = np.flatnonzero(self.roles.allowed)
        self.room = min(room_for(expected, self.n), len(self.candidates))
        memory.require(
            8 * (self.room + 1) * self.n + 16 * expected**2,
            "the candidates for clusters of limited size",
            "Ask for fewer clusters, or split the items with --by",
        )
        self.costs = np.zeros((self.room + 1, self.n))
        #: The item at each place, and each item's place or -1.
        self.items = np.empty(0, dtype=np.int64)
        self.place_of = np.full(self.n, -1)
        sample = executor.source.sample(spread(self.n, 64), None)
        #: No link costs more than this, and lowering a cost keeps every bound true.
        self.far = self._far(sample)
        #: A missing link costs this. Any number of fillers is better than one of those.
        self._missing = self.far * (1 if filler_size(sample) == np.inf else self.n)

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

    def costs_of(self, items: Ints) -> Floats:
        """(items, n), for ascending items."""
        costs = np.concatenate(self.executor.each(_costs_in_shard, items), axis=1)
        is_missing = costs == np.inf
        np.minimum(costs, self.far, out=costs)
        costs[is_missing] = self._missing
        costs[np.arange(len(items)), items] = -finite_part(self.preferences[items])
        return costs

    def _far(self, sample: Floats) -> float:
        """More than all the ordinary costs of an answer together."""
        sizes = np.abs(sample[np.abs(sample) < filler_size(sample)])
        largest = max(sizes.max(initial=0), np.abs(finite_part(self.preferences)).max())
        return 16 * self.n * (float(largest) or 1.0)


def _costs_in_shard(shard: Shard, items: Ints) -> Floats:
    return -shard.source.take(shard.rows, items).T
