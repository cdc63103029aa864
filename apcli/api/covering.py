"""The fewest items that stand for the rest, and the few columns that serve the rows."""

from collections.abc import Sequence
from typing import Unpack

from apcli.api import keyword_types
from apcli.api.calls import perform_and_stamp
from apcli.api.keywords import with_keywords
from apcli.base.monitor import Monitor
from apcli.base.settings import (
    Constraints,
    Iteration,
    Measure,
    PathLike,
    Polishing,
    Reading,
    Resources,
)
from apcli.base.settings.records import record_settings
from apcli.base.settings.tasks import Budget, Plan, Quality, Threshold
from apcli.input.loading.dataset import Data, Dataset, name_of
from apcli.input.loading.loader import load_again, load_dataset
from apcli.results.classes import Clustering, Portfolio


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
    quality_slack: float | None = None,
    reading: Reading | None = None,
    measure: Measure | None = None,
    polishing: Polishing | None = None,
    constraints: Constraints | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keyword_types.Covering],
) -> Clustering:
    """The fewest representatives that leave every item within a threshold of one.

    Give one of `within`, `at_least` and `K`. Thresholds are inclusive, and in the input's own
    units. Features that are not loaded yet get plain distances, and FASTA percent identity.
    An aligner's table gets its identities, and a `coverage` of 50.

    Parameters
    ----------
    data : Dataset, path, array, sparse matrix, AnnData or data frame
        The items: a `Dataset`, or anything that `load` takes.
    within : float, optional
        The largest distance or E-value from a representative.
    at_least : float, optional
        The least similarity to a representative.
    K : int, optional
        Find the tightest threshold that this many representatives allow.
    apart : bool, default False
        Allow no two representatives within the threshold of each other.
    quality : path, sequence of float or "length", optional
        A number for each item, a CheckM table, or the sequences' lengths. Of the smallest covers,
        that with the highest sum is sought. Without it, the most central is.
    quality_column : str, optional
        The name or position of the column in that file.
    quality_slack : float, optional
        A representative's quality is at most this much below that of each of its members.
    reading : Reading, optional
        How to take the input, where it is not to be detected.
    measure : Measure, optional
        How similarities come from features.
    polishing : Polishing, optional
        Its `exact` goes on until the count is proven, and `time_limit` stops the search.
    constraints : Constraints, optional
        Items that must or may not be exemplars, and weights.
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.
    **further
        Any field of those settings by itself, as in `keep=["A1"]`.

    Returns
    -------
    Clustering
        Its `extras` have `worst`, the farthest member's value, and `least_K`, a proven lower bound
        on the count. `optimal` says that K equals that.

    Raises
    ------
    DataError
        If the input is damaged or ambiguous, or no cover meets the constraints.
    UsageError
        If the threshold is of the wrong kind or scale for the input.
    MemoryLimitError
        If the work would not fit in memory.

    Examples
    --------
    >>> import apcli
    >>> points = [[0, 0], [0, 1], [1, 0], [8, 8], [8, 9], [9, 8]]
    >>> result = apcli.cover(points, within=1)
    >>> result.exemplars, result.extras["worst"], result.optimal
    (array([0, 3]), 1.0, True)
    """
    from apcli.methods.cover import cover
    from apcli.methods.steps.threshold import kind_of

    threshold = Threshold(within, at_least, K, apart)
    qualities = Quality(quality, quality_column, quality_slack)
    plan = Plan(constraints=constraints or Constraints(), polishing=polishing or Polishing())
    if isinstance(data, Dataset):
        dataset = load_again(data, reading, measure, resources, monitor)
    else:
        how = (reading or Reading(), measure or Measure())
        options = vars(how[0]) | vars(plan.constraints) | vars(qualities)
        dataset = load_dataset(data, *how, resources, monitor, kind_of(threshold), options)
    return perform_and_stamp(
        lambda job: cover(job, dataset, threshold, qualities, plan),
        dataset,
        record_settings(threshold, qualities, plan.constraints, plan.polishing),
        resources,
        monitor,
        polishing,
    )


@with_keywords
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
    **further: Unpack[keyword_types.Serving],
) -> Portfolio:
    """The columns (treatments) that best serve the rows (targets).

    Each target gets its best utility among the chosen treatments.
    Give one of `cost`, `costs` and `K`.

    Parameters
    ----------
    data : path, array, sparse matrix or data frame
        Utilities, as a (targets, treatments) table or as pairs. Or FASTA, whose sequences are
        chosen to cover the most k-mers.
    cost : float, optional
        What each treatment costs.
    costs : path or sequence of float, optional
        A cost for each treatment.
    K : int, optional
        The number of treatments to choose.
    kmer : int, optional
        For FASTA, the length of a k-mer; 9 by default.
    reading : Reading, optional
        How to take the input, where it is not to be detected.
    iteration : Iteration, optional
        Damping, the stopping rule and the seed.
    polishing : Polishing, optional
        Whether to improve the answer, and bound or prove the optimum. On by default.
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.
    **further
        Any field of those settings by itself, as in `exact=True`.

    Returns
    -------
    Portfolio
        The chosen treatments, and their net value.

    Raises
    ------
    DataError
        If the input is damaged or ambiguous, or a target cannot be served.
    UsageError
        If a setting is out of range, or contradicts another.
    MemoryLimitError
        If the work would not fit in memory.

    Examples
    --------
    >>> import apcli
    >>> utilities = [[9, 0, 4], [8, 1, 4], [0, 7, 4], [1, 9, 4]]
    >>> chosen = apcli.portfolio(utilities, cost=2)
    >>> chosen.selected, chosen.net
    (['1', '2'], 29.0)
    """
    from apcli.methods.portfolio import portfolio

    groups = (
        Budget(cost, costs, K, kmer),
        reading or Reading(),
        iteration or Iteration(),
        polishing or Polishing(),
    )
    settings = {"input": name_of(data)} | record_settings(*groups)
    return perform_and_stamp(
        lambda job: portfolio(job, data, *groups), None, settings, resources, monitor, polishing
    )
