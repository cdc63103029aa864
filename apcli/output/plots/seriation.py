"""The order of a heatmap's rows: like clusters side by side, and in each, like members.

A tree fixes an order only up to turning its branches. They are turned so that neighbours are as
alike as they can be (Bar-Joseph et al. 2001, Bioinformatics 17, S22).
"""

from dataclasses import replace

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from apcli.base.arrays import Floats, Ints, spread
from apcli.output.writers.trees import linkage
from apcli.results.classes import Tree
from apcli.similarity.rows.source import Similarity

#: Turning the branches takes time as the cube of the leaves, and a second for this many.
MOST_TURNED = 500
#: No picture has more rows, so a finer order would not show.
MOST_ROWS = 1000
#: The items that are compared with a sample at a time.
BAND = 2000


def with_turned_branches(tree: Tree, source: Similarity) -> Tree:
    count = len(tree.order)
    if not 2 < count <= MOST_TURNED:
        return tree
    turned = hierarchy.optimal_leaf_ordering(linkage(tree), _apart(source, tree.exemplars[:count]))
    return replace(tree, order=hierarchy.leaves_list(turned).astype(np.int64))


def items_in_order(source: Similarity, labels: Ints, exemplars: Ints, clusters: Ints) -> Ints:
    """Cluster by cluster, in the order of `clusters`. Items with no cluster come last."""
    by_label = np.argsort(labels, kind="stable")
    left_out, *members = np.split(by_label, np.cumsum(np.bincount(labels + 1))[:-1])
    runs = []
    for place, cluster in enumerate(clusters):
        items = members[cluster]
        if (rows := min(len(items), len(items) * MOST_ROWS // source.n)) > 1:
            items = items[seriated(source, items, rows)]
            neighbours = clusters[[max(place - 1, 0), min(place + 1, len(clusters) - 1)]]
            items = _facing(source, items, exemplars[neighbours])
        runs.append(items)
    return np.concatenate([*runs, left_out])


def seriated(source: Similarity, items: Ints, most: int = MOST_TURNED) -> Ints:
    """Their places in order. Of many, a sample is ordered, and the rest join their nearest."""
    sampled = spread(len(items), min(most, MOST_TURNED))
    order: Ints = np.arange(len(sampled))
    if len(sampled) > 2:
        apart = _apart(source, items[sampled])
        tree = hierarchy.linkage(apart, "average", optimal_ordering=True)
        order = hierarchy.leaves_list(tree).astype(np.int64)
    if len(sampled) == len(items):
        return order
    pivots = items[sampled[order]]
    bands = np.split(items, range(BAND, len(items), BAND))
    nearest = np.concatenate([between(source, band, pivots).argmax(axis=1) for band in bands])
    nearest[sampled[order]] = np.arange(len(sampled))
    return np.argsort(nearest, kind="stable")


def between(source: Similarity, rows: Ints, columns: Ints) -> Floats:
    """The similarities of items that are in any order. An item has no link to itself."""
    (rows, row_places), (columns, column_places) = (
        np.unique(items, return_inverse=True) for items in (rows, columns)
    )
    values = np.where(rows[:, None] == columns, -np.inf, source.take(rows, columns))
    return values[np.ix_(row_places, column_places)]


def _apart(source: Similarity, items: Ints) -> Floats:
    """As SciPy takes distances."""
    values = between(source, items, items)
    return squareform(_below_the_best(np.maximum(values, values.T)), checks=False)


def _below_the_best(values: Floats) -> Floats:
    """A missing link is a little farther than the farthest."""
    links = values[values > -np.inf]
    best, span = (links.max(), np.ptp(links)) if len(links) else (0.0, 0.0)
    return np.asarray(np.minimum(best - values, 1.1 * span or 1.0))


def _facing(source: Similarity, items: Ints, neighbours: Ints) -> Ints:
    """Turned so that each end is beside the cluster that it is more like."""
    apart = _below_the_best(between(source, items[[0, -1]], neighbours))
    apart[:, np.isin(neighbours, items)] = 0  # the first and the last cluster have one neighbour
    return items if np.trace(apart) <= np.trace(apart[::-1]) else items[::-1]
