"""Whole processes beside naffprop and scikit-learn, at the same settings."""

import functools
import os
import sys

import numpy as np

from benchmarks import data
from benchmarks.harness import ROOT, SCRATCH, agree, heading, ours, python, row, timed

PEERS = ("naffprop", "scikit-learn")
#: A scaled peer is timed at these two iteration counts, and the line through them is extended.
SHORT, LONG = 2, 32


@functools.cache
def peer(name, path, measure, preference, iterations=None):
    """(seconds, megabytes, result).

    With `iterations`, the time is scaled and there is no result.
    """

    def run(maxits):
        return timed(
            sys.executable,
            ROOT / "benchmarks/peer.py",
            name,
            path,
            measure,
            repr(preference),
            maxits,
        )

    if iterations is None:
        whole = run(1000)
        return whole.seconds, whole.megabytes, whole.result
    # Set-up varies by seconds, and a slow short run would flatten the line.
    short = min(run(SHORT), run(SHORT), key=lambda timing: timing.result["fit"])
    long = run(LONG)
    each = (long.result["fit"] - short.result["fit"]) / (LONG - SHORT)
    return long.seconds + each * (iterations - LONG), long.megabytes, None


def case(label, arguments, path, measure, target, in_full=(), peers=PEERS, repeats=3):
    mine = ours("run", *arguments, repeats=repeats)
    result, cells, answers = mine.result, [], []
    exemplars = [item for item, value in enumerate(result["similarities"]) if value is None]
    for name in PEERS:
        if name not in peers:
            cells.append((np.inf, ""))
            continue
        iterations = None if name in in_full else result["iterations"]
        seconds, megabytes, theirs = peer(name, path, measure, result["preference"], iterations)
        cells.append((seconds, f"{seconds:,.1f}{'' if theirs else '*'} s, {megabytes:,.0f} MB"))
        if theirs:
            answers.append(
                (theirs["exemplars"], theirs["iterations"]) == (exemplars, result["iterations"])
            )
    row(
        label,
        f"{result['K']}, {result['iterations']}, {result['netsim']:.9g}",
        f"{mine.seconds:.2f} s, {mine.megabytes:,.0f} MB",
        *(text for _, text in cells),
        f"{min(cells)[0] / mine.seconds:.1f}x",
        target,
        agree(label, all(answers)) if answers else "",
    )


def quick():
    heading(
        "Whole processes (* scaled from a few iterations)",
        "case", "K, iterations, netsim", "apcluster", *PEERS, "speed-up", "target", "answer",
    )  # fmt: skip
    iris = ROOT / "sample_data/iris.csv"
    x = np.loadtxt(iris, delimiter=",", skiprows=1, usecols=range(4))
    case("iris", [iris], data.saved("iris", x), "euclidean", "1x", PEERS)
    label, arguments, x = data.table("Spellman")
    case(
        f"{label}, correlation",
        [*arguments, "--sim", "corSimMat"],
        data.saved("Spellman", x),
        "correlation",
        "30x",
        PEERS,
        repeats=5,
    )
    label, arguments, x = data.table("pendigits")
    case(label, arguments, data.saved("pendigits", x), "euclidean", "60x", ["naffprop"])


def main():
    from sklearn.datasets import load_digits

    quick()
    label, arguments, x = data.table("pendigits")
    matrix = data.saved("matrix", data.minus_squares(x))
    case(f"{label}, NPY matrix", [matrix], matrix, "given", "60x")
    matrix.unlink()
    case(
        f"{label}, `--q 0 --p-factor 10`",
        [*arguments, "--q", 0, "--p-factor", 10],
        data.saved("pendigits", x),
        "euclidean",
        "10x",
    )
    blobs = data.saved("blobs", data.mixture(8000, 10, 6))
    case("8,000 in 10 blobs", [blobs], blobs, "euclidean", "10x")
    label, letter, x = data.table("letter")
    case(label, letter, data.saved("letter", x), "euclidean", "100x")
    digits, numpy, theirs = (
        data.saved("digits", load_digits().data),
        ["--engine", "numpy"],
        ["scikit-learn"],
    )
    case("digits, NumPy engine", [digits, *numpy], digits, "euclidean", "1x", PEERS, theirs, 1)
    name, arguments, x = data.table("Spellman")
    case(
        f"{name}, NumPy engine",
        [*arguments, "--sim", "corSimMat", *numpy],
        data.saved("Spellman", x),
        "correlation",
        "1x",
        PEERS,
        theirs,
        1,
    )
    overheads(label, letter)


def overheads(label, letter):
    heading("Threads and start-up", "what", "measured", "target")
    pairs = [
        [ours("run", *letter, "--threads", t, repeats=1).seconds for t in (1, 2)] for _ in range(5)
    ]
    one, two = np.median(pairs, axis=0)
    row(f"2 threads against 1, {label}", f"{one:.2f} s / {two:.2f} s = {one / two:.2f}x", "1.7x")
    row(
        "`--help` over bare Python",
        f"{ours('--help', repeats=7).seconds - python('pass', repeats=7).seconds:.2f} s",
        "0.2 s",
    )
    warm = ours("run", *letter, repeats=1).seconds
    before = os.environ.copy()
    os.environ["APCLI_CACHE_DIR"] = str(SCRATCH / "cold")
    row(
        "compiling, on the first run",
        f"{ours('run', *letter, repeats=1).seconds - warm:.1f} s",
        "15 s",
    )
    os.environ.clear()
    os.environ.update(before)
