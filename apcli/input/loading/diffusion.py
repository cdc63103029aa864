"""`--sim diffusion`: from a dataset under its plain measure, to one of random walks on that."""

import math
from dataclasses import replace

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Floats, Ints, Sparse
from apcli.base.settings import Measure
from apcli.input.loading.dataset import Dataset, Walks
from apcli.similarity.job import Job
from apcli.similarity.measures.diffusion import (
    average_over_walks,
    cosines_of,
    walk_ends,
    within_parts,
)
from apcli.similarity.passes import neighbours
from apcli.similarity.passes.thinning import thin_to_links
from apcli.similarity.rows.links import Links
from apcli.similarity.rows.source import Similarity

#: Steps and random columns for a network, whose groups are many and small.
NETWORK_STEPS, NETWORK_WIDTH = 16, 256
#: For other data. Its groups grow with n, and a walk gets about as far as the root of its steps.
LEAST_STEPS, MOST_STEPS, WIDTH = 24, 128, 128
#: The items that give each other one a rough place in the whole, and that place's weight.
LANDMARKS, PLACE_WEIGHT = 32, 0.5


def usual_steps(n: int, is_network: bool) -> int:
    if is_network:
        return NETWORK_STEPS
    return min(max(round(0.75 * math.sqrt(n)), LEAST_STEPS), MOST_STEPS)


def diffuse(job: Job, plain: Dataset, measure: Measure) -> Dataset:
    """`plain` is the data under `measure.before_walks`."""
    network = _network_of(job, plain, measure)
    count = measure.neighbors or neighbours.usual_count(plain.n)
    steps = measure.walk or usual_steps(plain.n, network is not None)
    if network is not None:
        plain = replace(plain, source=network, whole=network)
    machine.require(24 * plain.n * NETWORK_WIDTH, "the walks", "Allow more memory")
    links = neighbours.best_links(job.executor(plain.source), count)
    graph = neighbours.both_ways(links, link_weights(links, plain, count))
    job.monitor.stage("walking")
    if network is None:
        places = _places(plain.source, graph, steps)
        vectors = np.hstack([walk_ends(graph, steps, WIDTH), places])
        # Only an item whose measure is undefined has no neighbour.
        parts = _numbered(np.where(np.diff(graph.indptr) > 0, -1, np.arange(plain.n)))
    else:
        vectors = walk_ends(graph, steps, NETWORK_WIDTH)
        parts = _connected_parts(network)
    job.release(plain.source)
    cosines = cosines_of(vectors)
    return replace(
        plain,
        origin=replace(plain.origin, measure=replace(measure, neighbors=count, walk=steps)),
        source=within_parts(cosines, parts),
        whole=cosines,
        walks=Walks(plain, vectors, parts),
        warnings=tuple(job.monitor.warnings),
    )


def link_weights(links: Links, plain: Dataset, count: int) -> Floats:
    """A network's scores say how strong a link is. Other values only say which is better."""
    has_scores = plain.source.sparse and plain.features is None and (links.values > 0).all()
    if has_scores:
        return neighbours.weights_by_strength(links)
    return neighbours.weights_by_rank(links, count)


def _network_of(job: Job, plain: Dataset, measure: Measure) -> Links | None:
    executor = job.executor(plain.source)
    if plain.features is None:
        return neighbours.as_network(executor, measure.lower)
    if measure.lower is None:
        return None
    return thin_to_links(executor, measure.lower)


def _connected_parts(network: Links) -> Ints:
    from scipy.sparse.csgraph import connected_components

    return connected_components(network.pattern(), directed=False)[1].astype(np.int64)


def _numbered(labels: Ints) -> Ints:
    return np.unique(labels, return_inverse=True)[1]


def _places(source: Similarity, graph: Sparse, steps: int) -> Floats:
    """Further columns that say roughly where in the data an item's walks end.

    Without them, all groups that walks do not leave would be equally unlike, and a K below their
    number would join any of them. Each column ranks the items by their similarity to a landmark.
    """
    n = source.n
    landmarks = np.sort(np.random.RandomState(0).permutation(n)[:LANDMARKS])
    columns = source.take(np.arange(n), landmarks)
    columns[landmarks, np.arange(len(landmarks))] = np.inf
    for column in columns.T:
        ordered = np.sort(column)
        column[:] = ordered.searchsorted(column) + ordered.searchsorted(column, "right")
    columns -= columns.mean(axis=0)
    columns *= math.sqrt(PLACE_WEIGHT / (columns.var(axis=0).sum() or 1))
    return average_over_walks(graph, columns, steps)
