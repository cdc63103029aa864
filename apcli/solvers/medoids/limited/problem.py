"""The limits, the costs, and an answer."""

import math
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Floats, Ints, spread
from apcli.similarity.parallel.executor import Executor, Shard
from apcli.similarity.passes.assignment import Assignment
from apcli.similarity.rows.meaning import filler_size
from apcli.solvers.medoids import tolerance
from apcli.solvers.roles import Roles, finite_part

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


class Answer(NamedTuple):
    #: By cluster, in no order.
    exemplars: Ints
    #: Each item's cluster. The outliers have the number after the last.
    clusters: Ints
    #: What each item pays.
    paid: Floats
    #: What each cluster charges, so that each item's is its cheapest; and last, any outliers'.
    tolls: Floats

    @property
    def cost(self) -> float:
        return float(self.paid.sum())


class LimitedProblem:
    """`counts` has the allowed numbers of exemplars."""

    def __init__(
        self, executor: Executor, preferences: Floats, limits: Limits, counts: range
    ) -> None:
        self.executor = executor
        self.n = len(preferences)
        self.preferences = preferences
        self.roles = Roles.of(preferences)
        self.limits = limits
        self.counts = counts
        self.candidates = np.flatnonzero(self.roles.allowed)
        sample = executor.source.sample(spread(self.n, 64), None)
        #: No link costs more than this, and lowering a cost keeps every bound true.
        self.far = self._far(sample)
        #: A missing link costs this. Any number of fillers is better than one of those.
        self._missing = self.far * (1 if filler_size(sample) == np.inf else self.n)

    def costs_of(self, items: Ints) -> Floats:
        """(items, n), for ascending items."""
        costs = np.concatenate(self.executor.each(_costs_in_shard, items), axis=1)
        self.cap(costs)
        costs[np.arange(len(items)), items] = -finite_part(self.preferences[items])
        return costs

    def cap(self, costs: Floats) -> Floats:
        """In place, so that fillers and missing links can be summed."""
        is_missing = costs == np.inf
        np.minimum(costs, self.far, out=costs)
        costs[is_missing] = self._missing
        return costs

    def tolerance_for(self, answer: Answer) -> float:
        """The difference in cost that counts as none."""
        paid = np.abs(answer.paid)
        opening = paid[answer.exemplars]
        service = np.delete(paid, answer.exemplars)
        return tolerance.negligible(service[service < self.far], opening, paid)

    def gap(self, answer: Answer, bound: float) -> float:
        gap = answer.cost - bound
        return gap if gap > self.tolerance_for(answer) else 0.0

    def assignment_of(self, answer: Answer) -> Assignment:
        """With -1 for the outliers. A missing link has the similarity -inf."""
        nearest = np.append(answer.exemplars, -1)[answer.clusters]
        similarities = np.where(nearest < 0, np.nan, -answer.paid)
        similarities[answer.exemplars] = np.nan
        source = self.executor.source
        for item in np.flatnonzero(similarities <= -self.far):
            similarities[item] = source.values_at(np.array([item]), nearest[[item]])[0]
        return Assignment(np.sort(answer.exemplars), nearest, similarities)

    def _far(self, sample: Floats) -> float:
        """More than all the ordinary costs of an answer together."""
        sizes = np.abs(sample[np.abs(sample) < filler_size(sample)])
        largest = max(sizes.max(initial=0), np.abs(finite_part(self.preferences)).max())
        return 16 * self.n * (float(largest) or 1.0)


def _costs_in_shard(shard: Shard, items: Ints) -> Floats:
    return -shard.source.take(shard.rows, items).T
