"""Covering all the items from the links of a few: row generation.

Where links are dense, few rows decide the cover. So the problem is solved for some rows, the answer
is checked against all the items, and rows that it misses are added. A bound for some rows holds for
all of them. The search keeps its columns and its rows' weights from one round to the next.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from apcli.base import machine
from apcli.base.arrays import Ints, offsets
from apcli.base.monitor import Monitor
from apcli.similarity.passes.linking import FoundLinks, LinkFinder, Service
from apcli.solvers.covering.least import find_least_cover
from apcli.solvers.covering.sets import Problem
from apcli.solvers.covering.weighting import WeightingSearch
from apcli.solvers.highs import Effort
from apcli.solvers.roles import Roles

#: A round may add a row for each exemplar, or this share of the rows so far, or this many.
GROWTH, FEWEST_ADDED = 0.1, 16
#: Without --exact, an attempt at a proof has this many rounds, and this many links in them all.
PROOF_ROUNDS, PROOF_LINKS = 8, 6e6
#: A search gives up once it has added this many links. Too many rows then decide the cover.
MOST_NEW_LINKS = 3e6


class Verdict(NamedTuple):
    """If there is no cover, and none is proven impossible, the question is open."""

    cover: Service | None
    is_impossible: bool = False


class DecidingRows:
    """Some rows, with their links to the items that may be exemplars, from `floor` up.

    A *level* is a threshold of similarity, and is never below the floor.
    """

    def __init__(self, finder: LinkFinder, roles: Roles, floor: float) -> None:
        self.finder = finder
        self.roles = roles
        self.floor = floor
        self.kept = np.flatnonzero(roles.required)
        self.rows = np.empty(0, dtype=np.int64)
        #: For each row: its weight in the search, and its best similarity to a kept item.
        self._weights = np.empty(0, dtype=np.int64)
        self._to_kept = np.empty(0)
        #: The links, by row and then by column. A line is a row's place in `rows`.
        self._lines = np.empty(0, dtype=np.int32)
        self._columns = np.empty(0, dtype=np.int32)
        self.values = np.empty(0)
        #: Where the next search starts.
        self.start = np.empty(0, dtype=np.int64)

    def add(self, rows: Ints) -> None:
        rows = np.setdiff1d(rows, self.rows)
        lines, columns, values = self._links_of(rows)
        to_kept = np.full(len(rows), -np.inf)
        is_kept = self.roles.required[columns]
        np.maximum.at(to_kept, lines[is_kept], values[is_kept])
        order = np.lexsort((columns, lines))
        order = order[self.roles.free[columns[order]]]
        size = len(self.values) + len(order)
        machine.require(32 * size, "the links of the deciding rows", "Allow more memory")
        self._lines = np.append(self._lines, (lines[order] + len(self.rows)).astype(np.int32))
        self._columns = np.append(self._columns, columns[order].astype(np.int32))
        self.values = np.append(self.values, values[order])
        self.rows = np.append(self.rows, rows)
        self._to_kept = np.append(self._to_kept, to_kept)
        self._weights = np.append(self._weights, np.ones_like(rows))

    def add_missed(self, checked: Service, level: float) -> None:
        """The worst served of each cluster, then the second worst of each, and so on."""
        missed = np.flatnonzero(checked.similarities < level)
        # Of equals, not those that come first in the input: they are often alike.
        missed = np.random.default_rng(len(self.rows)).permutation(missed)
        missed = missed[np.lexsort((checked.similarities[missed], checked.nearest[missed]))]
        clusters = checked.nearest[missed]
        ranks = np.arange(len(missed)) - np.searchsorted(clusters, clusters)
        count = max(len(checked.exemplars), int(GROWTH * len(self.rows)), FEWEST_ADDED)
        self.add(missed[np.argsort(ranks, kind="stable")[:count]])

    def raise_floor(self, floor: float) -> None:
        self.floor = floor
        stays = self.values >= floor
        self._lines, self._columns = self._lines[stays], self._columns[stays]
        self.values = self.values[stays]

    def problem(self, level: float) -> tuple[Problem | None, Ints]:
        """Covering the lines that no kept item reaches, and those. None if one has no link."""
        is_needy = self._to_kept < level
        is_link = (self.values >= level) & is_needy[self._lines]
        lines = np.flatnonzero(is_needy)
        sizes = np.bincount(self._lines[is_link], minlength=len(self.rows))[lines]
        if (sizes == 0).any():
            return None, lines[sizes == 0]
        columns = self._columns[is_link]
        parts = np.ones(len(columns), dtype=np.int8), columns, offsets(sizes).astype(np.int32)
        n = self.roles.n
        return Problem(sparse.csr_array(parts, shape=(len(lines), n)), np.arange(n)), lines

    def search_at(self, level: float) -> tuple[WeightingSearch | None, Ints]:
        """A search that goes on from the last one. Give it to `remember` afterwards."""
        problem, lines = self.problem(level)
        if problem is None:
            return None, lines
        weights = self._weights[lines]
        return WeightingSearch(problem.by_row, problem.by_column, self.start, weights), lines

    def remember(self, search: WeightingSearch, lines: Ints) -> None:
        self._weights[lines] = search.weights
        self.start = search.current

    def check(self, chosen: Ints) -> Service:
        return self.finder.service(np.union1d(chosen, self.kept))

    def find_cover(self, level: float, count: int, visits: float) -> Service | None:
        """At most `count` exemplars that reach every item, if this much searching finds them."""
        spare = count - len(self.kept)
        most_links = len(self.values) + MOST_NEW_LINKS
        while len(self.values) <= most_links:
            search, lines = self.search_at(level)
            if search is None or (len(lines) and not spare):
                return None
            is_found = search.reach(spare, visits)
            self.remember(search, lines)
            if not is_found:
                return None
            checked = self.check(search.best)
            if checked.floor >= level:
                return checked
            visits -= search.visits
            self.add_missed(checked, level)
        return None

    def settle(self, level: float, count: int, proof: Effort | None) -> Verdict:
        """Try to prove that no `count` exemplars reach every item, or else to find them."""
        spare = count - len(self.kept)
        rounds = links = 0
        while (rounds < PROOF_ROUNDS and links < PROOF_LINKS) or (proof and proof.seconds_left > 0):
            rounds += 1
            links += len(self.values)
            problem, _ = self.problem(level)
            if problem is None:
                return Verdict(None, is_impossible=True)
            cover = find_least_cover(problem, Monitor(), proof, enough=spare, at_length=False)
            if len(cover.chosen) > spare:
                return Verdict(None, is_impossible=cover.least > spare)
            checked = self.check(cover.chosen)
            self.start = cover.chosen
            if checked.floor >= level:
                return Verdict(checked)
            self.add_missed(checked, level)
        return Verdict(None)

    def _links_of(self, rows: Ints) -> FoundLinks:
        """By the places in these rows. An item is its own best link."""
        own = FoundLinks(rows, rows, np.full(len(rows), np.inf))
        pairs = FoundLinks.joined([own, self.finder.of_rows(rows, self.floor)])
        return pairs._replace(rows=np.searchsorted(rows, pairs.rows))
