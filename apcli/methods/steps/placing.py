"""New items under `--sim diffusion`: their walks end where those of their old neighbours do."""

import math
from typing import NamedTuple

import numpy as np

from apcli.base import machine
from apcli.base.arrays import DenseOrSparse, Flags, Floats, Ints
from apcli.base.monitor import listed
from apcli.input.loading.dataset import Dataset, numbered
from apcli.input.loading.diffusion import link_weights
from apcli.input.loading.features import Features, measure_features
from apcli.input.loading.rectangles import Rectangle
from apcli.input.loading.saved import joined
from apcli.input.readers.content import Request
from apcli.similarity.job import Job
from apcli.similarity.measures.diffusion import with_length
from apcli.similarity.passes.neighbours import ranks_of
from apcli.similarity.rows.links import Entries, Links, join_links
from apcli.similarity.rows.source import Need

#: The new items that are compared with the exemplars at a time.
BATCH = 1024


class Neighbours(NamedTuple):
    """The old items come first, and have no links. Each new item links to some of them."""

    links: Links
    #: For each new item, the old one that it is a copy of, or -1.
    originals: Ints


def by_features(
    job: Job, old: Dataset, new: Features, names: list[str] | None, request: Request
) -> Neighbours:
    plain = old.plain
    assert plain.features is not None
    both = joined(plain.features, new, request)
    rows = np.arange(old.n, both.values.shape[0])
    source, _ = measure_features(
        both, plain.measure, old.ids + (names or numbered(len(rows))), request
    )
    count = min(old.measure.neighbors or 1, old.n)
    job.monitor.stage("finding neighbours", len(rows))
    entries: list[Entries] = []
    for block in source.sifted(rows, np.arange(old.n), Need.best(len(rows), count)):
        last = min(count, block.values.shape[1])
        least = np.partition(block.values, -last, axis=1)[:, -last, None]
        entries.append(block.entries((block.values >= least) & (block.values > -np.inf)))
        job.monitor.advance(len(block.rows))
    links = join_links(np.full(source.n, -np.inf), [entries], "Give fewer new items at a time")
    best = _best_neighbours(links)[old.n :]
    is_copy = _are_equal(both.values[rows], both.values[np.maximum(best, 0)])
    return Neighbours(links, np.where(is_copy, best, -1))


def by_similarities(old: Dataset, cells: Rectangle, request: Request) -> Neighbours:
    """`cells` has a row for each new item. Columns that are not old items are passed over."""
    n, width = cells.shape
    places = {name: place for place, name in enumerate(old.shown_ids)}
    if cells.column_names:
        items = np.array([places.get(name, -1) for name in cells.column_names])
    else:
        items = np.arange(width) if width == old.n else np.full(width, -1)
    if (items < 0).all():
        request.fail(
            f"should have the new items' similarities to the {old.n} old ones, "
            f"named as {listed(old.shown_ids, 3)}, or in their order. See --transpose"
        )
    columns = items[cells.columns]
    kept = columns >= 0
    links = Links.of(old.n + n, cells.rows[kept] + old.n, columns[kept], cells.values[kept])
    if old.plain.source.sparse and old.plain.source.sample(np.arange(old.n)).min(initial=1) > 0:
        links = links.only(links.values > 0)  # in such a network, 0 is no link
    names = cells.row_names if old.named else None
    originals = [places.get(name, -1) for name in names] if names else [-1] * n
    return Neighbours(links, np.array(originals, dtype=np.int64))


def nearest_exemplars(old: Dataset, neighbours: Neighbours, exemplars: Ints) -> tuple[Ints, Floats]:
    """Each new item's cluster, or -1 if it has no neighbour; and its diffusion similarity."""
    assert old.walks is not None
    vectors, parts = _walk_ends(old, neighbours)
    theirs = old.walks.vectors[exemplars]
    labels = np.empty(len(vectors), dtype=np.int64)
    values = np.empty(len(vectors))
    for start in range(0, len(vectors), BATCH):
        span = slice(start, start + BATCH)
        # Not BLAS, whose last digits depend on its threads.
        cosines = 2 * np.einsum("ij,kj->ik", vectors[span], theirs)
        cosines[parts[span, None] != old.walks.parts[exemplars]] = -np.inf
        labels[span] = cosines.argmax(axis=1)
        values[span] = np.minimum(cosines.max(axis=1) - 1, 0)
    # Exemplars whose walks end alike would otherwise take each other's copies.
    for label, exemplar in enumerate(exemplars):
        labels[neighbours.originals == exemplar] = label
    return np.where(values > -np.inf, labels, -1), values


def _walk_ends(old: Dataset, neighbours: Neighbours) -> tuple[Floats, Ints]:
    """Each new item's vector, and the part of the network that it joins: its best neighbour's."""
    assert old.walks is not None
    links, originals = neighbours
    machine.require(
        16 * len(originals) * old.walks.vectors.shape[1], "the walks", "Give fewer items"
    )
    parts = np.append(old.walks.parts, -1)
    their_parts = parts[_best_neighbours(links)]
    count = old.measure.neighbors or 1
    rows, columns, _ = links.entries()
    links = links.only((ranks_of(links) < count) & (parts[columns] == their_parts[rows]))
    weights = links.pattern(link_weights(links, old.plain, count))[old.n :, : old.n]
    vectors = with_length(weights @ old.walks.vectors, math.sqrt(0.5))
    is_copy = originals >= 0
    vectors[is_copy] = old.walks.vectors[originals[is_copy]]
    return vectors, np.where(is_copy, parts[originals], their_parts[old.n :])


def _best_neighbours(links: Links) -> Ints:
    """For each row, the first of its best links, or -1."""
    rows, columns, _ = links.only(ranks_of(links) == 0).entries()
    best = np.full(links.n, -1)
    linked, firsts = np.unique(rows, return_index=True)
    best[linked] = columns[firsts]
    return best


def _are_equal(first: DenseOrSparse, second: DenseOrSparse) -> Flags:
    """Row by row; or for sequences, text by text."""
    if first.ndim == 1:
        return np.asarray(first == second)
    return np.asarray((first != second).sum(axis=1) == 0)  # type: ignore[union-attr]
