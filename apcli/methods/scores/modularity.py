"""Newman's modularity of some clusterings, on the graph of each item's nearest neighbours."""

from collections.abc import Sequence

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.neighbours import best_links, ranks_of, usual_count

#: The weight of what chance would give. At Newman's 1, large round groups are cut into pieces.
RESOLUTION = 0.5


def modularities(
    executor: Executor, labelings: Sequence[Ints], weights: Floats | None = None
) -> list[float]:
    """The share of the links that are within clusters, less half of what chance would give.

    The link to an item's r-th nearest counts 1 / r, so that a group may be smaller than a list of
    neighbours. It also counts by the product of its items' weights.
    """
    n = executor.source.n
    links = best_links(executor, usual_count(n))
    first, second, _ = links.entries()
    shares = 1 / (ranks_of(links) + 1)
    if weights is not None:
        shares *= weights[first] * weights[second]
    shares /= shares.sum() or 1
    degrees = (np.bincount(first, shares, n) + np.bincount(second, shares, n)) / 2

    def modularity(labels: Ints) -> float:
        within = shares[labels[first] == labels[second]].sum()
        by_chance = (np.bincount(labels, degrees) ** 2).sum()
        return float(within - RESOLUTION * by_chance)

    return list(map(modularity, labelings))
