"""Clustering against a sample of candidate exemplars."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Unpack

from apcli.api import keyword_types
from apcli.api.calls import perform_and_stamp
from apcli.api.keywords import with_keywords
from apcli.base.monitor import Monitor
from apcli.base.settings import Iteration, Measure, PathLike, Preference, Reading, Resources
from apcli.base.settings.records import record_settings
from apcli.base.settings.tasks import Sampling
from apcli.input.loading.contents import request_for
from apcli.input.loading.dataset import Data, Dataset
from apcli.input.loading.loader import load_again, warn_if_sequences_are_idle
from apcli.results.classes import Clustering
from apcli.similarity.job import Job, perform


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
    **further: Unpack[keyword_types.Preferring],
) -> Clustering:
    """Affinity propagation in which only a sample of the items may be exemplars.

    Each sweep keeps the best exemplars so far, and draws the rest of its sample afresh.

    Parameters
    ----------
    data : Dataset, path, array, sparse matrix, AnnData or data frame
        The items. With `sel`, a table with a column for each id of the sample is taken as the
        similarities to them, unless `sim` or `kind="features"` is given.
    frac : float, optional
        The share of the items in a sample; 0.1 by default.
    sweeps : int, optional
        The number of samples; 5 by default.
    sel : path or sequence of str, optional
        The ids of the sample for a single sweep. Unnamed items have the ids 1 to n.
    reading : Reading, optional
        How to take the input, where it is not to be detected.
    measure : Measure, optional
        How similarities come from features.
    preference : Preference, optional
        What an exemplar is worth. The default is the median similarity.
    iteration : Iteration, optional
        Damping, the stopping rule and the seed.
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.
    **further
        Any field of those settings by itself, as in `q=0.1`.

    Returns
    -------
    Clustering
        The best sweep. Its `extras` have that `sel`, and `netsim_by_sweep`.

    Raises
    ------
    DataError
        If the input is damaged or ambiguous, or lacks an id of `sel`.
    UsageError
        If a setting is out of range, or contradicts another.
    MemoryLimitError
        If the work would not fit in memory.

    Examples
    --------
    >>> import apcli
    >>> points = [[0, 0], [0, 1], [1, 0], [8, 8], [8, 9], [9, 8]]
    >>> apcli.leveraged(points, sel=["2", "4"], kind="features", p=-10).exemplars
    array([1, 3])
    """
    groups = preference or Preference(), iteration or Iteration()
    return run_leveraged(
        data, Sampling(frac, sweeps, sel), reading, measure, *groups, resources, monitor
    )


def run_leveraged(
    data: Data,
    sampling: Sampling,
    reading: Reading | None,
    measure: Measure | None,
    preference: Preference,
    iteration: Iteration,
    resources: Resources | None,
    monitor: Monitor | None,
    first_number: int = 1,
    on_loaded: Callable[[Dataset], None] | None = None,
) -> Clustering:
    """`leveraged`, for the command too, whose `--sel` may number unnamed items from 0."""
    from apcli.methods.leveraged import leveraged, selected_ids

    ids = selected_ids(sampling, monitor or Monitor())
    if isinstance(data, Dataset) or ids is None:
        dataset = load_again(data, reading, measure, resources, monitor)
    else:
        how = (reading or Reading(), measure or Measure(), first_number)
        dataset = perform(lambda job: _with_sample(job, data, ids, *how), resources, monitor)
    warn_if_sequences_are_idle(dataset, monitor or Monitor())
    dataset = replace(dataset, first_number=first_number)
    if on_loaded:
        on_loaded(dataset)
    return perform_and_stamp(
        lambda job: leveraged(job, dataset, sampling, ids, preference, iteration),
        dataset,
        sampling.record() | record_settings(preference, iteration),
        resources,
        monitor,
    )


def _with_sample(
    job: Job, data: Data, ids: list[str], reading: Reading, measure: Measure, first_number: int
) -> Dataset:
    from apcli.input.loading.sampled import load_sampled

    request = request_for(data, reading, job.monitor, measure)
    return load_sampled(job, data, ids, request, measure, first_number)
