"""What one call of the library runs within: its resources, its monitor and its executors."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import TypeVar

from apcli.base import machine, native
from apcli.base.monitor import Monitor, Recorder
from apcli.base.settings import Resources
from apcli.similarity.parallel.executor import Executor, ThreadExecutor, shard_count
from apcli.similarity.passes.arrangement import Arrangement, arrange, is_worth_arranging
from apcli.similarity.passes.copies import Copies
from apcli.similarity.rows.source import Similarity

T = TypeVar("T")


class Job:
    """Gives each source one executor, so that later runs find the rows that earlier ones read."""

    def __init__(
        self, monitor: Recorder, on_dask: Callable[[Similarity], Executor] | None = None
    ) -> None:
        self.monitor = monitor
        self._on_dask = on_dask
        self._executors: dict[tuple[Similarity, bool], Executor] = {}
        self._arrangements: dict[Similarity, Arrangement] = {}
        self._copies: dict[Similarity, Copies | None] = {}

    def executor(self, source: Similarity) -> Executor:
        """The executor for work that can go to other machines."""
        if self._on_dask is None:
            return self._threads(source)
        if (source, True) not in self._executors:
            self._executors[source, True] = self._on_dask(source)
        return self._executors[source, True]

    def local(self, source: Similarity, step: str) -> Executor:
        """The executor for a step that needs all its data in this process."""
        if self._on_dask is not None:
            self.monitor.note(f"{step} runs on this machine, not on the Dask workers")
        return self._threads(source)

    def arrangement(self, source: Similarity) -> Arrangement | None:
        """The source in the order in which messages are quickest, if that is another one."""
        if source not in self._arrangements and is_worth_arranging(source):
            self._arrangements[source] = arrange(self.executor(source))
        return self._arrangements.get(source)

    def copies(self, source: Similarity) -> Copies | None:
        """The source's exact copies, if they are so many that solvers should pass them over."""
        if source not in self._copies:
            self._copies[source] = Copies.of(source)
        return self._copies[source]

    def drop_lists(self, source: Similarity) -> None:
        """Free what earlier runs hold for a source. Its executors stay in use."""
        self._release_derived(source)
        for (its_source, _), executor in self._executors.items():
            if its_source is source:
                executor.drop_held()

    def release(self, source: Similarity) -> None:
        """Close the executors of a source that the caller made, and that nobody else reads."""
        self._release_derived(source)
        for key in [key for key in self._executors if key[0] is source]:
            self._executors.pop(key).close()

    def close(self) -> None:
        while self._executors:
            self._executors.popitem()[1].close()

    def _release_derived(self, source: Similarity) -> None:
        if arrangement := self._arrangements.pop(source, None):
            self.release(arrangement.source)
        if copies := self._copies.pop(source, None):
            self.release(copies.source)
            self.release(copies.distinct)

    def _threads(self, source: Similarity) -> Executor:
        if (source, False) not in self._executors:
            # Asking takes longer than a small group's whole job.
            threads = machine.threads() if shard_count(source.n) > 1 else 1
            self._executors[source, False] = ThreadExecutor(source, threads, self.monitor)
        return self._executors[source, False]


def perform(
    work: Callable[[Job], T],
    resources: Resources | None = None,
    listener: Monitor | None = None,
    warnings: Iterable[str] = (),
) -> T:
    """Do some work within the given resources, and free them afterwards."""
    resources = resources or Resources()
    monitor = Recorder(listener, warnings)
    with ExitStack() as stack:
        stack.enter_context(machine.apply(resources))
        stack.enter_context(native.announcing(monitor))

        def attempt(on_dask: Callable[[Similarity], Executor] | None = None) -> T:
            job = Job(monitor, on_dask)
            try:
                return work(job)
            finally:
                job.close()

        if resources.workers or resources.scheduler:
            from apcli.similarity.parallel.cluster import on_cluster

            return on_cluster(attempt, resources, monitor)
        return attempt()
