"""From the user's way of giving the preference to one number for each item."""

import os
from collections.abc import Sequence

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.errors import DataError
from apcli.base.monitor import counted
from apcli.base.settings import Iteration, Preference
from apcli.input.loading.dataset import Dataset
from apcli.input.loading.matrices import COUNTED_CELLS
from apcli.input.side.numbers import in_items_order, read_numbers
from apcli.methods.steps.distinct import copies_for_messages
from apcli.methods.steps.quality import Qualities
from apcli.results.procedure import SpreadStep
from apcli.similarity.job import Job
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.quantile import SharedPass, quantiles
from apcli.similarity.passes.survey import survey
from apcli.similarity.rows.meaning import LARGEST_SIMILARITY
from apcli.solvers.propagation.driver import first_lists


def resolve(
    job: Job,
    dataset: Dataset,
    preference: Preference,
    columns: Ints | None = None,
    run: Iteration | None = None,
) -> Floats:
    """`run` says that a run on all the pairs follows, which can share the quantile's pass."""
    given = preference.preferences
    if preference.p is not None:
        values = np.full(dataset.n, float(preference.p))
    elif given is None:
        q = 0.5 if preference.q is None else preference.q
        shared = None
        if (
            run
            and dataset.source is dataset.whole
            and not copies_for_messages(job, dataset.source, run)
        ):
            shared = first_lists(job, dataset.source, q, preference.p_factor, run)
        values = np.full(dataset.n, at_quantiles(job, dataset, [q], columns, shared)[0])
    elif isinstance(given, str) and given == "diagonal":
        values = dataset.whole.diagonal().copy()
        if (values == -np.inf).all():
            raise DataError(
                f"{dataset.name}: has no diagonal to take preferences from. Use --q or --p"
            )
        if missing := np.count_nonzero(values == -np.inf):
            job.monitor.warn(
                f"{counted(missing, 'item')} with no value on the diagonal cannot be an exemplar"
            )
    elif isinstance(given, str | os.PathLike):
        values = read_numbers(given, dataset.items, job.monitor, "preferences?")
    else:
        values = in_items_order(given, dataset.items, "preferences")
    finite = np.isfinite(values)
    values[finite] = (
        np.clip(values[finite], -LARGEST_SIMILARITY, LARGEST_SIMILARITY) * preference.p_factor
    )
    return values


def spread_by_quality(
    job: Job, dataset: Dataset, best: float, qualities: Qualities
) -> tuple[Floats, SpreadStep]:
    """From the lowest similarity of any linked pair for the worst item, to `best` for the best."""
    extremes = survey(job.executor(dataset.whole))
    worst = extremes.low
    if worst >= best:  # the better items must still get the higher preferences
        breadth = extremes.pmax - extremes.low if extremes.links else 0.0
        worst = best - (breadth or abs(best) or 1.0)
        job.monitor.note(
            f"no similarity is below the preference, {best:.6g}, so the worst item gets {worst:.6g}"
        )
    values = qualities.values
    shortfalls = (values.max() - values) / np.ptp(values)
    step = SpreadStep(
        parts=1,
        by_p_values=qualities.are_from_p_values,
        is_from_lowest=worst == extremes.low,
        lowest=worst,
    )
    return best - (best - worst) * shortfalls, step


def at_quantiles(
    job: Job,
    dataset: Dataset,
    fractions: Sequence[float],
    columns: Ints | None = None,
    shared: tuple[Executor, SharedPass | None] | None = None,
) -> list[float]:
    """Quantiles of all the similarities, including those that --lower and --neighbors drop."""
    source, n = dataset.whole, dataset.n
    executor, shared_pass = shared or (job.executor(source), None)
    values, links = quantiles(executor, fractions, columns, shared_pass)
    uncounted = dataset.features is not None or n * n > COUNTED_CELLS
    if uncounted and columns is None and not source.sparse and links < n * (n - 1):
        job.monitor.note(f"{dataset.name}: {counted(n * (n - 1) - links, 'pair')} with no link")
    return values
