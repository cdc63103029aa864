"""The part of an iteration that is a vector of length n, and is the same for both engines."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.similarity.parallel.executor import Executor, Shard
from apcli.solvers.propagation.engine import Broadcast, ShardMessages
from apcli.solvers.roles import Roles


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
        rows_type: type[ShardMessages[Any]],
        preferences: Floats,
        candidates: Ints | None,
        damping: float,
    ) -> None:
        n = len(preferences)
        self.executor = executor
        self.preferences = preferences
        self.damping = damping
        self._sender = rows_type.sender(n, candidates, damping)
        self.r_self = np.zeros(n)
        self.a_self = np.zeros(n)
        self.c = np.full(n, np.inf)  # makes the first availabilities zero
        executor.monitor.stage("reading rows", n)
        #: Each row's best similarity to a candidate.
        self.tops = np.concatenate(
            executor.each(_restart, rows_type, preferences, candidates, damping)
        )

    def lower(self, amounts: Floats) -> None:
        """Lower the preferences, before the first iteration."""
        self.preferences = self.preferences - amounts

    def evidences(self) -> Iterator[Floats]:
        p = self.preferences
        is_allowed = Roles.of_preferences(p).allowed
        while True:
            sent = self._sender(Broadcast(own=p + self.a_self, c=self.c))
            support, best_links = self.executor.total(_sweep, sent)
            best_link = np.where(is_allowed, np.concatenate(best_links), 0)
            damp(self.r_self, p - best_link, self.damping)
            damp(self.a_self, support.copy(), self.damping)
            self.c = self.r_self + support
            yield self.a_self + self.r_self


class Rearranged:
    """Messages between items that stand in another order, seen in the user's."""

    def __init__(self, messages: Messages, order: Ints) -> None:
        self._messages = messages
        self._order = order
        self._places = np.argsort(order)
        self.tops = messages.tops[self._places]

    def lower(self, amounts: Floats) -> None:
        self._messages.lower(amounts[self._order])

    def evidences(self) -> Iterator[Floats]:
        return (evidence[self._places] for evidence in self._messages.evidences())


def _restart(
    shard: Shard,
    rows_type: type[ShardMessages[Any]],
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


def _sweep(shard: Shard, broadcast: object) -> tuple[Floats, Floats]:
    assert isinstance(shard.state, ShardMessages)
    return shard.state.sweep(broadcast)
