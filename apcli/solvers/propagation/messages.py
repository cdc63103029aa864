"""The part of an iteration that is a vector of length n, and is the same for both engines."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.similarity.parallel.executor import Executor, Shard, ThreadExecutor
from apcli.solvers.roles import Roles


class Engine(Protocol):
    """Passes the messages of one run."""

    #: Each row's best similarity to a candidate.
    tops: Floats

    def lower(self, amounts: Floats) -> None:
        """Lower the preferences, before the first iteration."""

    def evidences(self) -> Iterator[Floats]:
        """After each iteration, a(k,k) + r(k,k), as `affinity_propagation.pass_messages` gives."""


class Broadcast(NamedTuple):
    """All that a row needs to know about the others."""

    #: s(k,k) + a(k,k), for this machine's rows only. It is +inf once k is sure to be an exemplar.
    own: Floats
    #: r(k,k) + k's support, so that a(i,k) = min(0, c(k) - max(0, r(i,k))).
    c: Floats


#: What an engine's rows are sent: the `Broadcast`, or more that is made from it.
Sent = TypeVar("Sent")


class ShardMessages(ABC, Generic[Sent]):
    """The messages between one shard's rows and the candidates (None for all the items)."""

    #: Each row's best similarity, known after `restart`.
    tops: Floats

    def __init__(self, shard: Shard, candidates: Ints | None) -> None:
        self.shard = shard
        self.candidates = candidates

    @staticmethod
    @abstractmethod
    def sender(n: int, candidates: Ints | None, damping: float) -> Callable[[Broadcast], Sent]:
        """For one run: makes what all the shards are sent in an iteration."""

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """The memory that is held, and that the next run reuses."""

    @abstractmethod
    def restart(self, preferences: Floats, damping: float) -> None:
        """Set the messages to zero."""

    @abstractmethod
    def sweep(self, broadcast: Sent) -> tuple[Floats, Floats]:
        """Apply the last availabilities, and update the responsibilities.

        The availabilities need sums over all the shards. So they are applied at the start of the
        next iteration, and each pair is visited once in an iteration, and not twice.

        Returns their positive part summed by column, and each row's best s(i,k) + a(i,k) over
        k != i. A row with one option adds +inf to that option's column.
        """


def damp(old: Floats, new: Floats, damping: float) -> None:
    """old <- damping * old + (1 - damping) * new, in place, using up `new`."""
    if damping == 0:  # 0 * inf is NaN
        old[...] = new
    else:
        old *= damping
        new *= 1 - damping
        old += new


class Messages:
    """Drives the machines, which hold all the messages. Only the evidence comes back from them."""

    def __init__(
        self,
        executor: Executor,
        rows_type: type[ShardMessages[Any]],
        preferences: Floats,
        candidates: Ints | None,
        damping: float,
    ) -> None:
        self.executor = executor
        self.preferences = preferences
        self._settings = rows_type, candidates, damping
        executor.monitor.stage("reading rows", len(preferences))
        #: Each row's best similarity to a candidate.
        self.tops = np.concatenate(
            executor.each(_restart, rows_type, preferences, candidates, damping)
        )

    def lower(self, amounts: Floats) -> None:
        """Lower the preferences, before the first iteration."""
        self.preferences = self.preferences - amounts

    def evidences(self) -> Iterator[Floats]:
        self.executor.each_machine(_start, self.preferences, *self._settings)
        while True:
            self.executor.each_machine(_sweep_shards)
            yield np.concatenate(self.executor.each_machine(_update_own))


class OwnMessages:
    """r(k,k) and a(k,k), for the items whose rows one machine holds."""

    def __init__(
        self, preferences: Floats, sender: Callable[[Broadcast], object], damping: float
    ) -> None:
        self.preferences = preferences
        self.sender = sender
        self.damping = damping
        self.r_self, self.a_self, self.best_links = np.zeros((3, len(preferences)))


def _start(
    machine: ThreadExecutor,
    preferences: Floats,
    rows_type: type[ShardMessages[Any]],
    candidates: Ints | None,
    damping: float,
) -> None:
    sender = rows_type.sender(len(preferences), candidates, damping)
    ours = preferences[machine.exchange.owned]
    machine.state = OwnMessages(ours, sender, damping)
    machine.exchange.post_values(np.full(len(ours), np.inf))  # makes the first availabilities zero


def _sweep_shards(machine: ThreadExecutor) -> None:
    """The first half of an iteration: from every column's c, to these rows' support for each."""
    own, exchange = machine.state, machine.exchange
    assert isinstance(own, OwnMessages)
    broadcast = Broadcast(own=np.zeros(machine.source.n), c=exchange.all_values())
    broadcast.own[exchange.owned] = own.preferences + own.a_self
    supports, best_links = machine.partial_sums(_sweep, own.sender(broadcast))
    own.best_links = np.where(Roles.of(own.preferences).allowed, np.concatenate(best_links), 0)
    exchange.post_sums(supports)


def _update_own(machine: ThreadExecutor) -> Floats:
    """The second half: from all rows' support for these items, to their c and their evidence."""
    own, support = machine.state, machine.exchange.own_sums()
    assert isinstance(own, OwnMessages)
    damp(own.r_self, own.preferences - own.best_links, own.damping)
    damp(own.a_self, support.copy(), own.damping)
    machine.exchange.post_values(own.r_self + support)
    return own.a_self + own.r_self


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
