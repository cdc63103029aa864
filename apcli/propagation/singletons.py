"""The closing steps of `--no-singletons`."""

import numpy as np

from apcli import limits
from apcli.arrays import Floats, Ints
from apcli.parallel.crew import Crew
from apcli.passes.assignment import Assignment, best_members


def without_singletons(crew: Crew, found: Assignment, preferences: Floats) -> Assignment:
    """Give up exemplars that stand alone, wherever they can join another cluster."""
    tried = preferences == np.inf
    while True:
        sizes = np.bincount(found.nearest, minlength=len(preferences))
        alone = np.flatnonzero((sizes == 1) & ~tried)
        if not len(alone):
            return found
        tried[alone[0]] = True
        others = found.exemplars[found.exemplars != alone[0]]
        links = crew.source.take(alone[:1], others)[0]
        if (links > -np.inf).any():
            nearest, values = found.nearest.copy(), found.similarities.copy()
            nearest[alone[0]], values[alone[0]] = others[links.argmax()], links.max()
            found = Assignment(others, nearest, values)


def with_company(crew: Crew, found: Assignment) -> Assignment:
    """As many clusters, with a member in each wherever the links allow it."""
    if np.bincount(found.nearest)[found.exemplars].min() > 1:
        return found
    n = len(found.nearest)
    limits.require(48 * n * len(found.exemplars), "--no-singletons", "Ask for a smaller --K")
    best = _matched(crew, found.exemplars)
    while True:
        moved = _matched(crew, best_members(crew, best.nearest, np.zeros(n)))
        if _merit(moved) <= _merit(best):
            return best
        best = moved


def _merit(found: Assignment) -> tuple[int, float]:
    return int(np.count_nonzero(np.bincount(found.nearest) > 1)), found.dpsim


def _matched(crew: Crew, exemplars: Ints) -> Assignment:
    """The best assignment in which each exemplar has a member: one is matched to it, at least
    regret, and the other items go to their nearest.
    """
    from scipy.optimize import linear_sum_assignment

    n = crew.source.n
    members = np.setdiff1d(np.arange(n), exemplars)
    values = crew.source.take(members, exemplars)
    regrets = values.max(axis=1, keepdims=True) - values
    linked = values > -np.inf
    regrets[~linked] = 2 * len(exemplars) * regrets.max(where=linked, initial=0) + 1
    rows, columns = linear_sum_assignment(regrets)
    choices, possible = values.argmax(axis=1), linked[rows, columns]
    choices[rows[possible]] = columns[possible]
    nearest, similarities = np.arange(n), np.full(n, np.nan)
    nearest[members] = exemplars[choices]
    similarities[members] = values[np.arange(len(members)), choices]
    return Assignment(exemplars, nearest, similarities)
