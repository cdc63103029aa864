"""Reading data, and seeing how it is read."""

from typing import Unpack

from apcli.api import keywords
from apcli.api.calls import stamped_result
from apcli.api.keywords import Loading, with_keywords
from apcli.loading.dataset import Data, Dataset, name_of
from apcli.loading.loader import loaded
from apcli.monitor import Monitor
from apcli.result import (
    Inspection,
)
from apcli.settings import Measure, Reading, Resources
from apcli.settings.records import recorded


@with_keywords
def load(
    data: Data,
    *,
    reading: Reading | None = None,
    measure: Measure | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[Loading],
) -> Dataset:
    """Read items and their similarities, for the other functions to work on.

    `data` is a path, "-" for standard input, an array, a SciPy sparse matrix, AnnData, or a
    data frame of pandas, polars or Arrow. As on the command line, a square table is a matrix of
    similarities unless a measure is
    named, and any other has features in its columns. The data is neither copied needlessly nor
    changed.
    """
    return loaded(data, reading or Reading(), measure or Measure(), resources, monitor)


@with_keywords
def inspect(
    data: Data,
    *,
    reading: Reading | None = None,
    measure: Measure | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keywords.Loading],
) -> Inspection:
    """How `load` takes this data, and why. What it would refuse is given as `problem`."""
    from apcli.methods.inspect import inspect

    groups = (reading or Reading(), measure or Measure())
    settings = {"input": name_of(data)} | recorded(*groups)
    return stamped_result(
        lambda job: inspect(job, data, *groups), None, settings, resources, monitor
    )
