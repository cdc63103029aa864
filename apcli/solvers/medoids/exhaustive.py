"""The best exemplars by trying every choice: of one exemplar, or among very few items."""

import functools
import itertools
import math

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.assignment import member_scores
from apcli.similarity.rows.meaning import filler_size
from apcli.similarity.rows.source import BLOCK_CELLS, Similarity
from apcli.solvers.medoids import tolerance

#: Every subset is tried only if that reads no more than this many similarities.
MOST_READ = 5e6


def best_single(executor: Executor, preferences: Floats) -> int:
    """The item with the highest column sum.

    Sums that differ by less than their rounding, as they do if one term is a filler, are compared
    exactly.
    """
    source, n = executor.source, len(preferences)
    scores = member_scores(executor, np.zeros(n, dtype=np.int64), preferences)
    best = int(scores.argmax())
    if scores[best] == -np.inf:  # none that is allowed serves every item
        return int(preferences.argmax())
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


def best_subset(source: Similarity, count: int) -> Ints | None:
    """None if there are too many subsets, or if missing links or fillers would spoil the sums."""
    n = source.n
    if n * count > MOST_READ or math.comb(n, count) * n * count > MOST_READ:
        return None
    values = source.take(np.arange(n))
    np.fill_diagonal(values, 0)
    if not np.isfinite(values).all() or filler_size(values) < np.inf:
        return None
    subsets = _subsets(n, count)
    best = values.T[subsets].max(axis=1)
    np.put_along_axis(best, subsets, 0, axis=1)  # an exemplar joins no other
    chosen: Ints = subsets[best.sum(axis=1).argmax()].copy()
    return chosen


@functools.lru_cache(maxsize=32)
def _subsets(n: int, count: int) -> Ints:
    return np.array(list(itertools.combinations(range(n), count)))
