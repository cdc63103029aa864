"""Choosing the engine that suits an input, and running it."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from apcli.base import deadline, machine, native
from apcli.base.arrays import Flags, Floats, Ints, spread
from apcli.base.errors import UsageError
from apcli.base.monitor import Monitor
from apcli.base.settings import Iteration
from apcli.similarity.job import Job
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.quantile import SharedPass
from apcli.similarity.rows.source import Similarity
from apcli.solvers.affinity_propagation import until_converged
from apcli.solvers.propagation import shortlist, vectorized
from apcli.solvers.propagation.messages import Engine, Messages, Rearranged
from apcli.solvers.propagation.variants import Variant
from apcli.solvers.propagation.whole import WholeMatrix
from apcli.solvers.roles import Roles, finite_part

#: Up to this many pairs, NumPy is done before the compiled engine could be loaded, let alone built.
SMALL = 200 * 200
#: A job of a single run takes the NumPy engine up to this many, and so needs no compiler.
SMALL_FOR_ONE_RUN = 600 * 600
#: A few rows give a good estimate of a quantile that is at least this far from either end.
ROUGHLY_KNOWN = 0.05

#: The usual size of the noise that breaks ties, as a share of the typical gap between similarities.
OF_GAP = 1e-10
#: Its upper limit, as a share of what an item gives up by being an exemplar. Distant pairs can make
#: the typical gap huge, but do not affect this.
OF_OPENING_COST = 1e-8
#: Its lower limit, as a share of the numbers that it is added to.
OF_SIZE = 1e-13


@dataclass(frozen=True)
class Propagation:
    """The `Outcome` of a run, with what the closing steps need."""

    #: Positive for exemplars.
    evidence: Floats
    iterations: int
    converged: bool
    undecided: int
    engine: Engine
    #: How many exemplars the messages gave, if a trivial answer was far better and replaced them.
    overruled: int = 0

    def probabilities(self, nearest: Ints) -> list[float]:
        """After sum-product: how likely each item is to choose an item of its own cluster."""
        assert isinstance(self.engine, Variant)
        return list(self.engine.probabilities(nearest).tolist())


def propagate(
    engine: Engine,
    settings: Iteration,
    monitor: Monitor,
    trace: Callable[[Ints], None] | None = None,
) -> Propagation:
    """Run an engine until its exemplars settle, and show its progress."""

    def observe(iteration: int, are_exemplars: Flags, held_for: int) -> None:
        count = np.count_nonzero(are_exemplars)
        monitor.advance(
            1, f"iteration {iteration}, K = {count}, stable {held_for}/{settings.convits}"
        )
        if trace:
            trace(np.flatnonzero(are_exemplars))

    def in_time() -> Iterator[Floats]:
        for evidence in engine.evidences():
            yield evidence
            if deadline.has_passed():
                return

    outcome = until_converged(
        in_time(), settings.convits, settings.maxits, settings.minits, observe
    )
    return Propagation(*outcome, engine)


def for_one_run(settings: Iteration, source: Similarity) -> Iteration:
    """This follows from the size alone, since the engines round differently."""
    is_small = SMALL < source.pairs() <= SMALL_FOR_ONE_RUN and not source.sparse
    return replace(settings, engine="numpy") if is_small and settings.engine == "auto" else settings


def first_lists(
    job: Job, source: Similarity, q: float, factor: float, settings: Iteration
) -> tuple[Executor, SharedPass | None]:
    """The executor for a quantile's pass, and the function that lists a run's pairs during it."""
    if settings.variant or not _uses_shortlist(job, source, None, settings.engine):
        return job.executor(source), None
    arrangement = job.arrangement(source)
    executor = job.executor(arrangement.source if arrangement else source)
    if source.sparse or not ROUGHLY_KNOWN <= q <= 1 - ROUGHLY_KNOWN:
        return executor, None
    if not executor.remote:
        source.expect(source.pairs())
    sample = np.sort(source.sample(spread(source.n, 32), spread(source.n, 2048)))
    if not len(sample):
        return executor, None
    guess = factor * float(sample[int(q * len(sample))])
    _require_lists(executor, np.full(source.n, guess), None, settings.damping)
    listing = shortlist.list_while_counting
    return executor, functools.partial(listing, preference=guess, damping=settings.damping)


def _require_lists(
    executor: Executor, preferences: Floats, candidates: Ints | None, damping: float
) -> None:
    if not executor.remote and executor.source.pairs(candidates) * 40 > machine.room():
        size = shortlist.bytes_needed(executor.source, preferences, candidates, damping)
        size -= executor.held()
        machine.require(size, "the lists of pairs", shortlist.WAYS_ON)


def engine_for(
    job: Job, source: Similarity, preferences: Floats, candidates: Ints | None, settings: Iteration
) -> Engine:
    """The quickest way to pass messages between the items and the candidates (None for all)."""
    if settings.variant:
        return Variant(job.local(source, "this update rule"), preferences, candidates, settings)
    is_small = (
        settings.engine == "auto" and not source.sparse and source.n > 1 and source.pairs() <= SMALL
    )
    if is_small and candidates is None and not job.executor(source).remote:
        links = source.take(np.arange(source.n), np.arange(source.n))
        is_complete = np.count_nonzero(links > -np.inf) == source.n * (source.n - 1)
        if is_complete and Roles.of(preferences).free.all():
            return WholeMatrix(links, preferences, settings.damping)
    if not _uses_shortlist(job, source, candidates, settings.engine):
        executor = job.executor(source)
        if not executor.remote:
            size = vectorized.bytes_needed(source, candidates) - executor.held()
            remedy = "Use --engine shortlist, or --neighbors"
            machine.require(size, "the NumPy engine's messages", remedy)
        return Messages(
            executor, vectorized.VectorizedRows, preferences, candidates, settings.damping
        )
    if arrangement := job.arrangement(source):
        source = arrangement.source
        preferences = preferences[arrangement.order]
        if candidates is not None:
            candidates = np.flatnonzero(np.isin(arrangement.order, candidates))
    executor = job.executor(source)
    _require_lists(executor, preferences, candidates, settings.damping)
    engine = Messages(executor, shortlist.ShortlistRows, preferences, candidates, settings.damping)
    return Rearranged(engine, arrangement.order) if arrangement else engine


def _uses_shortlist(job: Job, source: Similarity, candidates: Ints | None, engine: str) -> bool:
    if engine == "numpy" or (engine == "auto" and source.pairs(candidates) <= SMALL):
        return False
    if native.available():
        return True
    if engine == "shortlist":
        raise UsageError(
            "--engine shortlist needs Numba, which does not work here. Use --engine numpy"
        )
    job.monitor.note("Numba does not work here, so the slower NumPy engine is used")
    return False


def noise(
    source: Similarity, preferences: Floats, tops: Floats, candidates: Ints | None, seed: int
) -> Floats:
    """How much to lower each preference by, so that no two choices of exemplar tie.

    `tops` has each row's best similarity.
    """
    finite = finite_part(preferences)
    tops = np.where(tops > -np.inf, tops, finite)
    gap, middle = _typical(source, candidates)
    usual = OF_GAP * gap + OF_SIZE * (np.abs(finite) + abs(middle))
    rounding = OF_SIZE * (np.abs(finite) + np.abs(tops))
    opening_costs = np.abs(tops - finite)
    tied = np.flatnonzero((opening_costs <= rounding) & Roles.of(preferences).free)
    opening_costs[tied] = _next_steps(source, tied, tops - rounding, candidates)
    sizes = np.minimum(usual, OF_OPENING_COST * opening_costs + rounding)
    return np.random.default_rng(seed).random(source.n) * sizes


def _typical(source: Similarity, candidates: Ints | None) -> tuple[float, float]:
    """The median gap below the best similarity, and the median similarity, in a few rows."""
    sample = np.sort(source.sample(spread(source.n, 8), candidates))
    if not len(sample):
        return 1.0, 0.0
    gaps = sample[-1] - sample[sample < sample[-1]]
    gap = gaps[len(gaps) // 2] if len(gaps) else abs(sample[0]) or 1.0
    return float(gap), float(sample[len(sample) // 2])


def _next_steps(source: Similarity, rows: Ints, levels: Floats, candidates: Ints | None) -> Floats:
    """How far below its level each row's next similarity is: what a tied row gives up."""
    steps = np.full(source.n, np.inf)
    for block in source.blocks(rows, candidates):
        level = levels[block.rows]
        below = block.values.max(axis=1, where=block.values < level[:, None], initial=-np.inf)
        steps[block.rows] = level - below
    return steps[rows]
