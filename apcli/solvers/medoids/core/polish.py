"""When a core is used, and polishing on one."""

import numpy as np

from apcli.base import native
from apcli.base.arrays import spread
from apcli.similarity.passes.assignment import Assignment
from apcli.similarity.rows.meaning import filler_size
from apcli.similarity.rows.source import Similarity
from apcli.solvers.medoids.core.generation import ColumnGeneration
from apcli.solvers.medoids.core.search import CoreSearch, room_for
from apcli.solvers.medoids.facility.problem import listed_pairs

#: Lists of up to this many pairs are quick, and their double precision can prove more.
FEW_LISTED = 4e6
#: A listed pair costs about as much as this many cells of a core.
LISTED_COST = 4


def suits(source: Similarity, count: int, bounded: bool) -> bool:
    """Whether a core costs less than lists. This depends on the problem alone."""
    listed = listed_pairs(source, count)
    if source.sparse or listed <= FEW_LISTED or not native.available():
        return False
    # Lists take a pass over all pairs, which only a bound needs otherwise.
    list_cost = LISTED_COST * listed if bounded else source.pairs() / LISTED_COST
    if room_for(count, source.n) * source.n > list_cost:
        return False
    values = source.take(spread(source.n, 32), spread(source.n, 1024))
    missing = int(np.count_nonzero(values == -np.inf)) - len(values)  # less the self pairs
    return missing <= 0 and filler_size(values) == np.inf


def polish_on_core(search: CoreSearch, bounded: bool) -> tuple[Assignment, float | None]:
    """The best answer found, and how much better any could be."""
    if not bounded:
        search.widen()  # with a bound, its passes find the missing candidates
        return search.best_assignment(), None
    generation = ColumnGeneration(search)
    assignment, pricing = generation.run()
    gap = pricing.gap(search.worths(assignment))
    return assignment, gap if gap > generation.negligible(assignment) else 0.0
