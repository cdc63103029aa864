"""The best single exemplar, which needs no search."""

import math

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.assignment import member_scores
from apcli.similarity.rows.source import BLOCK_CELLS, Similarity
from apcli.solvers.medoids import tolerance


def best_single(executor: Executor, preferences: Floats) -> int:
    """The item with the highest column sum.

    Sums that differ by less than their rounding, as they do if one term is a filler, are compared
    exactly.
    """
    source, n = executor.source, len(preferences)
    scores = member_scores(executor, np.zeros(n, dtype=np.int64), preferences)
    best = int(scores.argmax())
    if not np.isfinite(scores[best]):
        return best
    terms = _terms(source, preferences, np.array([best]))[0]
    sizes = np.abs(terms)
    close = np.flatnonzero(scores >= scores[best] - 4 * tolerance.rounding(n) * sizes.sum())
    least_gain = tolerance.SERVICE_SHARE * sizes.min(where=sizes > 0, initial=sizes.max())
    width = max(1, BLOCK_CELLS // n)
    for start in range(0, len(close), width):
        items = close[start : start + width]
        for item, theirs in zip(items, _terms(source, preferences, items), strict=True):
            differ = theirs != terms
            if math.fsum(np.append(theirs[differ], -terms[differ])) > least_gain:
                best, terms = int(item), theirs
    return best


def _terms(source: Similarity, preferences: Floats, items: Ints) -> Floats:
    """(items, n): what each row adds to the value, with that item as the only exemplar."""
    terms = source.take(np.arange(source.n), items).T
    terms[np.arange(len(items)), items] = preferences[items]
    return terms
