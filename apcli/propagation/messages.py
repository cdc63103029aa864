"""The part of an iteration that is a vector of length n, and is the same for both engines."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from apcli.arrays import Floats, Ints
from apcli.parallel.executor import Executor, Shard

DEPTHS = np.append(2.0 ** np.arange(-63, 64), np.inf)


class Broadcast(NamedTuple):
    """All that a row needs to know about the others."""

    own: Floats  # s(k,k) + a(k,k); +inf once k is certain to be an exemplar
    c: Floats  # r(k,k) + the sum over i != k of max(0, r(i,k))
    base: Floats  # a(i,k) for every i whose r(i,k) has never been positive
    plain_base: Floats  # the same where c <= 0, and +inf elsewhere
    top_base: float
    #: For each of `DEPTHS`: the sum, over the iterations so far, of the largest rise in
    #: max(base, -depth). Columns far below the top can rise a lot, and matter to no row.
    drifts: Floats


def damp(old: Floats, new: Floats, damping: float) -> None:
    """old <- damping * old + (1 - damping) * new, in place, using up `new`."""
    if damping == 0:  # 0 * inf is NaN
        old[...] = new
    else:
        old *= damping
        new *= 1 - damping
        old += new


class Messages:
    """The self messages, and the exchange with the shards, which hold all the other messages.

    `rows_type(shard, candidates)` keeps a shard's messages. Its `restart(preferences, damping)`
    zeroes them, after which `tops` has each row's best similarity.

    Its `sweep(broadcast)` applies the last availabilities and updates the
    responsibilities; it returns their positive part summed by column, and each row's best
    s(i,k) + a(i,k) over k != i. A row with one option adds +inf to that option's column.
    """

    def __init__(
        self,
        executor: Executor,
        rows_type: Callable[[Shard, Ints | None], Any],
        preferences: Floats,
        candidates: Ints | None,
        damping: float,
    ) -> None:
        n = len(preferences)
        self.executor, self.preferences, self.damping = executor, preferences, damping
        self.candidates = slice(None) if candidates is None else candidates
        self.r_self, self.a_self, self.base = np.zeros(n), np.zeros(n), np.zeros(n)
        self.drifts = np.zeros(len(DEPTHS))
        self.c = np.full(n, np.inf)  # makes the first availabilities zero
        executor.monitor.stage("reading rows", n)
        #: Each row's best similarity to a candidate.
        self.tops = np.concatenate(
            executor.each(_restart, rows_type, preferences, candidates, damping)
        )

    def lower(self, amounts: Floats) -> None:
        """Lower the preferences, before the first step."""
        self.preferences = self.preferences - amounts

    def step(self) -> Floats:
        """One iteration. Returns a(k,k) + r(k,k), which is positive for exemplars."""
        p = self.preferences
        base = self.base[self.candidates].copy()
        plain = np.where(self.c > 0, np.inf, self.base)
        top = float(base.max())
        broadcast = Broadcast(p + self.a_self, self.c, self.base, plain, top, self.drifts)
        support, best_links = self.executor.total(_sweep, broadcast)
        best_link = np.where(p > -np.inf, np.concatenate(best_links), 0)
        damp(self.r_self, p - best_link, self.damping)
        self.c = self.r_self + support
        damp(self.a_self, support, self.damping)
        damp(self.base, np.minimum(self.c, 0), self.damping)
        self.drifts += _largest_rises(base, self.base[self.candidates])
        return self.a_self + self.r_self


class Rearranged:
    """Messages between items that stand in another order, seen in the user's."""

    def __init__(self, messages: Messages, order: Ints) -> None:
        self._messages, self._order, self._places = messages, order, np.argsort(order)
        self.tops = messages.tops[self._places]

    def lower(self, amounts: Floats) -> None:
        self._messages.lower(amounts[self._order])

    def step(self) -> Floats:
        return self._messages.step()[self._places]


def _largest_rises(old: Floats, new: Floats) -> Floats:
    """For each depth, at least the largest rise among the values that are now above -depth."""
    risen = np.flatnonzero(new > old)
    # A value of size m 2^e, with m from 1/2 to 1, is above the depths from 2^e on.
    exponents = np.frexp(np.minimum(new[risen], -DEPTHS[0] / 2))[1]
    rises = np.zeros(len(DEPTHS))
    np.maximum.at(rises, np.minimum(exponents + 63, len(DEPTHS) - 1), new[risen] - old[risen])
    return np.minimum(np.maximum.accumulate(rises), DEPTHS)


def _restart(
    shard: Shard, rows_type: Any, preferences: Floats, candidates: Ints | None, damping: float
) -> Floats:
    kept = shard.state
    if not isinstance(kept, rows_type) or not np.array_equal(kept.candidates, candidates):  # type: ignore[arg-type]
        kept = shard.state = None  # free the old pairs before taking new ones
        shard.state = rows_type(shard, candidates)
    shard.state.restart(preferences, damping)
    return shard.state.tops


def _sweep(shard: Shard, broadcast: Broadcast) -> tuple[Floats, Floats]:
    return shard.state.sweep(broadcast)
