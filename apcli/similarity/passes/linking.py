"""The links of a few items at a time, for when all the links would be too many to keep."""

import math
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Flags, Floats, Ints, spread
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.assignment import Assignment, assign
from apcli.similarity.passes.close_texts import TextSearch
from apcli.similarity.passes.thinning import thin_to_links
from apcli.similarity.rows.outranked import Acceptance, acceptable_links
from apcli.similarity.rows.source import Need, Similarity

#: A sample is large enough to hold about this many links, where they begin to be too many.
SAMPLED_LINKS = 24
#: But of costly pairs, it has only as many as take about this long.
SAMPLE_SECONDS = 0.5
#: Links are too many from this number on, if an item has at least this many on average.
MOST_LINKS, MOST_EACH = 4e6, 200
#: Texts whose pairs would all take this long to align need only that many links for each.
SLOW_SECONDS = 300
#: The cells of the columns that are remembered, for texts.
REMEMBERED_CELLS = 1 << 25


class FoundLinks(NamedTuple):
    rows: Ints
    columns: Ints
    values: Floats

    @classmethod
    def joined(cls, parts: list["FoundLinks"]) -> "FoundLinks":
        nothing = cls(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0))
        return cls(*map(np.concatenate, zip(nothing, *parts, strict=True)))

    def only(self, kept: Flags | Ints) -> "FoundLinks":
        return FoundLinks(self.rows[kept], self.columns[kept], self.values[kept])


class Service(NamedTuple):
    """Some exemplars, and how they serve all the items."""

    exemplars: Ints
    #: -1 for an item that is known to have no link to any.
    nearest: Ints
    #: -inf for such an item, and inf for an exemplar.
    similarities: Floats

    @property
    def floor(self) -> float:
        return float(self.similarities.min())

    def as_assignment(self) -> Assignment:
        values = np.where(self.similarities == np.inf, np.nan, self.similarities)
        return Assignment(self.exemplars, self.nearest, values)


def are_too_many(source: Similarity, floor: float) -> bool:
    """Whether a sample says that the links from this similarity up are too many to keep."""
    n = source.n
    share = MOST_EACH / n if _is_slow_to_align(source) else max(MOST_LINKS / n**2, MOST_EACH / n)
    if source.sparse or share >= 1:
        return False
    generator = np.random.default_rng(0)
    if source.costly:
        first, second = generator.integers(n, size=(2, int(SAMPLED_LINKS / share)))
        wanted = (first != second) & (np.cumsum(source.seconds_at(first, second)) < SAMPLE_SECONDS)
        is_link = source.values_at(first[wanted], second[wanted]) >= floor
        return bool(is_link.sum() > max(share * len(is_link), SAMPLED_LINKS / 4))
    rows, columns = (np.sort(generator.choice(n, size, replace=False)) for size in (128, 1024))
    return bool(np.mean(source.take(rows, columns) >= floor) > share)


def _is_slow_to_align(source: Similarity) -> bool:
    some = spread(source.n, 64)
    return bool(source.seconds_at(some, some[::-1]).mean() * source.n**2 / 2 > SLOW_SECONDS)


class LinkFinder:
    """Items are given in ascending order, and self pairs are left out."""

    #: False if some links may be missed.
    is_complete = True

    def __init__(self, executor: Executor) -> None:
        self.executor = executor

    def of_rows(self, rows: Ints, floor: float) -> FoundLinks:
        """The links from these items, from this similarity up."""
        source = self.executor.source
        lower = math.nextafter(floor, -math.inf)
        need = Need.above(np.full(len(rows), lower))
        blocks = source.sifted(rows, None, need) if lower > -np.inf else source.blocks(rows)
        entries = (block.entries(block.values > lower) for block in blocks)
        return FoundLinks.joined([FoundLinks(*part) for part in entries])  # type: ignore[arg-type]

    def to_columns(self, columns: Ints, floor: float) -> FoundLinks:
        """The links to these items, from this similarity up."""
        links = thin_to_links(self.executor, math.nextafter(floor, -math.inf), columns=columns)
        return FoundLinks(*links.entries())  # type: ignore[arg-type]

    def service(self, exemplars: Ints) -> Service:
        assignment = assign(self.executor, exemplars)
        values = np.where(np.isnan(assignment.similarities), np.inf, assignment.similarities)
        return Service(exemplars, assignment.nearest, values)


class RememberingLinkFinder(LinkFinder):
    """Keeps the columns of an expensive measure, as most exemplars recur in the next answer."""

    def __init__(self, executor: Executor) -> None:
        super().__init__(executor)
        self._columns: dict[int, Floats] = {}

    def service(self, exemplars: Ints) -> Service:
        n = self.executor.source.n
        if len(self._columns) * n > REMEMBERED_CELLS:
            self._columns = {k: self._columns[k] for k in exemplars.tolist() if k in self._columns}
        new = np.setdiff1d(exemplars, list(self._columns))
        if len(new):
            parts = self.executor.each(lambda shard: shard.source.take(shard.rows, new))
            self._columns.update(zip(new.tolist(), np.vstack(parts).T, strict=True))
        nearest, values = np.full(n, -1), np.full(n, -np.inf)
        for exemplar in exemplars.tolist():
            column = self._columns[exemplar]
            nearest[column > values] = exemplar
            np.maximum(values, column, out=values)
        nearest[exemplars], values[exemplars] = exemplars, np.inf
        return Service(exemplars, nearest, values)


class TextLinkFinder(LinkFinder):
    """For texts and one floor. Only the pairs that share words are aligned, and each only once."""

    def __init__(
        self,
        executor: Executor,
        floor: float,
        may_lose: bool,
        accepts: Acceptance | None,
    ) -> None:
        super().__init__(executor)
        self._search = TextSearch(executor, math.nextafter(floor, -math.inf), may_lose)
        self.is_complete = self._search.is_complete
        self._accepts = accepts
        self._is_known = np.zeros(executor.source.n, dtype=bool)
        #: Every link that has a known item at either end.
        self._pairs: list[FoundLinks] = []

    def of_rows(self, rows: Ints, floor: float) -> FoundLinks:
        is_wanted = self._learn(rows)
        return FoundLinks.joined([pairs.only(is_wanted[pairs.rows]) for pairs in self._pairs])

    def to_columns(self, columns: Ints, floor: float) -> FoundLinks:
        is_wanted = self._learn(columns)
        return FoundLinks.joined([pairs.only(is_wanted[pairs.columns]) for pairs in self._pairs])

    def service(self, exemplars: Ints) -> Service:
        n = len(self._is_known)
        rows, columns, links = self.to_columns(exemplars, -np.inf)
        nearest, values = np.full(n, n), np.full(n, -np.inf)
        np.maximum.at(values, rows, links)
        is_best = links == values[rows]
        np.minimum.at(nearest, rows[is_best], columns[is_best])
        nearest[nearest == n] = -1
        nearest[exemplars], values[exemplars] = exemplars, np.inf
        return Service(exemplars, nearest, values)

    def _learn(self, items: Ints) -> Flags:
        """Find the links of those that are new. Returns a mark for each of the items."""
        is_wanted = np.zeros_like(self._is_known)
        is_wanted[items] = True
        is_new = is_wanted & ~self._is_known
        if is_new.any():
            links = self._search.links_of(is_new, among=~self._is_known)
            entries = acceptable_links(links, self._accepts).entries()
            self._pairs.append(FoundLinks(*entries))  # type: ignore[arg-type]
            self._is_known |= is_new
        return is_wanted
