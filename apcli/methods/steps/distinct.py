"""Solving on the distinct items, where there are very many exact copies.

No solver knows of copies. Each function here hands one the first copy of each set, with its row
counted once for each, and gives back the answer for all the items.

That loses nothing as long as copies are at least as alike as any other two items. A second exemplar
in one set then gains no more than one in a set that has none, so a bound on the distinct items
holds for all.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.settings import Iteration
from apcli.methods.steps.k_problem import KProblem
from apcli.similarity.job import Job
from apcli.similarity.passes.assignment import Assignment, ItemError, assign
from apcli.similarity.passes.copies import Copies
from apcli.similarity.passes.survey import survey
from apcli.similarity.rows.source import Similarity
from apcli.solvers.propagation.driver import engine_for
from apcli.solvers.propagation.messages import Engine

if TYPE_CHECKING:
    from apcli.solvers.covering.best import Covered, Criteria

#: With more of the items distinct, weighted rows cost more than the copies do.
MOST_DISTINCT_SHARE = 0.75


def copies_for_messages(job: Job, source: Similarity, iteration: Iteration) -> Copies | None:
    """With a named engine or another update rule, every item passes its own messages."""
    return job.copies(source) if iteration.engine == "auto" and not iteration.variant else None


def engine_on_distinct(
    job: Job, source: Similarity, preferences: Floats, candidates: Ints | None, iteration: Iteration
) -> Engine:
    copies = copies_for_messages(job, source, iteration)
    theirs = copies.preferences_for(preferences, candidates) if copies else None
    if copies is None or theirs is None:
        return engine_for(job, source, preferences, candidates, iteration)
    sets = None if candidates is None else np.unique(copies.places[candidates])
    return _FirstCopies(engine_for(job, copies.source, theirs, sets, iteration), copies, candidates)


class _FirstCopies:
    """Messages between the sets of copies, seen as between all the items."""

    def __init__(self, engine: Engine, copies: Copies, candidates: Ints | None) -> None:
        self._stand_ins = copies.stand_ins(candidates)
        self._engine = engine
        self._copies = copies
        tops = engine.tops / copies.weights
        tops = np.where(copies.is_shared, np.maximum(tops, copies.own), tops)
        self.tops = tops[copies.places] * copies.item_weights

    def lower(self, amounts: Floats) -> None:
        for_each_unit = (amounts / self._copies.item_weights)[self._stand_ins]
        self._engine.lower(for_each_unit * self._copies.weights)

    def evidences(self) -> Iterator[Floats]:
        for of_sets in self._engine.evidences():
            evidence = np.full(len(self._copies.places), -np.inf)
            evidence[self._stand_ins] = of_sets
            yield evidence


#: From a source, its preferences and some exemplars, to a better answer and its gap.
Polisher = Callable[[Similarity, Floats, Ints], tuple[Assignment, float | None]]


def polish_on_distinct(
    job: Job,
    source: Similarity,
    preferences: Floats,
    exemplars: Ints,
    is_bounded: bool,
    polish: Polisher,
) -> tuple[Assignment, float | None]:
    copies = _worth_merging(job, source, is_bounded)
    theirs = copies.preferences_for(preferences, None) if copies else None
    if copies is None or theirs is None:
        return polish(source, preferences, exemplars)
    of_sets, gap = polish(copies.source, theirs, np.unique(copies.places[exemplars]))
    return assign(job.executor(source), copies.firsts[of_sets.exemplars]), gap


def problem_on_distinct(
    job: Job, problem: KProblem, iteration: Iteration, is_bounded: bool
) -> tuple[KProblem, Callable[[Assignment], Assignment]]:
    """The problem to solve, and what turns its answer into one for all the items."""
    source = problem.dataset.source
    copies = None
    # Copies may differ in their roles, and a trace is of every item's messages.
    if (
        problem.roles.free.all()
        and not iteration.details
        and copies_for_messages(job, source, iteration)
    ):
        copies = _worth_merging(job, source, is_bounded)
    worths = copies.worths(problem.preferences) if copies else None
    if copies is None or worths is None:
        return problem, lambda assignment: assignment

    def for_all(of_sets: Assignment) -> Assignment:
        return assign(
            job.executor(source), _exemplars_of_all(of_sets.exemplars, copies, problem.count)
        )

    ids = [problem.dataset.ids[item] for item in copies.firsts]
    dataset = replace(problem.dataset, ids=ids, source=copies.source, whole=copies.distinct)
    target = replace(problem.target, K=min(problem.target.K, len(ids)))
    return KProblem(dataset, target, worths), for_all


def _worth_merging(job: Job, source: Similarity, is_bounded: bool) -> Copies | None:
    """Only a bound needs the pass that checks that copies are the most alike."""
    copies = job.copies(source)
    if copies is None or len(copies.firsts) > MOST_DISTINCT_SHARE * source.n:
        return None
    if is_bounded:
        closest_others = survey(job.executor(copies.distinct)).tops.max()
        if closest_others > copies.own[copies.is_shared].min():
            return None
    return copies


def _exemplars_of_all(chosen: Ints, copies: Copies, count: int) -> Ints:
    """From the chosen sets. If there are too few sets, further copies make up the count."""
    exemplars = copies.firsts[chosen]
    if count <= len(copies.firsts):
        return exemplars
    others = np.setdiff1d(np.arange(len(copies.places)), exemplars)
    # An exemplar adds nothing to dpsim, so it gives up its similarity to its first copy.
    cheapest = np.argsort(copies.own[copies.places[others]], kind="stable")
    return np.union1d(exemplars, others[cheapest[: count - len(exemplars)]])


def cover_on_distinct(
    source: Similarity,
    floor: float,
    criteria: "Criteria",
    known: Ints | None,
    cover: "Callable[[Similarity, Criteria, Ints | None], Covered]",
) -> "Covered":
    """Thousands of copies of one amplicon would be millions of links. `known` is a valid cover."""
    merges = source.costly and floor <= source.diagonal()[0]
    first_copies = source.originals() if merges else None
    if first_copies is None:
        return cover(source, criteria, known)
    items, places = np.unique(_best_copies(first_copies, criteria), return_inverse=True)
    if len(items) == source.n:
        return cover(source, criteria, known)
    weights = np.bincount(places, criteria.weights).astype(np.float64)
    own = source.diagonal()
    merged = replace(criteria.of(items), weights=weights, copies=(weights - 1) * own[items])
    try:
        covered = cover(
            source.among(items), merged, None if known is None else np.unique(places[known])
        )
    except ItemError as error:
        error.item = int(items[error.item])
        raise
    exemplars = items[covered.assignment.exemplars]
    values = covered.assignment.similarities[places]
    values = np.where(np.isnan(values), own, values)
    values[exemplars] = np.nan
    nearest = items[covered.assignment.nearest[places]]
    return replace(covered, assignment=Assignment(exemplars, nearest, values))


def _best_copies(first_copies: Ints, criteria: "Criteria") -> Ints:
    """For each item, the best of its copies. Those that must be kept stand for themselves."""
    required, forbidden = criteria.roles
    order = np.lexsort((-criteria.weights, -criteria.quality, forbidden, ~required, first_copies))
    best = order[np.searchsorted(first_copies[order], first_copies)]
    stays = required.copy()
    if criteria.least_quality is not None:
        # A forbidden copy of higher quality may not accept this one as its exemplar.
        stays |= criteria.quality > criteria.quality[best]
    return np.where(stays, np.arange(len(best)), best)
