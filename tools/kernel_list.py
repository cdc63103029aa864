"""Writes the list of kernels that a wheel is built from: make kernels

A kernel is compiled for the types that it is called with, so calling it is the one sure way to know
them. These small jobs call every kernel between them. The tests fail on any call of other types.
"""

import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

import apcli
from apcli.base import choices, native
from apcli.base.arrays import Floats
from apcli.base.native import catalogue, store
from apcli.base.native.catalogue import ANY, NARROW, WIDE, KernelLine
from apcli.base.native.signatures import flatten


def called_by_the_jobs(has_wide_vectors):
    """Any processor runs the kernels for wide vectors, if slowly."""
    calls = set()
    call = native.Kernel.__call__

    def recording(kernel, *arguments):
        calls.add((kernel.function, flatten(arguments, [])))
        return call(kernel, *arguments)

    native.compile_from_now_on()
    native.available.cache_clear()
    with (
        mock.patch.object(native.Kernel, "__call__", recording),
        mock.patch.object(store, "has_wide_vectors", lambda: has_wide_vectors),
    ):
        for job in JOBS:
            job()
    return {KernelLine.of(*each) for each in calls}


def source():
    if not native.available():
        raise SystemExit("Numba does not work here, and the jobs would take very long without it")
    wide, narrow = called_by_the_jobs(True), called_by_the_jobs(False)
    sorts = {ANY: wide & narrow, WIDE: wide - narrow, NARROW: narrow - wide}
    entries = [entry._replace(vectors=sort) for sort, theirs in sorts.items() for entry in theirs]
    return "".join("\t".join(entry) + "\n" for entry in sorted(entries))


def _points(n: int, width: int) -> Floats:
    generator = np.random.default_rng(0)
    centres = 3 * generator.normal(size=(4, width))
    return centres[np.arange(n) % 4] + generator.normal(size=(n, width))


def _propagate() -> None:
    apcli.run(_points(600, 2), by=np.arange(600) % 120, maxits=1)
    apcli.run(_points(1100, 40), maxits=20)
    apcli.run(_points(1500, 4), maxits=1)
    apcli.run(_points(1100, 40), sim="corSimMat", maxits=1)


def _polish() -> None:
    points = _points(60, 3)
    apcli.fixed_k(points, 7)
    apcli.fixed_k(points, 7, min_size=5)
    apcli.fixed_k(_points(600, 3), 60, max_size=11, outliers=5)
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
    apcli.similarities(apcli.load(whole.reshape(-1, 20, 3)))
    # These two are left to NumPy.
    distances = sorted(set(choices.DISTANCE_NAMES) - {"minkowski", "haversine"})
    for points in (whole, with_a_gap):
        for method in distances:
            apcli.similarities(apcli.load(points, method=method))
        for sim in ("matching", "ratings", "linKernel", "corSimMat"):
            apcli.similarities(apcli.load(points, sim=sim))
        for method in choices.CORRELATION_NAMES:
            apcli.similarities(apcli.load(points[:20], sim="corSimMat", method=method))


JOBS = (_propagate, _choose_few, _cover, _polish, _measure, _read_links_and_texts)

if __name__ == "__main__":
    catalogue.LIST.write_text(source())
