"""Compiling every kernel at once: for a wheel, or into the cache of a copy that has no code."""

import multiprocessing
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from apcli.base import machine
from apcli.base.errors import DataError
from apcli.base.monitor import COMPILING, Monitor
from apcli.base.native import catalogue, keys, store
from apcli.base.native.catalogue import KernelLine
from apcli.base.native.kernel import available
from apcli.base.native.levels import Level

#: What a process takes while it compiles, with room to spare.
BYTES_TO_COMPILE = 600e6


def compile_all(monitor: Monitor) -> Path:
    """Returns the folder that holds the code."""
    listed = catalogue.listed_for(store.has_wide_vectors())
    lacking = [entry for entry in listed if not store.is_shipped(_name_of(entry))]
    if not lacking and (shipped := store.shipped_folder()):
        return shipped
    folder = store.writable()
    if folder is None:
        raise DataError(f"the code cannot be kept: {store.why_not_writable()}")
    if not available():
        raise DataError("Numba does not work here, so nothing can be compiled. Install it again")
    lacking = [entry for entry in lacking if not store.is_cached(keys.cached(_name_of(entry)))]
    for entry, code in _compiled(lacking, None, monitor):
        if not store.save(keys.cached(_name_of(entry)), code):
            raise DataError(f"{folder}: cannot be written. Make room there, or set APCLI_CACHE_DIR")
    return folder


def build_for(level: Level, root: Path, monitor: Monitor) -> None:
    """Fill this level's folder under `root`. The processor that does it need not have the level."""
    folder = root / level.folder_name
    folder.mkdir(parents=True)
    for entry, code in _compiled(catalogue.listed_for(level.has_wide_vectors), level, monitor):
        store.write(folder / _name_of(entry), code)


def _name_of(entry: KernelLine) -> str:
    return keys.name_of(entry.function(), entry.signature())


def _compiled(
    entries: Sequence[KernelLine], level: Level | None, monitor: Monitor
) -> Iterator[tuple[KernelLine, bytes]]:
    """Numba compiles on one thread, and for the one processor that it was imported for."""
    monitor.stage(COMPILING, len(entries))
    workers = int(max(1, min(machine.threads(), machine.room() // BYTES_TO_COMPILE, len(entries))))
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context, _aim_at, (level,)) as pool:
        started = {pool.submit(_code_for, entry): entry for entry in entries}
        try:
            for finished in as_completed(started):
                yield started[finished], finished.result()
                monitor.advance()
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise


def _aim_at(level: Level | None) -> None:
    """Shipped code depends on no setting of whoever built it."""
    if level is None:
        return
    for name in [name for name in os.environ if name.startswith("NUMBA_")]:
        del os.environ[name]
    os.environ.update(NUMBA_CPU_NAME=level.cpu, NUMBA_CPU_FEATURES="", NUMBA_DISABLE_INTEL_SVML="1")


def _code_for(entry: KernelLine) -> bytes:
    from apcli.base.native import compiler

    code = compiler.build(entry.function(), entry.signature(), _name_of(entry)).code
    if code is None:
        raise RuntimeError(f"{entry.kernel} calls something that only Numba's run time has")
    return code
