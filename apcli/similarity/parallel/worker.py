"""A Dask worker's side: the same threads as on one machine, over a share of the shards."""

import ctypes
import weakref
from collections.abc import Sequence

from apcli.base import machine
from apcli.base.monitor import Monitor
from apcli.base.settings import Resources
from apcli.similarity.parallel.executor import ThreadExecutor
from apcli.similarity.rows.source import Similarity

_actors: "weakref.WeakValueDictionary[str, ShardActor]" = weakref.WeakValueDictionary()


class ShardActor(Monitor):
    """A Dask actor, so its lists are never spilled or moved, and go when its client does."""

    def __init__(self, token: str) -> None:
        self.executor: ThreadExecutor | None = None
        self.units = 0
        _actors[token] = self

    def start(self, source: Similarity, numbers: Sequence[int], resources: Resources) -> None:
        self.resources = resources
        _reuse_freed_memory()
        counter = weakref.proxy(self)  # no cycle, so that memory is freed at once
        self.executor = ThreadExecutor(source, resources.threads or 1, counter, numbers)
        next(
            source.blocks(self.executor.shards[0].rows[:1]), None
        )  # can the file be seen from here?

    def work(self, method: str, task: object, arguments: Sequence[object]) -> object:
        with machine.apply(self.resources):
            return getattr(self.executor, method)(task, *arguments)

    def advance(self, units: int = 1, status: str = "") -> None:
        self.units += units

    def __del__(self) -> None:
        if self.executor is not None:
            self.executor.close()


def _reuse_freed_memory() -> None:
    """Under Dask, glibc returns every freed array, so each block would be faulted in anew."""
    trim_threshold, mmap_threshold = -1, -3
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(mmap_threshold, 32 << 20)
        mallopt(trim_threshold, 64 << 20)


# A busy actor takes no calls, so these reach it from the side.


def progress(token: str) -> int:
    """The units done since this was last asked."""
    actor = _actors.get(token)
    units = actor.units if actor else 0
    if actor:
        actor.units -= units
    return units


def abandon(token: str) -> None:
    if (actor := _actors.get(token)) and actor.executor:
        actor.executor.abandoned.set()
