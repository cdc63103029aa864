"""Looking across preferences."""

from collections.abc import Sequence
from typing import Unpack

from apcli.api import keyword_types
from apcli.api.calls import perform_and_stamp
from apcli.api.keywords import with_keywords
from apcli.base.monitor import Monitor
from apcli.base.settings import Iteration, Resources
from apcli.base.settings.records import record_settings
from apcli.base.settings.tasks import Grid
from apcli.input.loading.dataset import Data
from apcli.input.loading.loader import as_dataset
from apcli.input.side.labels import Labels, labels_for, name_of_labels
from apcli.results.classes import PreferenceRange, Scan
from apcli.similarity.job import Job


@with_keywords
def preference_range(
    data: Data,
    *,
    exact: bool = False,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keyword_types.Loading],
) -> PreferenceRange:
    """The preferences between which the number of clusters changes.

    Parameters
    ----------
    data : Dataset, path, array, sparse matrix, AnnData or data frame
        The items: a `Dataset`, or anything that `load` takes.
    exact : bool, default False
        Find the preference at which one cluster and two tie, and not just a lower bound on it.
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.
    **further
        Any field of `Reading`, `Measure` or `Resources` by itself, as in `sim="corSimMat"`.

    Returns
    -------
    PreferenceRange
        Below its `pmin` one cluster is best, and above `pmax` every item is its own.

    Raises
    ------
    DataError
        If the input is damaged or ambiguous.
    UsageError
        If a setting is out of range, or contradicts another.
    MemoryLimitError
        If the work would not fit in memory.

    Examples
    --------
    >>> import apcli
    >>> points = [[0, 0], [0, 1], [1, 0], [8, 8], [8, 9], [9, 8]]
    >>> apcli.preference_range(points, exact=True)
    PreferenceRange(pmin=-352, pmax=-1)
    """
    from apcli.methods.prefrange import preference_range

    dataset = as_dataset(data, resources, monitor)
    return perform_and_stamp(
        lambda job: preference_range(job, dataset, exact), dataset, {}, resources, monitor
    )


@with_keywords
def scan(
    data: Data,
    *,
    q: Sequence[float] = (),
    p: Sequence[float] = (),
    p_factor: Sequence[float] = (),
    steps: int = Grid.steps,
    truth: Labels | None = None,
    column: str | None = None,
    cv: int | None = None,
    iteration: Iteration | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keyword_types.Iterating],
) -> Scan:
    """Affinity propagation at several preferences, with a score for each.

    Parameters
    ----------
    data : Dataset, path, array, sparse matrix, AnnData or data frame
        The items: a `Dataset`, or anything that `load` takes.
    q : sequence of float, optional
        The preferences to try, as quantiles of the similarities.
    p : sequence of float, optional
        The preferences to try, as values.
    p_factor : sequence of float, optional
        Factors for each of those, or for the median.
    steps : int, default 12
        With none of those: how many runs to spread over the useful range.
    truth : Clustering, sequence of labels, or path, optional
        Known labels, for each run's adjusted Rand index.
    column : str, optional
        The name or position of their column, if `truth` is a table.
    cv : int, optional
        A number of folds, for each preference's held-out log-likelihood.
    iteration : Iteration, optional
        Damping, the stopping rule and the seed.
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.
    **further
        Any field of those settings, or of `Reading` and `Measure`, by itself, as in `seed=1`.

    Returns
    -------
    Scan
        A record of each run, and the one that is `best` by the silhouette.

    Raises
    ------
    DataError
        If the input is damaged or ambiguous, or `truth` is of other items.
    UsageError
        If a setting is out of range, or contradicts another.
    MemoryLimitError
        If the work would not fit in memory.

    Examples
    --------
    >>> import apcli
    >>> points = [[0, 0], [0, 1], [1, 0], [8, 8], [8, 9], [9, 8]]
    >>> scanned = apcli.scan(points, p=[-1000, -10, -0.5])
    >>> [run["K"] for run in scanned.runs], scanned.best["K"]
    ([1, 2, 6], 2)
    """
    from apcli.methods.scan import scan

    grid = Grid(q, p, p_factor, steps, cv)
    iteration = iteration or Iteration()
    dataset = as_dataset(data, resources, monitor)
    name = None if truth is None else name_of_labels(truth)
    settings = record_settings(grid, iteration) | {"truth": name, "column": column}

    def work(job: Job) -> Scan:
        known = None if truth is None else labels_for(dataset.items, truth, column, job.monitor)
        return scan(job, dataset, grid, known, iteration)

    return perform_and_stamp(work, dataset, settings, resources, monitor)
