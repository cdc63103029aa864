"""The bound for every candidate, from passes that store nothing.

Give each row a level v(i), and let

    gain(k) = p(k) - v(k) + the sum over i != k of max(0, s(i,k) - v(i)).

No answer is worth more than the sum of the levels plus the largest total of gains that a set of
exemplars can have. This is the bound of `facility/bound.py`, in similarities.
"""

from typing import NamedTuple

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Floats, Ints
from apcli.base.deadline import Deadline, OutOfTimeError
from apcli.similarity.parallel.executor import Executor, Shard
from apcli.solvers.medoids import tolerance
from apcli.solvers.roles import Roles

#: Progress is shown, and Ctrl-C is checked for, after this many pairs; a time limit, after these.
BATCH_PAIRS, TIMED_BATCH_PAIRS = 1 << 28, 1 << 24
#: Batches are multiples of this, so that they fill whole tiles of the estimating kernel.
LEAST_BATCH = 384
#: A time limit does not stop a pass over this share of the columns, or less. Such a pass is the
#: short last step of a bound, and without it the long pass before it would be wasted.
FEW_COLUMNS = 0.05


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

    With `rough` they are approximate, and never too low. Raises `OutOfTimeError`.
    """
    end = deadline.current()
    sums, are_whole = executor.total(_excess, columns, levels, rough, end)
    if not all(are_whole):
        end.was_reached = True
        raise OutOfTimeError
    items = slice(None) if columns is None else columns
    own = np.where(Roles.of(preferences).required, 0, preferences)[items] - levels[items]
    error = tolerance.rounding(len(levels))
    return sums * (1 + error) + own * (1 + error * np.sign(own))


def _excess(
    shard: Shard, columns: Ints | None, levels: Floats, rough: bool, end: Deadline
) -> tuple[Floats, bool]:
    width = shard.source.n if columns is None else len(columns)
    totals = np.zeros(width)
    pairs = BATCH_PAIRS if end.at == np.inf else TIMED_BATCH_PAIRS
    for rows in shard.batches(max(1, pairs // width // LEAST_BATCH) * LEAST_BATCH):
        if width > FEW_COLUMNS * shard.source.n and end.is_within(0):
            return totals, False
        totals += shard.source.excess(rows, columns, levels[rows], rough)
    return totals, True
