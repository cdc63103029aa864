"""Time and memory against n, streaming from disk, and the distance from the hardware's limits."""

import time
from itertools import islice

import h5py
import numpy as np

import apcli
from apcli.base.monitor import Monitor
from apcli.similarity.parallel.executor import ThreadExecutor
from apcli.solvers.propagation.messages import Messages
from apcli.solvers.propagation.shortlist import ShortlistRows
from benchmarks import data, few
from benchmarks.harness import ROOT, SCRATCH, agree, clocked, heading, ours, product_pass, row

CAP = 500_000_000


def overlapping(n):
    return data.mixture(n, 300, 1.5)


def series(sizes):
    heading(
        "16 features in 300 overlapping groups, exact median",
        "n",
        "K",
        "iterations",
        "seconds",
        "peak MB",
        "product pass, s",
        "ratio",
    )
    runs = []
    for n in sizes:
        path = data.saved("x", overlapping(n))
        run, unit = ours("run", path, repeats=3 if n <= 20_000 else 1), product_pass(path)
        row(
            f"{n:,}",
            run.result["K"],
            run.result["iterations"],
            run.seconds,
            run.megabytes,
            unit,
            run.seconds / unit,
        )
        runs.append(run)
    return runs


def draw(sizes, runs):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, key, label in zip(
        figure.subplots(1, 2), ("seconds", "megabytes"), ("seconds", "peak MB"), strict=True
    ):
        axes.loglog(
            sizes,
            [getattr(run, key) for run in runs],
            "o-",
            color="#0072B2",
            label="apcluster, measured",
        )
        if key == "megabytes":
            axes.loglog(
                sizes,
                [24 * n * n / 1e6 for n in sizes],
                "--",
                color="#666666",
                label="three n x n matrices",
            )
            axes.legend(frameon=False)
        axes.set(xlabel="items", ylabel=label)
        axes.set_xticks(sizes, [f"{n:,}" for n in sizes])
        axes.set_xticks([], minor=True)
    figure.savefig(ROOT / "docs/scaling.png", dpi=130)


def streaming(n=20_000):
    heading(
        f"A float32 matrix of {4 * n * n / 1e9:g} GB, with data capped at {CAP // 10**6} MB",
        "file",
        "seconds",
        "peak MB",
        "answer",
    )
    x = overlapping(n)
    matrix = np.lib.format.open_memmap(SCRATCH / "big.npy", "w+", "f4", (n, n))
    squares = (x * x).sum(axis=1)
    for a in range(0, n, 1000):
        matrix[a : a + 1000] = 2 * x[a : a + 1000] @ x.T - squares[a : a + 1000, None] - squares
    with h5py.File(SCRATCH / "big.h5", "w") as file:
        file.create_dataset("s", data=matrix, chunks=(64, 2000))
    expected = apcli.run(np.asarray(matrix)).netsim
    for label, path in (("NPY", SCRATCH / "big.npy"), ("HDF5, chunked", SCRATCH / "big.h5")):
        run = ours("run", path, "--max-memory", CAP, repeats=1, cap=CAP)
        row(label, run.seconds, run.megabytes, agree(label, run.result["netsim"] == expected))
        path.unlink()


def hardware(n=50_000):
    from threadpoolctl import threadpool_limits

    heading(f"One core against its limits, n = {n:,}", "step", "measured", "reference", "share")
    source = apcli.load(overlapping(n)).source
    square, block = np.ones((2000, 2000)), np.ones(50_000_000)
    with threadpool_limits(1):
        flops = 2 * 2000**3 / min(clocked(np.matmul, square, square)[1] for _ in range(3)) / 1e9
    bandwidth = (
        2 * block.nbytes / min(clocked(np.negative, block, out=block)[1] for _ in range(3)) / 1e9
    )
    times = (clocked(lambda: sum(1 for _ in source.blocks(np.arange(4000))))[1] for _ in range(3))
    each = min(times) / (4000 * n)
    row(
        "row pass",
        f"{each * 1e9:.2f} ns a pair, {48e-9 / each:.0f} GFLOP/s",
        f"BLAS product, {flops:.0f} GFLOP/s",
        f"{48e-9 / each / flops:.0%}",
    )
    engine = Messages(
        ThreadExecutor(source, 1, Monitor()), ShortlistRows, np.full(n, -99.0), None, 0.9
    )
    start, pairs = time.perf_counter(), 0
    for _ in islice(engine.evidences(), 200):
        pairs += sum(int(shard.state.state.positive.sum()) for shard in engine.executor.shards)
    seconds = time.perf_counter() - start
    listed = 200 * sum(
        int(shard.state.lists.listed.length.sum()) for shard in engine.executor.shards
    )
    rate = 28 * pairs / seconds / 1e9
    measured = (
        f"{seconds / listed * 1e9:.1f} ns a listed pair, "
        f"{seconds / pairs * 1e9:.0f} ns an active one, {rate:.1f} GB/s"
    )
    row("sweep", measured, f"streaming, {bandwidth:.0f} GB/s", f"{rate / bandwidth:.0%}")


def main():
    sizes = [10_000, 20_000, 50_000, 100_000]
    draw(sizes, series(sizes))
    streaming()
    hardware()


def huge():
    series([1_000_000])
    few.million()
