"""The part of an iteration that is a vector of length n, and is the same for both engines."""

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.similarity.parallel.executor import Executor, Shard
from apcli.similarity.passes.copies import Copies
from apcli.solvers.propagation.engine import DEPTHS, Broadcast, Engine, ShardMessages


def damp(old: Floats, new: Floats, damping: float) -> None:
    """old <- damping * old + (1 - damping) * new, in place, using up `new`."""
    if damping == 0:  # 0 * inf is NaN
        old[...] = new
    else:
        old *= damping
        new *= 1 - damping
        old += new


class Messages:
    """The self messages, and the exchange with the shards, which hold all the others."""

    def __init__(
        self,
        executor: Executor,
        rows_type: type[ShardMessages],
        preferences: Floats,
        candidates: Ints | None,
        damping: float,
    ) -> None:
        n = len(preferences)
        self.executor = executor
        self.preferences = preferences
        self.damping = damping
        self.candidates = slice(None) if candidates is None else candidates
        self.r_self = np.zeros(n)
        self.a_self = np.zeros(n)
        self.base = np.zeros(n)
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
        broadcast = Broadcast(
            own=p + self.a_self,
            c=self.c,
            base=self.base,
            plain_base=plain,
            top_base=top,
            drifts=self.drifts,
        )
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
        self._messages = messages
        self._order = order
        self._places = np.argsort(order)
        self.tops = messages.tops[self._places]

    def lower(self, amounts: Floats) -> None:
        self._messages.lower(amounts[self._order])

    def step(self) -> Floats:
        return self._messages.step()[self._places]


class FirstCopies:
    """Messages between the sets of copies, seen as between all the items."""

    def __init__(self, engine: Engine, copies: Copies, candidates: Ints | None) -> None:
        self._stand_ins = copies.stand_ins(candidates)
        self._engine = engine
        self._copies = copies
        tops = engine.tops / copies.weights
        tops = np.where(copies.is_shared, np.maximum(tops, copies.own), tops)
        self.tops = tops[copies.places] * copies.item_weights

    def lower(self, amounts: Floats) -> None:
        for_each_unit = (amounts / self._copies.item_weights)[self._stand_ins]
        self._engine.lower(for_each_unit * self._copies.weights)

    def step(self) -> Floats:
        evidence = np.full(len(self._copies.places), -np.inf)
        evidence[self._stand_ins] = self._engine.step()
        return evidence


def _largest_rises(old: Floats, new: Floats) -> Floats:
    """For each depth, at least the largest rise among the values that are now above -depth."""
    risen = np.flatnonzero(new > old)
    # A value of size m 2^e, with m from 1/2 to 1, is above the depths from 2^e on.
    exponents = np.frexp(np.minimum(new[risen], -DEPTHS[0] / 2))[1]
    rises = np.zeros(len(DEPTHS))
    np.maximum.at(rises, np.minimum(exponents + 63, len(DEPTHS) - 1), new[risen] - old[risen])
    return np.minimum(np.maximum.accumulate(rises), DEPTHS)


def _restart(
    shard: Shard,
    rows_type: type[ShardMessages],
    preferences: Floats,
    candidates: Ints | None,
    damping: float,
) -> Floats:
    if not (isinstance(shard.state, rows_type) and _are_same(shard.state.candidates, candidates)):
        shard.state = None  # free the old pairs before taking new ones
        shard.state = rows_type(shard, candidates)
    shard.state.restart(preferences, damping)
    return shard.state.tops


def _are_same(ours: Ints | None, theirs: Ints | None) -> bool:
    if ours is None or theirs is None:
        return ours is theirs
    return np.array_equal(ours, theirs)


def _sweep(shard: Shard, broadcast: Broadcast) -> tuple[Floats, Floats]:
    assert isinstance(shard.state, ShardMessages)
    return shard.state.sweep(broadcast)
