"""The bound for every candidate, from passes that store nothing.

Give each row a level v(i), and let

    gain(k) = p(k) - v(k) + the sum over i != k of max(0, s(i,k) - v(i)).

No answer is worth more than the sum of the levels plus the largest total of gains that a set of
exemplars can have. This is the bound of `facility/bound.py`, in similarities.
"""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.similarity.parallel.executor import Executor, Shard
from apcli.solvers.medoids import tolerance
from apcli.solvers.roles import Roles

#: Progress is shown, and Ctrl-C is checked for, after this many pairs.
BATCH_PAIRS = 1 << 28
#: Batches are multiples of this, so that they fill whole tiles of the estimating kernel.
LEAST_BATCH = 384


class Pricing(NamedTuple):
    levels: Floats
    #: Never too low. They are -inf for items that may not be exemplars.
    gains: Floats
    chosen: Ints

    def gap(self, worths: Floats) -> float:
        """How far the bound is above an answer to which each item adds this much."""
        terms = np.append(self.levels - worths, self.gains[self.chosen])
        return float(terms.sum() + tolerance.rounding(0) * np.abs(terms).sum())


def gains_of(
    executor: Executor, preferences: Floats, levels: Floats, columns: Ints | None, rough: bool
) -> Floats:
    """Of these ascending columns, or of all.

    With `rough` they are approximate, and never too low.
    """
    sums, _ = executor.total(_excess, columns, levels, rough)
    items = slice(None) if columns is None else columns
    own = np.where(Roles.of(preferences).required, 0, preferences)[items] - levels[items]
    error = tolerance.rounding(len(levels))
    return sums * (1 + error) + own * (1 + error * np.sign(own))


def _excess(shard: Shard, columns: Ints | None, levels: Floats, rough: bool) -> tuple[Floats, None]:
    width = shard.source.n if columns is None else len(columns)
    totals = np.zeros(width)
    for rows in shard.batches(max(1, BATCH_PAIRS // width // LEAST_BATCH) * LEAST_BATCH):
        totals += shard.source.excess(rows, columns, levels[rows], rough)
    return totals, None
