"""The Lagrangian relaxation's own choice of exemplars, for lists and for a core alike.

Once each row has a price, the candidates no longer compete for rows. Each has a gain of its own, so
the best set is that of the highest gains.
"""

import numpy as np

from apcli.base.arrays import Flags, Floats, Ints


def choose(gains: Floats, locked: Flags, count: int | None) -> Ints:
    """The set with the largest total: of `count`, or of all that gain. It is never empty."""
    gains = np.where(locked, np.inf, gains)
    return highest(gains, count or max(1, int(np.count_nonzero(gains > 0))))


def highest(values: Floats, count: int) -> Ints:
    """The places of this many of the highest values, ascending. Of equals, the first.

    Which of equals `argpartition` takes depends on the processor, and a sort is slower.
    """
    if count >= len(values):
        return np.arange(len(values))
    last = np.partition(values, -count)[-count]
    is_taken = values > last
    is_taken[np.flatnonzero(values == last)[: count - np.count_nonzero(is_taken)]] = True
    return np.flatnonzero(is_taken)


def in_turns(ranked: Ints, clusters: Ints) -> Ints:
    """These candidates reordered: the best of each cluster, then the second best, and so on.

    The highest gains overall would be near-copies of one item.
    """
    by_cluster = np.argsort(clusters, kind="stable")
    firsts = np.searchsorted(clusters[by_cluster], clusters[by_cluster])
    turns = np.empty(len(ranked), dtype=np.int64)
    turns[by_cluster] = np.arange(len(ranked)) - firsts
    return ranked[np.argsort(turns, kind="stable")]
