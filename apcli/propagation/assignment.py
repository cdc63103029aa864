"""From exemplars to clusters: R's closing steps, and what makes sure that there is an answer."""

from dataclasses import dataclass

import numpy as np

from apcli.arrays import Floats, Ints
from apcli.parallel.crew import Crew, Shard

#: Rows whose clusters are read together when exemplars are refined.
BATCH = 128


@dataclass(frozen=True)
class Assignment:
    """Each item's exemplar (-1 if it links to none), and its similarity to it (NaN for itself)."""

    exemplars: Ints
    nearest: Ints
    similarities: Floats

    @property
    def dpsim(self) -> float:
        return float(np.nansum(self.similarities))


class StrandedError(Exception):
    """An item may not be an exemplar, and has no link to any item that may."""

    def __init__(self, item: int) -> None:
        super().__init__(item)
        self.item = item


def assign(crew: Crew, exemplars: Ints) -> Assignment:
    """Each item to its most similar exemplar; of equals, the first."""
    nearest, values = map(np.concatenate, zip(*crew.each(_nearest, exemplars), strict=True))
    nearest[exemplars], values[exemplars] = exemplars, np.nan
    return Assignment(exemplars, nearest, values)


def finish(
    crew: Crew, evidence: Floats, preferences: Floats, candidates: Ints | None
) -> Assignment:
    """Assign, move each exemplar to its cluster's best member, and assign again."""
    crew.monitor.stage("assigning items")
    allowed = preferences.copy()
    if candidates is not None:
        allowed[~np.isin(np.arange(len(allowed)), candidates)] = -np.inf
    exemplars = np.flatnonzero((evidence > 0) & (allowed > -np.inf) | (preferences == np.inf))
    if not len(exemplars) and (allowed > -np.inf).any():
        exemplars = np.array([np.where(allowed > -np.inf, evidence, -np.inf).argmax()])
    first = _completed(crew, assign(crew, exemplars), preferences, allowed)
    return assign(crew, best_members(crew, first.nearest, allowed))


def best_members(crew: Crew, nearest: Ints, preferences: Floats) -> Ints:
    """Each cluster's member with the best summed similarity from the rest, preference included."""
    n = len(nearest)
    totals, _ = crew.total(_inner_sums, nearest)
    reached = totals[n:] == np.bincount(nearest, minlength=n)[nearest] - 1
    scores = np.where(reached, totals[:n] + preferences, -np.inf)
    scores[preferences == np.inf] = np.inf
    # If no member is allowed, the present exemplar stays.
    order = np.lexsort(((nearest != np.arange(n)) & (scores == -np.inf), -scores, nearest))
    return np.sort(order[np.flatnonzero(np.diff(nearest[order], prepend=-1))])


def without_singletons(crew: Crew, found: Assignment, preferences: Floats) -> Assignment:
    """Give up exemplars that stand alone, wherever they can join another cluster."""
    tried = preferences == np.inf
    while True:
        sizes = np.bincount(found.nearest, minlength=len(preferences))
        alone = np.flatnonzero((sizes == 1) & ~tried)
        if not len(alone):
            return found
        tried[alone[0]] = True
        others = found.exemplars[found.exemplars != alone[0]]
        links = crew.source.take(alone[:1], others)[0]
        if (links > -np.inf).any():
            nearest, values = found.nearest.copy(), found.similarities.copy()
            nearest[alone[0]], values[alone[0]] = others[links.argmax()], links.max()
            found = Assignment(others, nearest, values)


def _completed(crew: Crew, found: Assignment, preferences: Floats, allowed: Floats) -> Assignment:
    """Add exemplars for items that are better off alone, or link to no exemplar at all.

    Messages leave such items only if they did not converge, or where a preference ties with the
    similarity of identical items. They are taken in turn, so that copies join the first of them.
    """
    needy = np.flatnonzero((found.similarities < allowed) | (found.nearest < 0))
    if not len(needy):
        return found
    source = crew.source
    chosen = np.zeros(source.n, dtype=bool)
    chosen[found.exemplars] = True
    for block in source.blocks(needy):
        columns = np.broadcast_to(block.columns, block.values.shape)
        for item, items, values in zip(block.rows, columns, block.values, strict=True):
            best = values.max(where=chosen[items], initial=-np.inf)
            if chosen[item] or (best > -np.inf and best >= allowed[item]):
                continue
            options = np.where(allowed[items] > -np.inf, values, -np.inf)
            helped = allowed[item] == -np.inf and options.max() > -np.inf
            chosen[items[options.argmax()] if helped else item] = True
    found = assign(crew, np.flatnonzero(chosen))
    chosen |= found.nearest < 0  # rows with no links at all turn up in no block
    if (stranded := chosen & (preferences == -np.inf)).any():
        raise StrandedError(int(stranded.argmax()))
    return assign(crew, np.flatnonzero(chosen)) if (found.nearest < 0).any() else found


def _nearest(shard: Shard, exemplars: Ints) -> tuple[Ints, Floats]:
    nearest, values = np.full(len(shard.rows), -1), np.full(len(shard.rows), -np.inf)
    for block in shard.blocks(exemplars, counted=False):
        at, lines = block.values.argmax(axis=1), block.rows - shard.rows[0]
        values[lines] = block.values[np.arange(len(at)), at]
        nearest[lines] = np.where(values[lines] > -np.inf, block.items_at(at), -1)
    return nearest, values


def _inner_sums(shard: Shard, nearest: Ints) -> tuple[Floats, None]:
    """For each item, the sum and then the number of the links to it from its own cluster."""
    n = len(nearest)
    totals = np.zeros(2 * n)
    rows = shard.rows[np.argsort(nearest[shard.rows], kind="stable")]
    whole = shard.source.whole_rows
    for batch in [rows] if whole else np.array_split(rows, len(rows) // BATCH + 1):
        members = None if whole else np.flatnonzero(np.isin(nearest, nearest[batch], kind="table"))
        for block in shard.blocks(members, np.sort(batch), counted=False):
            inner = (nearest[block.columns] == nearest[block.rows, None]) & (block.values > -np.inf)
            block.add_columns(np.where(inner, block.values, 0), totals[:n])
            block.add_columns(inner, totals[n:])
    return totals, None
