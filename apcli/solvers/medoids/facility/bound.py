"""The Lagrangian bound.

Give each row a price u(i), at most its outside cost, and let

    reduced(k) = opening(k) - the sum over i of max(0, u(i) - distance(i,k)).

No answer costs less than the sum of the prices plus the most negative total of reduced costs that
a set of exemplars can have.
"""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.native import helper_or, kernel_with
from apcli.solvers.medoids import tolerance
from apcli.solvers.medoids.facility.problem import Costs, Facility
from apcli.solvers.medoids.relaxation import choose


class Relaxed(NamedTuple):
    """The bound at some prices, and the exemplars that attain it.

    `cost` and `reduced` are lowered by all that rounding can have added to them.
    """

    cost: float
    prices: Floats
    reduced: Floats
    chosen: Ints
    visited: int


def relax(facility: Facility, prices: Floats) -> Relaxed:
    costs = facility.costs
    savings = np.zeros(len(prices))
    visited = _add_savings(costs, prices, savings)
    error = tolerance.rounding(0)
    reduced = costs.opening * (1 - error) - savings * facility.savings_factor
    chosen = choose(-reduced, costs.locked, facility.count)
    cost = float(prices.sum() * (1 - error) + reduced[chosen].sum())
    return Relaxed(cost=cost, prices=prices, reduced=reduced, chosen=chosen, visited=visited)


def slope_at(facility: Facility, relaxed: Relaxed) -> Floats:
    """1 less the number of chosen exemplars that are nearer to each row than its price."""
    slope = np.ones(len(relaxed.prices))
    _subtract_service(facility.costs, relaxed.prices, relaxed.chosen, slope)
    return slope


@kernel_with(steps=lambda costs, *_: len(costs.row_items) / 10)  # in Python, NumPy does the loop
def _add_savings(costs: Costs, prices: Floats, savings: Floats) -> int:
    """Returns the number of pairs that save something."""
    return _add_surpluses(costs, prices, savings)


def _add_surpluses_in_numpy(costs: Costs, prices: Floats, savings: Floats) -> int:
    surpluses = np.repeat(prices, np.diff(costs.row_start)) - costs.row_distances
    saves = surpluses > 0
    np.add.at(savings, costs.row_items[saves], surpluses[saves])
    return int(np.count_nonzero(saves))


@helper_or(_add_surpluses_in_numpy)
def _add_surpluses(costs: Costs, prices: Floats, savings: Floats) -> int:
    visited = 0
    for i in range(len(prices)):
        start, stop = costs.row_start[i], costs.row_start[i + 1]
        items = costs.row_items[start:stop]
        distances = costs.row_distances[start:stop]
        price = prices[i]
        for j in range(len(items)):
            if distances[j] >= price:
                break
            savings[items[j]] += price - distances[j]
            visited += 1
    return visited


@kernel_with(
    steps=lambda costs, prices, chosen, _: len(costs.column_rows) * len(chosen) / len(prices)
)
def _subtract_service(costs: Costs, prices: Floats, chosen: Ints, slope: Floats) -> int:
    for place in range(len(chosen)):
        k = chosen[place]
        for j in range(costs.column_start[k], costs.column_start[k + 1]):
            i = costs.column_rows[j]
            slope[i] -= 1.0 if costs.column_distances[j] < prices[i] else 0.0
    return 0
