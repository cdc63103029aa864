"""How well each cluster is found again in another clustering of the same items."""

import numpy as np

from apcli.base.arrays import Floats, Ints

#: Hennig's thresholds. Above the first a cluster is stable, and under the second it is no pattern.
STABLE, UNSTABLE = 0.75, 0.6


def best_matches(labels: Ints, others: Ints, count: int) -> tuple[Floats, Ints]:
    """For each of `count` clusters: its highest Jaccard index with another, and which that is.

    A cluster with no item here has NaN and -1.
    """
    names, numbers, other_sizes = np.unique(others, return_inverse=True, return_counts=True)
    pairs, shared = np.unique(labels * len(names) + numbers, return_counts=True)
    ours, theirs = np.divmod(pairs, len(names))
    indices = shared / (np.bincount(labels)[ours] + other_sizes[theirs] - shared)
    order = np.lexsort((-indices, ours))
    best = order[np.unique(ours[order], return_index=True)[1]]
    jaccards, matches = np.full(count, np.nan), np.full(count, -1)
    jaccards[ours[best]] = indices[best]
    matches[ours[best]] = names[theirs[best]]
    return jaccards, matches
