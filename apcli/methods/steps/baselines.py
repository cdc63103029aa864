"""The two methods that Dueck's thesis sets against affinity propagation, from random starts."""

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Floats, Ints
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.assignment import assign, best_members
from apcli.solvers.medoids.facility.search import Search

#: As for vertex substitution in Dueck's thesis.
RESTARTS = 20


def vertex_substitution(search: Search, starts: list[Ints]) -> Ints:
    """Swap exemplars for other items while that helps."""
    monitor = search.facility.executor.monitor
    monitor.stage("swapping from random starts", len(starts))
    for start in starts:
        search.attempt(start)
        monitor.advance()
        if deadline.has_passed():
            break
    return search.exemplars


def k_medoids(executor: Executor, starts: list[Ints], preferences: Floats) -> Ints:
    """Assign items and move exemplars within their clusters, in turn, while that helps."""
    executor.monitor.stage("alternating from random starts", len(starts))
    best, best_value = starts[0], -np.inf
    for start in starts:
        assignment, value = assign(executor, start), -np.inf
        while assignment.dpsim > value:
            exemplars, value = assignment.exemplars, assignment.dpsim
            if value > best_value:
                best, best_value = exemplars, value
            assignment = assign(executor, best_members(executor, assignment.nearest, preferences))
        executor.monitor.advance()
        if deadline.has_passed():
            break
    return best
