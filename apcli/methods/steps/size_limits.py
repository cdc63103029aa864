"""Solving within `--min-size`, `--max-size` and `--outliers`."""

from collections.abc import Iterator

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.errors import DataError
from apcli.base.monitor import Recorder, counted
from apcli.base.settings import Polishing
from apcli.input.loading.dataset import Dataset
from apcli.methods.steps.constraints import possible_counts
from apcli.methods.steps.duration import note_if_long
from apcli.methods.steps.routes import suits_lists_within_limits
from apcli.similarity.job import Job
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.assignment import Assignment
from apcli.solvers.medoids.ceiling import capped_gap
from apcli.solvers.medoids.core.search import search_sample
from apcli.solvers.medoids.facility.problem import Facility
from apcli.solvers.medoids.facility.search import Search
from apcli.solvers.medoids.limited.few.held import HeldProblem
from apcli.solvers.medoids.limited.few.polish import polish_held, search_again, search_from
from apcli.solvers.medoids.limited.few.search import LimitedSearch
from apcli.solvers.medoids.limited.many.search import ListedSearch
from apcli.solvers.medoids.limited.problem import LimitedProblem, Limits
from apcli.solvers.medoids.limited.program import Searcher, proven_gap
from apcli.solvers.roles import Roles

#: `--K auto` tries each K on this many items, and more for each cluster.
SAMPLED, SAMPLED_EACH = 600, 10
#: The work of the restarts on a sample, in pairs of an item and an exemplar.
SAMPLE_RESTART_PAIRS = 5e4
#: About what the search on lists takes beside its passes, with up to 12 items to a cluster.
SECONDS_FOR_A_LISTED_ITEM = 3e-4


def choose_within_limits(
    job: Job,
    dataset: Dataset,
    preferences: Floats,
    limits: Limits,
    polishing: Polishing,
    seed: int,
    *,
    count: int | None = None,
    start: Ints | None = None,
) -> tuple[Assignment, float | None]:
    """The best answer that is found, and its gap. It needs a `count`, or else a `start`."""
    wanted = None if count is None else range(count, count + 1)
    # Infinite preferences require or forbid exemplars too, so the limits are checked again.
    possible = possible_counts(limits, Roles.of(preferences), wanted)
    counts = wanted or possible
    executor = job.local(dataset.source, "clustering within limits")
    generator = np.random.default_rng(seed)
    count = counts[0] if start is None else int(np.clip(len(start), counts[0], counts[-1]))
    if start is None or len(start) != count:
        start = _reaching_start(executor, preferences, count, generator)
    search: Searcher
    if suits_lists_within_limits(dataset.n, count):
        problem = LimitedProblem(executor, preferences, limits, counts)
        search = ListedSearch(problem, count, start, generator)
        relaxed = search.tighten() if polishing.bound else None
    else:
        search = _first_search(executor, preferences, limits, counts, generator, start, count)
        relaxed = polish_held(search, polishing.bound)
    gap = None if relaxed is None else proven_gap(search, relaxed, polishing)
    assignment = search.problem.assignment_of(search.best)
    if len(unlinked := np.flatnonzero(assignment.similarities == -np.inf)):
        raise DataError(
            f"{dataset.name}: no answer was found within these limits: the best leaves "
            f"{counted(len(unlinked), 'item')} with no link to an exemplar that has room, such as "
            f"{dataset.shown_ids[unlinked[0]]!r}. Loosen the limits, or give more links"
        )
    # The search counts a filler at less than its size.
    hidden = np.nansum(np.maximum(-assignment.similarities - search.problem.far, 0))
    gap = None if gap is None else gap + float(hidden)
    if limits.outliers:  # to that bound an outlier is one more exemplar, which any item may be
        preferences = np.where(Roles.of(preferences).forbidden, 0.0, preferences)
    return assignment, capped_gap(gap, dataset.source, preferences, assignment, len(counts) == 1)


def note_if_long_within_limits(job: Job, dataset: Dataset, count: int, is_bounded: bool) -> None:
    """With few clusters, only the bound reads all the pairs."""
    if suits_lists_within_limits(dataset.n, count):
        quicker = "--no-bound, or --time-limit" if is_bounded else "--by, or --time-limit"
        seconds = SECONDS_FOR_A_LISTED_ITEM * dataset.n * max(dataset.n / count / 12, 1)
        note_if_long(job, dataset, 4 if is_bounded else 2, quicker, seconds * (1 + 2 * is_bounded))
    elif is_bounded:
        note_if_long(job, dataset, 4, "--no-bound, or --time-limit")


def _random_start(preferences: Floats, count: int, generator: np.random.Generator) -> Ints:
    roles = Roles.of(preferences)
    drawn = generator.permutation(np.flatnonzero(roles.free))
    return np.sort(np.append(np.flatnonzero(roles.required), drawn)[:count])


def _reaching_start(
    executor: Executor, preferences: Floats, count: int, generator: np.random.Generator
) -> Ints | None:
    """For sparse links: exemplars that reach as many items as swaps can make them."""
    if not executor.source.sparse or count == 1:
        return None
    first = _random_start(preferences, count, generator)
    swaps = Search(Facility(executor, preferences, count, first), first)
    swaps.attempt(first)
    return swaps.exemplars


def _first_search(
    executor: Executor,
    preferences: Floats,
    limits: Limits,
    counts: range,
    generator: np.random.Generator,
    start: Ints | None,
    count: int,
) -> LimitedSearch:
    """On a core, from good exemplars for the problem without limits."""
    roles = Roles.of(preferences)
    if start is not None:
        starts = [start]
    elif count in (1, roles.required.sum(), roles.allowed.sum()):
        starts = [_random_start(preferences, count, generator)]
    else:
        starts = search_sample(executor, preferences, count, generator)
    return search_from(HeldProblem(executor, preferences, limits, counts, count), starts, generator)


def on_sample(
    executor: Executor, roles: Roles, limits: Limits, count: int, generator: np.random.Generator
) -> Assignment:
    """A quick answer, with no bound."""
    preferences = roles.imposed_on(np.zeros(roles.n))
    counts, start = (
        range(count, count + 1),
        _reaching_start(executor, preferences, count, generator),
    )
    search = _first_search(executor, preferences, limits, counts, generator, start, count)
    search_again(search, SAMPLE_RESTART_PAIRS)
    return search.problem.assignment_of(search.best)


def answers_for_each(
    job: Job,
    dataset: Dataset,
    roles: Roles,
    limits: Limits,
    counts: list[int],
    generator: np.random.Generator,
) -> Iterator[Assignment]:
    """For choosing K: exemplars from a sample, with all the items assigned within the limits."""
    size = dataset.n if dataset.source.sparse else SAMPLED + SAMPLED_EACH * counts[-1]
    shuffled = generator.permutation(dataset.n)
    rows = np.union1d(shuffled[:size], shuffled[roles.allowed[shuffled]][: 2 * counts[-1]])
    rows = np.union1d(rows, np.flatnonzero(roles.required))
    quiet = Job(Recorder(None))
    job.monitor.stage("trying each K", len(counts))
    try:
        everyone = quiet.executor(dataset.source)
        sample = quiet.executor(dataset.source.kept_among(rows))
        preferences = roles.imposed_on(np.zeros(dataset.n))
        for count in counts:
            theirs = limits.for_sample(len(rows), dataset.n, count)
            exemplars = rows[
                on_sample(sample, roles.among(rows), theirs, count, generator).exemplars
            ]
            problem = HeldProblem(everyone, preferences, limits, range(count, count + 1), count)
            yield problem.assignment_of(LimitedSearch(problem, exemplars, generator).best)
            job.monitor.advance()
    finally:
        quiet.close()
