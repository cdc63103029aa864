"""A Lagrangian heuristic: raising the bound and improving the answer in turn.

Subgradient steps move the rows' prices towards the best bound of `bound`. The exemplars that the
relaxation chooses on the way are good starts for the swaps, and a better answer gives the steps a
better target. It ends when the two meet, or after a fixed amount of work.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Floats, Ints
from apcli.solvers.ascent import Ascent, ascend, first_multipliers, restart
from apcli.solvers.medoids.facility import moves
from apcli.solvers.medoids.facility.bound import Relaxed, relax, slope_at
from apcli.solvers.medoids.facility.search import Search
from apcli.solvers.medoids.relaxation import highest

#: Effort is counted in pairs visited, and never by the clock, so that a run repeats exactly.
EFFORT = 7e8
FEWEST_STEPS, MOST_STEPS = 300, 4000
FEWEST_RESTARTS, MOST_RESTARTS = 6, 600
#: The cost, in pairs visited, of one row in a step, and of one listed pair in a restart.
ROW_VISITS = RESTART_VISITS = 40
#: The lists are deepened, and the step is halved, at most about this often.
DEEPENINGS, HALVINGS = 6, 60
#: The weight of one step in the share of recent steps that chose a candidate.
RECENCY = 0.01


class _Allowance(NamedTuple):
    steps: int
    #: Half of the restarts are made during the steps, and half after them.
    restarts: int


def tighten(search: Search) -> Relaxed:
    """The best bound that the effort allows. The search ends with the best answer found."""
    facility = search.facility
    state = moves.state_of(facility.costs, search.exemplars)
    margins = np.where(state.second < facility.costs.outside, state.second - state.first, 0)
    first = relax(facility, first_multipliers(state.first, margins))
    budget = _budget(search, first)
    facility.executor.monitor.stage("polishing and bounding", budget.steps + budget.restarts // 2)
    relaxation = _ListRelaxation(search, first, budget)
    ascent = Ascent(len(first.prices), patience=max(10, budget.steps // HALVINGS))
    ascend(relaxation, ascent, budget.steps)
    _restart(search, relaxation.best, relaxation.popularity, budget.restarts // 2)
    return relaxation.best


def _budget(search: Search, first: Relaxed) -> _Allowance:
    facility = search.facility
    steps = EFFORT / 2 / (first.visited + ROW_VISITS * len(first.prices))
    share = min(1, _shortlist_size(search) / len(facility.candidates)) + 0.05
    restarts = EFFORT / (RESTART_VISITS * share * len(facility.costs.row_items))
    return _Allowance(
        steps=int(np.clip(steps, FEWEST_STEPS, MOST_STEPS)),
        restarts=int(np.clip(restarts, FEWEST_RESTARTS, MOST_RESTARTS)),
    )


class _ListRelaxation:
    """The `Relaxation` on lists. A list is made longer once its row's price reaches its end."""

    def __init__(self, search: Search, first: Relaxed, budget: _Allowance) -> None:
        self.search = search
        self.now = first
        self.best = first
        #: How often each candidate was chosen of late.
        self.popularity = np.zeros(len(first.prices))
        self._cost_step = search.facility.cost_step()
        self._deepen_every = budget.steps // DEEPENINGS
        self._explore_every = max(20, 2 * budget.steps // budget.restarts)

    @property
    def bound(self) -> float:
        return self.now.cost

    @property
    def is_closed(self) -> bool:
        return not self.search.gap(self.best.cost, self._cost_step)

    def slope(self, step: int) -> Floats:
        facility = self.search.facility
        slope = slope_at(facility, self.now)
        capped = self.now.prices >= facility.costs.outside
        if step % self._deepen_every == 0 and (binding := capped & facility.shallow).any():
            # Reaching down to every other exemplar makes the lists longer than they were.
            facility.deepen(np.flatnonzero(binding), self.search.exemplars[step % 2 :: 2])
            self._cost_step = self._cost_step and facility.cost_step()
        slope[capped & (slope > 0)] = 0
        return slope

    def move(self, change: Floats, step: int) -> None:
        search, facility = self.search, self.search.facility
        if step % self._explore_every == 0 or not change.any():
            search.explore(self.now.chosen, _shortlist(self.best, search))
        prices = self.now.prices + (search.cost - self.now.cost) * change
        self.now = relax(facility, np.clip(prices, 0, facility.costs.outside))
        self.popularity *= 1 - RECENCY
        self.popularity[self.now.chosen] += RECENCY
        if self.now.cost > self.best.cost:
            self.best = self.now
        search.report(self.best.cost)


def _restart(search: Search, best: Relaxed, popularity: Floats, count: int) -> None:
    """Search from sets of popular candidates, alone or mixed into the best answer."""
    has_gap = partial(search.gap, best.cost, search.facility.cost_step())

    def attempt(turn: int) -> None:
        if turn % 2:
            start = search.shaken(popularity)
        else:
            drawn = search.generator.random(len(popularity)) < popularity * (1 + turn % 4)
            start = np.flatnonzero(drawn | search.facility.locked) if drawn.any() else best.chosen
        search.explore(start, _shortlist(best, search))
        search.report(best.cost)

    restart(attempt, count, has_gap)
    if has_gap() and not deadline.has_passed():
        search.attempt(search.exemplars)


def _shortlist(relaxed: Relaxed, search: Search) -> Ints:
    """The candidates with the least reduced costs. Good answers seldom use any others."""
    size = min(_shortlist_size(search), len(search.facility.candidates))
    return highest(-relaxed.reduced, size)


def _shortlist_size(search: Search) -> int:
    return 4 * len(search.exemplars) + 60
