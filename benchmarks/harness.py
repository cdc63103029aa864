"""Timing whole processes, and printing tables."""

import functools
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_scratch = tempfile.TemporaryDirectory(prefix="apcli-bench-")
SCRATCH = Path(_scratch.name)
disagreements = []

# The child reports its own peak. The kernel's figure for a child starts from its parent's size.
LAUNCHER = """
import os, resource, subprocess, sys, time
cap, report, *command = sys.argv[1:]
if int(cap):
    resource.setrlimit(resource.RLIMIT_DATA, (int(cap), int(cap)))
start = time.perf_counter()
status = subprocess.run(command).returncode
seconds = time.perf_counter() - start
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
open(report, "w").write(f"{seconds} {usage.ru_utime + usage.ru_stime} {peak / 1e6}")
sys.exit(status)
"""
PRODUCT_PASS = """
import sys, time, numpy as np
x, tile = np.load(sys.argv[1]).astype(np.float32), 1024
out, start = np.empty((tile, tile), np.float32), time.perf_counter()
height = min(len(x), 70 * tile)  # every band of rows takes as long, so more are scaled
for a in range(0, height, tile):
    for b in range(0, len(x), tile):
        rows, columns = x[a : a + tile], x[b : b + tile]
        np.matmul(rows, columns.T, out=out[: len(rows), : len(columns)])
print((time.perf_counter() - start) * len(x) / height)
"""


def hold_to_avx2():
    """Keep the kernels, OpenBLAS and NumPy of the processes that follow from using AVX-512."""
    os.environ.update(
        NUMBA_CPU_NAME="haswell",
        NUMBA_CPU_FEATURES="",
        OPENBLAS_CORETYPE="Haswell",
        NPY_DISABLE_CPU_FEATURES="X86_V4 AVX512_ICL AVX512_SPR",
        APCLI_CACHE_DIR=str(SCRATCH / "avx2"),
    )


@dataclass
class Run:
    seconds: float
    processor_seconds: float
    megabytes: float
    output: str

    def __str__(self):
        return f"{self.seconds:.3g} s, {self.megabytes:,.0f} MB"

    @functools.cached_property
    def result(self):
        return json.loads(self.output)


def timed(*command, repeats=1, cap=0, folder=ROOT):
    """The run with the median time. `cap` limits the process's data, in bytes."""
    runs, report = [], SCRATCH / "report"
    for _ in range(repeats):
        line = [sys.executable, "-S", "-c", LAUNCHER, str(cap), report, *map(str, command)]
        done = subprocess.run(line, capture_output=True, text=True, cwd=folder)
        if done.returncode:
            sys.exit(f"{command} failed:\n{done.stderr}")
        runs.append(Run(*map(float, report.read_text().split()), done.stdout))
    return sorted(runs, key=lambda run: run.seconds)[repeats // 2]


def ours(*arguments, repeats=3, cap=0):
    return timed(sys.executable, "-m", "apcli", *arguments, repeats=repeats, cap=cap)


def with_cache(cache, *arguments, folder=ROOT):
    """One run with a compile cache of this name. `python -m` takes the package from `folder`."""
    setting = f"APCLI_CACHE_DIR={SCRATCH / cache}"
    return timed("env", setting, sys.executable, "-m", "apcli", *arguments, folder=folder)


def in_turns(*contenders, repeats=3):
    """The median run of each. They take turns, so that a slow spell of the machine hits both."""
    rounds = [[run() for run in contenders] for _ in range(repeats)]
    return [
        sorted(runs, key=lambda run: run.processor_seconds)[repeats // 2]
        for runs in zip(*rounds, strict=True)
    ]


def product_pass(path):
    """The seconds of one tiled float32 product over all pairs of these features, on all cores."""
    return float(python(PRODUCT_PASS, path).output)


def python(script, *arguments, repeats=1):
    return timed(sys.executable, "-c", script, *arguments, repeats=repeats)


def in_r(script):
    return timed(
        "Rscript", "-e", "suppressMessages({library(apcluster); library(Matrix)});" + script
    )


@functools.cache
def has_r():
    found = shutil.which("Rscript")
    return (
        bool(found)
        and not subprocess.run([found, "-e", "library(apcluster)"], capture_output=True).returncode
    )


def clocked(function, *arguments, **options):
    """(result, seconds) of a call in this process."""
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def agree(what, same):
    if not same:
        disagreements.append(what)
    return "same" if same else "DIFFERENT"


def heading(title, *columns):
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)


def row(*cells):
    def text(cell):
        if not isinstance(cell, float):
            return str(cell)
        return f"{cell:,.0f}" if abs(cell) >= 100 else f"{cell:.3g}"

    print(f"| {' | '.join(map(text, cells))} |", flush=True)


def machine():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    return (
        f"{model[1] if model else platform.processor()}, "
        f"{os.cpu_count()} cores, Python {platform.python_version()}"
    )
