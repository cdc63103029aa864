"""The loop that runs an engine until its exemplars settle."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from apcli import limits, native
from apcli.arrays import Floats, Ints
from apcli.errors import UsageError
from apcli.parallel.crew import Crew
from apcli.parallel.job import Job
from apcli.propagation import shortlist, vectorized
from apcli.propagation.messages import Messages
from apcli.propagation.noise import noise
from apcli.settings import Iteration
from apcli.similarity.rows import Similarity

#: Up to this many pairs, NumPy is done before the compiled engine could be loaded, let alone built.
SMALL = 200 * 200


@dataclass(frozen=True)
class Outcome:
    #: Positive for exemplars.
    evidence: Floats
    iterations: int
    converged: bool
    #: How many items changed their role in the last `convits` iterations.
    undecided: int
    engine: Any
    #: How many exemplars the messages gave, if a trivial answer was far better and replaced them.
    overruled: int = 0


def propagate(
    job: Job,
    source: Similarity,
    preferences: Floats,
    candidates: Ints | None,
    settings: Iteration,
    observe: Callable[[Ints], None] | None = None,
) -> Outcome:
    """Pass messages between the items and the candidates (None for all the items)."""
    engine = _engine(job, source, preferences, candidates, settings)
    if not settings.nonoise:
        engine.lower(noise(source, preferences, engine.tops, candidates, settings.seed))
    job.monitor.stage("passing messages")
    chosen = np.zeros(source.n, dtype=bool)
    changed_at = np.zeros(source.n, dtype=np.int64)
    last_change = 1
    for iteration in range(1, settings.maxits + 1):
        evidence = engine.step()
        changes = (evidence > 0) != chosen
        if changes.any():
            chosen ^= changes
            changed_at[changes] = last_change = iteration
        count, stable = np.count_nonzero(chosen), iteration - last_change + 1
        job.monitor.advance(
            1, f"iteration {iteration}, K = {count}, stable {stable}/{settings.convits}"
        )
        if observe:
            observe(np.flatnonzero(chosen))
        if count and stable >= settings.convits and iteration >= settings.minits:
            return Outcome(evidence, iteration, True, 0, engine)
    recent = changed_at > max(0, settings.maxits - settings.convits + 1)
    undecided = int(np.count_nonzero(recent)) or source.n
    return Outcome(evidence, settings.maxits, False, undecided, engine)


def _engine(
    job: Job, source: Similarity, preferences: Floats, candidates: Ints | None, settings: Iteration
) -> Any:
    if settings.variant:
        from apcli.propagation.variants import Variant

        return Variant(job.local(source, "this update rule"), preferences, candidates, settings)
    crew = job.crew(source)
    rows_type: Any = vectorized.VectorizedRows
    if _uses_shortlist(crew, candidates, settings.engine):
        rows_type = shortlist.ShortlistRows
        if not crew.remote and source.pairs(candidates) * 40 > limits.room():
            size = shortlist.bytes_needed(source, preferences, candidates) - crew.held()
            limits.require(size, "the lists of pairs", shortlist.WAYS_ON)
    elif not crew.remote:
        size = vectorized.bytes_needed(source, candidates) - crew.held()
        limits.require(
            size, "the NumPy engine's messages", "Use --engine shortlist, or --neighbors"
        )
    return Messages(crew, rows_type, preferences, candidates, settings.damping)


def _uses_shortlist(crew: Crew, candidates: Ints | None, engine: str) -> bool:
    if engine == "numpy" or (engine == "auto" and crew.source.pairs(candidates) <= SMALL):
        return False
    if native.available():
        return True
    if engine == "shortlist":
        raise UsageError(
            "--engine shortlist needs Numba, which does not work here. Use --engine numpy"
        )
    crew.monitor.note("Numba does not work here, so the slower NumPy engine is used")
    return False
