"""Reading data, and seeing how it is read."""

from typing import Unpack

from apcli.api import keyword_types
from apcli.api.calls import perform_and_stamp
from apcli.api.keywords import with_keywords
from apcli.base.monitor import Monitor
from apcli.base.settings import Measure, Reading, Resources
from apcli.base.settings.records import record_settings
from apcli.input.loading.dataset import Data, Dataset, name_of
from apcli.input.loading.loader import load_dataset
from apcli.results.classes import Inspection


@with_keywords
def load(
    data: Data,
    *,
    reading: Reading | None = None,
    measure: Measure | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keyword_types.Loading],
) -> Dataset:
    """Read items and their similarities, for the other functions to work on.

    As on the command line, a square table is a matrix of similarities unless a measure is named.
    Any other table has an item in each row. The data is never changed.

    Parameters
    ----------
    data : path, array, sparse matrix, AnnData or data frame
        A file in any format that the command reads, "-" for standard input, or data in memory. A
        data frame may be of pandas, polars or Arrow. A masked value is missing.
    reading : Reading, optional
        How to take the input, where it is not to be detected.
    measure : Measure, optional
        How similarities come from features.
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.
    **further
        Any field of those settings by itself, as in `sim="corSimMat"`.

    Returns
    -------
    Dataset
        The items. Similarities of features are computed only when they are needed.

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
    >>> dataset = apcli.load([[0, 0], [3, 4], [6, 8]], sim="negDistMat")
    >>> dataset.n, dataset.ids
    (3, ['1', '2', '3'])
    """
    return load_dataset(data, reading or Reading(), measure or Measure(), resources, monitor)


@with_keywords
def inspect(
    data: Data,
    *,
    reading: Reading | None = None,
    measure: Measure | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keyword_types.Loading],
) -> Inspection:
    """How `load` takes this data, and why.

    Parameters
    ----------
    data : path, array, sparse matrix, AnnData or data frame
        As for `load`.
    reading : Reading, optional
        How to take the input, where it is not to be detected.
    measure : Measure, optional
        How similarities come from features.
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.
    **further
        Any field of those settings by itself, as in `header=False`.

    Returns
    -------
    Inspection
        Each decision with its reason. If `load` would refuse the content, `problem` says why.

    Raises
    ------
    DataError
        If the file cannot be opened.
    UsageError
        If a setting is out of range, or contradicts another.

    Examples
    --------
    >>> import apcli
    >>> seen = apcli.inspect([[0, 0], [3, 4], [6, 8]])
    >>> seen.kind, seen.n, seen.problem
    ('features', 3, None)
    """
    from apcli.methods.inspect import inspect

    groups = (reading or Reading(), measure or Measure())
    settings = {"input": name_of(data)} | record_settings(*groups)
    return perform_and_stamp(
        lambda job: inspect(job, data, *groups), None, settings, resources, monitor
    )
