"""The noise that breaks ties between exemplars: far above rounding, far below what matters."""

import numpy as np

from apcli.base.arrays import Floats, Ints, spread
from apcli.similarity.rows.source import Similarity

#: The usual size, as a share of the typical gap between similarities.
OF_GAP = 1e-10
#: The most, as a share of what an item gives up by being an exemplar. Far pairs can make the
#: typical gap as large as they like, but have no say in this.
OF_OPENING_COST = 1e-8
#: The least, as a share of the numbers that it is added to.
OF_SIZE = 1e-13


def noise(
    source: Similarity, preferences: Floats, tops: Floats, candidates: Ints | None, seed: int
) -> Floats:
    """How much to lower each preference by. `tops` has each row's best similarity."""
    finite = np.where(np.isfinite(preferences), preferences, 0)
    tops = np.where(tops > -np.inf, tops, finite)
    gap, middle = _typical(source, candidates)
    usual = OF_GAP * gap + OF_SIZE * (np.abs(finite) + abs(middle))
    rounding = OF_SIZE * (np.abs(finite) + np.abs(tops))
    opening_costs = np.abs(tops - finite)
    tied = np.flatnonzero((opening_costs <= rounding) & np.isfinite(preferences))
    opening_costs[tied] = _next_steps(source, tied, tops - rounding, candidates)
    sizes = np.minimum(usual, OF_OPENING_COST * opening_costs + rounding)
    return np.random.default_rng(seed).random(source.n) * sizes


def _typical(source: Similarity, candidates: Ints | None) -> tuple[float, float]:
    """The median gap below the best similarity, and the median similarity, in a few rows."""
    sample = np.sort(source.sample(spread(source.n, 8), candidates))
    if not len(sample):
        return 1.0, 0.0
    gaps = sample[-1] - sample[sample < sample[-1]]
    gap = gaps[len(gaps) // 2] if len(gaps) else abs(sample[0]) or 1.0
    return float(gap), float(sample[len(sample) // 2])


def _next_steps(source: Similarity, rows: Ints, levels: Floats, candidates: Ints | None) -> Floats:
    """How far below its level each row's next similarity is: what a tied row gives up."""
    steps = np.full(source.n, np.inf)
    for block in source.blocks(rows, candidates):
        level = levels[block.rows]
        below = block.values.max(axis=1, where=block.values < level[:, None], initial=-np.inf)
        steps[block.rows] = level - below
    return steps[rows]
