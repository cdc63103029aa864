"""Polishing under limits: local search, the bound by column generation, and then HiGHS."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from apcli.base import deadline
from apcli.base import machine as memory
from apcli.base.arrays import Floats, Ints
from apcli.base.deadline import OutOfTimeError
from apcli.base.settings import Polishing
from apcli.solvers import highs
from apcli.solvers.ascent import Ascent, ascend, first_multipliers, restart
from apcli.solvers.medoids import tolerance
from apcli.solvers.medoids.limited.bound import (
    LimitedRelaxation,
    PricedBound,
    estimated_gains,
    relaxed_at,
    subset_sums,
    thresholds_of,
    values_for,
)
from apcli.solvers.medoids.limited.problem import FETCHED_CELLS, USUAL_CELLS, LimitedProblem
from apcli.solvers.medoids.limited.search import LimitedSearch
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
#: Without --exact, HiGHS gets programs of up to this many pairs, for this many nodes.
BRIEF_PAIRS, BRIEF_NODES = 1500, 20
#: An allowance for what HiGHS holds for a pair.
SOLVER_BYTES = 2000


def search_from(
    problem: LimitedProblem, starts: list[Ints], generator: np.random.Generator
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


def polish_within_limits(search: LimitedSearch, settings: Polishing) -> float | None:
    """Improve the search's answer. Returns how much better any could be, if that is wanted."""
    problem = search.problem
    relaxed = _tighten(search, settings.bound)
    if relaxed is None or _gap(search, relaxed.bound):
        search_again(search, RESTART_PAIRS)
    if relaxed is None:
        return None
    gap = _gap(search, relaxed.bound)
    if gap and (settings.exact or problem.holds_all) and not deadline.has_passed():
        gap = _gap(search, max(relaxed.bound, _solve_program(search, relaxed, settings)))
    if gap and settings.exact:
        limit = settings.time_limit
        within = f"--time-limit {limit:g}" if limit else "the precision of these numbers"
        problem.executor.monitor.warn(f"no proof within {within}; this is the best answer found")
    return gap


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
    gap = search.best.cost - bound
    return gap if gap > search.tolerance else 0.0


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


def _surviving_pairs(
    search: LimitedSearch, relaxed: PricedBound, most_pairs: float
) -> tuple[Ints, Ints, Floats] | None:
    """The rows, candidates and costs that an answer as good as the best could use, if few."""
    problem, limits = search.problem, search.problem.limits
    # Choosing a candidate below the bar, or a row below its threshold, adds that to the bound.
    losses = np.where(problem.roles.required, 0, np.maximum(relaxed.bar - relaxed.gains, 0))
    slack = search.best.cost - relaxed.bound + search.tolerance - losses
    survivors = np.flatnonzero(problem.roles.allowed & (slack >= 0))
    parts, count = [], 0
    for items in np.array_split(survivors, len(survivors) * problem.n // FETCHED_CELLS + 1):
        costs = problem.costs_of(items)
        values = values_for(costs.copy(), items, relaxed.prices)
        thresholds = thresholds_of(values, limits.least - 1, limits.most - 1)
        is_kept = values >= (thresholds - slack[items])[:, None]
        is_kept[np.arange(len(items)), items] = True
        lines, rows = np.nonzero(is_kept)
        parts.append((rows, items[lines], costs[lines, rows]))
        count += len(rows)
        if count > most_pairs:
            return None
        memory.require(SOLVER_BYTES * count, "the proof", "Leave out --exact")
    rows, columns, costs = map(np.concatenate, zip(*parts, strict=True))
    return rows, columns, costs


def _solve_program(search: LimitedSearch, relaxed: PricedBound, settings: Polishing) -> float:
    """A lower bound on the cost, from HiGHS. Any better answer that it finds is kept.

    There is a variable for each pair, which for a self pair makes the item an exemplar; and one for
    each item's being an outlier.
    """
    from scipy import sparse

    problem, limits, n = search.problem, search.problem.limits, search.problem.n
    pairs = _surviving_pairs(search, relaxed, np.inf if settings.exact else BRIEF_PAIRS)
    if pairs is None:
        return -np.inf
    problem.executor.monitor.stage("proving")
    rows, columns, costs = pairs
    width = len(rows) + n
    selves, others = np.flatnonzero(rows == columns), np.flatnonzero(rows != columns)
    owners = np.searchsorted(columns[selves], columns)

    def ones(lines: Ints, variables: Ints, height: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(lines)), (lines, variables)), (height, width))

    def each(variables: Ints) -> sparse.csr_array:
        return ones(np.arange(len(variables)), variables, len(variables))

    def total(variables: Ints) -> sparse.csr_array:
        return ones(np.zeros_like(variables), variables, 1)

    sizes = ones(owners, np.arange(len(rows)), len(selves))
    rules = [
        (ones(np.append(rows, np.arange(n)), np.arange(width), n), 1, 1),  # an item has one place
        (each(others) - each(selves[owners[others]]), -np.inf, 0),  # only exemplars have members
        (sizes - limits.least * each(selves), 0, np.inf),
        (sizes - limits.most * each(selves), -np.inf, 0),
        (total(selves), problem.counts[0], problem.counts[-1]),
        (total(np.arange(len(rows), width)), limits.outliers, limits.outliers),
    ]
    matrix = sparse.vstack([part for part, _, _ in rules], format="csr")
    lower = np.concatenate([np.full(part.shape[0], low, float) for part, low, _ in rules])
    upper = np.concatenate([np.full(part.shape[0], high, float) for part, _, high in rules])
    # Once the exemplars are whole numbers, so is the best assignment.
    is_exemplar = np.isin(np.arange(width), selves)
    is_required = is_exemplar & np.append(problem.roles.required[rows], np.zeros(n, dtype=bool))
    size = float(np.abs(search.best.paid).sum()) or 1.0
    scale = tolerance.solver_scale(size, search.tolerance)
    objective = scale * np.append(costs, np.zeros(n))
    with highs.proof(settings) as allowed:
        effort = allowed or highs.Effort(nodes=BRIEF_NODES, searches=False)
        solution = highs.solve(objective, (matrix, lower, upper), is_exemplar, is_required, effort)
    if solution.values is not None:
        exemplars = columns[selves][solution.values[selves] > 0.5]
        search.admit(exemplars)
        if (problem.place_of[exemplars] >= 0).all():
            search.attempt(exemplars)
    # The best answer survived, so "no solution" could only come from rounding.
    return (solution.bound - tolerance.SOLVER_ERROR) / scale if solution.bound < np.inf else -np.inf
