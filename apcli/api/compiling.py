"""Filling the store of machine code, by running small jobs that between them use every kernel.

A kernel is compiled for the types that it is called with, so calling it is the one sure way.
"""

import multiprocessing
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import numpy as np

import apcli
from apcli.base import choices, machine, native
from apcli.base.arrays import Floats
from apcli.base.errors import DataError
from apcli.base.monitor import COMPILING, Monitor
from apcli.base.native import store


def compile_all(monitor: Monitor) -> Path:
    """Returns the folder that holds the code."""
    folder = store.writable()
    if folder is None:
        raise DataError(
            "no cache folder can be used. Set APCLI_CACHE_DIR to one that you can write to, "
            "and others cannot"
        )
    monitor.stage(COMPILING, len(JOBS))
    if not native.available():
        raise DataError("Numba does not work here, so nothing can be compiled. Install it again")
    # Numba compiles on one thread only.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(machine.threads(), len(JOBS)), context) as pool:
        try:
            for finished in as_completed([pool.submit(_run_compiled, job) for job in JOBS]):
                finished.result()
                monitor.advance()
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise
    return folder


def assist(*places: str) -> None:
    """What `calls.assisted` starts. Tiny as it is, this job calls every kernel of the lists."""
    points = _points(12, 2)
    native.compile_those_of(
        lambda: apcli.fixed_k(points, 3, engine="shortlist", maxits=2, bimaxit=1, threads=1), places
    )


def _run_compiled(job: Callable[[], None]) -> None:
    native.compile_from_now_on()
    job()


def _points(n: int, width: int) -> Floats:
    generator = np.random.default_rng(0)
    centres = 3 * generator.normal(size=(4, width))
    return centres[np.arange(n) % 4] + generator.normal(size=(n, width))


def _propagate() -> None:
    apcli.run(_points(1100, 40), maxits=20)
    apcli.run(_points(1500, 4), maxits=1)
    apcli.run(_points(1100, 40), sim="corSimMat", maxits=1)


def _polish() -> None:
    points = _points(60, 3)
    apcli.fixed_k(points, 7)
    apcli.fixed_k(points, 7, min_size=5)
    apcli.agglomerate(points)


def _choose_few() -> None:
    apcli.fixed_k(_points(4000, 8), "3-4")


def _cover() -> None:
    apcli.cover(_points(100, 3), K=12)
    apcli.cover(_points(100, 3), within=1.5, apart=True)


def _read_links_and_texts() -> None:
    from scipy.sparse import csr_array

    apcli.preference_range(csr_array(np.eye(20, k=1)), exact=True, values="similarity")
    texts = ["ACGTTGCAAGGCT" * 3 + tail for tail in ("A", "C", "GG", "TT")]
    apcli.cover(texts, at_least=90, sim="semiglobal")
    apcli.similarities(apcli.load([text[-30:] for text in texts], sim="differences"))
    with tempfile.TemporaryDirectory() as folder:
        tree = Path(folder) / "tree.nwk"
        tree.write_text("((a:1,b:1):1,(c:1,d:1):1);")
        apcli.similarities(apcli.load(tree))


def _measure() -> None:
    whole = np.abs(_points(600, 60))
    with_a_gap = whole.copy()
    with_a_gap[0, 0] = np.nan
    # These two are left to NumPy.
    distances = sorted(set(choices.DISTANCE_NAMES) - {"minkowski", "haversine"})
    for points in (whole, with_a_gap):
        for method in distances:
            apcli.similarities(apcli.load(points, method=method))
        for sim in ("matching", "ratings", "linKernel", "corSimMat"):
            apcli.similarities(apcli.load(points, sim=sim))
        for method in choices.CORRELATION_NAMES:
            apcli.similarities(apcli.load(points[:20], sim="corSimMat", method=method))


#: The longest come first, so that the processes end together.
JOBS = (_propagate, _choose_few, _cover, _polish, _measure, _read_links_and_texts)
