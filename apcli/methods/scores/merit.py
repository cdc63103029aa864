"""The rule by which K is chosen, and the Ks that stand out by it."""

import math
from collections.abc import Sequence

import numpy as np

from apcli.base.arrays import Floats

MOST_LEVELS = 3
#: A level's merit is at most this far below the best, and this far above the dip before it.
MOST_SHORTFALL, LEAST_RISE = 0.25, 0.02
#: Ks that are closer than this ratio are one level.
LEAST_RATIO = 1.4


def merit(silhouette: float | None, modularity: float) -> float:
    """High for separate clusters that keep neighbours together.

    The silhouette alone is often far off.
    """
    return -math.inf if silhouette is None else silhouette + modularity


def levels(counts: Sequence[int], merits: Floats) -> list[int]:
    """The best K, and the next peaks of merit that are other answers than it. They ascend."""
    best, *others = np.argsort(-merits, kind="stable").tolist()
    chosen = [counts[best]]
    for place in others:
        count = counts[place]
        is_apart = all(
            abs(count - other) > 1 and max(count, other) >= LEAST_RATIO * min(count, other)
            for other in chosen
        )
        is_high = merits[place] > merits[best] - MOST_SHORTFALL
        if is_apart and is_high and _rise(merits, place) >= LEAST_RISE:
            chosen.append(count)
    return sorted(chosen[:MOST_LEVELS])


def _rise(merits: Floats, place: int) -> float:
    """A peak's prominence: how far one must descend from it, on the way to any higher one."""
    dips = []
    for side in (merits[place::-1], merits[place:]):
        higher = np.flatnonzero(side > merits[place])
        if len(higher):
            dips.append(side[: higher[0]].min())
    return float(merits[place] - max(dips, default=-np.inf))
