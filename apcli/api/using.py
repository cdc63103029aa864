"""What can be done with a finished clustering."""

from typing import Unpack

from apcli.api import keyword_types
from apcli.api.calls import perform_and_stamp
from apcli.api.hierarchy import agglomerate
from apcli.api.keywords import with_keywords
from apcli.base.choices import ORDERS
from apcli.base.monitor import Monitor
from apcli.base.settings import MeasureFunction, Reading, Resources
from apcli.base.settings.checks import check_choice
from apcli.base.settings.records import plain, record_settings
from apcli.base.settings.tasks import Threshold
from apcli.input.loading.dataset import Data, name_of
from apcli.input.side.labels import Labels, name_of_labels
from apcli.results.classes import Clustering, Comparison, Prediction
from apcli.similarity.job import Job, perform


@with_keywords
def predict(
    result: Clustering,
    data: Data,
    *,
    within: float | None = None,
    at_least: float | None = None,
    clustered: Data | None = None,
    sim: str | MeasureFunction | None = None,
    reading: Reading | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keyword_types.Placing],
) -> Prediction:
    """Assign new items to a result's exemplars.

    Parameters
    ----------
    result : Clustering
        From any function that clusters, or from `read_result`.
    data : path, array, sparse matrix, AnnData or data frame
        The new items' features, which are prepared as the old ones were; or their (new items,
        exemplars) similarities.
    within, at_least : float, optional
        The largest distance, or the least similarity, at which a new item gets a cluster. The units
        are those of `cover`, and it replaces a cover's own threshold.
    clustered : Dataset, path, array, sparse matrix, AnnData or data frame, optional
        What the result was made from, if that was by diffusion. New items are then placed by their
        neighbours among those, and any similarities are (new items, old items).
    sim : str or function, optional
        Your own measure, if the result was made with one. A result never loads code.
    reading : Reading, optional
        Settings to put over the result's own.
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.
    **further
        Any field of those settings by itself, as in `transpose=True`.

    Returns
    -------
    Prediction
        An item with no link to any exemplar, or outside the threshold, has the label -1.

    Raises
    ------
    DataError
        If the input is damaged, or its columns are not the result's.
    UsageError
        If the result needs `sim` or `clustered`, and that is not given.

    Examples
    --------
    >>> import apcli
    >>> points = [[0, 0], [0, 1], [1, 0], [8, 8], [8, 9], [9, 8]]
    >>> apcli.predict(apcli.fixed_k(points, 2), [[1, 1], [7, 9], [9, 9]]).labels
    array([0, 1, 1])
    """
    from apcli.methods.predict import predict

    how = reading or Reading()
    settings = {"input": name_of(data), "sim": plain(sim)} | record_settings(how)
    threshold = None
    if within is not None or at_least is not None:
        threshold = Threshold(within, at_least)
        settings |= {"within": threshold.within, "at_least": threshold.at_least}
    return perform_and_stamp(
        lambda job: predict(job, result, data, how, sim, clustered, threshold),
        None,
        settings,
        resources,
        monitor,
    )


def compare(
    a: Labels,
    b: Labels,
    *,
    column: str | None = None,
    sheet_id: str | None = None,
    monitor: Monitor | None = None,
) -> Comparison:
    """How well one labeling agrees with another.

    Items are matched by id, or by position if a side has no ids.

    Parameters
    ----------
    a : Clustering, sequence of labels, or path
        The labeling to judge. A path is that of a saved result or of a table.
    b : Clustering, sequence of labels, or path
        The truth. If it is a measurement, it is summed up in each cluster of `a`.
    column : str, optional
        The name or position of the labels' column: in `b`, or in `a` if only that is a table.
    sheet_id : str, optional
        The column with the ids, in a table that has it.
    monitor : Monitor, optional
        Receives notes, warnings and progress.

    Returns
    -------
    Comparison
        The adjusted Rand index, other scores, and the contingency table.

    Raises
    ------
    DataError
        If a file is damaged, or the two are not of the same items.

    Examples
    --------
    >>> import apcli
    >>> agreement = apcli.compare([1, 1, 2, 2], ["T", "T", "B", "B"])
    >>> agreement.ari, agreement.classification_rate
    (1.0, 1.0)
    """
    from apcli.methods.compare import compare, labelings_of

    def work(job: Job) -> Comparison:
        return compare(*labelings_of(a, b, column, sheet_id, job.monitor), job.monitor)

    settings = {"a": name_of_labels(a), "b": name_of_labels(b), "column": column}
    return perform_and_stamp(work, None, settings, None, monitor)


def find_markers(
    result: Clustering,
    data: Data,
    *,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
) -> Clustering:
    """Find the ten columns that best set each cluster apart.

    Parameters
    ----------
    result : Clustering
        It is not changed.
    data : Dataset, path, array, sparse matrix, AnnData or data frame
        What the result was made from, or another table of the same items.
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.

    Returns
    -------
    Clustering
        A copy with `markers` in its `extras`, which the report "markers" shows.

    Raises
    ------
    DataError
        If `data` is of other items.
    UsageError
        If `data` is not a table of features.

    Examples
    --------
    >>> import apcli
    >>> points = [[9, 0], [8, 1], [9, 1], [1, 8], [0, 9], [1, 9]]
    >>> marked = apcli.find_markers(apcli.fixed_k(points, 2), points)
    >>> [cluster[0]["feature"] for cluster in marked.extras["markers"]]
    ['column 1', 'column 2']
    """
    from apcli.input.loading.replay import dataset_like
    from apcli.methods.markers import with_markers

    dataset = dataset_like(data, result, resources, monitor)
    return perform(lambda job: with_markers(job, result, dataset), resources, monitor)


def sort(
    result: Clustering, by: str, *, data: Data | None = None, reverse: bool = False
) -> Clustering:
    """The same clusters, numbered in another order.

    Parameters
    ----------
    result : Clustering
        It is not changed.
    by : {"size", "name", "exemplar", "hierarchy"}
        Largest first; by the exemplars' ids; by their positions; or as a tree has them.
    data : Dataset, path, array, sparse matrix, AnnData or data frame, optional
        What the result was made from, for the tree. Without it, the exemplars' saved features are
        used.
    reverse : bool, default False
        Sort the other way.

    Returns
    -------
    Clustering
        A copy with other `labels`, and its `exemplars` in their new order.

    Raises
    ------
    DataError
        If `data` is not what the result was made from.
    UsageError
        If `by` is unknown, or the tree has neither `data` nor features to go by.

    Examples
    --------
    >>> import apcli
    >>> result = apcli.fixed_k([[0], [7], [8], [9]], 2)
    >>> result.sizes, apcli.sort(result, "size").sizes
    (array([1, 3]), array([3, 1]))
    """
    from apcli.input.loading.saved import exemplar_dataset
    from apcli.methods.sort import order_by, reorder

    check_choice("sort", by, ORDERS)
    if by != "hierarchy":
        order = order_by(result, by)
    elif data is None:
        order = agglomerate(exemplar_dataset(result)).order
    else:
        order = agglomerate(data, start=result).order
    return reorder(result, order[::-1] if reverse else order)
