"""The client's side of running on Dask. Only this and `worker` import it."""

import asyncio
import contextlib
import importlib.metadata
import json
import logging
import sysconfig
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Floats
from apcli.base.errors import ApcliError, DataError, UsageError, message_of
from apcli.base.monitor import Monitor, Recorder, counted
from apcli.base.settings import Resources
from apcli.base.version import __version__
from apcli.similarity.parallel import worker
from apcli.similarity.parallel.exchange import Partials, SumTree
from apcli.similarity.parallel.executor import (
    Arguments,
    Executor,
    Shard,
    ThreadExecutor,
    shard_count,
    shard_rows,
)
from apcli.similarity.parallel.worker import LostWorkerError
from apcli.similarity.rows.source import Similarity

if TYPE_CHECKING:
    from distributed import Client, Future, LocalCluster

T = TypeVar("T")

CONNECT_SECONDS = 10
#: How long to wait for a first worker: they may be in a batch queue.
WORKER_SECONDS = 20
MOST_RESTARTS = 5
#: Dask pauses a worker at 80% of its memory limit, and kills it at 95%.
WORKERS_SHARE = 0.78
#: For the client and a local cluster, which have no dashboard to feed.
CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}


def on_cluster(
    attempt: Callable[[Callable[[Similarity], Executor]], T],
    resources: Resources,
    monitor: Recorder,
) -> T:
    """Run a job with its executors on Dask. If a worker is lost, start again without it."""
    with _client(resources) as client:
        lost: set[str] = set()
        while True:
            workers = _workers(client, lost, resources)
            monitor.note(f"running on {counted(len(workers), 'Dask worker')}")
            try:
                return attempt(lambda source: DaskExecutor(source, client, workers, monitor))  # noqa: B023
            except LostWorkerError as error:
                lost.add(str(error))
                if len(lost) > MOST_RESTARTS:
                    raise DataError(
                        f"gave up after losing {len(lost)} Dask workers. See their logs; "
                        "they may need more memory"
                    ) from None
                # Not kept in the result, which is the same as if nothing had happened.
                monitor.listener.warn(f"lost the Dask worker {error}; starting again without it")


@contextlib.contextmanager
def _client(resources: Resources) -> Iterator["Client"]:
    try:
        import dask
        import distributed
    except ImportError:
        raise UsageError(
            "--workers and --scheduler need Dask. Install apcli with its dask extra: "
            "pip install 'apcli[dask]', or pip install '.[dask]' in a checkout"
        ) from None
    with contextlib.ExitStack() as stack:
        # Dask logs a traceback for every lost connection; what matters is reported here.
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="distributed")
        stack.enter_context(
            dask.config.set(CONFIG | {"distributed.comm.timeouts.connect": CONNECT_SECONDS})
        )
        address = resources.scheduler or ""
        if resources.workers:
            address = stack.enter_context(_local_cluster(resources)).scheduler_address
        elif Path(address).is_file():
            address = _address_in(Path(address))
        elif ":" not in address:
            raise DataError(
                f"--scheduler {address} is neither a file nor an address such as tcp://HOST:8786"
            )
        try:
            with ThreadPoolExecutor(1) as pool:  # the caller may have an event loop running
                pool.submit(
                    asyncio.run, asyncio.wait_for(_greet(address), CONNECT_SECONDS)
                ).result()
            client = distributed.Client(address, timeout=CONNECT_SECONDS, direct_to_workers=True)
        except Exception as error:
            raise DataError(
                f"cannot reach a Dask scheduler at {address} ({str(error) or 'no answer'}). "
                "Check the address, and that `dask scheduler` is running"
            ) from error
        stack.callback(client.close, timeout=5)
        yield client


async def _greet(address: str) -> None:
    """A client would wait for ever on a port that is open, but is not a scheduler's."""
    from distributed import Security, comm

    (await comm.connect(address, **Security().get_connection_args("client"))).abort()


def _local_cluster(resources: Resources) -> "LocalCluster":
    from distributed import LocalCluster

    count = resources.workers or 1
    return LocalCluster(
        host="127.0.0.1",
        n_workers=count,
        threads_per_worker=resources.threads or max(1, machine.processors() // count),
        memory_limit=0,  # Dask would pause or kill a worker; `limits` refuses with a reason
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )


def _address_in(path: Path) -> str:
    try:
        return str(json.loads(path.read_bytes())["address"])
    except (ValueError, KeyError, TypeError, OSError):
        raise DataError(
            f"{path}: is not a Dask scheduler file. "
            "Give the one from `dask scheduler --scheduler-file`"
        ) from None


def _workers(client: "Client", lost: set[str], resources: Resources) -> dict[str, Resources]:
    """The live workers, checked to run the same code, with what each may use."""
    deadline = time.monotonic() + WORKER_SECONDS
    while not (addresses := sorted(_alive(client) - lost)):
        if time.monotonic() > deadline:
            raise DataError(
                "the Dask cluster has no workers. Start some with `dask worker ADDRESS`"
            )
        time.sleep(0.2)
    for name, ours, probe, arguments in (
        ("Python", sysconfig.get_python_version(), sysconfig.get_python_version, ()),
        ("apcli", __version__, importlib.metadata.version, ("apcli",)),
        ("NumPy", np.__version__, importlib.metadata.version, ("numpy",)),
    ):
        answers = client.run(probe, *arguments, workers=addresses, on_error="return")
        for address, theirs in answers.items():
            if isinstance(theirs, OSError):
                return _workers(client, lost | {address}, resources)
            if theirs != ours:
                version = "none" if isinstance(theirs, Exception) else theirs
                raise DataError(
                    f"version mismatch: the Dask worker {address} has {name} {version}, "
                    f"and this is {ours}. Start the workers from the same environment"
                )
    known = client.sync(client.scheduler.identity)["workers"]
    share = (resources.max_memory or machine.total_memory()) // (resources.workers or 1)
    return {
        address: Resources(
            threads=resources.threads or known[address]["nthreads"],
            max_memory=share
            if resources.workers
            else _usable(known[address]["memory_limit"], resources.max_memory),
        )
        for address in addresses
        if address in known
    }


def _usable(workers_limit: int | None, users_limit: int | None) -> int | None:
    sizes = (int(WORKERS_SHARE * (workers_limit or 0)), users_limit)
    return min(filter(None, sizes), default=None)


def _alive(client: "Client") -> set[str]:
    try:
        if client.status == "running":
            return set(client.nthreads(callback_timeout=CONNECT_SECONDS))
    except (OSError, TimeoutError):
        pass
    raise DataError("lost the connection to the Dask scheduler. Start it again, and rerun")


class DaskExecutor(Executor):
    """Each worker holds a run of shards, and only the rows of the source that those need."""

    remote = True

    def __init__(
        self, source: Similarity, client: "Client", workers: dict[str, Resources], monitor: Monitor
    ) -> None:
        self.source = source
        self.client = client
        self.monitor = monitor
        self.token = uuid.uuid4().hex
        count = shard_count(source.n)
        addresses = list(workers)[:count]
        self.futures = {
            address: client.submit(
                worker.ShardActor, self.token, actor=True, workers=[address], pure=False
            )
            for address in addresses
        }
        try:
            self.actors = dict(zip(addresses, self._wait(self.futures), strict=True))
            started = {}
            for place, address in enumerate(addresses):
                first, stop = (count * p // len(addresses) for p in (place, place + 1))
                part = source.part(shard_rows(source.n, first, stop))
                others = [other for other in addresses if other != address]
                started[address] = self.actors[address].start(
                    part, range(first, stop), workers[address], others
                )
            self._wait(started)
        except BaseException:
            self.close()
            raise

    def each(self, task: Callable[[Shard, *Arguments], T], *arguments: *Arguments) -> list[T]:
        return [answer for answers in self._call("each", task, arguments) for answer in answers]

    def each_machine(
        self, task: Callable[[ThreadExecutor, *Arguments], T], *arguments: *Arguments
    ) -> list[T]:
        return [answer for (answer,) in self._call("each_machine", task, arguments)]

    def partial_sums(
        self, task: Callable[[Shard, *Arguments], tuple[Floats, T]], *arguments: *Arguments
    ) -> tuple[Partials, list[T]]:
        tree, answers = SumTree(), []
        for partials, theirs in self._call("partial_sums", task, arguments):
            answers += theirs
            for (level, position), vector in partials.items():
                tree.add(level, position, np.array(vector))
        return tree.partials, answers

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._aside(worker.abandon)
            self.actors = {}
            self.client.cancel(list(self.futures.values()))

    def _aside(self, function: Callable[[str], T]) -> dict[str, T]:
        addresses = list(_alive(self.client) & self.futures.keys())
        return self.client.run(
            function, self.token, workers=addresses, on_error="ignore", callback_timeout=5
        )

    def _call(self, method: str, task: object, arguments: tuple[object, ...]) -> list[Any]:
        calls = {}
        for address, actor in self.actors.items():
            try:
                calls[address] = actor.work(method, task, arguments)
            except RuntimeError:  # how Dask refuses a call on an actor that is gone
                _alive(self.client)
                raise LostWorkerError(address) from None
        return self._wait(calls)

    def _wait(self, calls: dict[str, "Future"]) -> list[Any]:
        """Dask would wait for ever for a worker that has gone, so this checks every second."""
        answers = []
        for address, call in calls.items():
            while True:
                try:
                    answers.append(call.result(timeout=1))
                    break
                except TimeoutError:
                    if gone := self.futures.keys() - _alive(self.client):
                        raise LostWorkerError(min(gone)) from None
                    with contextlib.suppress(OSError, TimeoutError):
                        self.monitor.advance(sum(self._aside(worker.progress).values()))
                except LostWorkerError:  # another worker found it gone
                    raise
                except ApcliError as error:
                    raise type(error)(
                        f"on the Dask worker {address}: {message_of(error)}"
                    ) from error
                except Exception as error:
                    if isinstance(error, OSError) or address not in _alive(self.client):
                        raise LostWorkerError(address) from error
                    raise
        return answers
