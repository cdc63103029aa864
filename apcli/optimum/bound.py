"""The Lagrangian bound, which also points the local search at better answers.

Give each row a price u(i), at most its outside cost, and let

    reduced(k) = opening(k) - the sum over i of max(0, u(i) - distance(i,k)).

No answer costs less than the sum of the prices plus the most negative total of reduced costs that
a set of exemplars can have. Subgradient steps move the prices towards the best such bound.
"""

from typing import NamedTuple

import numpy as np

from apcli.arrays import Floats, Ints
from apcli.native import kernel
from apcli.optimum import moves, tolerance
from apcli.optimum.facility import Costs, Facility
from apcli.optimum.search import Search

#: Effort is counted in pairs visited, and never by the clock, so that a run repeats exactly.
EFFORT = 7e8
FEWEST_STEPS, MOST_STEPS = 300, 4000
FEWEST_RESTARTS, MOST_RESTARTS = 6, 600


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
    ranks = np.where(costs.locked, -np.inf, reduced)
    chosen = np.flatnonzero(ranks < 0)
    if count := facility.count or not len(chosen):  # there is always at least one exemplar
        chosen = np.sort(np.argpartition(ranks, count - 1)[:count])
    cost = float(prices.sum() * (1 - error) + reduced[chosen].sum())
    return Relaxed(cost, prices, reduced, chosen, visited)


def tighten(search: Search) -> Relaxed:
    """Raise the bound and improve the answer, until they meet or the effort is spent."""
    facility = search.facility
    monitor, grain = facility.crew.monitor, facility.grain()
    state = moves.state_of(facility.costs, search.exemplars)
    now = best = relax(facility, state.first + _rent(facility.costs, state))
    n = len(now.prices)
    steps = int(np.clip(EFFORT / 2 / (now.visited + 40 * n), FEWEST_STEPS, MOST_STEPS))
    share = min(1, _core_size(search) / len(facility.candidates)) + 0.05
    visits = 40 * share * len(facility.costs.row_items)
    restarts = int(np.clip(EFFORT / visits, FEWEST_RESTARTS, MOST_RESTARTS))
    monitor.stage("polishing and bounding", steps + restarts // 2)

    def closed() -> bool:
        return not search.gap(best.cost, grain)

    direction, popularity = np.zeros(n), np.zeros(n)
    length, stalled, patience = 1.0, 0, max(10, steps // 60)
    for step in range(1, steps + 1):
        if closed() or length < 1e-5:
            break
        slope = np.ones(n)
        _subtract_service(facility.costs, now.prices, now.chosen, slope)
        capped = now.prices >= facility.costs.outside
        if step % (steps // 6) == 0 and (binding := capped & facility.shallow).any():
            facility.deepen(np.flatnonzero(binding), _thinner(search, step))
            grain = grain and facility.grain()
        slope[capped & (slope > 0)] = 0
        # Keeping some of the last direction stops the zigzag of plain subgradient steps.
        direction = 0.3 * slope + 0.7 * direction
        size = max(float((direction * direction).sum()), 0.3 * float((slope * slope).sum()))
        if size == 0 or step % max(20, 2 * steps // restarts) == 0:
            search.explore(now.chosen, _core(best, search))
        move = length * (search.cost - now.cost) / max(size, 1e-9) * direction
        now = relax(facility, np.clip(now.prices + move, 0, facility.costs.outside))
        popularity *= 0.99
        popularity[now.chosen] += 0.01
        best, stalled = (now, 0) if now.cost > best.cost else (best, stalled + 1)
        if stalled >= patience:
            length, stalled = length / 2, 0
        monitor.advance(1, f"gap {search.cost - best.cost:.4g}")

    for restart in range(restarts // 2):
        if closed():
            break
        if restart % 2:
            search.explore(search.shaken(popularity), _core(best, search))
        else:
            drawn = search.generator.random(n) < popularity * (1 + restart % 4)
            start = np.flatnonzero(drawn | facility.locked) if drawn.any() else best.chosen
            search.explore(start, _core(best, search))
        monitor.advance(1, f"gap {search.cost - best.cost:.4g}")
    if not closed():
        search.attempt(search.exemplars)
    return best


def _core(relaxed: Relaxed, search: Search) -> Ints:
    """The candidates with the least reduced costs. Good answers seldom use any others."""
    size = min(_core_size(search), len(search.facility.candidates))
    return np.sort(np.argpartition(relaxed.reduced, size - 1)[:size])


def _core_size(search: Search) -> int:
    return 4 * len(search.exemplars) + 60


def _rent(costs: Costs, state: moves.State) -> Floats:
    """A first guess at prices: part of the way from each row's nearest exemplar to its second."""
    return 0.3 * np.where(state.second < costs.outside, state.second - state.first, 0)


def _thinner(search: Search, step: int) -> Ints:
    """Half of the best exemplars, whose nearest few are farther off than those of all of them."""
    return search.exemplars[step % 2 :: 2]


@kernel
def _add_savings(costs: Costs, prices: Floats, savings: Floats) -> int:
    visited = 0
    for i in range(len(prices)):
        start, stop = costs.row_start[i], costs.row_start[i + 1]
        items, distances, price = (
            costs.row_items[start:stop],
            costs.row_distances[start:stop],
            prices[i],
        )
        for j in range(len(items)):
            if distances[j] >= price:
                break
            savings[items[j]] += price - distances[j]
            visited += 1
    return visited


@kernel
def _subtract_service(costs: Costs, prices: Floats, chosen: Ints, slope: Floats) -> int:
    for place in range(len(chosen)):
        k = chosen[place]
        for j in range(costs.column_start[k], costs.column_start[k + 1]):
            i = costs.column_rows[j]
            slope[i] -= 1.0 if costs.column_distances[j] < prices[i] else 0.0
    return 0
