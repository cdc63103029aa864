"""The neighbour graph: each item's best links, for random walks and for modularity."""

import numpy as np

from apcli.base.arrays import Floats, Ints, Sparse, spread
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.thinning import thin_to_links
from apcli.similarity.rows.links import Links, stored_links
from apcli.similarity.rows.source import Similarity

#: As scanpy and UMAP have by default, who count the item itself as the fifteenth.
NEIGHBORS = 14
#: A stored matrix in which this share of the pairs is 0, and none is less, has 0 for "no link".
LEAST_ZEROS = 0.1


def usual_count(n: int) -> int:
    """Of few items, 14 neighbours would take in the other groups too."""
    return min(NEIGHBORS, max(2, n // 3))


def as_network(executor: Executor, lower: float | None) -> Links | None:
    """Stored similarities as their links; or None if every pair has one, as in a full matrix."""
    source = executor.source
    rows = spread(source.n, source.n if source.sparse else 64)
    values = source.sample(rows)
    if lower is None and _has_zero_for_no_link(source, values):
        lower = 0.0
    if lower is None and len(values) == len(rows) * (source.n - 1):
        return None
    if lower is None and source.sparse:
        return stored_links(source)
    return thin_to_links(executor, lower)


def _has_zero_for_no_link(source: Similarity, values: Floats) -> bool:
    if values.min(initial=1) != 0 or values.max() == 0:
        return False
    return source.sparse or bool(np.mean(values == 0) >= LEAST_ZEROS)


def ranks_of(links: Links) -> Ints:
    """For each link, how many of its row are better. So equals have one rank."""
    rows, _, values = links.entries()
    order = np.lexsort((-values, rows))
    ordered = values[order]
    is_new = np.append(True, (ordered[1:] != ordered[:-1]) | (rows[1:] != rows[:-1]))
    first_equal = np.maximum.accumulate(np.where(is_new, np.arange(len(is_new)), 0))
    ranks = np.empty(len(order), dtype=np.int64)
    ranks[order] = first_equal[: len(order)] - links.starts[rows]
    return ranks


def best_links(executor: Executor, count: int) -> Links:
    """Each item's `count` best. Sparse links also keep those that tie with the last."""
    if links := stored_links(executor.source):
        return links.only(ranks_of(links) < count)
    return thin_to_links(executor, neighbors=count)


def weights_by_rank(links: Links, count: int) -> Floats:
    """From 1 for a row's best link, falling much as UMAP's weights do, but in any units."""
    return np.exp(-4 * ranks_of(links) / count)


def weights_by_strength(links: Links) -> Floats:
    """Each positive link as a share of its row's best."""
    rows, _, values = links.entries()
    best = np.zeros(links.n)
    np.maximum.at(best, rows, values)
    return values / best[rows]


def both_ways(links: Links, weights: Floats) -> Sparse:
    """A symmetric graph.

    With weights taken as probabilities, a pair's weight is that of a link either way.
    """
    graph = links.pattern(weights)
    return (graph + graph.T - graph.multiply(graph.T)).tocsr()
