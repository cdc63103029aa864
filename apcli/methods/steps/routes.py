"""Which solver chooses the exemplars. It follows from the input and the options alone.

So the same command gives the same answer, whatever the memory, the threads or the clock. There is
one exception: a core is too slow without machine code, so lists take its place where there is none.
"""

from enum import Enum

import numpy as np

from apcli.base import native
from apcli.base.arrays import spread
from apcli.base.settings import Iteration, Polishing
from apcli.base.settings.checks import changed
from apcli.base.settings.tasks import Target
from apcli.methods.steps.k_problem import KProblem
from apcli.similarity.rows.meaning import filler_size
from apcli.similarity.rows.source import Similarity
from apcli.solvers.medoids.core.search import room_for
from apcli.solvers.medoids.facility.problem import bytes_needed, listed_pairs

#: Up to this many items, swaps are as good a start for a group as messages, and far quicker.
SMALL_GROUP = 300
#: Lists of up to this many pairs are quick, and their double precision can prove more.
FEW_LISTED = 4e6
#: A listed pair costs about as much as this many cells of a core.
LISTED_COST = 4
#: The items from which the size of the largest cluster is guessed.
SAMPLED = 1024
#: Longer lists than this are not made just to guess the first preference.
MOST_BYTES_FOR_A_GUESS = 4e9
#: Under limits, lists are for at least this many items, and this many clusters for each of a
#: cluster's items.
LEAST_LISTED_ITEMS, CLUSTERS_PER_MEMBER = 500, 4


class Route(Enum):
    """Each value is the reason for taking the route."""

    WITHIN_LIMITS = "limits on the clusters have a search of their own"
    ONLY_CHOICE = "only one set of this size is allowed"
    BEST_SINGLE = "one exemplar is found by trying each"
    TRY_ALL = "in a tiny group, trying every set is far quicker than a bound"
    SMALL_GROUP = "in a small group, swaps are as good a start as messages"
    CORE = "few clusters of many items are found sooner by swaps"
    SWAP = "--algorithm swap was given"
    ALTERNATE = "--algorithm alternate was given"
    AP_FROM_SWAPS = "swaps give a good first guess at the preference"
    AP_FROM_MEDIAN = "swaps would need too much memory just to guess the preference"


def route_for(
    problem: KProblem,
    iteration: Iteration,
    polishing: Polishing,
    ruled_out: Route | None = None,
) -> Route:
    """A route is `ruled_out` once it has given up, as a core does on meeting missing links."""
    source, roles, is_polished = problem.dataset.source, problem.roles, polishing.wanted(True)
    if problem.limits:
        return Route.WITHIN_LIMITS
    if problem.count in (np.count_nonzero(roles.required), np.count_nonzero(roles.allowed)):
        return Route.ONLY_CHOICE
    if _is_quick_group(problem, iteration, polishing):
        if problem.is_plain and ruled_out is not Route.TRY_ALL:
            return Route.TRY_ALL
        if problem.count > 1:
            return Route.SMALL_GROUP
    if problem.count == 1:
        return Route.BEST_SINGLE
    needs_messages = iteration.details or iteration.variant or not is_polished
    may_take_core = not needs_messages and ruled_out is not Route.CORE
    if may_take_core and suits_core(source, problem.count, polishing.bound):
        return Route.CORE
    if problem.target.algorithm != "ap":
        return Route.SWAP if problem.target.algorithm == "swap" else Route.ALTERNATE
    if is_polished or bytes_needed(source, problem.count) <= MOST_BYTES_FOR_A_GUESS:
        return Route.AP_FROM_SWAPS
    return Route.AP_FROM_MEDIAN


def _is_quick_group(problem: KProblem, iteration: Iteration, polishing: Polishing) -> bool:
    """There may be thousands of groups, so a small one passes no messages unless it is told to."""
    target = problem.target
    wants_no_way = target.algorithm == "ap" and not options_for_runs(target, iteration)
    is_small = problem.is_group and problem.dataset.n <= SMALL_GROUP
    return is_small and wants_no_way and polishing.wanted(True)


def options_for_runs(target: Target, iteration: Iteration) -> list[str]:
    """The settings that were given, and that only affinity propagation heeds."""
    given = changed(iteration, "damping", "convits", "maxits", "minits", "nonoise", "engine")
    return given + changed(iteration, "update", "details") + changed(target, "prc", "bimaxit")


def idle_options(route: Route, target: Target) -> list[str]:
    """Those for the random starts that were given, and that this route does not use."""
    if route in (Route.SWAP, Route.ALTERNATE):
        return []
    idle = [] if route is Route.CORE else changed(target, "restarts")
    swaps_anyway = route in (Route.CORE, Route.WITHIN_LIMITS) and target.algorithm == "swap"
    return idle if swaps_anyway else changed(target, "algorithm") + idle


def suits_core(source: Similarity, count: int, is_bounded: bool) -> bool:
    """Whether a core costs less than lists. This depends on the problem alone."""
    if source.sparse:
        return False

    def is_cheaper_than(listed: float) -> bool:
        # Lists take a pass over all pairs, which only a bound needs otherwise.
        list_cost = LISTED_COST * listed if is_bounded else source.pairs() / LISTED_COST
        return listed > FEW_LISTED and room_for(count, source.n) * source.n <= list_cost

    if not is_cheaper_than(listed_pairs(source, count)):
        # Each member of one huge cluster lists all the others, however many clusters there are.
        could_matter = source.n >= 4 * SAMPLED and is_cheaper_than(source.pairs())
        if not (could_matter and is_cheaper_than(_largest_cluster(source, count) ** 2)):
            return False
    if not native.available():
        return False
    values = source.take(spread(source.n, 32), spread(source.n, 1024))
    missing = int(np.count_nonzero(values == -np.inf)) - len(values)  # less the self pairs
    return missing <= 0 and filler_size(values) == np.inf


def suits_lists_within_limits(n: int, count: int) -> bool:
    """An item's list grows with the size of a cluster, and a core with the number of clusters."""
    return n >= LEAST_LISTED_ITEMS and count >= CLUSTERS_PER_MEMBER * n / count


def _largest_cluster(source: Similarity, count: int) -> float:
    """A guess at its size, from exemplars that are drawn among a sample as in k-means++."""
    generator = np.random.default_rng(0)
    sample = np.sort(generator.choice(source.n, SAMPLED, replace=False))
    values = source.take(sample, sample)
    tops = values.max(axis=1)
    np.fill_diagonal(values, tops)
    if not np.isfinite(values).all():
        return 0.0
    exemplars = [0]
    shortfalls = tops - values[:, 0]
    while len(exemplars) < min(count, SAMPLED // 4) and shortfalls.any():
        exemplars.append(generator.choice(SAMPLED, p=shortfalls / shortfalls.sum()))
        np.minimum(shortfalls, tops - values[:, exemplars[-1]], out=shortfalls)
    sizes = np.bincount(values[:, exemplars].argmax(axis=1))
    return float(sizes.max()) * source.n / SAMPLED
