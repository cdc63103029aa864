"""Sparse affinity propagation and the hierarchy, beside R's apcluster."""

import numpy as np
from scipy import sparse

import apcli
from benchmarks import data
from benchmarks.harness import SCRATCH, agree, clocked, has_r, heading, in_r, ours, row


def exon_like(n=75_067, reach=100):
    """Each item links to the 200 nearest on a line, as in the paper's exon task."""
    generator = np.random.default_rng(0)
    x = np.repeat(generator.normal(size=(n // 8 + 1, 12)), 8, axis=0)[:n] + 0.7 * generator.normal(
        size=(n, 12)
    )
    bands = [-((x[gap:] - x[:-gap]) ** 2).sum(axis=1) - 0.05 * gap for gap in range(1, reach + 1)]
    return sparse.diags_array(
        bands * 2, offsets=[*range(1, reach + 1), *range(-1, -reach - 1, -1)], format="csr"
    )


def sparse_ap():
    heading(
        "Sparse: 75,067 items, 15 million links", "", "whole run, s", "s an iteration", "peak MB"
    )
    links = exon_like()
    sparse.save_npz(SCRATCH / "exons.npz", links, compressed=False)
    whole, brief = (
        ours("run", SCRATCH / "exons.npz", "--p", -40, "--maxits", m) for m in (1000, 2)
    )
    iterations = whole.result["iterations"]
    each = (whole.seconds - brief.seconds) / (iterations - 2)
    row(f"apcluster, {iterations} iterations", whole.seconds, each, whole.megabytes)
    if has_r():
        entries = links.tocoo()
        np.concatenate([entries.row + 1, entries.col + 1, entries.data]).tofile(SCRATCH / "links")
        script = (
            f"v <- matrix(readBin('{SCRATCH}/links', 'double', {3 * links.nnz}), "
            "ncol=3);s <- sparseMatrix(v[, 1], v[, 2], x=v[, 3], "
            "repr='T');a <- suppressWarnings(apcluster(s, p=-40, maxits=%d)); cat(a@it, a@netsim)"
        )
        theirs, short = (in_r(script % maxits) for maxits in (1000, 2))
        count, value = map(float, theirs.output.split())
        slow = (theirs.seconds - short.seconds) / (count - 2)
        same = agree("sparse", np.isclose(value, whole.result["netsim"], rtol=1e-4))
        row(f"R, {count:.0f} iterations, {same} netsim", theirs.seconds, slow, theirs.megabytes)
        row(
            "ratio", theirs.seconds / whole.seconds, slow / each, theirs.megabytes / whole.megabytes
        )


def hierarchy():
    heading("`agg` from single items", "n", "timed", "ours, s", "R, s", "speed-up", "heights")
    x = data.mixture(1000, 10, 3)
    run = ours("agg", data.saved("x", x), repeats=7)
    if has_r():
        np.savetxt(SCRATCH / "x.txt", x)
        theirs = in_r(
            f"x <- as.matrix(read.table('{SCRATCH}/x.txt'));t <- system.time(a <- "
            "aggExCluster(negDistMat(x, r=2)))[3]; cat(t, sprintf('%.17g', a@height))"
        )
        inner, *heights = map(float, theirs.output.split())
        same = agree("agg", np.allclose(heights, run.result["heights"]))
        row(
            "1,000",
            "whole process",
            run.seconds,
            theirs.seconds,
            theirs.seconds / run.seconds,
            same,
        )
        call = sorted(clocked(apcli.agglomerate, x)[1] for _ in range(3))[1]
        row("1,000", "the call alone", call, inner, inner / call, "")
    run = ours("agg", data.saved("x", data.mixture(5000, 10, 3)), repeats=1)
    row("5,000", f"whole process, {run.megabytes:.0f} MB", run.seconds, "", "", "")


def main():
    sparse_ap()
    hierarchy()
