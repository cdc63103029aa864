"""The relaxation of `limited.bound`, on a core."""

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Flags, Floats, Ints
from apcli.base.deadline import OutOfTimeError
from apcli.base.native import always_compiled
from apcli.base.native.lanes import WIDTH, larger, load, splat, store
from apcli.similarity.parallel.threads import in_parts, on_threads
from apcli.solvers.medoids.core.pricing import gains_of
from apcli.solvers.medoids.limited.bound import (
    PricedBound,
    best_of,
    bound_at,
    outliers_at,
    subsets_at,
    thresholds_of,
    values_for,
)
from apcli.solvers.medoids.limited.few.search import LimitedSearch
from apcli.solvers.medoids.relaxation import highest

#: Most steps see only the best candidates, which are chosen anew this often.
REFRESH = 5
#: Thresholds are estimated from this many rows for each cluster, and rounded to this many steps.
SAMPLED_EACH, GRID_STEPS = 100, 24
#: A job on fewer cells than this is not worth sharing among threads.
SHARED_CELLS = 1 << 19


class LimitedRelaxation:
    """The `ascent.Relaxation` on a core. Its bound holds for all items only if all are held."""

    def __init__(self, search: LimitedSearch, prices: Floats, search_every: int) -> None:
        self.search = search
        self.problem = search.problem
        self.best_bound = -np.inf
        self.best_prices = prices
        self._search_every = search_every
        self._working = np.arange(len(self.problem.items))
        self._solve(prices, sees_all=True)

    @property
    def is_closed(self) -> bool:
        return self.search.best.cost - self.best_bound <= self.search.tolerance / 2

    def slope(self, step: int) -> Floats:
        return self._slope

    def move(self, change: Floats, step: int) -> None:
        search = self.search
        if step % self._search_every == 0 or not self._slope.any():
            search.attempt(self.problem.items[self._chosen])
        gap = max(search.best.cost - self.bound, 0.0)
        self._solve(self._prices + gap * change, sees_all=step % REFRESH == 0 or not gap)
        self.problem.executor.monitor.advance(1, f"best {-search.best.cost:.8g}")

    def _solve(self, prices: Floats, sees_all: bool) -> None:
        problem, search = self.problem, self.search
        places = np.arange(len(problem.items)) if sees_all else self._working
        gains, chosen, taken = held_gains(search, prices, places)
        if sees_all:
            search.merits[places] = gains
            wanted = highest(gains, 4 * len(chosen) + 20)
            required = np.flatnonzero(problem.roles.required[problem.items])
            self._working = np.union1d(np.union1d(wanted, chosen), required)
        self._prices, self._chosen = prices, places[chosen]
        outliers = outliers_at(problem, prices)
        self.bound = float(prices.sum() - gains[chosen].sum() - prices[outliers].sum())
        self._slope = 1.0 - taken.sum(axis=0, dtype=np.int32)
        self._slope[problem.items[self._chosen]] -= 1
        self._slope[outliers] -= 1
        if sees_all and self.bound > self.best_bound:
            self.best_bound, self.best_prices = self.bound, prices


def held_gains(search: LimitedSearch, prices: Floats, places: Ints) -> tuple[Floats, Ints, Flags]:
    """Upper limits on these places' gains; the chosen ones, whose gains are exact; and their rows.

    The thresholds are kept as the search's tolls, which is what they are in an optimal answer.
    """
    problem = search.problem
    least, most = problem.limits.least - 1, problem.limits.most - 1
    items = problem.items[places]

    def gains_at(some: Ints) -> Floats:
        sums = np.empty(len(some))
        _sum_excesses(problem.costs, some, prices, search.tolls, np.empty(WIDTH), sums)
        tolls, own = search.tolls[some], problem.items[some]
        values = prices[own] - problem.costs[some, own]
        # The candidate's own row counts whatever its value is.
        return (
            sums - np.maximum(values - tolls, 0) + values + tolls * np.where(tolls > 0, most, least)
        )

    gains = np.concatenate(in_parts(gains_at, places, SHARED_CELLS // problem.n + 1))
    rows: dict[int, Flags] = {}
    while True:
        chosen, _ = best_of(problem, gains, items)
        stale = np.array([line for line in chosen.tolist() if line not in rows], dtype=np.int64)
        if not len(stale):
            return gains, chosen, np.array([rows[line] for line in chosen.tolist()])
        values = values_for(problem.costs[places[stale]], items[stale], prices)
        search.tolls[places[stale]] = thresholds = thresholds_of(values, least, most)
        gains[stale] = gains_at(places[stale])
        rows.update(zip(stale.tolist(), subsets_at(values, thresholds, least, most), strict=True))


def estimated_gains(search: LimitedSearch, prices: Floats, items: Ints) -> tuple[Floats, Floats]:
    """By item: upper limits on these candidates' gains, from one pass, and their thresholds.

    Candidates with much the same threshold share one, and are priced together.
    """
    problem = search.problem
    least, most = problem.limits.least - 1, problem.limits.most - 1
    thresholds = np.zeros(problem.n)
    if least > 0 or most < problem.n - 1:
        thresholds[items] = _on_a_grid(_thresholds_from_sample(search, prices, items))
    gains = np.full(problem.n, -np.inf)
    for threshold in np.unique(thresholds[items]):
        if deadline.has_passed():
            raise OutOfTimeError
        group = items[thresholds[items] == threshold]
        sums = gains_of(
            problem.executor, problem.preferences, threshold - prices, group, rough=True
        )
        gains[group] = sums + threshold * (1 + (most if threshold > 0 else least))
    return gains, thresholds


def _thresholds_from_sample(search: LimitedSearch, prices: Floats, items: Ints) -> Floats:
    problem, n = search.problem, search.problem.n
    rows = np.sort(search.generator.permutation(n)[: SAMPLED_EACH * len(search.best.exemplars)])
    least, most = ((size - 1) * len(rows) // n for size in problem.limits[:2])

    def of_batch(columns: Ints) -> Floats:
        similarities = problem.executor.source.take(rows, columns).T
        values = np.add(similarities, prices[rows], order="C")
        return thresholds_of(np.maximum(values, -problem.far, out=values), least, most)

    batches = np.array_split(items, len(items) * len(rows) // SHARED_CELLS + 1)
    return np.concatenate(on_threads(of_batch, batches))


def _on_a_grid(thresholds: Floats) -> Floats:
    """The lowest are of poor candidates, whose gains may be far too high without harm."""
    thresholds = np.maximum(thresholds, np.quantile(thresholds, 0.1, method="higher"))
    step = np.ptp(thresholds) / GRID_STEPS
    return np.round(thresholds / step) * step if step else thresholds


def relaxed_at(search: LimitedSearch, prices: Floats, estimates: Floats) -> PricedBound:
    """The bound for all the candidates, from the held ones' gains and the others' estimates."""
    problem = search.problem
    gains = estimates.copy()
    gains[problem.items], *_ = held_gains(search, prices, np.arange(len(problem.items)))
    return bound_at(problem, prices, gains)


@always_compiled
def _sum_excesses(
    costs: Floats, places: Ints, prices: Floats, thresholds: Floats, lanes: Floats, sums: Floats
) -> int:
    """For each place, the sum of max(0, price - cost - threshold). `lanes` is room for a vector."""
    whole = len(prices) // WIDTH * WIDTH
    for line in range(len(places)):
        theirs, threshold = costs[places[line]], thresholds[places[line]]
        totals = splat(0.0)
        for at in range(0, whole, WIDTH):
            totals = totals + larger(
                load(prices, at) - load(theirs, at) - splat(threshold), splat(0.0)
            )
        store(lanes, 0, totals)
        total = 0.0
        for at in range(WIDTH):
            total += lanes[at]
        for at in range(whole, len(prices)):
            total += max(prices[at] - theirs[at] - threshold, 0.0)
        sums[line] = total
    return 0
