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

from apcli.base.arrays import Flags, Floats, Ints
from apcli.solvers.medoids import tolerance
from apcli.solvers.medoids.limited.problem import LimitedProblem
from apcli.solvers.medoids.relaxation import highest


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


def values_for(costs: Floats, items: Ints, prices: Floats) -> Floats:
    """What each other row is worth to each of these candidates. `costs` is overwritten."""
    values = np.subtract(prices, costs, out=costs)
    values[np.arange(len(items)), items] = -np.inf
    return values


def bound_at(problem: LimitedProblem, prices: Floats, gains: Floats) -> PricedBound:
    """`gains` is by item, and never too low."""
    chosen, bar = best_of(problem, gains[problem.candidates], problem.candidates)
    terms = np.concatenate(
        [prices, -gains[problem.candidates[chosen]], -prices[outliers_at(problem, prices)]]
    )
    rounding = tolerance.rounding(problem.n) * np.abs(terms).sum()
    return PricedBound(float(terms.sum() - rounding), prices, gains, bar)


def best_of(problem: LimitedProblem, gains: Floats, items: Ints) -> tuple[Ints, float]:
    """The best allowed number of these candidates, and the gain that it takes to be among them."""
    counts = problem.counts
    gains = np.where(problem.roles.required[items], np.inf, gains)
    positives = int(np.count_nonzero(gains > 0))
    chosen = highest(gains, min(max(positives, counts[0]), counts[-1]))
    return chosen, 0.0 if positives in counts else float(gains[chosen].min())


def outliers_at(problem: LimitedProblem, prices: Floats) -> Ints:
    count = problem.limits.outliers
    return highest(prices, count) if count else np.empty(0, dtype=np.int64)
