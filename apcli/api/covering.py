"""The fewest items that stand for the rest, and the few columns that serve the rows."""

from collections.abc import Sequence
from typing import Unpack

from apcli.api import keywords
from apcli.api.calls import stamped_result
from apcli.api.keywords import with_keywords
from apcli.loading.dataset import Data, Dataset, name_of
from apcli.loading.loader import loaded, reloaded
from apcli.monitor import Monitor
from apcli.result import (
    Clustering,
    Portfolio,
)
from apcli.settings import (
    Constraints,
    Iteration,
    Measure,
    PathLike,
    Polishing,
    Reading,
    Resources,
)
from apcli.settings.records import recorded


@with_keywords
def cover(
    data: Data,
    *,
    within: float | None = None,
    at_least: float | None = None,
    K: int | None = None,
    apart: bool = False,
    quality: PathLike | Sequence[float] | None = None,
    quality_column: str | None = None,
    reading: Reading | None = None,
    measure: Measure | None = None,
    polishing: Polishing | None = None,
    constraints: Constraints | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keywords.Covering],
) -> Clustering:
    """The fewest representatives that leave every item within a threshold of one.

    The threshold is a distance (`within`) or a similarity (`at_least`) in the input's own units, or
    the tightest that `K` representatives allow. Data that is not loaded yet gets plain distances,
    or percent identity if it is FASTA. `extras` has `worst` and `least_K`.
    """
    from apcli.methods.cover import Quality, cover
    from apcli.steps.threshold import Threshold

    threshold = Threshold(within, at_least, K, apart)
    groups = (
        threshold,
        Quality(quality, quality_column),
        constraints or Constraints(),
        polishing or Polishing(),
    )
    if isinstance(data, Dataset):
        dataset = reloaded(data, reading, measure, resources, monitor)
    else:
        how = (reading or Reading(), measure or Measure())
        dataset = loaded(data, *how, resources, monitor, threshold.values)
    return stamped_result(
        lambda job: cover(job, dataset, *groups), dataset, recorded(*groups), resources, monitor
    )


def portfolio(
    data: Data,
    *,
    cost: float | None = None,
    costs: PathLike | Sequence[float] | None = None,
    K: int | None = None,
    kmer: int | None = None,
    reading: Reading | None = None,
    iteration: Iteration | None = None,
    polishing: Polishing | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
) -> Portfolio:
    """The columns that best serve the rows of a (targets, treatments) table, pairs or FASTA."""
    from apcli.methods.portfolio import Budget, portfolio

    groups = (
        Budget(cost, costs, K, kmer),
        reading or Reading(),
        iteration or Iteration(),
        polishing or Polishing(),
    )
    settings = {"input": name_of(data)} | recorded(*groups)
    return stamped_result(
        lambda job: portfolio(job, data, *groups), None, settings, resources, monitor
    )
