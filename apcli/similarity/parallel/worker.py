"""A Dask worker's side: the same threads as on one machine, over a share of the shards."""

import asyncio
import ctypes
import functools
import threading
import weakref
from collections.abc import Mapping, Sequence
from concurrent.futures import wait
from typing import Any

from apcli.base import machine
from apcli.base.arrays import Floats
from apcli.base.monitor import Monitor
from apcli.base.settings import Resources
from apcli.similarity.parallel.executor import ThreadExecutor
from apcli.similarity.rows.source import Similarity
from apcli.similarity.rows.stopping import AbandonedError

_actors: "weakref.WeakValueDictionary[str, ShardActor]" = weakref.WeakValueDictionary()
#: While another worker is waited for, this is how often the job is checked to be still wanted.
CHECK_SECONDS = 0.5


class LostWorkerError(Exception):
    """Its argument is the worker's address."""


class ShardActor(Monitor):
    """A Dask actor, so its lists are never spilled or moved, and go when its client does."""

    def __init__(self, token: str) -> None:
        self.executor: ThreadExecutor | None = None
        self.token = token
        self.units = 0
        _actors[token] = self

    def start(
        self, source: Similarity, numbers: Sequence[int], resources: Resources, others: list[str]
    ) -> None:
        """`others` are the addresses of the job's other workers."""
        from distributed import get_worker

        self.resources = resources
        _reuse_freed_memory()
        counter = weakref.proxy(self)  # no cycle, so that memory is freed at once
        self.executor = ThreadExecutor(source, resources.threads or 1, counter, numbers)
        get_worker().handlers["apcli_read"] = _read
        abandoned = self.executor.abandoned
        self.executor.exchange.fetch = functools.partial(_fetch, self.token, others, abandoned)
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


def _fetch(
    token: str, others: list[str], abandoned: threading.Event, name: str, start: int, stop: int
) -> list[Mapping[Any, Floats]]:
    """Over Dask's own connections between workers."""
    from distributed import get_worker

    worker = get_worker()

    async def fetch_from(address: str) -> Mapping[Any, Floats]:
        try:
            posted = await worker.rpc(address).apcli_read(token=token, part=(name, start, stop))
        except OSError:
            posted = None
        if posted is None:
            raise LostWorkerError(address)
        return dict(zip(posted["keys"], posted["vectors"], strict=True))

    loop = worker.loop.asyncio_loop
    replies = [asyncio.run_coroutine_threadsafe(fetch_from(address), loop) for address in others]
    try:
        while wait(replies, CHECK_SECONDS).not_done:
            if abandoned.is_set():
                raise AbandonedError
        return [reply.result() for reply in replies]
    finally:
        for reply in replies:
            reply.cancel()


def _read(token: str, part: tuple[str, int, int]) -> dict[str, object] | None:
    """The other side of that. None if this worker was started afresh, and has lost the job."""
    from distributed.protocol import to_serialize

    actor = _actors.get(token)
    if actor is None or actor.executor is None:
        return None
    posted = actor.executor.exchange.read(*part)
    return {"keys": list(posted), "vectors": list(map(to_serialize, posted.values()))}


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
    """This frees the lists too, since the traceback of a failed call can keep the actor alive."""
    if (actor := _actors.get(token)) and actor.executor:
        actor.executor.close()
