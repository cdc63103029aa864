"""What the driver needs of an engine, and what an engine needs of a shard's messages."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.similarity.parallel.executor import Shard


class Engine(Protocol):
    """Passes the messages of one run."""

    #: Each row's best similarity to a candidate.
    tops: Floats

    def lower(self, amounts: Floats) -> None:
        """Lower the preferences, before the first step."""

    def step(self) -> Floats:
        """One iteration. Returns a number for each item, which is positive for exemplars."""


#: How far below the top a column can be and still matter to a row, in steps of a factor of two.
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


class ShardMessages(ABC):
    """The messages between one shard's rows and the candidates (None for all the items)."""

    #: Each row's best similarity, known after `restart`.
    tops: Floats

    def __init__(self, shard: Shard, candidates: Ints | None) -> None:
        self.shard = shard
        self.candidates = candidates

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """The memory that is held, and that the next run reuses."""

    @abstractmethod
    def restart(self, preferences: Floats, damping: float) -> None:
        """Set the messages to zero."""

    @abstractmethod
    def sweep(self, broadcast: Broadcast) -> tuple[Floats, Floats]:
        """Apply the last availabilities, and update the responsibilities.

        Returns their positive part summed by column, and each row's best s(i,k) + a(i,k) over
        k != i. A row with one option adds +inf to that option's column.
        """
