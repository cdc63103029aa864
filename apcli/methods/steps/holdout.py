"""The cross-validated likelihood of a preference (Dueck's thesis, section 4.1.2)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from apcli.base.arrays import Floats, Ints, is_sparse
from apcli.base.errors import UsageError
from apcli.base.settings import Iteration
from apcli.input.loading.dataset import Dataset
from apcli.methods.steps.ap_run import run_ap
from apcli.similarity.job import Job
from apcli.similarity.measures.computed import Computed

BATCH = 1024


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
