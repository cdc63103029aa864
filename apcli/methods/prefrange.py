"""The preferences between which the number of clusters changes."""

from typing import NamedTuple

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Columns, Floats, Ints, offsets
from apcli.base.errors import DataError
from apcli.base.native import kernel
from apcli.input.loading.dataset import Dataset
from apcli.methods.steps.routes import suits_core
from apcli.results.classes import PreferenceRange
from apcli.similarity.job import Job
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.assignment import Assignment, assign, best_members
from apcli.similarity.passes.survey import Survey, survey
from apcli.similarity.passes.thinning import thin_to_links


def preference_range(job: Job, dataset: Dataset, exact: bool) -> PreferenceRange:
    executor = job.executor(dataset.source)
    rough = survey(executor)
    if not rough.links:
        raise DataError(
            f"{dataset.name}: no two items are linked, so the preference changes nothing"
        )
    single = _best_one(executor, rough) if exact else None
    if single is not None:
        pmin = single.dpsim - _best_two(executor, single)
    else:
        if not rough.complete:
            job.monitor.warn("some pairs have no link, so pmin is only a guess")
        pmin = _guess(executor, rough) if exact else rough.pmin
    return PreferenceRange(pmin=pmin + 0.0, pmax=rough.pmax + 0.0, exact=exact)


def _best_one(executor: Executor, rough: Survey) -> Assignment | None:
    """The best single cluster, or None if no item has a link from all the others."""
    n = executor.source.n
    if rough.complete:
        return assign(executor, np.array([rough.column_sums.argmax()]))
    assignment = assign(executor, best_members(executor, np.zeros(n, dtype=np.int64), np.zeros(n)))
    return assignment if (assignment.nearest >= 0).all() else None


def _best_two(executor: Executor, single: Assignment) -> float:
    """The dpsim of the best two clusters, from every pair that the bound cannot rule out."""
    n = executor.source.n
    columns = _possible_exemplars(
        executor, np.union1d(single.exemplars, np.nanargmin(single.similarities))
    )
    machine.require(24 * n * len(columns), "the exact range", "Leave out --exact")
    values = np.ascontiguousarray(executor.source.take(np.arange(n), columns).T)
    executor.monitor.stage("trying pairs of exemplars", len(columns) - 1)
    best = -np.inf
    for place, item in enumerate(columns[:-1]):
        served = np.maximum(values[place], values[place + 1 :])
        served[:, item] = served[np.arange(len(served)), columns[place + 1 :]] = 0
        best = max(best, float(served.sum(axis=1).max()))
        executor.monitor.advance()
    return best


def _possible_exemplars(executor: Executor, start: Ints) -> Ints:
    """The items that the best two clusters could have as exemplars."""
    from apcli.solvers.medoids.core.generation import ColumnGeneration
    from apcli.solvers.medoids.core.search import CoreSearch, search_sample
    from apcli.solvers.medoids.facility.polish import survivors
    from apcli.solvers.medoids.facility.problem import Facility
    from apcli.solvers.medoids.facility.search import Search
    from apcli.solvers.medoids.facility.tightening import tighten

    preferences = np.zeros(executor.source.n)
    generator = np.random.default_rng(0)
    if suits_core(executor.source, 2, is_bounded=True):
        starts = [start, *search_sample(executor, preferences, 2, generator)]
        core = CoreSearch(executor, preferences, 2, starts, generator)
        assignment, pricing = ColumnGeneration(core).run()
        assert pricing is not None, "there is no time limit here"
        least = pricing.gains[pricing.chosen].min() - pricing.gap(core.worths(assignment))
        return np.union1d(np.flatnonzero(pricing.gains >= least), assignment.exemplars)
    search = Search(Facility(executor, preferences, 2, start), start)
    search.attempt(start)
    return np.union1d(survivors(search, tighten(search))[0], search.exemplars)


def _guess(executor: Executor, rough: Survey) -> float:
    """R's figure where one cluster is impossible: a row with no link to an exemplar counts 0."""
    n = executor.source.n
    machine.require(60 * executor.source.pairs(), "the exact range", "Leave out --exact")
    first, second, values = thin_to_links(executor).entries()
    rows = np.append(first, np.arange(n))
    items = np.append(second, np.arange(n))
    values = np.append(values, np.zeros(n))
    by_row = np.lexsort((items, rows))
    by_column = np.argsort(items, kind="stable")
    pairs = _Pairs(
        row_start=offsets(np.bincount(rows)),
        row_columns=items[by_row].astype(np.uint32),
        row_values=values[by_row],
        column_start=offsets(np.bincount(items)),
        column_rows=rows[by_column].astype(np.uint32),
        column_values=values[by_column],
    )
    sums, best = rough.column_sums, -np.inf
    executor.monitor.stage("trying pairs of exemplars", n - 1)
    for column in range(n - 1):
        totals = sums + sums[column]
        _subtract_overlaps(pairs, column, totals)
        best = max(best, float(totals[column + 1 :].max()))
        executor.monitor.advance()
    return float(sums.max()) - best


class _Pairs(NamedTuple):
    row_start: Ints
    row_columns: Columns
    row_values: Floats
    column_start: Ints
    column_rows: Columns
    column_values: Floats


@kernel
def _subtract_overlaps(pairs: _Pairs, column: int, totals: Floats) -> int:
    """The larger of two values is their sum less the smaller, in the rows that have both."""
    for j in range(pairs.column_start[column], pairs.column_start[column + 1]):
        i, value = pairs.column_rows[j], pairs.column_values[j]
        for at in range(pairs.row_start[i + 1] - 1, pairs.row_start[i] - 1, -1):
            if pairs.row_columns[at] <= column:
                break
            other = pairs.row_columns[at]
            other_value = pairs.row_values[at]
            # An exemplar's own row counts 0, however good its link to the other one is.
            is_exemplar = (i == column) | (i == other)
            totals[other] -= value + other_value if is_exemplar else min(value, other_value)
    return 0
