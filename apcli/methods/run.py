"""Affinity propagation at a preference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from apcli.base.arrays import Floats
from apcli.base.settings import Iteration, Preference
from apcli.base.settings.tasks import Plan, Quality
from apcli.input.loading.dataset import Dataset
from apcli.methods.steps import preferences as preference_values
from apcli.methods.steps.advice import warn_if_unconverged, warn_of_causes, warn_of_values
from apcli.methods.steps.ap_run import (
    ApRun,
    polish_run,
    run_ap,
)
from apcli.methods.steps.assembly import clustering_of, with_steps
from apcli.methods.steps.constraints import (
    possible_counts,
)
from apcli.methods.steps.distinct import copies_for_messages
from apcli.methods.steps.duration import note_if_long
from apcli.methods.steps.parts import Part, naming
from apcli.methods.steps.pipeline import Solved, cluster
from apcli.methods.steps.quality import Qualities, qualities_of
from apcli.results.classes import Clustering
from apcli.results.procedure import Procedure, preference_step
from apcli.similarity.job import Job
from apcli.solvers.propagation.driver import for_one_run


def run(
    job: Job, dataset: Dataset, preference: Preference, quality: Quality, plan: Plan
) -> Clustering:
    if plan.sizes.are_given:
        plan = plan._replace(polishing=replace(plan.polishing, polish=True))
    listed = None
    if preference.preferences is not None:
        listed = preference_values.resolve(job, dataset, preference)
    qualities = None if quality.quality is None else qualities_of(quality, dataset, job.monitor)
    return cluster(job, dataset, _AtAPreference(preference, listed, qualities, plan), plan)


@dataclass(frozen=True)
class _AtAPreference:
    preference: Preference
    #: Every item's preference, if each has its own. A quantile is each part's own.
    listed: Floats | None
    qualities: Qualities | None
    plan: Plan
    #: Such an item is an exemplar with no members, as in R.
    skips_undefined = False

    def check(self, job: Job, parts: Sequence[Part]) -> None:
        for part in parts:
            if part.limits:
                with naming(part):
                    possible_counts(part.limits, part.rules.roles)

    def solve(self, job: Job, dataset: Dataset, part: Part) -> Solved:
        rules, iteration = part.rules, self.plan.iteration
        self._note_if_long(job, dataset)
        weighted = rules.on(dataset)
        if not copies_for_messages(job, weighted.source, iteration):  # a named engine merges none
            iteration = for_one_run(iteration, weighted.source)
        preferences = self._preferences(job, weighted, part, iteration)
        steps, common = Procedure(), None
        if self.qualities and np.ptp(theirs := self.qualities.values[part.items]):
            common = float(preferences[0])
            preferences, steps["spread"] = preference_values.spread_by_quality(
                job, weighted, common, self.qualities._replace(values=theirs)
            )
        shifted = rules.shifted(preferences)
        ap_run = run_ap(job, weighted, shifted, iteration)
        ap_run, gap = self._improved(job, weighted, part, shifted, ap_run)
        assignment = rules.unweighted(job, dataset, ap_run.assignment)
        if part.limits:  # which set the number of clusters
            warn_of_values(job, dataset, assignment, preferences)
        else:
            warn_of_causes(job, dataset, preferences, assignment)
        result = clustering_of(
            "run",
            dataset,
            assignment,
            preferences,
            procedure=ap_run.procedure,
            propagation=ap_run.propagation,
            gap=gap,
            extras=ap_run.extras,
            rules=rules,
        )
        common = result.preference if common is None else common
        steps["preference"] = preference_step(self.preference, common)
        return Solved(with_steps(result, steps), preferences)

    def _note_if_long(self, job: Job, dataset: Dataset) -> None:
        polishing = self.plan.polishing
        if polishing.wanted(False) and polishing.bound:
            note_if_long(job, dataset, 6, "--time-limit, or --no-bound")
        else:
            note_if_long(job, dataset, 2, "`apcluster leveraged`")

    def _preferences(self, job: Job, dataset: Dataset, part: Part, iteration: Iteration) -> Floats:
        if self.listed is not None:
            return self.listed[part.items]
        may_share = None if part.rules.roles.forbidden.any() or self.qualities else iteration
        return preference_values.resolve(job, dataset, self.preference, run=may_share)

    def _improved(
        self, job: Job, dataset: Dataset, part: Part, preferences: Floats, ap_run: ApRun
    ) -> tuple[ApRun, float | None]:
        iteration, polishing = self.plan.iteration, self.plan.polishing
        if polishing.wanted(False):
            return polish_run(
                job, dataset, preferences, ap_run, polishing, part.limits, iteration.seed
            )
        warn_if_unconverged(job, ap_run.propagation, iteration, "give --polish")
        return ap_run, None
