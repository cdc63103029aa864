"""The fewest exemplars within a threshold, where the links are too many to keep.

Rows are added to `DecidingRows` until their cover reaches every item. Then one exemplar fewer is
tried, again and again. Every answer has been checked against all the items, and every bound comes
from some of the rows, so both hold for the whole.
"""

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Ints
from apcli.base.monitor import Monitor
from apcli.similarity.passes.assignment import StrandedError
from apcli.similarity.passes.linking import LinkFinder, Service
from apcli.solvers.covering.deciding import DecidingRows
from apcli.solvers.covering.least import find_least_cover
from apcli.solvers.highs import Effort
from apcli.solvers.roles import Roles

#: What a search may visit in one round: this many entries for each link, and this many in all.
VISITS_EACH, MOST_VISITS = 100, 5e7
#: The same for each attempt at one exemplar fewer, once all the items are covered.
LAST_VISITS_EACH, MOST_LAST_VISITS = 5000, 4e8


def cover_from_rows(
    finder: LinkFinder, roles: Roles, floor: float, proof: Effort | None
) -> tuple[Ints, int]:
    """The exemplars, and a proven lower bound on their number."""
    deciding = DecidingRows(finder, roles, floor)
    deciding.add(np.zeros(1, dtype=np.int64))
    finder.executor.monitor.stage("finding the items that decide the cover")
    best = _first_cover(deciding)
    least = _bound(deciding, None)
    finder.executor.monitor.stage("searching for fewer representatives")
    while len(best.exemplars) > least and not deadline.has_passed():
        visits = min(LAST_VISITS_EACH * len(deciding.values), MOST_LAST_VISITS)
        fewer = deciding.find_cover(floor, len(best.exemplars) - 1, visits)
        if fewer is None:
            verdict = deciding.settle(floor, len(best.exemplars) - 1, proof)
            if verdict.is_impossible:
                return best.exemplars, len(best.exemplars)
            if verdict.cover is None:
                return best.exemplars, max(least, _bound(deciding, None))
            fewer = verdict.cover
        best = fewer
    return best.exemplars, least


def least_count(
    finder: LinkFinder, roles: Roles, floor: float, rows: Ints, proof: Effort | None
) -> int:
    """A lower bound on the exemplars that a threshold takes, from the rows that decided it."""
    deciding = DecidingRows(finder, roles, floor)
    deciding.add(rows)
    return _bound(deciding, proof)


def _first_cover(deciding: DecidingRows) -> Service:
    """In each round, mend the last cover for the new rows, and shrink it for a while."""
    while True:
        search, lines = deciding.search_at(deciding.floor)
        if search is None:
            raise StrandedError(int(deciding.rows[lines].min()))
        search.shrink(0, min(VISITS_EACH * len(deciding.values), MOST_VISITS))
        deciding.remember(search, lines)
        deciding.start = search.best
        service = deciding.check(search.best)
        missed = int(np.count_nonzero(service.similarities < deciding.floor))
        deciding.finder.executor.monitor.advance(1, f"{missed} items still outside")
        if not missed:
            return service
        deciding.add_missed(service, deciding.floor)


def _bound(deciding: DecidingRows, proof: Effort | None) -> int:
    """The exemplars that these rows are proven to need, with those that are kept."""
    problem, _ = deciding.problem(deciding.floor)
    assert problem is not None
    return find_least_cover(problem, Monitor(), proof, at_length=False).least + len(deciding.kept)
