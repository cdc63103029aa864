"""The processors and memory that this process may use, and the check made before taking memory."""

import math
import mmap
import os
import resource
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

from apcli.errors import MemoryLimitError
from apcli.settings import Resources

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")

# Process-wide, like the limits themselves: pool threads and readers must see them too.
_applied: list[Resources] = []


@contextmanager
def applied(resources: Resources) -> Iterator[None]:
    """Hold the process to the user's limits. BLAS gets one thread, as the work has its own."""
    with ExitStack() as stack:
        if (
            os.environ.get("OPENBLAS_NUM_THREADS") != "1"
            or os.environ.get("MKL_NUM_THREADS") != "1"
        ):
            from threadpoolctl import threadpool_limits

            stack.enter_context(threadpool_limits(1))
        _applied.append(resources)
        stack.callback(_applied.remove, resources)
        yield


def threads() -> int:
    """The threads to work on: as asked, else what CPU affinity and the container allow."""
    asked = [resources.threads for resources in _applied if resources.threads]
    return asked[-1] if asked else processors()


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
    return min([machine_memory(), *(r.max_memory for r in _applied if r.max_memory)])


@cache
def machine_memory() -> int:
    sizes = [os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE]
    caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    sizes += [cap for cap in caps if cap != resource.RLIM_INFINITY]
    for folder in _cgroup_folders("memory"):
        words = _words(folder / "memory.max") + _words(folder / "memory.limit_in_bytes")
        sizes += [int(word) for word in words if word.isdigit()]
    return min(sizes)


def held() -> int:
    """The bytes in use now, less mapped files, which the system can take back."""
    words = _words(Path("/proc/self/statm"))
    return (int(words[1]) - int(words[2])) * mmap.PAGESIZE if words else 0


def require(size: float, purpose: str, remedy: str) -> None:
    """Stop now if taking `size` more bytes would pass the limit."""
    used, limit = held(), memory()
    if used + size > limit:
        raise MemoryLimitError(
            f"not enough memory: {purpose} would take {in_units(size)} on top of the "
            f"{in_units(used)} in use, and the limit is {in_units(limit)}. {remedy}"
        )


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
