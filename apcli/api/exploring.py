"""Looking across preferences."""

from collections.abc import Sequence
from typing import Unpack

from apcli.api import keywords
from apcli.api.calls import stamped_result
from apcli.api.keywords import with_keywords
from apcli.loading.dataset import Data
from apcli.loading.loader import as_dataset
from apcli.monitor import Monitor
from apcli.result import (
    PreferenceRange,
    Scan,
)
from apcli.scores.labelings import Labels
from apcli.settings import Iteration, Resources
from apcli.settings.records import recorded


@with_keywords
def preference_range(
    data: Data,
    *,
    exact: bool = False,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keywords.Loading],
) -> PreferenceRange:
    """The preferences between which the number of clusters changes."""
    from apcli.methods.prefrange import preference_range

    dataset = as_dataset(data, resources, monitor)
    return stamped_result(
        lambda job: preference_range(job, dataset, exact), dataset, {}, resources, monitor
    )


@with_keywords
def scan(
    data: Data,
    *,
    q: Sequence[float] = (),
    p: Sequence[float] = (),
    p_factor: Sequence[float] = (),
    steps: int = 12,
    truth: Labels | None = None,
    column: str | None = None,
    cv: int | None = None,
    iteration: Iteration | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keywords.Iterating],
) -> Scan:
    """Runs at several preferences, or at `steps` spread over the useful range.

    `truth` and `column` are as B in `compare`. `cv` is a number of folds.
    """
    from apcli.methods.scan import Grid, scan
    from apcli.scores.labelings import labeling_of

    grid = Grid(tuple(q), tuple(p), tuple(p_factor), steps, cv)
    iteration = iteration or Iteration()
    known = None if truth is None else labeling_of(truth, column, monitor)
    dataset = as_dataset(data, resources, monitor)
    settings = recorded(grid, iteration) | {"truth": known and known.name, "column": column}
    return stamped_result(
        lambda job: scan(job, dataset, grid, known, iteration),
        dataset,
        settings,
        resources,
        monitor,
    )
