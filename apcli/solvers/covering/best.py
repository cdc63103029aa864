"""The cover to give: the fewest exemplars first, and then the best of that size.

The best has the highest summed quality, and then the highest dpsim. Swaps improve it, and small
groups are solved exactly. No step leaves an item uncovered, and only `--apart` adds an exemplar.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from apcli.base.arrays import Flags, Floats, Ints
from apcli.base.monitor import Monitor
from apcli.similarity.passes.assignment import Assignment, ItemError
from apcli.similarity.rows.links import Links
from apcli.similarity.rows.outranked import Acceptance
from apcli.solvers.covering.apart import ApartSearch
from apcli.solvers.covering.least import BRIEFLY, Cover, batches, bounds_for_each
from apcli.solvers.covering.programs import Program
from apcli.solvers.covering.ranking import Terms, improve_by_swaps, take_apart
from apcli.solvers.covering.reach import find_fewest_exemplars
from apcli.solvers.covering.sets import groups_of
from apcli.solvers.highs import Effort
from apcli.solvers.roles import Roles

#: A program for centrality has a variable for each pair, so it counts as this many times as large.
CENTRALITY_COST = 6


class NotApartError(ItemError):
    """No cover was found whose exemplars are all apart. `item` is of a group that has none."""

    def __init__(self, item: int, is_certain: bool) -> None:
        super().__init__(item)
        self.is_certain = is_certain


@dataclass(frozen=True)
class Criteria:
    """A number for each item. `roles`, `weights` and `copies` are as in `ItemRules`."""

    roles: Roles
    quality: Floats
    weights: Floats
    copies: Floats
    #: The lowest quality that an item's exemplar may have; None for any.
    least_quality: Floats | None = None
    apart: bool = False

    @property
    def acceptance(self) -> Acceptance | None:
        """Whether an exemplar's quality is high enough for its member. None if any will do."""
        least = self.least_quality
        if least is None:
            return None
        return lambda members, exemplars: self.quality[exemplars] >= least[members]

    def of(self, items: Ints) -> "Criteria":
        return Criteria(
            roles=self.roles.among(items),
            quality=self.quality[items],
            weights=self.weights[items],
            copies=self.copies[items],
            least_quality=None if self.least_quality is None else self.least_quality[items],
            apart=self.apart,
        )


@dataclass(frozen=True)
class Covered:
    """A cover, with the lower bound on its size and the similarity that every member reaches."""

    assignment: Assignment
    least: int
    floor: float
    #: False if the search may have missed pairs, so that `least` holds only for those it found.
    is_complete: bool = True


def find_best_cover(
    links: Links,
    criteria: Criteria,
    monitor: Monitor,
    proof: Effort | None,
    known: Ints | None = None,
) -> tuple[Ints, int]:
    """The exemplars, and a proven lower bound on their number. `known` is any cover to beat."""
    if criteria.apart:  # the smallest plain cover gives only a start and a bound
        fewest = find_fewest_exemplars(links, criteria.roles, monitor, at_length=False)
    else:
        fewest = find_fewest_exemplars(links, criteria.roles, monitor, proof)
    monitor.stage("choosing among the smallest covers")
    choice = _Choice(links, criteria, fewest)
    if known is not None and len(known) < len(fewest.chosen):
        choice.chosen = np.isin(np.arange(links.n), known)
    if criteria.apart:
        choice.move_apart(proof)
        choice.shrink_apart(proof)
    choice.improve(proof)
    return np.flatnonzero(choice.chosen), int(choice.bounds.sum())


class _Choice:
    def __init__(self, links: Links, criteria: Criteria, fewest: Cover) -> None:
        self.costs, prices = _costs(links, criteria)
        self.terms = Terms.of(self.costs, criteria.roles, criteria.quality, prices, criteria.apart)
        self.groups = groups_of(self.terms.rows, links.n)
        self.entries = np.bincount(self.groups, np.diff(self.terms.rows.starts))
        self.bounds = np.bincount(self.groups[fewest.witnesses], fewest.bounds, len(self.entries))
        self.chosen: Flags = np.isin(np.arange(links.n), fewest.chosen)

    def move_apart(self, proof: Effort | None) -> None:
        """Make the exemplars apart, with more of them if need be."""
        terms, kept = self.terms, self.terms.roles.required
        order = np.lexsort((-np.diff(terms.columns.starts), ~self.chosen, ~kept))
        self.chosen = take_apart(terms, order)
        covered = np.logical_or.reduceat(self.chosen[terms.rows.members], terms.rows.starts[:-1])
        is_broken = np.bincount(self.groups, ~covered | (kept & ~self.chosen)) > 0
        for group in np.flatnonzero(is_broken):
            items = np.flatnonzero(self.groups == group)
            selected = self._program(items).fewest(proof or BRIEFLY)
            if selected.chosen is None:
                raise NotApartError(
                    int(items[(~covered | kept)[items].argmax()]), selected.bound == np.inf
                )
            self.chosen[items] = selected.chosen
        self.chosen = improve_by_swaps(terms, self.chosen)

    def shrink_apart(self, proof: Effort | None) -> None:
        """A brief search, HiGHS for the easy groups, a long search, and then any proof."""
        if not (self._counts() > self.bounds).any():
            return
        search = ApartSearch(self.costs, self.terms.roles, self.groups)
        for is_long, effort in ((False, BRIEFLY), (True, proof)):
            self.chosen = search.shrink(self.chosen, self.bounds, is_long)
            if effort is None:
                return
            gaps = self._counts() - self.bounds
            for groups in batches(self.entries * gaps, gaps > 0, limited=effort is BRIEFLY):
                if effort.seconds_left > 0:
                    self._shrink(groups, effort)

    def improve(self, proof: Effort | None) -> None:
        """By swaps, which settle a group with one exemplar; and exactly, for other small groups."""
        self.chosen = improve_by_swaps(self.terms, self.chosen)
        sizes = self.entries * (1 if np.ptp(self.terms.quality) else CENTRALITY_COST)
        effort = proof or BRIEFLY
        for groups in batches(sizes, self._counts() > 1, limited=proof is None):
            items = np.flatnonzero(np.isin(self.groups, groups))
            better = (
                self._program(items).best(self.chosen[items], effort)
                if effort.seconds_left > 0
                else None
            )
            if better is not None and self._rank(items, better) < self._rank(
                items, self.chosen[items]
            ):
                self.chosen[items] = better
        self.chosen = improve_by_swaps(self.terms, self.chosen)

    def _shrink(self, groups: Ints, effort: Effort) -> None:
        items = np.flatnonzero(np.isin(self.groups, groups))
        program = self._program(items)
        selected = program.fewest(effort)
        if selected.chosen is not None:
            fewer = np.bincount(program.groups, selected.chosen) < self._counts()[groups]
            self.chosen[items] = np.where(
                fewer[program.groups], selected.chosen, self.chosen[items]
            )
        proven = bounds_for_each(self._counts()[groups], selected.bound)
        self.bounds[groups] = np.maximum(self.bounds[groups], proven)

    def _rank(self, items: Ints, chosen: Flags) -> tuple[float, float]:
        costs = self.costs[items][:, items]
        offers = np.where(chosen[costs.indices], costs.data, np.inf)
        paid = np.minimum.reduceat(offers, costs.indptr[:-1]).sum(dtype=np.float64)
        quality = -self.terms.quality[items[chosen]].sum() if paid < np.inf else np.inf
        return quality, paid + self.terms.prices[items[chosen]].sum()

    def _counts(self) -> Ints:
        return np.bincount(self.groups[self.chosen], minlength=len(self.entries))

    def _program(self, items: Ints) -> Program:
        return Program(self.costs, self.terms, items, self.groups)


def _costs(links: Links, criteria: Criteria) -> tuple[sparse.csr_array, Floats]:
    """For a fixed number of exemplars, the total is a constant less dpsim, in some unit."""
    top, low = (links.values.max(), links.values.min()) if links.pairs() else (0.0, 0.0)
    unit = (top - low or 1.0) * criteria.weights.mean()
    costs = np.empty(links.pairs(), dtype=np.float32)
    np.multiply(top - links.values, 1 / unit, out=costs, casting="unsafe")
    costs *= np.repeat(criteria.weights.astype(np.float32), np.diff(links.starts))
    # SciPy's sums drop zeros, and a link must never look as good as being an exemplar.
    np.maximum(costs, 1e-30, out=costs)
    matrix = links.pattern(costs) + 1e-35 * sparse.eye_array(
        links.n, dtype=np.float32, format="csr"
    )
    return matrix, ((criteria.weights - 1) * top - criteria.copies) / unit
