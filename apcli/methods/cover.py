"""The fewest representatives that leave every item within a threshold of one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from apcli.base.arrays import Ints
from apcli.base.choices import IDENTITY_MEASURES
from apcli.base.errors import DataError
from apcli.base.settings import Polishing
from apcli.base.settings.tasks import Plan, Quality, Threshold
from apcli.input.loading.dataset import Dataset
from apcli.input.readers.content import IDENTITIES
from apcli.methods.steps.assembly import clustering_of, with_steps, with_verdict
from apcli.methods.steps.constraints import ItemRules, require_room, stranded_as_error
from apcli.methods.steps.distinct import cover_on_distinct
from apcli.methods.steps.duration import may_be_long, note_if_long
from apcli.methods.steps.overlooked import warn_of_overlooked_pairs
from apcli.methods.steps.parts import Part, naming
from apcli.methods.steps.pipeline import Solved, cluster
from apcli.methods.steps.quality import (
    Qualities,
    least_acceptable,
    qualities_of,
    warn_of_better_members,
)
from apcli.methods.steps.threshold import floor_for_worst, floor_of
from apcli.results.classes import Clustering
from apcli.results.extras import Extras
from apcli.results.procedure import CoveringStep
from apcli.similarity.job import Job
from apcli.similarity.passes.assignment import assign
from apcli.similarity.passes.close_texts import Found, find_close_texts
from apcli.similarity.passes.linking import (
    LinkFinder,
    RememberingLinkFinder,
    TextLinkFinder,
    are_too_many,
)
from apcli.similarity.passes.thinning import thin_to_links
from apcli.similarity.rows.links import stored_links
from apcli.similarity.rows.outranked import acceptable_links, acceptable_pairs
from apcli.similarity.rows.source import Similarity
from apcli.solvers import highs
from apcli.solvers.covering.best import Covered, Criteria, NotApartError, find_best_cover
from apcli.solvers.covering.dense import cover_from_rows, least_count
from apcli.solvers.covering.exchanges import exchange_exemplars
from apcli.solvers.covering.radius import find_tightest
from apcli.solvers.highs import Effort


def cover(
    job: Job, dataset: Dataset, threshold: Threshold, quality: Quality, plan: Plan
) -> Clustering:
    floor = None if threshold.K else floor_of(threshold, dataset)
    _warn_if_loaded_for_another_use(dataset, job)
    qualities = qualities_of(quality, dataset, job.monitor, takes_files_as_they_are=True)
    method = _Fewest(threshold, floor, quality, qualities, plan.polishing)
    return cluster(job, dataset, method, plan)


@dataclass(frozen=True)
class _Fewest:
    threshold: Threshold
    #: The threshold as a similarity. None if each part is to find the tightest that K allow.
    floor: float | None
    quality: Quality
    qualities: Qualities
    polishing: Polishing
    #: Nothing else stands for such an item, so it must be kept.
    skips_undefined = False

    def check(self, job: Job, parts: Sequence[Part]) -> None:
        for part in parts:
            if count := self.threshold.K:
                roles = part.rules.roles
                with naming(part):
                    require_room(roles, min(count, int(np.count_nonzero(roles.allowed))))

    def solve(self, job: Job, dataset: Dataset, part: Part) -> Solved:
        criteria = self._criteria(part)
        self._note_if_long(job, dataset)
        covered = self._covered(job, dataset, criteria)
        assignment = covered.assignment
        if self.quality.quality_slack is None:
            ids = dataset.shown_ids
            warn_of_better_members(criteria.quality, assignment.nearest, ids, job.monitor)
        if self.floor is not None:
            warn_of_overlooked_pairs(dataset, assignment.exemplars, self.floor, job.monitor)
            if len(assignment.exemplars) == dataset.n > 1:
                _warn_of_no_members(dataset, criteria, job)
        result = _result(job, dataset, covered, part.rules, self.polishing)
        return Solved(with_steps(result, {"covering": self._step(bool(result.optimal))}))

    def _note_if_long(self, job: Job, dataset: Dataset) -> None:
        """Only where every pair is read. A filter or a loose threshold spares most of them."""
        source, floor = dataset.source, self.floor
        if floor is None or source.costly or not may_be_long(source):
            return
        if not are_too_many(source, floor):
            note_if_long(job, dataset, 1, "a looser threshold, or --by")

    def _step(self, is_fewest: bool) -> CoveringStep:
        threshold, quality = self.threshold, self.quality
        step = CoveringStep(
            each_is_fewest=is_fewest,
            apart=bool(threshold.apart),
            by_quality=quality.quality is not None,
        )
        if self.qualities.are_from_p_values:
            step["by_p_values"] = True
        for given in (threshold.within, threshold.at_least):
            if given is not None:
                step["threshold"] = float(given)
        if threshold.K:
            step["most"] = threshold.K
        if quality.quality_slack is not None:
            step["quality_slack"] = float(quality.quality_slack)
        return step

    def _criteria(self, part: Part) -> Criteria:
        rules, qualities = part.rules, self.qualities.values[part.items]
        return Criteria(
            roles=rules.roles,
            quality=qualities,
            least_quality=least_acceptable(qualities, self.quality.quality_slack),
            weights=np.ones(len(part.items)) if rules.weights is None else rules.weights,
            copies=np.zeros(len(part.items)) if rules.copies is None else rules.copies,
            apart=self.threshold.apart,
        )

    def _covered(self, job: Job, dataset: Dataset, criteria: Criteria) -> Covered:
        try:
            with stranded_as_error(dataset), highs.proof(self.polishing) as proof:
                if self.floor is None:
                    return _by_count(job, dataset, self.threshold.K or 1, criteria, proof)
                return _within(job, dataset.source, self.floor, criteria, proof)
        except NotApartError as error:
            verdict = "no cover has" if error.is_certain else "no cover was found that has"
            raise DataError(
                f"{dataset.name}: "
                f"around {dataset.shown_ids[error.item]!r}, {verdict} its representatives apart. "
                "Leave out --apart, or ask for less with --keep and --never"
            ) from None


def _warn_of_no_members(dataset: Dataset, criteria: Criteria, job: Job) -> None:
    if criteria.roles.required.all():
        return
    has_known_scale = (
        dataset.origin.quantity in IDENTITIES or dataset.measure.sim in IDENTITY_MEASURES
    )
    advice = "" if has_known_scale else ". Check its units, with `inspect`"
    job.monitor.warn(f"no item is within the threshold of another{advice}")


def _warn_if_loaded_for_another_use(dataset: Dataset, job: Job) -> None:
    """`load` cannot know that a threshold will follow, so it keeps the defaults of `run`."""
    origin = dataset.origin
    if not dataset.has_hits or origin.threshold is not None:
        return
    remedy = "Give `cover` the file itself, or give `load`"
    if origin.quantity not in IDENTITIES and origin.reading.value_column is None:
        job.monitor.warn(
            f"{dataset.name} was loaded with {origin.quantity} values, so the threshold is not an "
            f"identity. {remedy} a value_column"
        )
    if origin.measure.coverage is None:
        job.monitor.warn(
            f"{dataset.name} was loaded with no coverage, so a fragment may stand for a whole. "
            f"{remedy} a coverage"
        )


def _within(
    job: Job,
    source: Similarity,
    floor: float,
    criteria: Criteria,
    proof: Effort | None,
    known: Ints | None = None,
) -> Covered:
    return cover_on_distinct(source, floor, criteria, known, partial(_solve, job, floor, proof))


def _solve(
    job: Job,
    floor: float,
    proof: Effort | None,
    source: Similarity,
    criteria: Criteria,
    known: Ints | None,
) -> Covered:
    if known is None and not criteria.apart and are_too_many(source, floor):
        return _from_deciding_rows(job, source, floor, criteria, proof)
    links, is_complete = _links(job, source, floor, may_lose=proof is None and known is None)
    links = acceptable_links(links, criteria.acceptance)
    exemplars, least = find_best_cover(links, criteria, job.monitor, proof, known)
    return Covered(assign(job.local(links, "the cover"), exemplars), least, floor, is_complete)


def _from_deciding_rows(
    job: Job, source: Similarity, floor: float, criteria: Criteria, proof: Effort | None
) -> Covered:
    if source.costly:
        executor = job.local(source, "the cover")
        finder: LinkFinder = TextLinkFinder(executor, floor, proof is None, criteria.acceptance)
    else:
        source = acceptable_pairs(source, criteria.acceptance)
        finder = LinkFinder(job.local(source, "the cover"))
    exemplars, least = cover_from_rows(finder, criteria.roles, floor, proof)
    service = finder.service(exchange_exemplars(finder, exemplars, floor, criteria))
    if service.floor < floor:  # an exchange relied on a pair that the k-mer filter misses
        service = finder.service(exemplars)
    return Covered(service.as_assignment(), least, floor, finder.is_complete)


def _links(job: Job, source: Similarity, floor: float, may_lose: bool) -> Found:
    links = stored_links(source)
    if links and links.values.min(initial=np.inf) >= floor:
        return Found(links, True)
    lower = float(np.nextafter(floor, -np.inf))
    if source.costly:
        return find_close_texts(job.executor(source), lower, may_lose)
    return Found(thin_to_links(job.executor(source), lower), True)


def _by_count(
    job: Job, dataset: Dataset, count: int, criteria: Criteria, proof: Effort | None
) -> Covered:
    source = acceptable_pairs(dataset.source, criteria.acceptance)
    executor = job.local(source, "the search for a threshold")
    finder = RememberingLinkFinder(executor) if dataset.source.costly else LinkFinder(executor)
    radius = find_tightest(finder, criteria.roles, count, proof)
    if radius.floor == -np.inf:
        raise DataError(
            f"{dataset.name}: as links are missing, no {count} representatives were found "
            "that reach every item. Ask for a larger --K, or give more links"
        )
    if not radius.is_proven:
        job.monitor.warn(f"K = {count} may allow a tighter threshold; --exact would settle it")
    floor = floor_for_worst(radius.floor, dataset)
    if not are_too_many(dataset.source, floor):
        return _within(job, dataset.source, floor, criteria, proof, radius.exemplars)
    least = least_count(finder, criteria.roles, floor, radius.rows, proof)
    exemplars = exchange_exemplars(finder, radius.exemplars, floor, criteria)
    return Covered(finder.service(exemplars).as_assignment(), least, floor)


def _result(
    job: Job, dataset: Dataset, covered: Covered, rules: ItemRules, polishing: Polishing
) -> Clustering:
    assignment, units = covered.assignment, dataset.units
    count = len(assignment.exemplars)
    members = assignment.similarities[~np.isnan(assignment.similarities)]
    worst = units.as_stored(float(members.min())) if len(members) else None
    if worst is None and units.values == "distance":
        worst = 0.0
    if count > covered.least and polishing.exact:
        job.monitor.warn(f"no proof within --time-limit; at least {covered.least} are needed")
    extras = Extras(worst=worst, least_K=covered.least, floor=covered.floor + 0.0)
    if not covered.is_complete:
        extras["least_K"] = max(1, int(np.count_nonzero(rules.roles.required)))
        extras["least_K_found"] = covered.least
        job.monitor.warn(
            "at this threshold, only the pairs that share enough words were aligned, so a few may "
            "be missed. Every member is within it, but fewer might do. --exact compares all pairs"
        )
    result = clustering_of("cover", dataset, assignment, extras=extras, rules=rules)
    return with_verdict(result, count == extras["least_K"])
