"""Row shards, and the threads that work on them.

The shards depend on n alone, and their sums are added in a fixed tree, so no result depends on how
many threads or machines there are.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Protocol, TypeVar, TypeVarTuple

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Floats, Ints
from apcli.base.monitor import Monitor
from apcli.similarity.parallel.exchange import Exchange, Partials, SumTree
from apcli.similarity.rows.brackets import BracketCounts
from apcli.similarity.rows.source import BLOCK_CELLS, Block, Need, Similarity
from apcli.similarity.rows.stopping import AbandonedError, watching

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")
#: The arrays of a block's size that working on one takes.
TEMPORARIES = 4
ALLOW_MORE = "Allow more memory, or keep fewer pairs with --neighbors"


def shard_count(n: int) -> int:
    """A power of two. Each shard costs a vector of length n per iteration, so there are few."""
    if n < 512:
        return 1
    wanted = max(4, min(n // 2048, 32), min(n // 4096, 256))
    return 1 << (wanted.bit_length() - 1)


def shard_rows(n: int, first: int, stop: int) -> Ints:
    """The rows of a run of shards."""
    count = shard_count(n)
    return np.arange(n * first // count, n * stop // count)


class ShardState(Protocol):
    """What an engine keeps about a shard's rows."""

    @property
    def nbytes(self) -> int: ...


class Shard:
    """Consecutive rows, and what an engine keeps about them between iterations."""

    def __init__(self, executor: "ThreadExecutor", number: int) -> None:
        self.source = executor.source
        self.number = number
        self.rows = shard_rows(self.source.n, number, number + 1)
        self.state: ShardState | None = None
        self._abandoned = executor.abandoned
        self._monitor = executor.monitor
        self._threads = executor.helpers + 1

    def blocks(
        self,
        columns: Ints | None = None,
        rows: Ints | None = None,
        cells: int = BLOCK_CELLS,
        counted: bool = True,
    ) -> Iterator[Block]:
        """The source's blocks for this shard, counted as progress and open to interruption."""
        blocks = self.source.blocks(*self._named(rows, columns), cells)
        return self._watched(blocks, counted)

    def sifted(
        self,
        need: Need | None,
        columns: Ints | None = None,
        rows: Ints | None = None,
        counts: BracketCounts | None = None,
        counted: bool = True,
    ) -> Iterator[Block]:
        """The same, but perhaps without the pairs that are not needed."""
        blocks = self.source.sifted(*self._named(rows, columns), need, counts)
        return self._watched(blocks, counted)

    def batches(self, height: int) -> Iterator[Ints]:
        """The shard's rows, some at a time, counted as progress and open to interruption."""
        for start in range(0, len(self.rows), height):
            if self._abandoned.is_set():
                raise AbandonedError
            yield (rows := self.rows[start : start + height])
            self._monitor.advance(len(rows))

    def _named(self, rows: Ints | None, columns: Ints | None) -> tuple[Ints, Ints | None]:
        """The rows and columns as a source takes them, even if they are slices with a step."""
        rows = self.rows if rows is None else np.ascontiguousarray(rows)
        return rows, None if columns is None else np.ascontiguousarray(columns)

    def _watched(self, blocks: Iterator[Block], counted: bool) -> Iterator[Block]:
        for block in blocks:
            if self._abandoned.is_set():
                raise AbandonedError
            machine.require(
                self._threads * TEMPORARIES * block.values.nbytes, "the next rows", ALLOW_MORE
            )
            yield block
            if counted:
                self._monitor.advance(len(block.rows))


def _held(shard: Shard) -> int:
    return 0 if shard.state is None else shard.state.nbytes


def _drop_state(shard: Shard) -> None:
    shard.state = None


class Executor(ABC):
    """Whoever holds the shards of one source. Tasks are module-level functions of a shard."""

    source: Similarity
    monitor: Monitor
    remote = False

    @abstractmethod
    def each(self, task: Callable[[Shard, *Arguments], T], *arguments: *Arguments) -> list[T]:
        """Every shard's answer, in row order."""

    @abstractmethod
    def partial_sums(
        self, task: Callable[[Shard, *Arguments], tuple[Floats, T]], *arguments: *Arguments
    ) -> tuple[Partials, list[T]]:
        """As `total`, with the sums taken as far as this executor's shards allow."""

    @abstractmethod
    def each_machine(
        self, task: Callable[["ThreadExecutor", *Arguments], T], *arguments: *Arguments
    ) -> list[T]:
        """The answer of each machine that holds shards, in row order."""

    @abstractmethod
    def close(self) -> None:
        """Stop working, and free the shards."""

    def held(self) -> int:
        """The bytes that the shards keep from an earlier run, and that the next one reuses."""
        return sum(self.each(_held))

    def drop_held(self) -> None:
        self.each(_drop_state)

    def total(
        self, task: Callable[[Shard, *Arguments], tuple[Floats, T]], *arguments: *Arguments
    ) -> tuple[Floats, list[T]]:
        """For a task that gives a vector and an answer: the vectors' sum, and the answers."""
        partials, answers = self.partial_sums(task, *arguments)
        (vector,) = partials.values()
        return vector, answers


class ThreadExecutor(Executor):
    """Shards in this process: all of them, or one Dask worker's share."""

    def __init__(
        self, source: Similarity, threads: int, monitor: Monitor, numbers: Sequence[int] = ()
    ) -> None:
        self.source = source
        self.monitor = monitor
        self.abandoned = threading.Event()
        numbers = numbers or range(shard_count(source.n))
        self.helpers = min(threads, len(numbers)) - 1
        self.shards = [Shard(self, number) for number in numbers]
        owned = shard_rows(source.n, numbers[0], numbers[-1] + 1)
        self.exchange = Exchange(slice(int(owned[0]), int(owned[-1]) + 1))
        #: What an engine keeps for all of these shards together.
        self.state: object = None
        self._pool = ThreadPoolExecutor(max(1, self.helpers))

    def each(self, task: Callable[[Shard, *Arguments], T], *arguments: *Arguments) -> list[T]:
        answers: dict[int, T] = {}
        waiting = list(enumerate(self.shards))[::-1]
        failures: list[BaseException] = []

        def work() -> None:
            try:
                while not self.abandoned.is_set():
                    try:
                        position, shard = waiting.pop()
                    except IndexError:
                        return
                    with watching(self.abandoned):
                        answers[position] = task(shard, *arguments)
            except BaseException as error:
                failures.append(error)
                self.abandoned.set()

        helpers = [self._pool.submit(work) for _ in range(self.helpers)]
        work()
        wait(helpers)
        if self.abandoned.is_set():
            raise failures[0] if failures else AbandonedError
        return [answers[position] for position in range(len(self.shards))]

    def partial_sums(
        self, task: Callable[[Shard, *Arguments], tuple[Floats, T]], *arguments: *Arguments
    ) -> tuple[Partials, list[T]]:
        tree = SumTree()

        def summed(shard: Shard) -> T:
            vector, answer = task(shard, *arguments)
            tree.add(0, shard.number, vector)
            return answer

        answers = self.each(summed)
        return tree.partials, answers

    def each_machine(
        self, task: Callable[["ThreadExecutor", *Arguments], T], *arguments: *Arguments
    ) -> list[T]:
        return [task(self, *arguments)]

    def close(self) -> None:
        self.abandoned.set()
        self._pool.shutdown(wait=False)
        for shard in self.shards:
            shard.state = None  # it points back at its shard, and would wait for the collector
        self.shards = []
