"""Building a hierarchy, and cutting it."""

from typing import Unpack

from apcli.api import keywords
from apcli.api.calls import stamped_result
from apcli.api.keywords import with_keywords
from apcli.errors import UsageError
from apcli.loading.dataset import Data
from apcli.loading.loader import as_dataset
from apcli.monitor import Monitor
from apcli.result import (
    Clustering,
    Tree,
)
from apcli.settings import Resources
from apcli.settings.checks import as_number, as_whole, check_exclusive
from apcli.settings.records import plain


@with_keywords
def agglomerate(
    data: Data,
    *,
    start: Clustering | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keywords.Loading],
) -> Tree:
    """The exemplar-based hierarchy, from single items or from the clusters of `start`."""
    from apcli.loading.replay import dataset_like
    from apcli.methods.hierarchy import agglomerate

    if start is None:
        dataset = as_dataset(data, resources, monitor)
    else:
        dataset = dataset_like(data, start, resources, monitor)
    settings = {"from": start and start.settings}
    return stamped_result(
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
    """The level of a tree with K clusters, or the last one before a merge falls below `height`."""
    from apcli.loading.replay import dataset_like
    from apcli.methods.hierarchy import cut

    K, height = as_whole("K", K), as_number("height", height)
    check_exclusive(K=K, height=height)
    if K is None and height is None:
        raise UsageError("say where to cut, with --K or --height")
    dataset = dataset_like(data, tree, resources, monitor)
    settings = {"from": tree.settings.get("from"), "K": plain(K), "height": plain(height)}
    return stamped_result(
        lambda job: cut(job, dataset, tree, K, height), dataset, settings, resources, monitor
    )
