"""Quality and time of polishing, beside FasterPAM and R's apclusterK."""

import kmedoids
import numpy as np

import apcli
from benchmarks import data
from benchmarks.harness import SCRATCH, clocked, has_r, heading, in_r, ours, row
from benchmarks.speed import peer

#: R needs minutes for the larger problems.
FOR_R = 5


def p_medians():
    heading(
        "p-median problems (solver time)",
        "method",
        "problems",
        "optimal",
        "proven",
        "mean gap",
        "seconds",
    )
    problems = list(data.p_medians())
    mine = [clocked(apcli.fixed_k, -d, count) for d, count, _ in problems]
    best = np.array(
        [known or -result.dpsim for (_, _, known), (result, _) in zip(problems, mine, strict=True)]
    )

    def report(method, runs, proven=""):
        costs, seconds = np.array(runs).T
        gaps = costs / best[: len(runs)] - 1
        row(method, len(runs), int((gaps == 0).sum()), proven, f"{gaps.mean():.3%}", seconds.sum())

    for count in (len(problems), FOR_R):
        report(
            "`apcluster k`",
            [(-r.dpsim, s) for r, s in mine[:count]],
            sum(r.optimal for r, _ in mine[:count]),
        )
    runs = [
        clocked(kmedoids.fasterpam, d, count, random_state=0, n_cpu=1) for d, count, _ in problems
    ]
    report("FasterPAM, one run", [(result.loss, seconds) for result, seconds in runs])
    if has_r():
        runs = []
        for d, count, _ in problems[:FOR_R]:
            np.savetxt(SCRATCH / "s.txt", -d)
            script = (
                f"s <- unname(as.matrix(read.table('{SCRATCH}/s.txt'))); "
                "set.seed(1);t <- system.time(capture.output(a <- apclusterK(s, "
                f"K={count}, prc=0)))[3]; cat(-a@dpsim, t, length(a))"
            )
            runs.append(list(map(float, in_r(script).output.split())))
        missed = sum(run[2] != problem[1] for run, problem in zip(runs, problems, strict=False))
        report(f"R's apclusterK ({missed} with another K)", [run[:2] for run in runs])


def main():
    p_medians()
    heading(
        "`run --polish` (whole process)",
        "data",
        "plain netsim",
        "polished",
        "bound",
        "optimal",
        "plain, s",
        "polished, s",
        "ratio",
    )
    label, x = data.faces()
    spellman, pendigits = data.table("Spellman"), data.table("pendigits")
    correlation = [*spellman[1], "--sim", "corSimMat"]
    for name, arguments in (
        (label, [data.saved("faces", x)]),
        (spellman[0], correlation),
        pendigits[:2],
    ):
        plain, polished = ours("run", *arguments), ours("run", *arguments, "--polish")
        values = (
            f"{v:.9g}"
            for v in (plain.result["netsim"], polished.result["netsim"], polished.result["bound"])
        )
        row(
            name,
            *values,
            polished.result["optimal"],
            plain.seconds,
            polished.seconds,
            polished.seconds / plain.seconds,
        )

    heading(
        f"{spellman[0]}, correlation, against one naffprop run",
        "command",
        "seconds",
        "naffprop, s",
        "share",
        "target",
        "result",
    )
    preference = ours("run", *correlation, repeats=1).result["preference"]
    theirs = peer("naffprop", data.saved("Spellman", spellman[2]), "correlation", preference, None)[
        0
    ]
    run = ours("k", *correlation, "--K", 7)
    d = 1 - np.corrcoef(spellman[2])
    pam, seconds = clocked(kmedoids.fasterpam, np.maximum(d, 0), 7, random_state=0, n_cpu=1)
    found = (
        f"dpsim {run.result['dpsim']:.6g}, bound {run.result['bound']:.6g}; "
        f"FasterPAM {len(d) - 7 - pam.loss:.6g} in {seconds:.1f} s"
    )
    row("`k --K 7`", run.seconds, theirs, run.seconds / theirs, "0.33", found)
    run = ours("scan", *correlation, "--q", ",".join(f"0.{tenth}" for tenth in range(10)))
    row(
        "`scan`, 10 quantiles",
        run.seconds,
        theirs,
        run.seconds / theirs,
        "1",
        f"K from {run.result['runs'][0]['K']} to {run.result['runs'][-1]['K']}",
    )
