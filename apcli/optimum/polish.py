"""`--polish` and `--exact`."""

from dataclasses import dataclass

from apcli.arrays import Ints
from apcli.optimum.bound import least_cost, tighten
from apcli.optimum.search import Search
from apcli.settings import Polishing

#: Up to this many items, whether missing links allow K clusters is always settled exactly.
ALWAYS_SETTLED = 300


@dataclass(frozen=True)
class Polished:
    exemplars: Ints
    #: How much better an answer could be, at most. 0 means that this one is optimal.
    gap: float
    #: Whether it is proven that no answer can serve every item.
    impossible: bool


def polish(search: Search, settings: Polishing) -> Polished:
    facility = search.facility
    facility.crew.monitor.stage("polishing")
    search.attempt(search.exemplars)
    relaxed = tighten(search)

    def gap(bound: float) -> float:
        left = search.cost - least_cost(bound, facility.grain(), search.tolerance)
        return left if left > search.tolerance else 0.0

    left = gap(relaxed.cost)
    if left and (
        settings.exact or (search.answer.unserved and len(facility.tops) <= ALWAYS_SETTLED)
    ):
        from apcli.optimum.exact import prove

        left = gap(prove(search, relaxed, settings.time_limit))
        if left and settings.time_limit:
            facility.crew.monitor.warn(
                f"no proof within --time-limit {settings.time_limit:g}; this is the best "
                f"answer found"
            )
    # Going unserved costs twice the dearest full service, so half of it is out of any answer's
    # reach.
    beyond = search.cost - left > search.answer.cost + facility.costs.outside.max() / 2
    return Polished(search.exemplars, left, bool(search.answer.unserved and (beyond or not left)))
