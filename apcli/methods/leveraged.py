"""Affinity propagation against a sample of candidate exemplars."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from apcli.base.arrays import Ints
from apcli.base.monitor import Monitor
from apcli.base.settings import Iteration, PathLike, Preference
from apcli.base.settings.checks import check, check_exclusive, check_least, settle_types
from apcli.base.settings.records import Json, plain
from apcli.input.loading.dataset import Dataset
from apcli.input.readers.names import read_ids
from apcli.input.readers.side import positions_of
from apcli.methods.steps import preferences as preference_values
from apcli.methods.steps.advice import warn_if_unconverged, warn_of_values
from apcli.methods.steps.ap_run import run_ap
from apcli.methods.steps.assembly import clustering_of
from apcli.results.classes import Clustering
from apcli.similarity.job import Job

#: Unless told otherwise: the share of the items in a sample, and the number of samples.
FRAC = 0.1
SWEEPS = 5


@dataclass(frozen=True)
class Sampling:
    frac: float | None = None
    sweeps: int | None = None
    sel: PathLike | Sequence[str] | None = None

    def __post_init__(self) -> None:
        settle_types(self)
        check("frac", self.frac, lambda v: 0 < v <= 1, "more than 0 and at most 1")
        check_least("sweeps", self.sweeps, 1)
        check_exclusive(sel=self.sel, frac=self.frac)
        check_exclusive(sel=self.sel, sweeps=None if self.sweeps == 1 else self.sweeps)

    def ids(self, monitor: Monitor) -> list[str] | None:
        """The sample that `sel` names, if it is given."""
        if self.sel is None:
            return None
        if isinstance(self.sel, str | os.PathLike):
            ids = read_ids(self.sel, monitor)
        else:
            ids = list(map(str, self.sel))
        check("sel", ids, bool, "at least one id")
        return ids

    def record(self) -> Json:
        if self.sel is not None:
            return {"sel": plain(self.sel)}
        return {"frac": self.frac or FRAC, "sweeps": self.sweeps or SWEEPS}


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
