"""Many preferences, one table."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from apcli.errors import DataError
from apcli.job import Job
from apcli.loading.dataset import Dataset
from apcli.methods.compare import compare
from apcli.monitor import counted
from apcli.passes.survey import Survey, survey
from apcli.result import Scan
from apcli.scores import holdout
from apcli.scores.labelings import Labeling
from apcli.scores.silhouette import merit, silhouettes
from apcli.settings import Iteration, Preference
from apcli.settings.checks import check_exclusive, check_least, settle_types
from apcli.steps.ap_run import run_ap
from apcli.steps.assembly import clustering_of
from apcli.steps.preferences import at_quantiles


@dataclass(frozen=True)
class Grid:
    """Each quantile or value is taken with each factor. With none given, `steps` are spread out."""

    q: Sequence[float] = ()
    p: Sequence[float] = ()
    p_factor: Sequence[float] = ()
    steps: int = 12
    cv: int | None = None

    def __post_init__(self) -> None:
        settle_types(self)
        check_exclusive(q=self.q or None, p=self.p or None)
        check_least("steps", self.steps, 2)
        for name in ("q", "p", "p_factor"):
            for value in getattr(self, name):
                Preference(**{name: value})


def scan(
    job: Job, dataset: Dataset, grid: Grid, truth: Labeling | None, iteration: Iteration
) -> Scan:
    if grid.cv is not None:
        holdout.check_cross_validation(dataset, grid.cv)
    if truth is not None:  # a mismatch should not wait for the runs
        alike = Labeling(dataset.name, dataset.ids, dataset.named, ["1"] * dataset.n, True)
        compare(alike, truth, job.monitor)
    executor = job.executor(dataset.source)
    rough = survey(executor)
    runs, labelings = [], []
    # The lowest preference needs the longest lists, which then serve all the other runs.
    for preference, origin in sorted(
        _preferences(job, dataset, grid, rough), key=lambda pair: pair[0]
    ):
        preferences = np.full(dataset.n, preference)
        ap_run = run_ap(job, dataset, preferences, iteration)
        result = clustering_of("run", dataset, ap_run.assignment, preferences, ap_run.propagation)
        job.monitor.note(f"preference {preference:.6g} gives K = {result.K}")
        keys = ("preference", "K", "netsim", "dpsim", "converged", "iterations")
        runs.append({key: getattr(result, key) for key in keys} | origin)
        labelings.append(result.labels)
        if truth is not None:
            runs[-1]["ari"] = compare(Labeling.of(result), truth, job.monitor).ari
    columns: dict[str, Any] = {"silhouette": silhouettes(executor, dataset, rough, labelings)}
    if grid.cv is not None:
        job.release(dataset.source)
        values = [run["preference"] for run in runs]
        columns["cv_loglik"] = holdout.held_out_likelihoods(
            job, dataset, values, grid.cv, iteration
        )
    stable = _stable(runs, rough.pmax, dataset.n)
    columns["stable"] = [
        bool(stable and stable["from"] <= run["preference"] <= stable["to"]) for run in runs
    ]
    merits = [
        merit(width, int(run["K"])) for width, run in zip(columns["silhouette"], runs, strict=True)
    ]
    chosen = int(np.argmax(merits)) if max(merits) > -np.inf else None
    columns["best"] = [place == chosen for place in range(len(runs))]
    for key, column in columns.items():
        for run, value in zip(runs, column, strict=True):
            run[key] = value
    if unsettled := sum(not run["converged"] for run in runs):
        job.monitor.warn(
            f"{counted(unsettled, 'run')} did not converge. Try a higher --maxits or --damping"
        )
    best = (
        None if chosen is None else {k: runs[chosen][k] for k in ("K", "preference", "silhouette")}
    )
    return Scan(best=best, runs=runs, stable=stable)


def _preferences(
    job: Job, dataset: Dataset, grid: Grid, rough: Survey
) -> list[tuple[float, dict[str, float]]]:
    """Each preference, with the options that gave it."""
    if not (grid.q or grid.p or grid.p_factor):
        if not rough.links:
            raise DataError(
                f"{dataset.name}: no two items are linked, so the preference changes nothing"
            )
        # K falls roughly as a power of pmax - p: from about n / 3, where an exemplar costs what a
        # typical nearest neighbour does, to 1 or 2, a little above the rough pmin.
        gaps = rough.pmax - rough.tops[rough.tops > -np.inf]
        far = max((rough.pmax - rough.pmin) / 2, gaps.max()) or 1.0
        near = float(np.clip(2 * np.median(gaps), far / (4 * dataset.n), far / 8))
        return [(float(rough.pmax - gap), {}) for gap in np.geomspace(near, far, grid.steps)]
    if grid.p:
        bases: list[tuple[float, dict[str, float]]] = [(float(p), {}) for p in grid.p]
    else:
        fractions = grid.q or [0.5]
        bases = [
            (p, {"q": q})
            for p, q in zip(at_quantiles(job, dataset, fractions), fractions, strict=True)
        ]
    if not grid.p_factor:
        return bases
    return [(p * f, origin | {"p_factor": f}) for p, origin in bases for f in grid.p_factor]


def _stable(runs: list[dict[str, Any]], pmax: float, n: int) -> dict[str, Any] | None:
    """The stretch with one K that is widest in log(pmax - p).

    One cluster and n clusters do not count.
    """
    best, widest = None, 0.0
    for count, group in itertools.groupby(runs, key=lambda run: run["K"]):
        stretch = [run["preference"] for run in group if run["preference"] < pmax]
        if (
            1 < count < n
            and stretch
            and (width := np.log((pmax - stretch[0]) / (pmax - stretch[-1]))) > widest
        ):
            best, widest = {"K": count, "from": stretch[0], "to": stretch[-1]}, width
    return best
