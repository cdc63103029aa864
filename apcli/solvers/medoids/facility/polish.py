"""Polishing on lists: swaps, then a Lagrangian bound, then HiGHS if a gap is left.

The answer never gets worse, and the gap that is returned is always proven.
"""

from dataclasses import dataclass

from apcli.base.arrays import Ints
from apcli.base.settings import Polishing
from apcli.solvers.medoids.facility.exact import prove, try_briefly
from apcli.solvers.medoids.facility.search import Search
from apcli.solvers.medoids.facility.tightening import tighten

#: Up to this many items, whether missing links allow K clusters is always settled exactly.
ALWAYS_SETTLED = 300


@dataclass(frozen=True)
class BoundedExemplars:
    exemplars: Ints
    #: How much better an answer could be, at most. 0 means that this one is optimal.
    gap: float
    #: Whether it is proven that no answer can serve every item.
    impossible: bool


def polish(search: Search, settings: Polishing) -> BoundedExemplars:
    facility = search.facility
    facility.executor.monitor.stage("polishing")
    search.attempt(search.exemplars)
    relaxed = tighten(search)
    left = search.gap(relaxed.cost, facility.grain())
    if left and (
        settings.exact or (search.score.unserved and len(facility.tops) <= ALWAYS_SETTLED)
    ):
        left = search.gap(prove(search, relaxed, settings.time_limit), facility.grain())
        if left and settings.exact:
            limit = settings.time_limit
            within = f"--time-limit {limit:g}" if limit else "the precision of these numbers"
            facility.executor.monitor.warn(
                f"no proof within {within}; this is the best answer found"
            )
    elif left and settings.bound and not search.score.unserved:
        left = search.gap(max(try_briefly(search, relaxed), relaxed.cost), facility.grain())
    # Going unserved costs twice the dearest full service,
    # so half of it is out of any answer's reach.
    beyond = search.cost - left > search.score.cost + facility.costs.outside.max() / 2
    return BoundedExemplars(
        search.exemplars, left, bool(search.score.unserved and (beyond or not left))
    )
