"""The Lagrangian bound under limits.

Give each row a price u(i), and drop the rule that it is in exactly one cluster. Three separate
choices are left, and each is of the best subset, of a limited size, of some numbers:

- Candidate k takes the rows with the highest u(i) - cost(i,k). Their sum, with its own row's, is
  its *gain*.
- The candidates with the highest gains are the exemplars.
- The rows with the highest prices are the outliers.

No answer costs less than the sum of the prices, less those gains and the outliers' prices.

For any threshold t, a subset's sum is at most the sum of max(0, value - t), plus t times the most
that it may hold (the least, if t is negative). At the best t the two are equal. So an old threshold
gives a quick upper limit on a gain, and only the gains that seem highest need a new one.
"""

from typing import NamedTuple

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Flags, Floats, Ints
from apcli.base.deadline import OutOfTimeError
from apcli.base.native import always_compiled
from apcli.base.native.lanes import WIDTH, larger, load, splat, store
from apcli.similarity.parallel.threads import in_parts, on_threads
from apcli.solvers.medoids import tolerance
from apcli.solvers.medoids.core.pricing import gains_of
from apcli.solvers.medoids.limited.search import LimitedSearch
from apcli.solvers.medoids.relaxation import highest

#: Most steps see only the best candidates, which are chosen anew this often.
REFRESH = 5
#: Thresholds are estimated from this many rows for each cluster, and rounded to this many steps.
SAMPLED_EACH, GRID_STEPS = 100, 24
#: A job on fewer cells than this is not worth sharing among threads.
SHARED_CELLS = 1 << 19


def thresholds_of(values: Floats, least: int, most: int) -> Floats:
    """For each line: the best threshold for a subset of from `least` to `most` of its values."""
    positives = np.count_nonzero(values > 0, axis=1)
    thresholds = np.zeros(len(values))
    for lines, size in ((positives > most, max(most, 1)), (positives < least, least)):
        if lines.any():
            ranked = values[lines]
            ranked.partition(-size, axis=1)
            thresholds[lines] = ranked[:, -size]
    return thresholds


def subset_sums(values: Floats, thresholds: Floats, least: int, most: int) -> Floats:
    """For each line, that subset's sum. `values` is overwritten."""
    values -= thresholds[:, None]
    excess: Floats = np.maximum(values, 0, out=values).sum(axis=1)
    return excess + thresholds * np.where(thresholds > 0, most, least)


def subsets_at(values: Floats, thresholds: Floats, least: int, most: int) -> Flags:
    """For each line, that subset. Of the values at the threshold, the first make up its size."""
    taken = values > thresholds[:, None]
    lacking = np.where(thresholds > 0, most, least) - np.count_nonzero(taken, axis=1)
    for line in np.flatnonzero(lacking > 0):
        taken[line, np.flatnonzero(values[line] == thresholds[line])[: lacking[line]]] = True
    return taken


class PricedBound(NamedTuple):
    """The bound at some prices, with what it was made from."""

    bound: float
    prices: Floats
    #: By item: never too low, and -inf for those that may not be exemplars.
    gains: Floats
    #: The gain that it takes to be chosen.
    bar: float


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
        outliers = _outliers(search, prices)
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
        chosen, _ = _choose(search, gains, items)
        stale = np.array([line for line in chosen.tolist() if line not in rows], dtype=np.int64)
        if not len(stale):
            return gains, chosen, np.array([rows[line] for line in chosen.tolist()])
        values = values_for(problem.costs[places[stale]], items[stale], prices)
        search.tolls[places[stale]] = thresholds = thresholds_of(values, least, most)
        gains[stale] = gains_at(places[stale])
        rows.update(zip(stale.tolist(), subsets_at(values, thresholds, least, most), strict=True))


def values_for(costs: Floats, items: Ints, prices: Floats) -> Floats:
    """What each other row is worth to each of these candidates. `costs` is overwritten."""
    values = np.subtract(prices, costs, out=costs)
    values[np.arange(len(items)), items] = -np.inf
    return values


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
    chosen, bar = _choose(search, gains[problem.candidates], problem.candidates)
    terms = np.concatenate(
        [prices, -gains[problem.candidates[chosen]], -prices[_outliers(search, prices)]]
    )
    rounding = tolerance.rounding(problem.n) * np.abs(terms).sum()
    return PricedBound(float(terms.sum() - rounding), prices, gains, bar)


def _choose(search: LimitedSearch, gains: Floats, items: Ints) -> tuple[Ints, float]:
    """The best allowed number of these candidates, and the gain that it takes to be among them."""
    counts = search.problem.counts
    gains = np.where(search.problem.roles.required[items], np.inf, gains)
    positives = int(np.count_nonzero(gains > 0))
    chosen = highest(gains, min(max(positives, counts[0]), counts[-1]))
    return chosen, 0.0 if positives in counts else float(gains[chosen].min())


def _outliers(search: LimitedSearch, prices: Floats) -> Ints:
    count = search.problem.limits.outliers
    return highest(prices, count) if count else np.empty(0, dtype=np.int64)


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
