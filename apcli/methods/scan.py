"""Many preferences, one table; and how well each predicts items that were held out."""

import bisect
import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NotRequired, TypedDict, cast

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Floats, Ints, is_sparse
from apcli.base.errors import DataError, UsageError
from apcli.base.monitor import counted
from apcli.base.settings import Iteration
from apcli.base.settings.checks import changed
from apcli.base.settings.tasks import Grid
from apcli.input.loading.dataset import Dataset
from apcli.input.side.labels import Labeling, clusters_of
from apcli.methods.compare import compare
from apcli.methods.scores.judging import judge
from apcli.methods.scores.merit import merit
from apcli.methods.steps.advice import way_to_converge
from apcli.methods.steps.ap_run import run_ap
from apcli.methods.steps.assembly import clustering_of
from apcli.methods.steps.preferences import at_quantiles
from apcli.results.classes import Clustering, Scan
from apcli.results.extras import BestRun, ScanRun, StableStretch
from apcli.similarity.job import Job
from apcli.similarity.measures.computed import Computed
from apcli.similarity.passes.survey import Survey, survey
from apcli.similarity.rows.lists import PAIR_BYTES
from apcli.solvers.propagation.shortlist import bytes_needed

BATCH = 1024
#: What the lists of a default scan may take: that of all pairs of 10,000 items, or this much each.
LIST_BYTES, LIST_BYTES_EACH = PAIR_BYTES * 10_000**2, 20_000


class _Point(TypedDict):
    """A preference to try, with the options that gave it."""

    preference: float
    q: NotRequired[float]
    p_factor: NotRequired[float]


def scan(
    job: Job, dataset: Dataset, grid: Grid, truth: Labeling | None, iteration: Iteration
) -> Scan:
    if changed(grid, "steps") and (grid.q or grid.p or grid.p_factor):
        job.monitor.warn("the preferences are listed, so --steps has no effect")
    if grid.cv is not None:
        check_cross_validation(dataset, grid.cv)
    if truth is not None:  # a mismatch should not wait for the runs
        alike = Labeling("the result", ["1"] * dataset.n)
        compare(alike, truth, job.monitor)
    executor = job.executor(dataset.source)
    rough = survey(executor)
    runs: list[ScanRun] = []
    labelings = []
    # The lowest preference needs the longest lists, which then serve all the other runs.
    points = _points(job, dataset, grid, rough, iteration.damping)
    for point in sorted(points, key=lambda point: point["preference"]):
        result = _clustering_at(job, dataset, point["preference"], iteration)
        runs.append(_record_of(result, point))
        labelings.append(result.labels)
        if truth is not None:
            runs[-1]["ari"] = compare(
                Labeling("the result", clusters_of(result)), truth, job.monitor
            ).ari
    for run, judgement in zip(runs, judge(job, dataset, labelings), strict=True):
        run["silhouette"], run["modularity"] = judgement
    if grid.cv is not None:
        _add_likelihoods(job, dataset, runs, grid.cv, iteration)
    if unsettled := sum(not run["converged"] for run in runs):
        remedy = way_to_converge(iteration)
        advice = f". For them, {remedy}" if remedy else ""
        job.monitor.warn(f"{counted(unsettled, 'run')} did not converge{advice}")
    stable = _mark_stable(runs, rough.pmax, dataset.n)
    return Scan(best=_mark_best(runs), runs=runs, stable=stable)


def _clustering_at(
    job: Job, dataset: Dataset, preference: float, iteration: Iteration
) -> Clustering:
    preferences = np.full(dataset.n, preference)
    ap_run = run_ap(job, dataset, preferences, iteration)
    result = clustering_of(
        "run", dataset, ap_run.assignment, preferences, propagation=ap_run.propagation
    )
    job.monitor.note(f"preference {preference:.6g} gives K = {result.K}")
    return result


def _record_of(result: Clustering, point: _Point) -> ScanRun:
    """Its scores are added once all the runs are done."""
    facts = ("preference", "K", "netsim", "dpsim", "converged", "iterations")
    return cast(ScanRun, {key: getattr(result, key) for key in facts} | point)


def _add_likelihoods(
    job: Job, dataset: Dataset, runs: list[ScanRun], folds: int, iteration: Iteration
) -> None:
    job.drop_lists(dataset.source)
    preferences = [run["preference"] for run in runs]
    likelihoods = held_out_likelihoods(job, dataset, preferences, folds, iteration)
    for run, likelihood in zip(runs, likelihoods, strict=True):
        run["cv_loglik"] = likelihood


def _points(job: Job, dataset: Dataset, grid: Grid, rough: Survey, damping: float) -> list[_Point]:
    if not (grid.q or grid.p or grid.p_factor):
        preferences = _spread_out(job, dataset, rough, grid.steps, damping)
        return [_Point(preference=p) for p in preferences]
    if grid.p:
        bases = [_Point(preference=float(p)) for p in grid.p]
    else:
        fractions = grid.q or [0.5]
        values = at_quantiles(job, dataset, fractions)
        bases = [_Point(preference=p, q=q) for p, q in zip(values, fractions, strict=True)]
    if not grid.p_factor:
        return bases
    return [
        base | {"preference": base["preference"] * factor, "p_factor": factor}
        for base in bases
        for factor in grid.p_factor
    ]


def _spread_out(
    job: Job, dataset: Dataset, rough: Survey, steps: int, damping: float
) -> list[float]:
    """Preferences at even steps of log(pmax - p).

    K falls roughly as a power of pmax - p: from about n / 3, where an exemplar costs what a typical
    nearest neighbour does, to 1 or 2, a little above the rough pmin.
    """
    if not rough.links:
        raise DataError(
            f"{dataset.name}: no two items are linked, so the preference changes nothing"
        )
    gaps = rough.pmax - rough.tops[rough.tops > -np.inf]
    far = max((rough.pmax - rough.pmin) / 2, gaps.max()) or 1.0
    near = float(np.clip(2 * np.median(gaps), far / (4 * dataset.n), far / 8))
    affordable = _farthest_affordable(dataset, rough.pmax, near, far, damping)
    if affordable < far:
        job.monitor.note(
            f"left out the preferences from {rough.pmax - far:.6g} to {rough.pmax - affordable:.6g}"
            f", which give the fewest clusters, but take up to "
            f"{machine.in_units(PAIR_BYTES * dataset.source.pairs())}. "
            "For those, use `apcluster k --K auto`, or list them with --p"
        )
    return [float(rough.pmax - gap) for gap in np.geomspace(near, affordable, steps)]


def _farthest_affordable(
    dataset: Dataset, pmax: float, near: float, far: float, damping: float
) -> float:
    """The largest gap below pmax whose lists fit a budget that follows from the size alone."""
    budget = max(LIST_BYTES, LIST_BYTES_EACH * dataset.n)
    if PAIR_BYTES * dataset.source.pairs() <= budget:
        return far

    def is_too_far(gap: float) -> bool:
        preferences = np.full(dataset.n, pmax - gap)
        return bytes_needed(dataset.source, preferences, None, damping) > budget

    gaps = np.geomspace(2 * near, far, 64).tolist()
    fitting = bisect.bisect_left(gaps, True, key=is_too_far)
    return far if fitting == len(gaps) else gaps[max(fitting - 1, 0)]


def _mark_stable(runs: list[ScanRun], pmax: float, n: int) -> StableStretch | None:
    """The stretch with one K that is widest in log(pmax - p). K = 1 and K = n do not count."""
    stable: StableStretch | None = None
    widest = 0.0
    for count, group in itertools.groupby(runs, key=lambda run: run["K"]):
        stretch = [run["preference"] for run in group if run["preference"] < pmax]
        if not stretch or count in (1, n):
            continue
        width = np.log((pmax - stretch[0]) / (pmax - stretch[-1]))
        if width > widest:
            stable = {"K": count, "from": stretch[0], "to": stretch[-1]}
            widest = width
    for run in runs:
        run["stable"] = stable is not None and stable["from"] <= run["preference"] <= stable["to"]
    return stable


def _mark_best(runs: list[ScanRun]) -> BestRun | None:
    scored = [run for run in runs if run["silhouette"] is not None]
    best = max(scored, key=lambda run: merit(run["silhouette"], run["modularity"]), default=None)
    for run in runs:
        run["best"] = run is best
    if best is None:
        return None
    return BestRun(K=best["K"], preference=best["preference"], silhouette=best["silhouette"])


def check_cross_validation(dataset: Dataset, folds: int) -> None:
    if _points_of(dataset) is None:
        raise UsageError(
            "--cv fits Gaussians, so it needs complete, dense features and the euclidean distance, "
            "without --lower or --neighbors. Leave it out, and go by the silhouette"
        )
    if not 2 <= folds <= dataset.n // 2:
        raise UsageError(f"--cv must be between 2 and half the number of items, not {folds}")


def _points_of(dataset: Dataset) -> Floats | None:
    """The features, if they are points of a Euclidean space."""
    points = dataset.source.data
    if dataset.walks or points is None or dataset.measure.method != "euclidean":
        return None
    return None if is_sparse(points) or np.isnan(points).any() else points


def held_out_likelihoods(
    job: Job, dataset: Dataset, preferences: Sequence[float], folds: int, iteration: Iteration
) -> list[float | None]:
    """Each item's log-likelihood under a mixture fitted without its fold, summed."""
    points = _points_of(dataset)
    assert points is not None
    x = points - points.mean(axis=0)
    fold_of = np.random.default_rng(iteration.seed).permutation(dataset.n) % folds
    totals = np.zeros(len(preferences))
    for fold in range(folds):
        kept = fold_of != fold
        source = Computed(points[kept], dataset.measure)
        training = replace(dataset, ids=np.array(dataset.ids)[kept].tolist(), source=source)
        for place, preference in enumerate(preferences):
            assignment = run_ap(job, training, np.full(source.n, preference), iteration).assignment
            labels = np.searchsorted(assignment.exemplars, assignment.nearest)
            totals[place] += mixture_likelihood(x[kept], labels, x[~kept])
        job.release(source)
        job.monitor.note(f"fold {fold + 1} of {folds} done")
    return [float(total) if np.isfinite(total) else None for total in totals]


def mixture_likelihood(x: Floats, labels: Ints, held_out: Floats) -> float:
    """One M-step of spherical Gaussians.

    They share a variance, as a singleton has none of its own.
    """
    from scipy.special import logsumexp

    sizes = np.bincount(labels)
    means = np.zeros((len(sizes), x.shape[1]))
    np.add.at(means, labels, x)
    means /= sizes[:, None]
    variance = ((x - means[labels]) ** 2).mean()
    if variance == 0:
        return -np.inf
    total = -held_out.size / 2 * np.log(2 * np.pi * variance)
    for start in range(0, len(held_out), BATCH):
        y = held_out[start : start + BATCH]
        squares = (y * y).sum(axis=1)[:, None] + (means * means).sum(axis=1) - 2 * y @ means.T
        total += logsumexp(np.log(sizes / len(x)) - squares / (2 * variance), axis=1).sum()
    return float(total)
