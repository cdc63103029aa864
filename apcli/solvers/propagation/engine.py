"""What the driver needs of an engine, and what an engine needs of a shard's messages."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, Protocol, TypeVar

from apcli.base.arrays import Floats, Ints
from apcli.similarity.parallel.executor import Shard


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

    own: Floats  # s(k,k) + a(k,k); +inf once k is certain to be an exemplar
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
