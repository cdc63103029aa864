"""The one way from a dataset to a clustering, which `run`, `k` and `cover` all take."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Flags, Floats
from apcli.base.settings.tasks import Plan
from apcli.input.loading.dataset import Dataset
from apcli.methods.steps.assembly import with_steps
from apcli.methods.steps.constraints import rules_of
from apcli.methods.steps.joining import joined, joined_extras
from apcli.methods.steps.parts import (
    Part,
    for_each,
    naming,
    require_an_exemplar,
    split,
    undefined_items,
)
from apcli.results import procedure as steps
from apcli.results.classes import Clustering
from apcli.results.extras import Extras
from apcli.results.procedure import Procedure
from apcli.similarity.job import Job


class Solved(NamedTuple):
    """One part's answer."""

    result: Clustering
    #: Its items' preferences, if those set the number of clusters. Resamples are run at them too.
    preferences: Floats | None = None


class Method(Protocol):
    """What a command adds to the pipeline."""

    @property
    def skips_undefined(self) -> bool:
        """Whether an item that can be compared with no other gets no cluster, or its own."""

    def check(self, job: Job, parts: Sequence[Part]) -> None:
        """Refuse what some part cannot meet, before time goes into any other."""

    def solve(self, job: Job, dataset: Dataset, part: Part) -> Solved:
        """`dataset` has that part's items alone."""


def cluster(job: Job, dataset: Dataset, method: Method, plan: Plan) -> Clustering:
    # Who takes part, and in which role.
    rules = rules_of(job, dataset, plan.constraints)
    skipped = np.zeros(dataset.n, dtype=bool)
    if method.skips_undefined:
        skipped = undefined_items(job, dataset, rules)

    # With no groups, there is one part.
    parts = split(job, dataset, plan, rules, skipped)

    for part in parts:
        with naming(part):
            require_an_exemplar(part)
    method.check(job, parts)

    answers = for_each(job, dataset, parts, method.solve, "clustering each group")

    result = joined(dataset, rules, parts, [answer.result for answer in answers])
    result = with_steps(result, _left_out(result, parts, skipped) | _conditions(plan, parts))

    if plan.resampling.wanted:
        result = _with_stability(job, dataset, plan, result, parts, answers)
    if plan.scoring.silhouette:
        from apcli.methods.scores.judging import with_silhouettes

        result = with_silhouettes(job, dataset, result)
    return result


def _left_out(result: Clustering, parts: Sequence[Part], undefined: Flags) -> Procedure:
    if (result.labels >= 0).all():
        return {}
    reasons = np.where(undefined, steps.UNDEFINED, steps.NO_GROUP).astype(object)
    for part in parts:
        reasons[part.items] = steps.OUTLIER
    reasons[result.labels >= 0] = None
    return {"left_out": reasons.tolist()}


def _conditions(plan: Plan, parts: Sequence[Part]) -> Procedure:
    """What held for all the parts alike."""
    procedure = Procedure()
    if parts[0].group is not None:
        procedure["groups"] = len(parts)
    required = sum(int(part.rules.roles.required.sum()) for part in parts)
    forbidden = sum(int(part.rules.roles.forbidden.sum()) for part in parts)
    if required or forbidden:
        procedure["roles"] = {"required": required, "forbidden": forbidden}
    if plan.sizes.are_given:
        procedure["sizes"] = steps.sizes_step(plan.sizes)
    seconds = plan.polishing.time_limit
    if seconds and deadline.current().was_reached:
        procedure["stopped_after"] = float(seconds)
    elif seconds and plan.polishing.exact and seconds < np.inf:
        procedure["proof_limit"] = float(seconds)
    return procedure


def _with_stability(
    job: Job,
    dataset: Dataset,
    plan: Plan,
    whole: Clustering,
    parts: Sequence[Part],
    answers: Sequence[Solved],
) -> Clustering:
    """Each part is resampled on its own, as it was clustered."""
    from apcli.methods.steps.resampling import stability_of

    answer_for = {part.group: answer for part, answer in zip(parts, answers, strict=True)}

    def resample(job: Job, dataset: Dataset, part: Part) -> Extras:
        return stability_of(job, dataset, part, plan, *answer_for[part.group])

    scores = for_each(job, dataset, parts, resample, "resampling each group")
    results = [answer.result for answer in answers]
    return replace(whole, extras=whole.extras | joined_extras(whole, parts, results, scores))
