"""The relaxation of `limited.bound`, on the listed pairs."""

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.native import always_compiled
from apcli.similarity.parallel.threads import in_parts
from apcli.solvers.medoids import tolerance
from apcli.solvers.medoids.limited.bound import PricedBound, best_of, bound_at, outliers_at
from apcli.solvers.medoids.limited.many.lists import CandidateLists, Offers, offers_at
from apcli.solvers.medoids.limited.many.subsets import best_subset
from apcli.solvers.medoids.limited.problem import LimitedProblem
from apcli.solvers.medoids.relaxation import highest
from apcli.solvers.roles import finite_part

#: Most steps see only this many candidates for each exemplar, which are chosen anew so often.
WORKING, REFRESH = 3, 5
#: Fewer candidates than this are not worth sharing among threads.
SHARED = 4000
#: The weight of one step in the share of recent steps that chose a candidate.
RECENCY = 0.02


class ListedRelaxation:
    """The `ascent.Relaxation` on the lists. As it leaves the other pairs out, it only guides."""

    def __init__(
        self,
        problem: LimitedProblem,
        listed: CandidateLists,
        prices: Floats,
        aim: float,
        least_gap: float,
    ) -> None:
        """A step is in proportion to how far the bound is below `aim`, or else to `least_gap`."""
        self.problem = problem
        self.listed = listed
        self.best_bound = -np.inf
        self.best_prices = prices
        #: By item. They are up to date for the candidates that the last step saw.
        self.gains, self.thresholds = np.full(problem.n, -np.inf), np.zeros(problem.n)
        #: How often each candidate was chosen of late.
        self.popularity = np.zeros(problem.n)
        #: Those that are chosen whatever they gain.
        self.is_fixed = problem.roles.required.copy()
        self._aim, self._least_gap = aim, least_gap
        self._is_an_answer = False
        self._opening = -finite_part(problem.preferences)
        self._sizes = _members_allowed(problem)
        self.solve(prices, sees_all=True)

    @property
    def is_closed(self) -> bool:
        return self._is_an_answer

    def favourites(self, count: int) -> Ints:
        """Those that are fixed, and then the most popular."""
        ranks = np.where(self.problem.roles.allowed, self.popularity, -1)
        ranks[self.chosen] += RECENCY
        return highest(np.where(self.is_fixed, np.inf, ranks), count)

    def slope(self, step: int) -> Floats:
        slope = np.ones(self.problem.n)
        _subtract_service(
            self.listed, self._prices, self.chosen, self.thresholds, *self._sizes, slope
        )
        slope[self.chosen] -= 1
        slope[outliers_at(self.problem, self._prices)] -= 1
        self._is_an_answer = not slope.any()
        return slope

    def move(self, change: Floats, step: int) -> None:
        gap = max(self._aim - self.bound, self._least_gap)
        self.solve(self._prices + gap * change, sees_all=step % REFRESH == 0 or self.is_closed)
        self.popularity *= 1 - RECENCY
        self.popularity[self.chosen] += RECENCY
        self.problem.executor.monitor.advance()

    def solve(self, prices: Floats, sees_all: bool) -> None:
        problem = self.problem
        items = problem.candidates if sees_all else self._working

        def price(some: Ints) -> None:
            room = np.empty(problem.n)
            _gains(self.listed, prices, some, *self._sizes, room, self.gains, self.thresholds)
            self.gains[some] += prices[some] - self._opening[some]

        in_parts(price, items, SHARED)
        places, self.bar = best_of(
            problem, np.where(self.is_fixed[items], np.inf, self.gains[items]), items
        )
        self._prices, self.chosen = prices, items[places]
        left_out = prices[outliers_at(problem, prices)].sum()
        self.bound = float(prices.sum() - self.gains[self.chosen].sum() - left_out)
        if sees_all:
            wanted = items[highest(self.gains[items], WORKING * len(places))]
            self._working: Ints = np.union1d(wanted, self.chosen)
        if sees_all and self.bound > self.best_bound:
            self.best_bound, self.best_prices = self.bound, prices

    def priced(self) -> tuple[PricedBound, Offers]:
        """From a pass over all pairs: a true bound at the best prices, and pairs to list."""
        problem, prices, items = self.problem, self.best_prices, self.problem.candidates
        self.solve(prices, sees_all=True)
        least, most = self._sizes
        # Any threshold will do. A poor candidate's is raised, so that fewer pairs count for it.
        thresholds = self.thresholds.copy()
        if most < problem.n - 1 or least:
            thresholds[items] += np.clip(self.bar - self.gains[items], 0, problem.far) / max(
                most, 1
            )
        offers = offers_at(problem, prices, thresholds, items)
        shares = thresholds * np.where(thresholds > 0, most, least)
        terms = np.array([offers.excesses, shares, prices, -self._opening])
        error = tolerance.rounding(problem.n) * np.abs(terms).sum(axis=0)
        gains = np.where(problem.roles.allowed, terms.sum(axis=0) + error, -np.inf)
        return bound_at(problem, prices, gains), offers


def _members_allowed(problem: LimitedProblem) -> tuple[int, int]:
    """The fewest and the most. A cluster must take what the others have no room for."""
    least, most, outliers = problem.limits
    return max(least, problem.n - outliers - (problem.counts[-1] - 1) * most) - 1, most - 1


@always_compiled
def _gains(
    listed: CandidateLists,
    prices: Floats,
    items: Ints,
    least: int,
    most: int,
    values: Floats,
    gains: Floats,
    thresholds: Floats,
) -> int:
    """Without the candidate's own row. `values` is room for the longest list."""
    for place in range(len(items)):
        item = items[place]
        start, stop = listed.starts[item], listed.starts[item + 1]
        for j in range(stop - start):
            values[j] = prices[listed.rows[start + j]] - listed.costs[start + j]
        gains[item], thresholds[item] = best_subset(values, stop - start, least, most)
    return 0


@always_compiled
def _subtract_service(
    listed: CandidateLists,
    prices: Floats,
    chosen: Ints,
    thresholds: Floats,
    least: int,
    most: int,
    slope: Floats,
) -> int:
    """Of the rows at a threshold, the first make up the subset's size."""
    for place in range(len(chosen)):
        item = chosen[place]
        threshold = thresholds[item]
        lacking = most if threshold > 0 else least
        for j in range(listed.starts[item], listed.starts[item + 1]):
            if prices[listed.rows[j]] - listed.costs[j] > threshold:
                slope[listed.rows[j]] -= 1
                lacking -= 1
        for j in range(listed.starts[item], listed.starts[item + 1]):
            if lacking > 0 and prices[listed.rows[j]] - listed.costs[j] == threshold:
                slope[listed.rows[j]] -= 1
                lacking -= 1
    return 0
