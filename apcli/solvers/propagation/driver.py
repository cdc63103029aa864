"""The loop that runs an engine until its exemplars settle."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from apcli.base import limits, native
from apcli.base.arrays import Floats, Ints, spread
from apcli.base.errors import UsageError
from apcli.base.settings import Iteration
from apcli.similarity.job import Job
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.copies import Copies
from apcli.similarity.passes.quantile import SharedPass
from apcli.similarity.rows.source import Similarity
from apcli.solvers.propagation import shortlist, vectorized
from apcli.solvers.propagation.engine import Engine
from apcli.solvers.propagation.messages import FirstCopies, Messages, Rearranged
from apcli.solvers.propagation.noise import noise
from apcli.solvers.propagation.variants import Variant

#: Up to this many pairs, NumPy is done before the compiled engine could be loaded, let alone built.
SMALL = 200 * 200
#: A few rows give a fair guess at a quantile that is at least this far from either end.
ROUGHLY_KNOWN = 0.05


@dataclass(frozen=True)
class Propagation:
    #: Positive for exemplars.
    evidence: Floats
    iterations: int
    converged: bool
    #: How many items changed their role in the last `convits` iterations.
    undecided: int
    engine: Engine
    #: How many exemplars the messages gave, if a trivial answer was far better and replaced them.
    overruled: int = 0

    def probabilities(self, nearest: Ints) -> list[float]:
        """After sum-product: how likely each item is to choose this exemplar."""
        assert isinstance(self.engine, Variant)
        return list(self.engine.probabilities(nearest).tolist())


def propagate(
    job: Job,
    source: Similarity,
    preferences: Floats,
    candidates: Ints | None,
    settings: Iteration,
    observe: Callable[[Ints], None] | None = None,
    stage: str = "passing messages",
) -> Propagation:
    """Pass messages between the items and the candidates (None for all the items)."""
    engine = _engine_on_copies(job, source, preferences, candidates, settings)
    engine = engine or _engine(job, source, preferences, candidates, settings)
    if not settings.nonoise:
        engine.lower(noise(source, preferences, engine.tops, candidates, settings.seed))
    job.monitor.stage(stage)
    chosen = np.zeros(source.n, dtype=bool)
    changed_at = np.zeros(source.n, dtype=np.int64)
    last_change = 1
    for iteration in range(1, settings.maxits + 1):
        evidence = engine.step()
        changes = (evidence > 0) != chosen
        if changes.any():
            chosen ^= changes
            changed_at[changes] = last_change = iteration
        count = np.count_nonzero(chosen)
        stable = iteration - last_change + 1
        job.monitor.advance(
            1, f"iteration {iteration}, K = {count}, stable {stable}/{settings.convits}"
        )
        if observe:
            observe(np.flatnonzero(chosen))
        if count and stable >= settings.convits and iteration >= settings.minits:
            return Propagation(
                evidence=evidence, iterations=iteration, converged=True, undecided=0, engine=engine
            )
    recent = changed_at > max(0, settings.maxits - settings.convits + 1)
    undecided = int(np.count_nonzero(recent)) or source.n
    return Propagation(
        evidence=evidence,
        iterations=settings.maxits,
        converged=False,
        undecided=undecided,
        engine=engine,
    )


def first_lists(
    job: Job, source: Similarity, q: float, factor: float, settings: Iteration
) -> tuple[Executor, SharedPass | None]:
    """Who should find a quantile, and how they can list the pairs for a run in the same pass."""
    if settings.variant or not _uses_shortlist(job, source, None, settings.engine):
        return job.executor(source), None
    if _copies_to_merge(job, source, settings):
        return job.executor(source), None
    arrangement = job.arrangement(source)
    executor = job.executor(arrangement.source if arrangement else source)
    if source.sparse or not ROUGHLY_KNOWN <= q <= 1 - ROUGHLY_KNOWN:
        return executor, None
    sample = np.sort(source.sample(spread(source.n, 32), spread(source.n, 2048)))
    if not len(sample):
        return executor, None
    guess = factor * float(sample[int(q * len(sample))])
    _require_lists(executor, np.full(source.n, guess), None)
    return executor, functools.partial(shortlist.list_while_counting, preference=guess)


def _require_lists(executor: Executor, preferences: Floats, candidates: Ints | None) -> None:
    if not executor.remote and executor.source.pairs(candidates) * 40 > limits.room():
        size = shortlist.bytes_needed(executor.source, preferences, candidates) - executor.held()
        limits.require(size, "the lists of pairs", shortlist.WAYS_ON)


def may_merge_copies(settings: Iteration) -> bool:
    """With a named engine or another update rule, every item passes its own messages."""
    return settings.engine == "auto" and not settings.variant


def _copies_to_merge(job: Job, source: Similarity, settings: Iteration) -> Copies | None:
    return job.copies(source) if may_merge_copies(settings) else None


def _engine_on_copies(
    job: Job, source: Similarity, preferences: Floats, candidates: Ints | None, settings: Iteration
) -> Engine | None:
    copies = _copies_to_merge(job, source, settings)
    theirs = copies.preferences_for(preferences, candidates) if copies else None
    if copies is None or theirs is None:
        return None
    sets = None if candidates is None else np.unique(copies.places[candidates])
    return FirstCopies(_engine(job, copies.source, theirs, sets, settings), copies, candidates)


def _engine(
    job: Job, source: Similarity, preferences: Floats, candidates: Ints | None, settings: Iteration
) -> Engine:
    if settings.variant:
        return Variant(job.local(source, "this update rule"), preferences, candidates, settings)
    if not _uses_shortlist(job, source, candidates, settings.engine):
        executor = job.executor(source)
        if not executor.remote:
            size = vectorized.bytes_needed(source, candidates) - executor.held()
            remedy = "Use --engine shortlist, or --neighbors"
            limits.require(size, "the NumPy engine's messages", remedy)
        return Messages(
            executor, vectorized.VectorizedRows, preferences, candidates, settings.damping
        )
    if arrangement := job.arrangement(source):
        source = arrangement.source
        preferences = preferences[arrangement.order]
        if candidates is not None:
            candidates = np.flatnonzero(np.isin(arrangement.order, candidates))
    executor = job.executor(source)
    _require_lists(executor, preferences, candidates)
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
