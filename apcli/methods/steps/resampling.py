"""`--stability`: how well each cluster is found again in resampled data.

This is the clusterboot of Hennig (2007). Items are drawn with replacement, those drawn are
clustered afresh, and each original cluster is given its highest Jaccard index with a new one.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Floats, Ints
from apcli.base.monitor import Recorder
from apcli.base.settings import Iteration, Polishing
from apcli.base.settings.tasks import Plan, Target
from apcli.input.loading.dataset import Dataset
from apcli.input.loading.diffusion import diffuse
from apcli.methods.scores.stability import UNSTABLE, best_matches
from apcli.methods.steps import baselines
from apcli.methods.steps.ap_run import polish_run, run_ap
from apcli.methods.steps.constraints import ItemRules, own_values
from apcli.methods.steps.k_problem import KProblem
from apcli.methods.steps.parts import Part
from apcli.methods.steps.size_limits import on_sample
from apcli.results.classes import Clustering
from apcli.results.documents import with_nulls
from apcli.results.extras import Extras
from apcli.similarity.job import Job
from apcli.similarity.passes.assignment import assign
from apcli.solvers.medoids.core.search import sample_core, search_from_random_starts
from apcli.solvers.medoids.facility.problem import Facility
from apcli.solvers.medoids.facility.search import Search
from apcli.solvers.medoids.limited.problem import Limits
from apcli.solvers.roles import Roles

#: A draw with replacement takes this share of the items.
DRAWN_SHARE = 1 - 1 / math.e
#: A sample is cut to this many items, unless it needs more for each cluster.
MOST_DRAWN, DRAWN_EACH = 1500, 15
MOST_RESAMPLES, LEAST_RESAMPLES = 20, 6
#: By default, the resamples together take about this many times the work of the whole.
EFFORT = 3.5
#: With so few items, starting the program takes longer than all the resamples.
FEW_ITEMS = 1000

#: Random starts on each resample. With one, a poor local optimum would pass for instability.
RESTARTS = 3


class Sample(NamedTuple):
    """Some of the items, as a problem of their own."""

    items: Ints
    dataset: Dataset
    rules: ItemRules
    generator: np.random.Generator


#: Gives each item of a sample its exemplar in that, or -1 if it has none.
Reclustering = Callable[[Job, Sample], Ints]


def stability_of(
    job: Job,
    dataset: Dataset,
    part: Part,
    plan: Plan,
    result: Clustering,
    preferences: Floats | None,
) -> Extras:
    """A resample is clustered as the part was: within its limits, at its preferences, or in K."""
    if part.limits:
        recluster = _within_limits(result, part.limits)
    elif preferences is None:
        recluster = _in_number(result.K)
    else:
        own = own_values(job, dataset)
        recluster = _at_preferences(preferences, own, plan.iteration, plan.polishing)
    rules = part.rules
    generator = np.random.default_rng([plan.iteration.seed, 1])
    most = _most_drawn(dataset, result.K)
    resamples = plan.resampling.resamples or _usual_resamples(dataset, most)
    clusters, items = _Means(result.K), _Means(result.n)
    clustered = np.flatnonzero(result.labels >= 0)
    job.monitor.stage("resampling", resamples)
    # The resamples' warnings and progress are hidden, or they would seem to be about the main run.
    inner = Job(Recorder(None))
    for _ in range(resamples):
        drawn = clustered[_draw(rules.roles.among(clustered), most, generator)]
        try:
            with deadline.after(None):  # a hurried resample would pass for instability
                nearest = _clustered_again(inner, dataset, rules, drawn, recluster, generator)
        finally:
            inner.close()
        jaccards, matches = best_matches(result.labels[drawn], nearest[drawn], result.K)
        clusters.add(jaccards)
        is_judged = (nearest >= 0) & (result.labels >= 0) & ~np.isnan(jaccards[result.labels])
        items.add(np.where(is_judged, nearest == matches[result.labels], np.nan))
        job.monitor.advance()
    _warn_if_unstable(job, clusters.means())
    scores = Extras(
        stability=with_nulls(clusters.means()),
        item_stability=with_nulls(items.means()),
        resamples=resamples,
    )
    if most < DRAWN_SHARE * len(clustered):
        scores["resample_size"] = most
    return scores


class _Means:
    """Running means that pass over NaN."""

    def __init__(self, length: int) -> None:
        self._sums = np.zeros(length)
        self._counts = np.zeros(length)

    def add(self, values: Floats) -> None:
        self._sums += np.nan_to_num(values)
        self._counts += ~np.isnan(values)

    def means(self) -> Floats:
        return np.round(self._sums / np.where(self._counts > 0, self._counts, np.nan), 4)


def _most_drawn(dataset: Dataset, clusters: int) -> int:
    if dataset.plain.source.sparse:  # a smaller sample would have hardly any links
        return dataset.n
    return max(MOST_DRAWN, DRAWN_EACH * clusters)


def _usual_resamples(dataset: Dataset, most_drawn: int) -> int:
    if dataset.n <= FEW_ITEMS:
        return MOST_RESAMPLES
    share = min(DRAWN_SHARE, most_drawn / dataset.n)
    work = share if dataset.plain.source.sparse else share**2
    return min(max(round(EFFORT / work), LEAST_RESAMPLES), MOST_RESAMPLES)


def _draw(roles: Roles, most: int, generator: np.random.Generator) -> Ints:
    """Each drawn item once, and all that must be exemplars. At least one may be an exemplar."""
    n = roles.n
    drawn = generator.permutation(np.unique(generator.integers(n, size=n)))[:most]
    if roles.forbidden[drawn].all():
        drawn = np.append(drawn, generator.choice(np.flatnonzero(roles.allowed)))
    return np.union1d(drawn, np.flatnonzero(roles.required))


def _clustered_again(
    job: Job,
    dataset: Dataset,
    rules: ItemRules,
    drawn: Ints,
    recluster: Reclustering,
    generator: np.random.Generator,
) -> Ints:
    """Every item's exemplar among the drawn ones. The other items go to their nearest, or to -1."""
    nearest = np.full(len(drawn), -1)
    if len(drawn) > 1:
        sample = Sample(drawn, _among(job, dataset, drawn), rules.among(drawn), generator)
        nearest = recluster(job, sample)
    exemplars = np.where(nearest < 0, drawn, drawn[nearest])
    everyone = assign(job.executor(dataset.source), np.unique(exemplars)).nearest
    everyone[drawn] = exemplars
    return everyone


def _among(job: Job, dataset: Dataset, items: Ints) -> Dataset:
    """Walks are made afresh, since they are part of the method that is being tested."""
    plain = dataset.plain
    source = plain.source.kept_among(items)
    sample = replace(plain, ids=[plain.ids[item] for item in items], source=source, whole=source)
    if dataset.walks is None:
        return sample
    steps = dataset.measure.walk or 1
    if not source.sparse:  # among fewer items, each step goes further
        steps = math.ceil(steps * math.sqrt(len(items) / dataset.n))
    return diffuse(job, sample, replace(dataset.measure, walk=steps))


def _warn_if_unstable(job: Job, stability: Floats) -> None:
    unstable = int(np.count_nonzero(stability < UNSTABLE))
    if 2 * unstable > len(stability):
        job.monitor.warn(
            f"{unstable} of the {len(stability)} clusters are unstable (under {UNSTABLE}): other "
            "samples of the data are divided otherwise. Their exemplars still represent the data, "
            "but do not take them for separate groups"
        )


def _at_preferences(
    preferences: Floats, own: Floats, iteration: Iteration, polishing: Polishing
) -> Reclustering:
    """An exemplar costs `own` less its preference. A share of the items pays that share of it."""
    unbounded = Polishing(polish=True, bound=False)
    iteration = replace(iteration, details=False)

    def recluster(job: Job, sample: Sample) -> Ints:
        share = len(sample.items) / len(preferences)
        scaled = (own + share * (preferences - own))[sample.items]
        scaled = sample.rules.shifted(scaled)
        dataset = sample.rules.on(sample.dataset)
        # An item that may not be an exemplar can have lost all its links. It stands alone then.
        allowed = np.flatnonzero(Roles.of(scaled).allowed)
        if len(allowed) < dataset.n:
            is_stranded = assign(job.executor(dataset.source), allowed).nearest < 0
            scaled[is_stranded] = np.inf
        ap_run = run_ap(job, dataset, scaled, iteration)
        if polishing.wanted(False):
            ap_run, _ = polish_run(job, dataset, scaled, ap_run, unbounded)
        return ap_run.assignment.nearest

    return recluster


def _in_number(count: int) -> Reclustering:
    def recluster(job: Job, sample: Sample) -> Ints:
        dataset = sample.rules.on(sample.dataset)
        executor = job.executor(dataset.source)
        preferences = sample.rules.shifted(np.zeros(dataset.n))
        exemplars = np.flatnonzero(Roles.of(preferences).allowed)
        if count >= len(exemplars):
            return assign(executor, exemplars).nearest
        if dataset.source.sparse:
            problem = KProblem(dataset, Target(count), preferences)
            starts = [problem.random_start(sample.generator) for _ in range(RESTARTS)]
            search = Search(Facility(executor, preferences, count, starts[0]), starts[0])
            exemplars = baselines.vertex_substitution(search, starts)
        else:
            core = sample_core(executor, preferences, dataset.n, count, sample.generator)
            exemplars = search_from_random_starts(core, count, sample.generator, RESTARTS)[0]
        return assign(executor, exemplars).nearest

    return recluster


def _within_limits(result: Clustering, limits: Limits) -> Reclustering:
    """The outliers are never drawn, and the sizes shrink with the sample."""

    def recluster(job: Job, sample: Sample) -> Ints:
        roles = sample.rules.roles
        count = min(result.K, int(roles.allowed.sum()))
        sizes = limits._replace(outliers=0).for_sample(roles.n, int(result.sizes.sum()), count)
        executor = job.executor(sample.dataset.source)
        return on_sample(executor, roles, sizes, count, sample.generator).nearest

    return recluster
