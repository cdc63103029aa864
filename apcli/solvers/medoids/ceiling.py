"""The plainest bound: no answer beats every item having its own best."""

import math

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Floats
from apcli.similarity.passes.assignment import Assignment
from apcli.similarity.rows.source import Similarity
from apcli.solvers.roles import Roles

#: The first rows that are looked at. Each further batch is twice the last.
FIRST_ROWS = 16


def capped_gap(
    gap: float | None,
    source: Similarity,
    preferences: Floats,
    answer: Assignment,
    is_count_fixed: bool,
) -> float | None:
    """The smaller of a gap and the distance to that bound.

    Where values tie, the Lagrangian bound can stall above it. The members' shortfalls mostly pass
    the gap within a few rows, and then the rest are not read.
    """
    if not gap:
        return gap
    tops = np.full(source.n, -np.inf)
    start, shortfall = 0, 0.0
    while start < source.n:
        rows = np.arange(start, min(2 * start + FIRST_ROWS, source.n))
        for block in source.blocks(rows):
            if deadline.has_passed():
                return gap
            tops[block.rows] = block.values.max(axis=1, initial=-np.inf)
        shortfall += float(np.nansum(tops[rows] - answer.similarities[rows]))
        if shortfall >= gap:
            return gap
        start += len(rows)
    # What an item gains by being an exemplar. A required or unlinked one is one in any answer.
    is_free = ~Roles.of(preferences).required & (tops > -np.inf)
    gains = preferences[is_free] - tops[is_free]
    chosen = np.sort(gains[np.isnan(answer.similarities[is_free])])
    best = np.sort(gains)[len(gains) - len(chosen) :] if is_count_fixed else gains[gains > 0]
    return min(gap, shortfall + max(math.fsum([*best, *-chosen]), 0.0))
