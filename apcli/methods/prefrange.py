"""The preferences between which the number of clusters changes."""

from typing import NamedTuple

import numpy as np

from apcli import limits
from apcli.arrays import Columns, Floats, Ints, offsets
from apcli.errors import DataError
from apcli.loading.dataset import Dataset
from apcli.native import kernel
from apcli.parallel.crew import Crew
from apcli.parallel.job import Job
from apcli.result import PreferenceRange
from apcli.similarity.survey import Survey, survey
from apcli.similarity.thinning import thinned


def preference_range(job: Job, dataset: Dataset, exact: bool) -> PreferenceRange:
    crew = job.crew(dataset.source)
    rough = survey(crew)
    if not rough.links:
        raise DataError(
            f"{dataset.name}: no two items are linked, so the preference changes nothing"
        )
    if not rough.complete:
        job.monitor.warn("some pairs have no link, so pmin is only a guess")
    pmin = rough.pmin
    if exact:
        pmin = float(rough.column_sums.max()) - _best_two(crew, rough)
    return PreferenceRange(pmin=pmin + 0.0, pmax=rough.pmax + 0.0, exact=exact)


def _best_two(crew: Crew, rough: Survey) -> float:
    """The best sum over rows of the larger of two columns, with zeros on the diagonal."""
    n = crew.source.n
    columns = _promising(crew, rough) if rough.complete and n > 100 else np.arange(n)
    limits.require(60 * crew.source.pairs(columns), "the exact range", "Leave out --exact")
    first, second, values = thinned(crew, columns=columns).entries()
    rows, items = np.append(first, columns), np.searchsorted(columns, np.append(second, columns))
    values = np.append(values, np.zeros(len(columns)))
    by_row, by_column = np.lexsort((items, rows)), np.argsort(items, kind="stable")
    pairs = _Pairs(
        offsets(np.bincount(rows, minlength=n)), items[by_row].astype(np.uint32), values[by_row],
        offsets(np.bincount(items)), rows[by_column].astype(np.uint32), values[by_column],
    )  # fmt: skip
    sums, totals, best = rough.column_sums[columns], np.empty(len(columns)), -np.inf
    crew.monitor.stage("trying pairs of exemplars", len(columns) - 1)
    for column in range(len(columns) - 1):
        totals[:] = sums + sums[column]
        _subtract_overlaps(pairs, column, totals)
        best = max(best, float(totals[column + 1 :].max()))
        crew.monitor.advance()
    return best


def _promising(crew: Crew, rough: Survey) -> Ints:
    """The columns that the bound for K = 2 cannot rule out of the best pair."""
    from apcli.optimum.bound import tighten
    from apcli.optimum.facility import Facility
    from apcli.optimum.search import Search

    # A column's own row gives 0, or the other column's value if that is more. This is no less.
    start = np.sort(np.argsort(-rough.column_sums)[:2])
    search = Search(Facility(crew, np.maximum(rough.tops, 0), 2, start), start)
    search.attempt(start)
    relaxed = tighten(search)
    pair = crew.source.take(np.arange(crew.source.n), search.exemplars)
    reached = np.where(pair > -np.inf, pair, 0).max(axis=1).sum()
    costs = relaxed.prices.sum() + relaxed.reduced + relaxed.reduced.min()
    possible = search.facility.value(0) - costs >= reached - 1e-9 * abs(reached) - search.tolerance
    return np.union1d(np.flatnonzero(possible), search.exemplars)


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
            totals[pairs.row_columns[at]] -= min(value, pairs.row_values[at])
    return 0
