"""What one call of the library runs within: its limits, its monitor and its crews."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import TypeVar

from apcli import limits, native
from apcli.monitor import Monitor, Recorder
from apcli.parallel.crew import Crew, Threads
from apcli.passes.arrangement import Arrangement, arrange, is_worth_arranging
from apcli.rows.source import Similarity
from apcli.settings import Resources

T = TypeVar("T")


class Job:
    """Gives each source one crew, so that later runs find the rows that earlier ones read."""

    def __init__(self, monitor: Recorder, hire: Callable[[Similarity], Crew] | None = None) -> None:
        self.monitor = monitor
        self._hire = hire
        self._crews: dict[tuple[Similarity, bool], Crew] = {}
        self._arrangements: dict[Similarity, Arrangement] = {}

    def crew(self, source: Similarity) -> Crew:
        """The crew for work that can go to other machines."""
        if self._hire is None:
            return self._threads(source)
        if (source, True) not in self._crews:
            self._crews[source, True] = self._hire(source)
        return self._crews[source, True]

    def local(self, source: Similarity, step: str) -> Crew:
        """The crew for a step that needs all its data in this process."""
        if self._hire is not None:
            self.monitor.note(f"{step} runs on this machine, not on the Dask workers")
        return self._threads(source)

    def arrangement(self, source: Similarity) -> Arrangement | None:
        """The source in the order in which messages are quickest, if that is another one."""
        if source not in self._arrangements and is_worth_arranging(source):
            self._arrangements[source] = arrange(self.crew(source))
        return self._arrangements.get(source)

    def release(self, source: Similarity) -> None:
        """Free what is held for a source that will not be read again."""
        if arrangement := self._arrangements.pop(source, None):
            self.release(arrangement.source)
        for key in [key for key in self._crews if key[0] is source]:
            self._crews.pop(key).close()

    def close(self) -> None:
        while self._crews:
            self._crews.popitem()[1].close()

    def _threads(self, source: Similarity) -> Crew:
        if (source, False) not in self._crews:
            self._crews[source, False] = Threads(source, limits.threads(), self.monitor)
        return self._crews[source, False]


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
        stack.enter_context(limits.applied(resources))
        stack.enter_context(native.announcing(monitor))

        def attempt(hire: Callable[[Similarity], Crew] | None = None) -> T:
            job = Job(monitor, hire)
            try:
                return work(job)
            finally:
                job.close()

        if resources.workers or resources.scheduler:
            from apcli.parallel.cluster import on_cluster

            return on_cluster(attempt, resources, monitor)
        return attempt()
