"""Column generation: a bound for all the candidates, while holding only the core's.

Two steps take turns:

- Subgradient ascent on the core gives each row a price, as in `ascent`.
- A pass over all pairs gives each candidate's gain at those prices, as in `pricing`. Those with
  high gains join the core.

Only a pass over every candidate gives a true bound. The core's own bound leaves candidates out, and
only guides the search. Prices are distances in the core's units, by slot; a *level* is the same
price as a similarity, by row.
"""

import time
from contextlib import suppress

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Floats, Ints
from apcli.base.deadline import OutOfTimeError
from apcli.similarity.passes.assignment import Assignment
from apcli.solvers.ascent import Ascent, ascend, first_multipliers, restart
from apcli.solvers.medoids import tolerance
from apcli.solvers.medoids.core.pricing import Pricing, gains_of
from apcli.solvers.medoids.core.search import MOST_ROUNDS, CoreSearch
from apcli.solvers.medoids.relaxation import choose, highest, in_turns
from apcli.solvers.roles import Roles

#: Passes over all the candidates, and before each, passes over the best share of them.
MOST_PASSES = 5
SHORT_PASSES = 3
SHORT_SHARE = 0.1
#: A pass is the last if it closes under this share of the gap, or leaves this share of the cost.
WORTHWHILE, CLOSE_ENOUGH = 0.15, 1e-4
#: Beyond this many items passes cost more, so a wider gap is enough, up to the second share.
CHEAP_ITEMS, LOOSEST = 15_000, 2e-3
#: Steps between passes. Most see only the best candidates, which are chosen anew this often.
STEPS, REFRESH = 120, 5
#: Long steps do far better here than cautious ones, so they are halved late, and doubled again.
PATIENCE, SHORTEST_START = 20, 0.02
#: The steps between searches from what the prices choose.
SEARCH_EVERY = 40
#: If the mean row is served this many times too often, the chosen exemplars are crowded together,
#: and make a poor start for swaps.
MOST_OVERSERVED = 5
#: Further rounds of steps, where the core's bound has all but met the answer.
EXTRA_ROUNDS = 4
#: The cells of the core that restarts may visit, while a gap is left.
RESTART_CELLS, MOST_RESTARTS = 6e8, 100
#: Restarts from one best answer. It is a constant, so that the answer does not depend on the number
#: of threads.
RESTARTS_TOGETHER = 4
#: A restart replaces about this many exemplars at most. With more, a gain in one region is hidden
#: by losses in others.
MOST_SHAKEN = 12
#: At most one in this many of the core's candidates is replaced at a time.
MOST_NEW_PART = 4


class _CoreRelaxation:
    """The `Relaxation` on a core. Most steps see only its best candidates, the *working* set."""

    def __init__(self, search: CoreSearch, prices: Floats, working_size: int, status: str) -> None:
        self.search = search
        self.best_prices = prices
        self.best_bound = -np.inf
        self.is_closed = False
        #: What the prices chose, each with its working set, as starts for swaps.
        self.starts: list[tuple[Ints, Ints]] = []
        self._working_size = working_size
        self._status = status
        self._solve(prices, 0)

    def slope(self, step: int) -> Floats:
        return self._slope

    def move(self, change: Floats, step: int) -> None:
        gap = max(self.search.cost - self.bound, 1e-6 * self.search.core.n)
        self._solve(self._prices + gap * change, step)
        self.search.executor.monitor.advance(1, self._status)

    def _solve(self, prices: Floats, step: int) -> None:
        core, count = self.search.core, self.search.count
        padded = core.padded(prices)
        sees_all = step % REFRESH == 0
        if sees_all:
            savings = core.savings(padded, core.every_place)
            ranked = np.argsort(np.where(core.locked, -np.inf, -savings), kind="stable")
            self._working = ranked[: self._working_size]
            savings = savings[self._working]
        else:
            savings = core.savings(padded, self._working)
        picked = choose(savings, core.locked[self._working], count)
        chosen = self._working[picked]
        self._prices = prices
        self.bound = float(prices.sum() - savings[picked].sum())
        self._slope = core.slope(padded, chosen)
        if not self._slope.any():
            of_all = choose(core.savings(padded, core.every_place), core.locked, count)
            self.is_closed = sees_all = set(of_all) == set(chosen)
        if self.is_closed or (sees_all and self.bound > self.best_bound):
            self.best_prices = prices
            self.best_bound = self.bound
        is_due = step % SEARCH_EVERY == 0 and -self._slope.mean() < MOST_OVERSERVED
        if self.is_closed or is_due:
            self.starts.append((chosen, self._working))


class ColumnGeneration:
    def __init__(self, search: CoreSearch) -> None:
        self.search = search
        self.core = search.core
        first, second = (side[: self.core.n] for side in (search.best.first, search.best.second))
        self.prices = first_multipliers(first, np.minimum(second - first, 10).astype(np.float64))
        self.candidates = np.flatnonzero(Roles.of(search.preferences).allowed)
        self.rough = True
        self._length = 1.0
        #: The core's own bound, which no pass can beat.
        self._bound = -np.inf
        self._is_tight = False
        #: The best bound on the value that a pass has given.
        self._ceiling = np.inf
        #: The best answer's cost at each pass.
        self._costs = [np.inf]
        self._best_pricing: Pricing | None = None

    def run(self) -> tuple[Assignment, Pricing | None]:
        """The best answer, and the best bound. There is none if the time ran out before a pass."""
        search = self.search
        with suppress(OutOfTimeError):
            self._take_turns()
        search.refine(search.attempt(search.best.places), MOST_ROUNDS)
        return search.best_assignment(), self._best_pricing

    def _take_turns(self) -> None:
        search, pricings = self.search, []
        drawn = search.generator.permutation(self.candidates)
        shortlist = np.sort(drawn[: max(1, int(SHORT_SHARE * len(drawn)))])
        self._admit(drawn[: len(self.core.distances) // MOST_NEW_PART])
        while True:
            self._short_passes(shortlist)
            for _ in range(EXTRA_ROUNDS):
                if not self._is_tight and search.cost - self._bound < CLOSE_ENOUGH * self.core.n:
                    self._ascend()
            assignment = search.best_assignment()
            pricings.append(latest := self._price(assignment))
            gaps = [pricing.gap(search.worths(assignment)) for pricing in pricings]
            self._best_pricing = pricings[int(np.argmin(gaps))]
            self._ceiling = float(search.worths(assignment).sum()) + min(gaps)
            self._add_columns(self.candidates, latest.gains[self.candidates])
            self._costs.append(search.cost)
            if len(gaps) == MOST_PASSES or self._is_done(assignment, gaps):
                break
            shortlist = highest(latest.gains, len(shortlist))
        if min(gaps) > CLOSE_ENOUGH * self._shortfalls(assignment).sum():
            self._restart()

    def _short_passes(self, shortlist: Ints) -> None:
        """Under a time limit, they leave enough of it for the whole pass that gives a bound."""
        for _ in range(SHORT_PASSES):
            started = time.monotonic()
            self._ascend()
            ascended = time.monotonic()
            self._add_columns(shortlist, self._gains(shortlist))
            ascent, short_pass = ascended - started, time.monotonic() - ascended
            if deadline.current().is_within(2 * ascent + (1 + 1 / SHORT_SHARE) * short_pass):
                break
        self._ascend()

    def _is_done(self, assignment: Assignment, gaps: list[float]) -> bool:
        """Whether another pass would gain little."""
        if min(gaps) <= self.negligible(assignment):
            return True
        enough = np.clip(CLOSE_ENOUGH * (self.core.n / CHEAP_ITEMS) ** 2, CLOSE_ENOUGH, LOOSEST)
        # If the core's own gap is closed, another pass may prove the answer optimal.
        if not self._is_tight and min(gaps) <= enough * self._shortfalls(assignment).sum():
            return True
        if self.core.n > CHEAP_ITEMS and self._has_stalled(gaps[-1]):
            return True
        return gaps[-1] > (1 - WORTHWHILE) * min(gaps[:-1], default=np.inf)

    def _has_stalled(self, gap: float) -> bool:
        """Whether the answer stands still, and the core has most of the gap by itself.

        A pass can only close the part that is due to candidates outside the core.
        """
        stands_still = self._costs[-1] >= self._costs[-2]
        own_gap = self.core.unit * (self.search.cost - self._bound)
        return stands_still and own_gap > (1 - WORTHWHILE) * gap

    def negligible(self, assignment: Assignment) -> float:
        shortfalls = self._shortfalls(assignment)
        return tolerance.negligible(shortfalls, shortfalls[:0], assignment.similarities)

    def _shortfalls(self, assignment: Assignment) -> Floats:
        """The members' shortfalls from their best candidates in the core."""
        core = self.core
        least = core.by_row(core.nearest_candidates()[1])
        shortfalls = core.reference - core.unit * least - assignment.similarities
        return np.maximum(np.nan_to_num(shortfalls, posinf=0), 0)

    def _ascend(self) -> None:
        """Move the prices towards the core's best bound, and search from what they choose."""
        self.search.executor.monitor.stage("polishing and bounding", STEPS)
        relaxation = _CoreRelaxation(self.search, self.prices, self._working_size(), self._status())
        ascent = Ascent(self.core.n, PATIENCE, self._length)
        ascend(relaxation, ascent, STEPS)
        self.prices = relaxation.best_prices
        self._bound = relaxation.best_bound
        self._is_tight = relaxation.is_closed
        self.search.attempt_all(relaxation.starts)
        self._length = min(max(2 * ascent.length, SHORTEST_START), 1.0)

    def _status(self) -> str:
        value = self.search.value
        gap = f", gap {max(self._ceiling - value, 0):.4g}" if self._ceiling < np.inf else ""
        return f"best {value:.8g}{gap}"

    def _working_size(self) -> int:
        return 6 * len(self.search.best.places) + 40

    def _restart(self) -> None:
        """Search from the best answer with some exemplars replaced by promising candidates."""
        core = self.core
        search = self.search
        generator = self.search.generator
        savings = core.savings(core.padded(self.prices), core.every_place)
        working = np.argsort(-savings, kind="stable")[: 2 * self._working_size()]
        count = int(np.clip(RESTART_CELLS / (len(working) * core.n), 4, MOST_RESTARTS))
        search.executor.monitor.stage("polishing", count)

        def attempt(turn: int) -> None:
            starts = [self._shaken(working) for _ in range(RESTARTS_TOGETHER)]
            search.attempt_all([(start, generator.permutation(working)) for start in starts])
            search.executor.monitor.advance(RESTARTS_TOGETHER, self._status())

        restart(attempt, count // RESTARTS_TOGETHER)

    def _shaken(self, promising: Ints) -> Ints:
        generator = self.search.generator
        places = self.search.best.places
        movable = np.flatnonzero(~self.core.locked[places])
        outsiders = promising[~np.isin(promising, places)]
        wanted = 2 + int(generator.integers(min(len(places) // 2 + 1, MOST_SHAKEN)))
        size = min(len(movable), len(outsiders), wanted)
        places[generator.choice(movable, size, False)] = generator.choice(outsiders, size, False)
        return places

    def _levels(self) -> Floats:
        return self.core.reference - self.core.unit * self.core.by_row(self.prices)

    def _gains(self, columns: Ints | None, levels: Floats | None = None) -> Floats:
        search = self.search
        search.executor.monitor.stage(f"pricing candidates ({self._status()})", self.core.n)
        levels = self._levels() if levels is None else levels
        return gains_of(search.executor, search.preferences, levels, columns, self.rough)

    def _price(self, assignment: Assignment) -> Pricing:
        """A bound that holds for all the candidates."""
        search, levels = self.search, self._levels()
        if self._is_tight and assignment.fallback_similarities is not None:
            # The core's rounding may have left a level just outside what a proof needs.
            levels = np.fmin(
                np.maximum(levels, assignment.fallback_similarities), assignment.similarities
            )
        gains = self._gains(None, levels)
        locked = Roles.of(search.preferences).required
        size = min(len(self.candidates), 4 * len(assignment.exemplars) + 20)
        deciding = np.union1d(choose(gains, locked, size), assignment.exemplars)
        exact = gains_of(search.executor, search.preferences, levels, deciding, rough=False)
        gains[deciding] = exact
        chosen = choose(gains, locked, search.count)
        # Approximate gains loosen the bound only where they displace candidates with exact ones.
        surely = deciding[choose(exact, locked[deciding], search.count)]
        slack = gains[chosen].sum() - gains[surely].sum()
        if self.rough and slack > CLOSE_ENOUGH * self._shortfalls(assignment).sum():
            self.rough = False
            with suppress(OutOfTimeError):
                return self._price(assignment)
        return Pricing(levels, gains, chosen)

    def _add_columns(self, columns: Ints, gains: Floats) -> None:
        """Add promising candidates to the core, from each neighbourhood in turn."""
        core = self.core
        savings = core.savings(core.padded(self.prices), core.every_place) * core.unit
        chosen = choose(savings, core.locked, self.search.count)
        bar = (
            savings[chosen].min(where=~core.locked[chosen], initial=np.inf)
            if self.search.count
            else 0.0
        )
        wanted = (gains > bar) & ~np.isin(columns, core.items)
        if not wanted.any():
            return
        ranked = columns[wanted][np.argsort(-gains[wanted], kind="stable")]
        cells = core.by_row(core.nearest_candidates()[0])[ranked]
        self._admit(in_turns(ranked, cells)[: len(core.distances) // MOST_NEW_PART])

    def _admit(self, items: Ints) -> None:
        core = self.core
        self.search.admit(items, core.savings(core.padded(self.prices), core.every_place))


def polish_on_core(search: CoreSearch, bounded: bool) -> tuple[Assignment, float | None]:
    """The best answer found, and how much better any could be."""
    if not bounded:
        search.widen()  # with a bound, its passes find the missing candidates
        return search.best_assignment(), None
    if deadline.has_passed():
        return search.best_assignment(), None
    generation = ColumnGeneration(search)
    assignment, pricing = generation.run()
    if pricing is None:
        return assignment, None
    gap = pricing.gap(search.worths(assignment))
    return assignment, gap if gap > generation.negligible(assignment) else 0.0
