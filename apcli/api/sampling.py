"""Clustering against a sample of candidate exemplars."""

from collections.abc import Sequence
from typing import Unpack

from apcli.api import keywords
from apcli.api.calls import stamped_result
from apcli.api.keywords import with_keywords
from apcli.api.loading import load
from apcli.job import Job, perform
from apcli.loading.contents import request_for, wants_of
from apcli.loading.dataset import Data, Dataset
from apcli.loading.loader import reloaded
from apcli.monitor import Monitor
from apcli.result import (
    Clustering,
)
from apcli.settings import (
    Iteration,
    Measure,
    PathLike,
    Preference,
    Reading,
    Resources,
)
from apcli.settings.records import recorded


@with_keywords
def leveraged(
    data: Data,
    *,
    frac: float | None = None,
    sweeps: int | None = None,
    sel: PathLike | Sequence[str] | None = None,
    reading: Reading | None = None,
    measure: Measure | None = None,
    preference: Preference | None = None,
    iteration: Iteration | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keywords.Preferring],
) -> Clustering:
    """Affinity propagation in which only a sample (`frac`, 0.1) may be exemplars, `sweeps` (5)
    times.

    `sel` names the sample for a single sweep, as ids or a file of them. The ids of unnamed items
    are 1 to n. The data may then be the (items, sample) matrix, which `load` cannot tell from
    features; so this takes its settings too.
    """
    from apcli.methods.leveraged import Sampling, leveraged

    sampling = Sampling(frac, sweeps, sel)
    ids = sampling.ids(monitor or Monitor())
    if isinstance(data, Dataset):
        dataset = reloaded(data, reading, measure, resources, monitor)
    elif ids is None:
        dataset = load(data, reading=reading, measure=measure, resources=resources, monitor=monitor)
    else:
        how = (reading or Reading(), measure or Measure())
        dataset = perform(lambda job: _with_sample(job, data, ids, *how), resources, monitor)
    groups = (preference or Preference(), iteration or Iteration())
    settings = sampling.record() | recorded(*groups)
    return stamped_result(
        lambda job: leveraged(job, dataset, sampling, ids, *groups),
        dataset,
        settings,
        resources,
        monitor,
    )


def _with_sample(
    job: Job, data: Data, ids: list[str], reading: Reading, measure: Measure
) -> Dataset:
    from apcli.loading.sampled import load_sampled

    request = request_for(data, reading, job.monitor, wants_of(measure))
    return load_sampled(job, data, ids, request, measure)
