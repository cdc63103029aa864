"""Affinity propagation against a sample of candidate exemplars."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from apcli.arrays import Ints
from apcli.job import Job
from apcli.loading.dataset import Dataset
from apcli.readers.side import positions_of
from apcli.result import Clustering
from apcli.settings import Iteration, Preference
from apcli.steps import preferences as preference_values
from apcli.steps.advice import warn_if_unconverged, warn_of_values
from apcli.steps.ap_run import run_ap
from apcli.steps.assembly import clustering_of


def leveraged(
    job: Job,
    dataset: Dataset,
    frac: float,
    sweeps: int,
    sel: Sequence[str] | None,
    preference: Preference,
    iteration: Iteration,
) -> Clustering:
    n = dataset.n
    generator = np.random.default_rng(iteration.seed)
    size = min(n, max(2, math.ceil(round(frac * n, 9))))

    def topped_up(kept: Ints) -> Ints:
        others = np.setdiff1d(np.arange(n), kept)
        return np.union1d(kept, generator.choice(others, max(0, size - len(kept)), replace=False))

    if sel is None:
        sample = topped_up(np.empty(0, dtype=np.int64))
    else:
        sample = np.unique(positions_of(sel, dataset.ids, dataset.name))
        sweeps = 1
    preferences = preference_values.resolve(job, dataset, preference, sample)
    results: list[Clustering] = []
    best = winner = None
    for sweep in range(sweeps):
        ap_run = run_ap(job, dataset, preferences, iteration, sample)
        extras = ap_run.extras | {"sel": [dataset.ids[item] for item in sample]}
        result = clustering_of(
            "leveraged",
            dataset,
            ap_run.assignment,
            preferences,
            propagation=ap_run.propagation,
            extras=extras,
        )
        job.monitor.note(f"sweep {sweep + 1}: K = {result.K}, netsim {result.netsim:.8g}")
        results.append(result)
        if best is None or result.netsim > best.netsim:
            best, winner = result, ap_run
        sample = topped_up(best.exemplars)
    assert best is not None and winner is not None
    warn_if_unconverged(job, winner.propagation, iteration)
    warn_of_values(job, dataset, winner.assignment, preferences)
    return replace(best, extras=best.extras | {"netsim_by_sweep": [r.netsim for r in results]})
