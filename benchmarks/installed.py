"""An installed copy: what its build costs, its first run, and its answers on other processors."""

import os
import platform
import shutil
import subprocess
import sys
import zipfile
from functools import partial

import numpy as np

from apcli.base import choices
from benchmarks import data
from benchmarks.harness import ROOT, SCRATCH, agree, heading, in_turns, row, timed, with_cache
from benchmarks.release import last_release

SAMPLES = ROOT / "sample_data"
#: A processor without AVX, and one without AVX-512.
OLDER = ("Nehalem", "Haswell")
EMULATOR = "qemu-x86_64-static"
#: QEMU 7.2 gets some of AVX2's gathers wrong, and NumPy sorts with them.
IS_SORTED = """
import numpy as np
values = np.random.default_rng(0).random(1000)
print((np.diff(values[np.argsort(values)]) >= 0).all())
"""


def built(levels):
    """How long `pip` takes to make a wheel, and the folder into which that is unpacked."""
    folder = SCRATCH / f"wheel-{levels}"
    pip = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, ROOT]
    run = timed("env", f"APCLI_BUILD_LEVELS={levels}", *pip)
    (wheel,) = folder.iterdir()
    row(levels, run.seconds, wheel.stat().st_size / 1e6)
    with zipfile.ZipFile(wheel) as files:
        files.extractall(folder)
    timed(sys.executable, "-m", "compileall", "-q", folder)
    return folder


def usual_jobs():
    label, arguments, features = data.table("Spellman")
    genes = data.saved("thousand", features[:1000])
    return {
        "`k --K 7`, iris": ["k", SAMPLES / "iris.csv", "--K", 7],
        f"`k --K 7`, 1,000 of {label}": ["k", genes, "--K", 7],
        "`k --K auto`, the same": ["k", genes, "--K", "auto"],
        "`k --K 10 --max-size 110`, the same": ["k", genes, "--K", 10, "--max-size", 110],
        "`cover --K 20`, the same": ["cover", genes, "--K", 20],
        "`agg`, the same": ["agg", genes],
        f"`run --sim corSimMat`, {label}": ["run", *arguments, "--sim", "corSimMat"],
        "`cover`, 24 sequences": ["cover", SAMPLES / "strains.fasta", "--at-least", 80],
    }


def jobs_of_each_measure(count):
    features = np.abs(data.table("Spellman")[2][:count])
    whole = data.saved("whole", features)
    features[0, 0] = np.nan
    with_a_gap = data.saved("gap", features)
    jobs = {
        f"`run --method {method}`": ["run", whole, "--method", method]
        for method in choices.DISTANCE_NAMES
        if method != "haversine"
    }
    for method in choices.CORRELATION_NAMES:
        job = ["run", with_a_gap, "--sim", "corSimMat", "--method", method]
        jobs[f"`run --method {method}`, with a gap"] = job
    return jobs


def imports_numba(folder, job):
    line = [sys.executable, "-X", "importtime", "-m", "apcli", *map(str, job)]
    return " numba\n" in subprocess.run(line, cwd=folder, capture_output=True, text=True).stderr


def with_an_empty_cache(*job, folder):
    shutil.rmtree(SCRATCH / "empty", ignore_errors=True)
    return with_cache("empty", *job, folder=folder)


def first_runs(folder):
    heading(
        "Seconds of an installed copy",
        "job", "first run", "a later one", "ratio", "1.3, first run", "1.3, later", "later, to 1.3",
    )  # fmt: skip
    release = last_release()
    for number, (name, job) in enumerate((usual_jobs() | jobs_of_each_measure(1000)).items()):
        ours, theirs = f"ours{number}", f"theirs{number}"
        first_then = with_cache(theirs, *job, folder=release)
        with_cache(ours, *job, folder=folder)
        then, first, later = in_turns(
            partial(with_cache, theirs, *job, folder=release),
            partial(with_an_empty_cache, *job, folder=folder),
            partial(with_cache, ours, *job, folder=folder),
            repeats=5,
        )
        agree(f"{name} stores nothing", not (SCRATCH / ours).exists())
        agree(f"{name} imports no Numba", not imports_numba(folder, job))
        row(
            name, first.seconds, later.seconds, first.seconds / later.seconds,
            first_then.seconds, then.seconds, later.seconds / then.seconds,
        )  # fmt: skip


def emulated(processor, *arguments, folder=ROOT):
    """One run of this Python, with its packages, on another model of processor."""
    path = f"PYTHONPATH={os.pathsep.join([str(folder), *sys.path[1:]])}"
    python = os.path.realpath(sys.executable)
    return timed("env", path, EMULATOR, "-cpu", processor, python, *arguments, folder=folder)


def other_processors(folder):
    heading("The bytes of one wheel, against this processor's", "job", *OLDER)
    for name, job in (usual_jobs() | jobs_of_each_measure(300)).items():
        here = with_cache("unused", *job, folder=folder).output
        there = (emulated(processor, "-m", "apcli", *job, folder=folder) for processor in OLDER)
        row(name, *(agree(f"{name}, emulated", run.output == here) for run in there))


def main():
    heading("Building a wheel", "levels", "seconds", "MB")
    first_runs(built("host"))


def processors():
    if platform.machine() != "x86_64" or not shutil.which(EMULATOR):
        sys.exit("this needs an x86-64 processor, and qemu-user-static")
    if emulated("Haswell", "-c", IS_SORTED).output.strip() != "True":
        sys.exit(f"NumPy cannot sort under this {EMULATOR}. Use version 10 or later")
    heading("Building a wheel", "levels", "seconds", "MB")
    other_processors(built("all"))
