"""The processors and memory that this process may use, and the check made before taking memory."""

import errno
import math
import mmap
import os
import resource
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from apcli.base.errors import MemoryLimitError
from apcli.base.settings import Resources

Piece = TypeVar("Piece", str, bytes)

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")
STATUS = Path("/proc/self/statm")

#: What is taken between one check and the next, in small pieces.
SPARE_BYTES = 12 << 20
#: Room for what a thread needs beside the data: a block of similarities and its temporaries.
THREAD_BYTES = 24 << 20
#: A thread also takes address space that it never uses: its stack, and its own heap.
THREAD_ADDRESSES = 80 << 20
#: A look that found this much room holds for this many small requests, which cannot fill it.
AMPLE_BYTES, UNCHECKED_REQUESTS = 2 << 30, 16
#: While a file is streamed, memory is looked at after this much of it.
METERED_BYTES = 1 << 18
LIBRARY_BYTES = {"pyarrow": 45 << 20, "matplotlib": 75 << 20, "llvmlite": 50 << 20}

# Process-wide, like the limits themselves: pool threads and readers must see them too.
_applied: list[Resources] = []
_entering = threading.Lock()
_blas = ExitStack()
_uncounted = [0]
_taking = threading.RLock()
#: The requests for which the last look still holds, and the room that it left.
_last_look = [0.0, 0.0]


@contextmanager
def apply(resources: Resources) -> Iterator[None]:
    """Hold the process to the user's limits. BLAS gets one thread, as the work has its own."""
    with _entering:
        if not _applied:
            _hold_blas()
        _applied.append(resources)
    try:
        yield
    finally:
        with _entering:
            _applied.remove(resources)
            if not _applied:  # calls from several threads may end in any order
                _blas.close()


def _hold_blas() -> None:
    if any(os.environ.get(f"{name}_NUM_THREADS") != "1" for name in ("OPENBLAS", "MKL")):
        from threadpoolctl import threadpool_limits

        _blas.enter_context(threadpool_limits(1))


def threads() -> int:
    """The threads to work on: as asked, else what CPU affinity and the container allow.

    A tight memory limit gets fewer, so that they take no more than half of the room.
    """
    asked = [resources.threads for resources in _applied if resources.threads]
    affordable = min(room() / THREAD_BYTES, address_room() / THREAD_ADDRESSES) // 2
    return int(max(1, min(asked[-1] if asked else processors(), affordable)))


def processors() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    counts = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    for folder in _cgroup_folders("cpu"):
        words = _words(folder / "cpu.max") or (
            _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        )
        if len(words) == 2 and words[0].isdigit():
            counts.append(math.ceil(int(words[0]) / int(words[1])))
    return max(1, min(counts))


def memory() -> int:
    """The bytes that the process may hold."""
    return min([total_memory(), *(r.max_memory for r in _applied if r.max_memory)])


@cache
def total_memory() -> int:
    sizes = [os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE]
    caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    sizes += [cap for cap in caps if cap != resource.RLIM_INFINITY]
    for folder in _cgroup_folders("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            sizes += [int(word) for word in _words(folder / name) if word.isdigit()]
    return min(sizes)


def held() -> int:
    """The bytes that count against the limit now."""
    return _usage()[0] - _uncounted[0]


def room() -> float:
    """How many more bytes the process may take."""
    return min(memory() - held(), address_room())


def require(size: float, purpose: str, remedy: str) -> None:
    """Stop now if taking `size` more bytes would leave no room to work in."""
    if _is_plainly_within(size):
        return
    left = room()
    _last_look[:] = UNCHECKED_REQUESTS, left - size
    if size + SPARE_BYTES > left:
        limit = memory()
        raise MemoryLimitError(
            f"not enough memory: {purpose} would take {in_units(size + SPARE_BYTES)} "
            f"on top of the {in_units(limit - left)} in use, "
            f"and the limit is {in_units(limit)}. {remedy}"
        )


@contextmanager
def taking(size: float, purpose: str, remedy: str) -> Iterator[None]:
    """As `require`, for memory that is filled meanwhile. Two threads never count the same room."""
    with _taking if size > SPARE_BYTES / 4 else nullcontext():
        require(size, purpose, remedy)
        yield


def metered(pieces: Iterable[Piece], factor: float, purpose: str, remedy: str) -> Iterator[Piece]:
    """Pass on the pieces of a file while there is room for this many times their size."""
    unchecked = 0
    for piece in pieces:
        unchecked += len(piece)
        if unchecked > METERED_BYTES:
            require(factor * unchecked, purpose, remedy)
            unchecked = 0
        yield piece


def cap_this_process() -> None:
    """Make allocations past the limit fail, for code that cannot be asked what it will take."""
    cap = int(_usage()[2] + max(room(), 0))
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))


def _is_plainly_within(size: float) -> bool:
    """Looking takes a system call, so a recent look that found ample room still counts."""
    requests, left = _last_look
    _last_look[:] = requests - 1, left - size
    return requests > 0 and size + AMPLE_BYTES < min(left, memory())


def require_library(name: str, purpose: str) -> None:
    """Stop now if there is no room to import a large library and start using it."""
    if name not in sys.modules:
        require(LIBRARY_BYTES[name], purpose, "Allow more memory")


@contextmanager
def uncounted() -> Iterator[None]:
    """Leave what is taken meanwhile out of the user's limit, so that a first run acts as others."""
    before = _usage()[0]
    yield
    if memory() < total_memory():
        _uncounted[0] += max(0, _usage()[0] - before)


def is_exhaustion(error: BaseException) -> bool:
    """Whether an error means that memory ran out, which under `ulimit` takes many forms."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    signs = ("failed to map segment", "can't start new thread", "Cannot allocate memory")
    return address_room() < math.inf and any(sign in str(error) for sign in signs)


def address_room() -> float:
    """What `ulimit -v` and `ulimit -d` leave. They count memory that is only reserved, too."""
    caps = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    if caps == [resource.RLIM_INFINITY] * 2:
        return math.inf
    uses = zip(caps, _usage()[1:], strict=True)
    return min(cap - used for cap, used in uses if cap != resource.RLIM_INFINITY)


def _usage() -> tuple[int, int, int]:
    """The bytes that are resident, mapped, and mapped as data."""
    pages = _words(STATUS)
    if not pages:  # as on macOS
        return _usage_without_proc()
    resident, mapped, data = (int(pages[place]) * mmap.PAGESIZE for place in (1, 0, 5))
    return resident, mapped, data


def _usage_without_proc() -> tuple[int, int, int]:
    if sys.platform == "linux":  # where psutil reads /proc too, so only the peak is known
        peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return peak, peak, peak
    import psutil

    # macOS counts hundreds of reserved gigabytes as mapped, and holds no process to `ulimit -v`.
    resident = psutil.Process().memory_info().rss
    return resident, resident, resident


def in_units(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's control groups and their parents, any of which may set a limit."""
    for line in _words(MEMBERSHIP):
        _, _, rest = line.partition(":")
        controllers, _, path = rest.partition(":")
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            root = CGROUPS / controller if controllers else CGROUPS
            yield from (root / folder for folder in (group, *group.parents))
