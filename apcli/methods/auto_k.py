"""Choosing the number of clusters. Only the chosen K is polished on all items, and bounded."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.errors import DataError, UsageError
from apcli.base.settings import Iteration, Polishing
from apcli.base.settings.tasks import AUTO, Plan, Target
from apcli.input.loading.dataset import Dataset
from apcli.methods.fixed_k import fixed_k
from apcli.methods.scores.judging import judge
from apcli.methods.scores.merit import levels, merit
from apcli.methods.steps.assembly import with_steps
from apcli.methods.steps.constraints import (
    ItemRules,
    possible_counts,
    stranded_as_error,
)
from apcli.methods.steps.k_problem import KProblem
from apcli.methods.steps.parts import Part
from apcli.methods.steps.selection import choose
from apcli.methods.steps.size_limits import answers_for_each
from apcli.results.classes import Clustering
from apcli.results.extras import CurvePoint, Extras
from apcli.results.procedure import ChoiceOfKStep
from apcli.similarity.job import Job
from apcli.similarity.passes.assignment import Assignment, assign
from apcli.similarity.rows.links import stored_links
from apcli.solvers.medoids.core.search import sample_core
from apcli.solvers.medoids.core.swaps import descend
from apcli.solvers.medoids.limited.problem import Limits

#: The items on which each K is tried, and its silhouette measured.
SAMPLED = 2500
#: A K stands out if its silhouette is clear; or fair, with a merit this far above the median one.
CLEAR_SILHOUETTE, FAIR_SILHOUETTE, LEAST_LEAD = 0.5, 0.1, 0.075


def best_k(
    job: Job, dataset: Dataset, part: Part, counts: range, target: Target, plan: Plan
) -> Clustering:
    rules, limits = part.rules, part.limits
    generator = np.random.default_rng(plan.iteration.seed)
    rows: Ints | None = None
    if limits:
        tried = _possible_within(limits, counts, rules)
        if not dataset.source.sparse:
            rows = np.sort(generator.permutation(dataset.n)[:SAMPLED])
        assignments = answers_for_each(job, dataset, rules.roles, limits, tried, generator)
    else:
        reaching = _fewest_reaching_all(job, dataset, rules)
        tried = _possible(dataset, counts, rules, reaching)
        if dataset.source.sparse or dataset.parts > 1:
            answers = _on_links(job, dataset, tried, rules, plan.iteration, reaching)
        else:
            rows, answers = _on_a_sample(job, dataset, tried, rules, generator)
        assignments = (assign(job.executor(dataset.source), exemplars) for exemplars in answers)
    curve = _curve(job, dataset, assignments, rows, rules)
    if not curve:
        raise DataError(
            f"{dataset.name}: as links are missing, no K in that range reaches every item"
        )
    merits = np.array([merit(point["silhouette"], point["modularity"]) for point in curve])
    ranked = np.argsort(-merits, kind="stable")
    best = curve[ranked[0]]
    others = [curve[place]["K"] for place in ranked[1:4] if merits[place] > -np.inf]
    peaks = levels([point["K"] for point in curve], merits)
    doubt = "" if plan.resampling.wanted else ". Whether the groups are real, --stability tells"
    is_flat = len(curve) > 4 and not _stands_out(best, merits)
    if is_flat:
        peaks = []
        job.monitor.warn(
            f"no K stands out: {best['K']} was chosen, but scores little more than most "
            f"(see `plot --type curve`){doubt}"
        )
    else:
        job.monitor.note(f"chose K = {best['K']}, which scores highest{doubt}")
    most = limits.counts(dataset.n)[-1] if limits else dataset.n
    if not is_flat and len(curve) > 1 and best["K"] == tried[-1] < min(dataset.n // 2, most):
        job.monitor.warn(f"the best K is the last one tried. Try --K {best['K']}-{2 * best['K']}")
    target = replace(target, K=best["K"])
    result = fixed_k(job, dataset, part, target, plan)
    # Polishing may have moved the exemplars, and the curve's point is to be the result's own.
    (final,) = judge(job, dataset, [result.labels], rows, rules.weights)
    best["silhouette"], best["modularity"] = final
    best |= {"dpsim": result.dpsim, "worst": _worst(result.similarities)}
    choice = Extras(curve=curve, runners_up=others, levels=peaks)
    step = ChoiceOfKStep(parts=1, least=curve[0]["K"], most=curve[-1]["K"], by_modularity=True)
    return with_steps(replace(result, extras=result.extras | choice), {"choice_of_k": step})


def _stands_out(best: CurvePoint, merits: Floats) -> bool:
    silhouette = best["silhouette"] or 0
    leads = merits.max() >= np.median(merits) + LEAST_LEAD
    return silhouette >= CLEAR_SILHOUETTE or (silhouette >= FAIR_SILHOUETTE and bool(leads))


def _fewest_reaching_all(job: Job, dataset: Dataset, rules: ItemRules) -> Ints | None:
    """For sparse links, as few exemplars as a brief search finds that leave no item out."""
    links = stored_links(dataset.source)
    if links is None:
        return None
    from apcli.solvers.covering.reach import find_fewest_exemplars

    with stranded_as_error(dataset):
        return find_fewest_exemplars(links, rules.roles, job.monitor, at_length=False).chosen


def _possible(
    dataset: Dataset, counts: range, rules: ItemRules, reaching: Ints | None
) -> list[int]:
    least = max(int(np.count_nonzero(rules.roles.required)), dataset.parts)
    most = int(np.count_nonzero(rules.roles.allowed))
    if reaching is not None:
        least = len(reaching)
    if counts is AUTO:
        start = max(int(least), counts[0])
        # With more clusters than this, most are singletons, whose silhouettes say nothing.
        stop = min(start + len(counts), max(start, dataset.n // 2) + 1)
        counts = range(min(start, int(most)), stop)
    if not (possible := [count for count in counts if least <= count <= most]):
        raise UsageError(
            f"{dataset.name} allows K from {max(least, 1)} to {most} only. Give --K a range in that"
        )
    return possible


def _possible_within(limits: Limits, counts: range, rules: ItemRules) -> list[int]:
    possible = possible_counts(limits, rules.roles, None if counts is AUTO else counts)
    if counts is AUTO:
        start = min(max(possible[0], counts[0]), possible[-1])
        counts = range(start, min(start + len(counts), max(start, rules.roles.n // 2) + 1))
    if not (tried := [count for count in counts if count in possible]):
        raise UsageError(
            f"these limits allow K from {possible[0]} to {possible[-1]}. Give --K in that"
        )
    return tried


def _on_a_sample(
    job: Job, dataset: Dataset, counts: list[int], rules: ItemRules, generator: np.random.Generator
) -> tuple[Ints, Iterator[Ints]]:
    """The sample, and exemplars for each K: the better of swaps from the last ones, and afresh."""
    executor = job.executor(rules.on(dataset).source)
    preferences = rules.shifted(np.zeros(dataset.n))
    core = sample_core(executor, preferences, max(SAMPLED, 5 * max(counts)), min(counts), generator)
    forced = np.flatnonzero(core.locked)
    free = np.flatnonzero(~core.locked)

    def answers() -> Iterator[Ints]:
        places = forced
        job.monitor.stage("trying each K", len(counts))
        for count in counts:
            turns = generator.permutation(free)
            starts = (
                np.append(kept, turns[~np.isin(turns, kept)])[:count]
                for kept in (places[:count], forced)
            )
            solutions = (descend(core, start, turns, True) for start in starts)
            places = min(solutions, key=lambda solution: solution.cost(core)).places
            yield np.sort(core.items[places])
            job.monitor.advance()

    return core.rows, answers()


def _on_links(
    job: Job,
    dataset: Dataset,
    counts: list[int],
    rules: ItemRules,
    iteration: Iteration,
    reaching: Ints | None,
) -> Iterator[Ints]:
    weighted = rules.on(dataset)
    preferences = rules.shifted(np.zeros(dataset.n))
    for count in counts:
        target = Target(count, algorithm="swap", restarts=2)
        problem = KProblem(weighted, target, preferences, reaching=reaching)
        yield choose(job, problem, iteration, Polishing(polish=False)).assignment.exemplars


def _curve(
    job: Job,
    dataset: Dataset,
    assignments: Iterator[Assignment],
    rows: Ints | None,
    rules: ItemRules,
) -> list[CurvePoint]:
    """A point for each answer that reaches every item. It is judged on these rows, or on all."""
    sums, labelings = [], []
    for assignment in assignments:
        if not (assignment.similarities == -np.inf).any():
            worst = _worst(assignment.similarities)
            sums.append((len(assignment.exemplars), _dpsim(assignment, rules), worst))
            labelings.append(assignment.nearest)
    judgements = judge(job, dataset, labelings, rows, rules.weights) if sums else []
    return [
        CurvePoint(K=count, dpsim=dpsim, worst=worst, silhouette=width, modularity=share)
        for (count, dpsim, worst), (width, share) in zip(sums, judgements, strict=True)
    ]


def _dpsim(assignment: Assignment, rules: ItemRules) -> float:
    if rules.weights is None or rules.copies is None:
        return assignment.dpsim
    return float(
        np.nansum(assignment.similarities * rules.weights)
        + rules.copies[assignment.exemplars].sum()
    )


def _worst(similarities: np.ndarray) -> float | None:
    return None if np.isnan(similarities).all() else float(np.nanmin(similarities)) + 0.0
