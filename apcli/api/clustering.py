"""Clusters at a preference, or in a given number."""

from collections.abc import Sequence
from typing import Unpack

from apcli.api import keyword_types
from apcli.api.calls import perform_and_stamp
from apcli.api.keywords import with_keywords
from apcli.base.monitor import Monitor
from apcli.base.settings import Constraints, Iteration, PathLike, Polishing, Preference, Resources
from apcli.base.settings.records import record_settings
from apcli.base.settings.tasks import Plan, Quality, Resampling, Scoring, Sizes, Target, counts_in
from apcli.input.loading.dataset import Data
from apcli.input.loading.loader import as_dataset
from apcli.results.classes import Clustering


@with_keywords
def run(
    data: Data,
    *,
    quality: PathLike | Sequence[float] | None = None,
    quality_column: str | None = None,
    min_size: int | None = None,
    max_size: int | None = None,
    stability: bool = False,
    resamples: int | None = None,
    silhouette: bool = False,
    preference: Preference | None = None,
    iteration: Iteration | None = None,
    polishing: Polishing | None = None,
    constraints: Constraints | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keyword_types.Running],
) -> Clustering:
    """Affinity propagation: the preference decides how many clusters there are.

    It seeks the exemplars with the highest `netsim`, and gives the answer of R's apcluster.

    Parameters
    ----------
    data : Dataset, path, array, sparse matrix, AnnData or data frame
        The items: a `Dataset`, or anything that `load` takes.
    quality : sequence of float, path or str, optional
        A number for each item, or the heading of a column of the input. The best item gets the
        preference, and the worst the lowest similarity. P-values count as their -log10.
    quality_column : str, optional
        The column of that file.
    min_size, max_size : int, optional
        Limits on the items in a cluster, with its exemplar. They turn polishing on.
    stability : bool, default False
        Cluster resampled data again, and put `stability` and `item_stability` in `extras`.
    resamples : int, optional
        How many times; by default 20, or fewer on a large input. It implies `stability`.
    silhouette : bool, default False
        Put `item_silhouette`, and each cluster's mean as `silhouette`, in `extras`.
    preference : Preference, optional
        What an exemplar is worth. The default is the median similarity.
    iteration : Iteration, optional
        Damping, the stopping rule and the seed.
    polishing : Polishing, optional
        Whether to improve the answer, and bound or prove the optimum. Off by default.
    constraints : Constraints, optional
        Items that must or may not be exemplars, weights, and groups.
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.
    **further
        Any field of those settings, or of `Reading` and `Measure`, by itself, as in `q=0.1`.

    Returns
    -------
    Clustering
        A valid clustering even if the messages did not settle; see its `converged`.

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
    >>> result = apcli.run(points, p=-10, polish=True)
    >>> result.exemplars, result.labels
    (array([0, 3]), array([0, 0, 0, 1, 1, 1]))
    >>> result.netsim, result.optimal
    (-24.0, True)
    """
    from apcli.methods.run import run

    qualities = Quality(quality, quality_column)
    options = vars(constraints or Constraints()) | vars(qualities)
    dataset = as_dataset(data, resources, monitor, options)
    preference = preference or Preference()
    plan = Plan(
        iteration or Iteration(),
        polishing or Polishing(),
        constraints or Constraints(),
        Resampling(stability, resamples),
        Sizes(min_size, max_size),
        Scoring(silhouette or None),
    )
    return perform_and_stamp(
        lambda job: run(job, dataset, preference, qualities, plan),
        dataset,
        record_settings(preference, qualities, *plan),
        resources,
        monitor,
        plan.polishing,
    )


@with_keywords
def fixed_k(
    data: Data,
    K: int | str | range | tuple[int, int],
    *,
    prc: float = Target.prc,
    bimaxit: int = Target.bimaxit,
    algorithm: str = Target.algorithm,
    restarts: int | None = None,
    min_size: int | None = None,
    max_size: int | None = None,
    outliers: int | str | None = None,
    stability: bool = False,
    resamples: int | None = None,
    silhouette: bool = False,
    iteration: Iteration | None = None,
    polishing: Polishing | None = None,
    constraints: Constraints | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keyword_types.Choosing],
) -> Clustering:
    """The best K exemplars that can be found, with a bound on how good any K can be.

    This is the k-medoids or p-median problem. The bound is on `dpsim`.

    Parameters
    ----------
    data : Dataset, path, array, sparse matrix, AnnData or data frame
        The items: a `Dataset`, or anything that `load` takes.
    K : int, "auto", range or (int, int)
        The number of clusters, or a range to choose from by silhouette and modularity. A pair
        includes both ends, and "auto" is (2, 30).
    prc : float, default 0
        Accept a count within this many percent of K.
    bimaxit : int, default 20
        The most preferences at which to run affinity propagation.
    algorithm : {"ap", "swap", "alternate"}, default "ap"
        What gives the start for polishing: affinity propagation, vertex substitution, or
        alternating k-medoids.
    restarts : int, optional
        The number of random starts for "swap" and "alternate"; 20 by default.
    min_size, max_size : int, optional
        Limits on the items in a cluster, with its exemplar.
    outliers : int or str, optional
        This many items, or a percentage such as "5%", get the label -1 and do not count in `dpsim`.
    stability : bool, default False
        Cluster resampled data again, and put `stability` and `item_stability` in `extras`.
    resamples : int, optional
        How many times; by default 20, or fewer on a large input. It implies `stability`.
    silhouette : bool, default False
        Put `item_silhouette`, and each cluster's mean as `silhouette`, in `extras`.
    iteration : Iteration, optional
        Damping, the stopping rule and the seed.
    polishing : Polishing, optional
        Whether to improve the answer, and bound or prove the optimum. On by default.
    constraints : Constraints, optional
        Items that must or may not be exemplars, weights, and groups.
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.
    **further
        Any field of those settings, or of `Reading` and `Measure`, by itself, as in `exact=True`.

    Returns
    -------
    Clustering
        After a choice from a range, its `extras` have the `curve`, `levels` and `runners_up`.

    Raises
    ------
    DataError
        If the input is damaged or ambiguous, or has too few links for K exemplars to reach all.
    UsageError
        If K is more than the number of items, or another setting is out of range.
    MemoryLimitError
        If the work would not fit in memory.

    Examples
    --------
    >>> import apcli
    >>> points = [[0, 0], [0, 1], [1, 0], [8, 8], [8, 9], [9, 8]]
    >>> result = apcli.fixed_k(points, 2)
    >>> result.exemplars, result.dpsim, result.optimal
    (array([0, 3]), -4.0, True)
    >>> apcli.fixed_k(points, "auto").K
    2
    """
    from apcli.methods.k import find_k

    counts = counts_in(K)
    target = Target(counts[0] if counts else K, prc, bimaxit, algorithm, restarts)  # type: ignore[arg-type]
    plan = Plan(
        iteration or Iteration(),
        polishing or Polishing(),
        constraints or Constraints(),
        Resampling(stability, resamples),
        Sizes(min_size, max_size, outliers),
        Scoring(silhouette or None),
    )
    dataset = as_dataset(data, resources, monitor, vars(constraints or Constraints()))
    settings = record_settings(target, *plan)
    if counts is not None:
        settings["K"] = K if K == "auto" else f"{min(counts)}-{max(counts)}"
    return perform_and_stamp(
        lambda job: find_k(job, dataset, counts, target, plan),
        dataset,
        settings,
        resources,
        monitor,
        plan.polishing,
    )
