"""Affinity propagation against a sample of candidate exemplars."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from apcli.base.arrays import Ints
from apcli.base.monitor import Monitor
from apcli.base.settings import Iteration, Preference
from apcli.base.settings.checks import check
from apcli.base.settings.tasks import FRAC, SWEEPS, Sampling
from apcli.input.loading.dataset import Dataset
from apcli.input.readers.names import read_ids
from apcli.input.side.items import positions_of
from apcli.methods.steps import preferences as preference_values
from apcli.methods.steps.advice import warn_if_unconverged, warn_of_values
from apcli.methods.steps.ap_run import run_ap
from apcli.methods.steps.assembly import clustering_of, with_steps
from apcli.methods.steps.constraints import refuse_dropped
from apcli.results.classes import Clustering
from apcli.results.procedure import Procedure, preference_step
from apcli.similarity.job import Job


def selected_ids(sampling: Sampling, monitor: Monitor) -> list[str] | None:
    """The sample that `sel` names, if it is given."""
    if sampling.sel is None:
        return None
    if isinstance(sampling.sel, str | os.PathLike):
        ids = read_ids(sampling.sel, monitor)
    else:
        ids = list(map(str, sampling.sel))
    check("sel", ids, bool, "at least one id")
    return ids


def leveraged(
    job: Job,
    dataset: Dataset,
    sampling: Sampling,
    sel: Sequence[str] | None,
    preference: Preference,
    iteration: Iteration,
) -> Clustering:
    n, generator = dataset.n, np.random.default_rng(iteration.seed)
    size = min(n, max(2, math.ceil(round((sampling.frac or FRAC) * n, 9))))
    sweeps = sampling.sweeps or SWEEPS

    def topped_up(kept: Ints) -> Ints:
        others = np.setdiff1d(np.arange(n), kept)
        return np.union1d(kept, generator.choice(others, max(0, size - len(kept)), replace=False))

    if sel is None:
        sample = topped_up(np.empty(0, dtype=np.int64))
    else:
        refuse_dropped(sel, dataset, "--sel")
        sample = np.unique(positions_of(sel, dataset.shown_ids, dataset.name))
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
            procedure=ap_run.procedure,
            propagation=ap_run.propagation,
            extras=extras,
        )
        job.monitor.note(f"sweep {sweep + 1}: K = {result.K}, netsim {result.netsim:.8g}")
        results.append(result)
        if best is None or result.netsim > best.netsim:
            best, winner = result, ap_run
        sample = topped_up(best.exemplars)
    assert best is not None and winner is not None
    warn_if_unconverged(job, winner.propagation, iteration, polishing=None)
    warn_of_values(job, dataset, winner.assignment, preferences)
    best = with_steps(
        best,
        Procedure(
            preference=preference_step(preference, best.preference),
            sampling={"size": len(best.extras["sel"]), "sweeps": sweeps},
        ),
    )
    return replace(best, extras=best.extras | {"netsim_by_sweep": [r.netsim for r in results]})
