"""The closing steps of `--no-singletons`."""

import numpy as np

from apcli.base import limits
from apcli.base.arrays import Floats, Ints
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.assignment import Assignment, best_members


def without_singletons(
    executor: Executor, assignment: Assignment, preferences: Floats
) -> Assignment:
    """Give up exemplars that stand alone, wherever they can join another cluster."""
    tried = preferences == np.inf
    while True:
        sizes = np.bincount(assignment.nearest, minlength=len(preferences))
        alone = np.flatnonzero((sizes == 1) & ~tried)
        if not len(alone):
            return assignment
        tried[alone[0]] = True
        others = assignment.exemplars[assignment.exemplars != alone[0]]
        links = executor.source.take(alone[:1], others)[0]
        if (links > -np.inf).any():
            nearest = assignment.nearest.copy()
            values = assignment.similarities.copy()
            nearest[alone[0]], values[alone[0]] = others[links.argmax()], links.max()
            assignment = Assignment(others, nearest, values)


def with_company(executor: Executor, assignment: Assignment) -> Assignment:
    """As many clusters, with a member in each wherever the links allow it."""
    if np.bincount(assignment.nearest)[assignment.exemplars].min() > 1:
        return assignment
    n = len(assignment.nearest)
    limits.require(48 * n * len(assignment.exemplars), "--no-singletons", "Ask for a smaller --K")
    best = _matched(executor, assignment.exemplars)
    while True:
        moved = _matched(executor, best_members(executor, best.nearest, np.zeros(n)))
        if _merit(moved) <= _merit(best):
            return best
        best = moved


def _merit(assignment: Assignment) -> tuple[int, float]:
    return int(np.count_nonzero(np.bincount(assignment.nearest) > 1)), assignment.dpsim


def _matched(executor: Executor, exemplars: Ints) -> Assignment:
    """The best assignment in which each exemplar has a member.

    One item is matched to each, at the least regret. The others go to their nearest.
    """
    from scipy.optimize import linear_sum_assignment

    n = executor.source.n
    members = np.setdiff1d(np.arange(n), exemplars)
    values = executor.source.take(members, exemplars)
    regrets = values.max(axis=1, keepdims=True) - values
    linked = values > -np.inf
    regrets[~linked] = 2 * len(exemplars) * regrets.max(where=linked, initial=0) + 1
    rows, columns = linear_sum_assignment(regrets)
    choices = values.argmax(axis=1)
    possible = linked[rows, columns]
    choices[rows[possible]] = columns[possible]
    nearest, similarities = np.arange(n), np.full(n, np.nan)
    nearest[members] = exemplars[choices]
    similarities[members] = values[np.arange(len(members)), choices]
    return Assignment(exemplars, nearest, similarities)
