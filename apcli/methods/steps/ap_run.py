"""One run of affinity propagation from start to finish, and polishing its answer."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.errors import DataError
from apcli.base.monitor import counted
from apcli.base.settings import Iteration, Polishing
from apcli.input.loading.dataset import Dataset
from apcli.methods.steps.constraints import stranded_as_error
from apcli.methods.steps.distinct import engine_on_distinct, polish_on_distinct
from apcli.results.extras import Extras, Trace
from apcli.results.procedure import ClosingStep, Procedure, messages_step
from apcli.similarity.job import Job
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.assignment import Assignment, assign
from apcli.similarity.rows.source import Similarity
from apcli.solvers.medoids.ceiling import capped_gap
from apcli.solvers.medoids.limited.problem import Limits
from apcli.solvers.propagation.closing import finish, rescue_run, without_singletons
from apcli.solvers.propagation.driver import Propagation, noise, propagate
from apcli.solvers.roles import Roles, finite_part


@dataclass(frozen=True)
class ApRun:
    assignment: Assignment
    propagation: Propagation
    extras: Extras
    procedure: Procedure


def run_ap(
    job: Job,
    dataset: Dataset,
    preferences: Floats,
    iteration: Iteration,
    sample: Ints | None = None,
    stage: str = "passing messages",
) -> ApRun:
    """One run and its final assignment. Only the items in `sample`, if given, may be exemplars."""
    executor = job.executor(dataset.source)
    allowed = np.flatnonzero(Roles.of(preferences).allowed)
    if sample is not None:
        allowed = np.union1d(
            np.intersect1d(allowed, sample), np.flatnonzero(Roles.of(preferences).required)
        )
    if not len(allowed):
        raise DataError("every preference is -inf, so there can be no exemplar. Allow at least one")
    candidates = None if len(allowed) == dataset.n else allowed
    trace = Tracer(executor, preferences) if iteration.details else None
    engine = engine_on_distinct(job, dataset.source, preferences, candidates, iteration)
    if not iteration.nonoise:
        engine.lower(noise(dataset.source, preferences, engine.tops, candidates, iteration.seed))
    job.monitor.stage(stage)
    propagation = propagate(engine, iteration, job.monitor, trace)
    on_offer = np.full(dataset.n, -np.inf)
    on_offer[allowed] = preferences[allowed]
    with stranded_as_error(dataset):
        finished = finish(executor, propagation.evidence, preferences, on_offer)
    assignment = finished.assignment
    messages = messages_step(iteration, propagation.iterations, propagation.converged)
    closing = ClosingStep(
        from_messages=finished.from_messages,
        lone_added=finished.added,
        moved=finished.moved,
        replaced=0,
        fewer_by_replacing=0,
        singletons_dropped=0,
    )
    # In a sample's run, an item with no link to the sample stands alone though it is not on offer.
    on_offer[assignment.exemplars] = preferences[assignment.exemplars]
    # The rescue compares netsim, which the sum-product rule does not maximize.
    may_rescue = iteration.update == "max-product"
    if may_rescue and (better := rescue_run(executor, assignment, on_offer, engine.tops)):
        propagation = replace(propagation, converged=False, overruled=len(assignment.exemplars))
        closing["replaced"] = 1
        closing["fewer_by_replacing"] = len(assignment.exemplars) - len(better.exemplars)
        assignment = better
    if iteration.no_singletons:
        count = len(assignment.exemplars)
        assignment = without_singletons(executor, assignment, preferences)
        closing["singletons_dropped"] = count - len(assignment.exemplars)
        if alone := np.count_nonzero(np.bincount(assignment.nearest) == 1):
            job.monitor.warn(
                f"{counted(alone, 'item')} could join no other cluster, despite --no-singletons"
            )
    extras: Extras = {"trace": trace.lists} if trace else {}
    if iteration.update == "sum-product":
        extras["probabilities"] = propagation.probabilities(assignment.nearest)
    return ApRun(assignment, propagation, extras, Procedure(messages=messages, closing=closing))


def polish_run(
    job: Job,
    dataset: Dataset,
    preferences: Floats,
    ap_run: ApRun,
    polishing: Polishing,
    limits: Limits | None = None,
    seed: int = 0,
) -> tuple[ApRun, float | None]:
    """The run with its exemplars improved, and how far from the optimum they can be."""
    source, exemplars = dataset.source, ap_run.assignment.exemplars
    ap_run = replace(ap_run, procedure=ap_run.procedure | {"polished": 1})
    job.drop_lists(source)
    if limits:
        from apcli.methods.steps.size_limits import choose_within_limits

        assignment, gap = choose_within_limits(
            job, dataset, preferences, limits, polishing, seed, start=exemplars
        )
        return replace_assignment(ap_run, assignment), gap
    polish = partial(_polished, job, polishing)
    assignment, gap = polish_on_distinct(
        job, source, preferences, exemplars, polishing.bound, polish
    )
    gap = capped_gap(gap, source, preferences, assignment, is_count_fixed=False)
    return replace_assignment(ap_run, assignment), gap


def _polished(
    job: Job, polishing: Polishing, source: Similarity, preferences: Floats, exemplars: Ints
) -> tuple[Assignment, float | None]:
    from apcli.methods.steps.routes import suits_core
    from apcli.solvers.medoids.core.generation import polish_on_core
    from apcli.solvers.medoids.core.search import CoreSearch
    from apcli.solvers.medoids.facility.polish import polish
    from apcli.solvers.medoids.facility.problem import Facility
    from apcli.solvers.medoids.facility.search import Search

    if suits_core(source, len(exemplars), is_bounded=True):
        generator = np.random.default_rng(0)
        search = CoreSearch(job.executor(source), preferences, None, [exemplars], generator)
        assignment, gap = polish_on_core(search, polishing.bound)
        if not (gap and polishing.exact):
            return assignment, gap
        exemplars = assignment.exemplars
    executor = job.local(source, "polishing")
    better = polish(Search(Facility(executor, preferences, None, exemplars), exemplars), polishing)
    return assign(executor, better.exemplars), better.gap if polishing.bound else None


def replace_assignment(ap_run: ApRun, assignment: Assignment) -> ApRun:
    """The run with other exemplars in place of its own."""
    extras = ap_run.extras.copy()
    if "probabilities" in extras:
        extras["probabilities"] = ap_run.propagation.probabilities(assignment.nearest)
    return replace(ap_run, assignment=assignment, extras=extras)


class Tracer:
    """The sums after each iteration, or None where that iteration's exemplars leave an item out."""

    def __init__(self, executor: Executor, preferences: Floats) -> None:
        self.executor = executor
        self.preferences = finite_part(preferences)
        self.lists = Trace(netsim=[], dpsim=[], expref=[], K=[])
        self._last: Assignment | None = None

    def __call__(self, exemplars: Ints) -> None:
        if self._last is None or not np.array_equal(self._last.exemplars, exemplars):
            self._last = assign(self.executor, exemplars)
        dpsim = self._last.dpsim
        expref = float(self.preferences[exemplars].sum())
        is_whole = np.isfinite(dpsim)
        self.lists["netsim"].append(dpsim + expref if is_whole else None)
        self.lists["dpsim"].append(dpsim if is_whole else None)
        self.lists["expref"].append(expref if is_whole else None)
        self.lists["K"].append(len(exemplars))
