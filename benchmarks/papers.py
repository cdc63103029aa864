"""The findings of Dueck's thesis on the Olivetti faces, tried again."""

import numpy as np

import apcli
from benchmarks import data
from benchmarks.harness import heading, row

PLAIN = apcli.Polishing(polish=False)


def main():
    label, x = data.faces()
    s = apcli.load(data.minus_squares(x))
    heading(
        f"{label}: dpsim, as the shortfall from the optimum",
        "K", "optimum", "proven", "AP", "k-medoids, best of 1,000",
        "vertex substitution, best of 20", "AP, polished",
    )  # fmt: skip
    for count in (10, 25, 50, 100, 200):
        best = apcli.fixed_k(s, count, polishing=apcli.Polishing(exact=True, time_limit=60))
        rivals = ({}, {"algorithm": "alternate", "restarts": 1000}, {"algorithm": "swap"})
        results = [
            *(apcli.fixed_k(s, count, polishing=PLAIN, **how) for how in rivals),
            apcli.fixed_k(s, count),
        ]
        row(
            count,
            f"{best.dpsim:.3f}",
            best.optimal,
            *(f"{r.dpsim / best.dpsim - 1:.2%}" for r in results),
        )

    heading(f"{label}: ten-fold cross-validation", "preference", "K", "held-out log-likelihood")
    runs = apcli.scan(x, p=[-80, -60, -45, -38, -31.5, -26, -22, -18, -15], cv=10).runs
    top = np.argmax([run["cv_loglik"] for run in runs])
    for place, run in enumerate(runs):
        row(run["preference"], run["K"], f"{run['cv_loglik']:,.0f}" + " (best)" * int(place == top))
