"""Polishing on a core: local search, and the bound by column generation."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Floats, Ints
from apcli.base.deadline import OutOfTimeError
from apcli.solvers.ascent import Ascent, ascend, first_multipliers, restart
from apcli.solvers.medoids.limited.bound import PricedBound, subset_sums, thresholds_of, values_for
from apcli.solvers.medoids.limited.few.bound import LimitedRelaxation, estimated_gains, relaxed_at
from apcli.solvers.medoids.limited.few.held import USUAL_CELLS, HeldProblem
from apcli.solvers.medoids.limited.few.search import LimitedSearch
from apcli.solvers.medoids.relaxation import highest, in_turns

#: The steps of one ascent on a small core that holds all the candidates, and on any other.
STEPS_ON_ALL, STEPS = 300, 60
PATIENCE, SHORTEST_START = 15, 0.02
#: Passes over all the candidates; and before the first, passes over a random share of them.
MOST_PASSES, SHORT_PASSES, SHORT_SHARE = 5, 3, 0.1
#: A pass is the last if it closes under this share of the gap, or leaves this share of the cost.
WORTHWHILE, CLOSE_ENOUGH = 0.2, 1e-3
#: A descent's work is counted as its items times its exemplars. The restarts, the swaps and the
#: searches during an ascent may each do this much, within these numbers of descents.
RESTART_PAIRS, SWAP_PAIRS, ASCENT_PAIRS = 1.5e6, 2e7, 1e6
FEWEST_DESCENTS, MOST_DESCENTS = 2, 500
#: A cluster's rivals that are tried in one round of swaps, and the most rounds.
RIVALS, MOST_SWAP_ROUNDS = 2, 4


def search_from(
    problem: HeldProblem, starts: list[Ints], generator: np.random.Generator
) -> LimitedSearch:
    """The best local optimum from these starts."""
    problem.executor.monitor.stage("assigning within the limits")
    search = LimitedSearch(problem, starts[0], generator)
    search.admit(np.unique(np.concatenate(starts)))
    search.admit(generator.permutation(problem.candidates)[: problem.room - len(problem.items)])
    if problem.room == len(problem.candidates):
        search.admit(problem.candidates)
    for start in starts:
        if (problem.place_of[start] >= 0).all():
            search.attempt(start)
    search.refine()
    return search


def polish_held(search: LimitedSearch, is_bounded: bool) -> PricedBound | None:
    """Improve the search's answer. Returns the best bound, if one is wanted and time allows."""
    relaxed = _tighten(search, is_bounded)
    if relaxed is None or _gap(search, relaxed.bound):
        search_again(search, RESTART_PAIRS)
    return relaxed


def search_again(search: LimitedSearch, pairs: float) -> None:
    """Shake the best answer, as often as this much work allows."""
    problem, count = search.problem, len(search.best.exemplars)
    restarts = _affordable(search, pairs)
    problem.executor.monitor.stage("polishing", restarts)
    held = problem.items
    promising = held[highest(search.merits[: len(held)], 8 * count + 40)]

    def attempt(turn: int) -> None:
        search.shake(held if turn % 2 else promising)
        problem.executor.monitor.advance(1, f"best {-search.best.cost:.8g}")

    restart(attempt, restarts)
    search.refine()
    _swap(search)


def _swap(search: LimitedSearch) -> None:
    """Try each exemplar's best rivals, while that helps.

    Moving an exemplar within its cluster as it stands stops at a poor local optimum. Here a rival
    may choose its own rows, which would otherwise pay the cost and toll of their best other one.
    """
    tries_left = _affordable(search, SWAP_PAIRS)
    for _ in range(MOST_SWAP_ROUNDS):
        before = search.best
        for cluster in search.generator.permutation(len(before.exemplars)):
            best = search.best
            for rival, toll in _rivals(search, cluster):
                if not tries_left or deadline.has_passed():
                    return
                if search.best is best:
                    exemplars = best.exemplars.copy()
                    tolls = best.tolls[: len(exemplars)].copy()
                    exemplars[cluster], tolls[cluster] = rival, toll
                    search.attempt(exemplars, tolls)
                    tries_left -= 1
        if search.best is before:
            return


def _rivals(search: LimitedSearch, cluster: int) -> list[tuple[int, float]]:
    """The few members that seem better than this cluster's exemplar, each with a toll."""
    problem, best = search.problem, search.best
    if len(best.tolls) == 1 or problem.roles.required[best.exemplars[cluster]]:
        return []
    least, most = problem.limits.least - 1, problem.limits.most - 1
    first, second = search.two_best_offers()
    elsewhere = np.where(best.clusters == cluster, second, first)
    members = problem.items[best.clusters[problem.items] == cluster]
    places = problem.place_of[members]
    own = elsewhere[members] - problem.costs[places, members]
    values = values_for(problem.costs[places], members, elsewhere)
    thresholds = thresholds_of(values, least, most)
    gains = own + subset_sums(values, thresholds, least, most)
    to_beat = gains[members == best.exemplars[cluster]]
    ranked = np.argsort(-gains, kind="stable")[:RIVALS]
    return [(members[line], thresholds[line]) for line in ranked if gains[line] > to_beat]


def _affordable(search: LimitedSearch, pairs: float) -> int:
    """How many descents this much work allows."""
    each = search.problem.n * len(search.best.exemplars)
    return int(np.clip(pairs / each, FEWEST_DESCENTS, MOST_DESCENTS))


def _gap(search: LimitedSearch, bound: float) -> float:
    return search.problem.gap(search.best, bound)


class _Prices:
    """Raises the core's bound in several ascents, each from where the last one ended."""

    def __init__(self, search: LimitedSearch) -> None:
        first, second = search.two_best_offers()
        margins = np.where(second < search.problem.far / 2, second - first, 0)
        self.search = search
        self.values = first_multipliers(first, margins)
        #: No pass at these prices can give a better bound.
        self.core_bound = -np.inf
        self._length = 1.0

    def ascend(self) -> None:
        search, problem = self.search, self.search.problem
        is_small = problem.holds_all and problem.room * problem.n <= USUAL_CELLS
        steps = STEPS_ON_ALL if is_small else STEPS
        searches = min(_affordable(search, ASCENT_PAIRS), steps // (10 if is_small else 30))
        problem.executor.monitor.stage("polishing and bounding", steps)
        relaxation = LimitedRelaxation(search, self.values, steps // searches)
        ascent = Ascent(problem.n, PATIENCE, self._length)
        first = relaxation.bound
        ascend(relaxation, ascent, steps)
        if relaxation.best_bound == first:  # the steps were too long to beat the start
            relaxation = LimitedRelaxation(search, self.values, steps)
            ascent = Ascent(problem.n, PATIENCE, ascent.length / 4)
            ascend(relaxation, ascent, steps)
        self.values = relaxation.best_prices
        self.core_bound = relaxation.best_bound
        self._length = min(max(2 * ascent.length, SHORTEST_START), 1.0)

    def price(self, items: Ints) -> Floats:
        """Estimate the gains of those that are not held, and admit the best of each cluster."""
        search, problem = self.search, self.search.problem
        items = items[problem.place_of[items] < 0]
        if not len(items):
            return np.full(problem.n, -np.inf)
        problem.executor.monitor.stage("pricing candidates")
        gains, thresholds = estimated_gains(search, self.values, items)
        ranked = items[np.argsort(-gains[items], kind="stable")]
        ranked = in_turns(ranked, search.best.clusters[ranked])
        gains[problem.items] = relaxed_at(search, self.values, gains).gains[problem.items]
        search.admit(ranked[: problem.room // 3], thresholds)
        return gains


def _tighten(search: LimitedSearch, is_bounded: bool) -> PricedBound | None:
    """The best bound that some passes give. Without those, the prices only guide the search."""
    bounds: list[PricedBound] = []
    with suppress(OutOfTimeError):
        bounds.extend(_better_bounds(search, is_bounded))
    if is_bounded:
        search.refine()
        _swap(search)
    return bounds[-1] if bounds else None


def _better_bounds(search: LimitedSearch, is_bounded: bool) -> Iterator[PricedBound]:
    """The best bound so far, after each pass."""
    problem = search.problem
    prices = _Prices(search)
    for _ in range(0 if problem.holds_all else SHORT_PASSES):
        prices.ascend()
        drawn = search.generator.random(len(problem.candidates)) < SHORT_SHARE
        prices.price(problem.candidates[drawn])
    best: PricedBound | None = None
    for _ in range(MOST_PASSES):
        prices.ascend()
        search.refine()
        _swap(search)
        if not is_bounded:
            return
        before = _gap(search, best.bound) if best else np.inf
        relaxed = relaxed_at(search, prices.values, prices.price(problem.candidates))
        best = relaxed if best is None or relaxed.bound > best.bound else best
        yield best
        gap = _gap(search, best.bound)
        enough = 0 if problem.holds_all else CLOSE_ENOUGH * np.abs(search.best.paid).sum()
        # A pass that gains nothing may still have found the candidates that the core lacked.
        is_core_enough = _gap(search, prices.core_bound) >= (1 - WORTHWHILE) * gap
        if gap <= enough or (is_core_enough and gap > (1 - WORTHWHILE) * before):
            return
