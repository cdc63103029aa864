"""Building a hierarchy, and cutting it."""

from typing import Unpack

from apcli.api import keyword_types
from apcli.api.calls import perform_and_stamp
from apcli.api.keywords import with_keywords
from apcli.base.errors import UsageError
from apcli.base.monitor import Monitor
from apcli.base.settings import Resources
from apcli.base.settings.checks import as_number, as_whole, check_exclusive
from apcli.base.settings.records import plain
from apcli.input.loading.dataset import Data
from apcli.input.loading.loader import as_dataset
from apcli.results.classes import Clustering, Tree


@with_keywords
def agglomerate(
    data: Data,
    *,
    start: Clustering | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keyword_types.Loading],
) -> Tree:
    """The exemplar-based hierarchy, as in R's aggExCluster.

    Each step merges the two clusters whose members are most similar to one joint exemplar.

    Parameters
    ----------
    data : Dataset, path, array, sparse matrix, AnnData or data frame
        The items: a `Dataset`, or anything that `load` takes.
    start : Clustering, optional
        Start from this result's clusters, and read `data` as it was read then. By default, start
        from single items.
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.
    **further
        Any field of `Reading`, `Measure` or `Resources` by itself, as in `sim="corSimMat"`.

    Returns
    -------
    Tree
        The merges, and an exemplar for each node.

    Raises
    ------
    DataError
        If the input is damaged or ambiguous, or is not what `start` was made from.
    UsageError
        If a setting is out of range, or contradicts another.
    MemoryLimitError
        If a row of sums for each leaf would not fit in memory.

    Examples
    --------
    >>> import apcli
    >>> tree = apcli.agglomerate([[0], [1], [8]])
    >>> tree.merges.tolist(), tree.heights.tolist()
    ([[0, 1], [2, 3]], [-0.5, -24.75])
    """
    from apcli.input.loading.replay import dataset_like
    from apcli.methods.hierarchy import agglomerate

    if start is None:
        dataset = as_dataset(data, resources, monitor)
    else:
        dataset = dataset_like(data, start, resources, monitor)
    settings = {"from": start and start.settings}
    return perform_and_stamp(
        lambda job: agglomerate(job, dataset, start), dataset, settings, resources, monitor
    )


def cut(
    data: Data,
    tree: Tree,
    *,
    K: int | None = None,
    height: float | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
) -> Clustering:
    """One level of a hierarchy, as a clustering. Give `K` or `height`.

    Parameters
    ----------
    data : Dataset, path, array, sparse matrix, AnnData or data frame
        What the tree was made from. If it is not a `Dataset`, it is read as it was then.
    tree : Tree
        From `agglomerate` or `read_result`.
    K : int, optional
        The number of clusters.
    height : float, optional
        Cut before the first merge whose objective is below this.
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.

    Returns
    -------
    Clustering
        It has no preference and no bound.

    Raises
    ------
    DataError
        If `data` is not what the tree was made from.
    UsageError
        If neither or both of `K` and `height` are given, or K is more than the leaves.

    Examples
    --------
    >>> import apcli
    >>> points = [[0, 0], [0, 1], [1, 0], [8, 8], [8, 9], [9, 8]]
    >>> apcli.cut(points, apcli.agglomerate(points), K=2).labels
    array([0, 0, 0, 1, 1, 1])
    """
    from apcli.input.loading.replay import dataset_like
    from apcli.methods.hierarchy import cut

    K, height = as_whole("K", K), as_number("height", height)
    check_exclusive(K=K, height=height)
    if K is None and height is None:
        raise UsageError("say where to cut, with --K or --height")
    dataset = dataset_like(data, tree, resources, monitor)
    settings = {"from": tree.settings.get("from"), "K": plain(K), "height": plain(height)}
    return perform_and_stamp(
        lambda job: cut(job, dataset, tree, K, height), dataset, settings, resources, monitor
    )
