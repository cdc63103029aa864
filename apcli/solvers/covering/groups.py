"""Searching each separate group of a covering problem by itself.

One search of them all would keep a cover only when every group is at its best at once.
"""

import numpy as np
from scipy import sparse

from apcli.base.arrays import Flags, Ints, offsets
from apcli.similarity.parallel.threads import on_threads
from apcli.solvers.covering.sets import Incidence, Problem
from apcli.solvers.covering.weighting import WeightingSearch

#: A brief search and a long one visit this many entries in all, and this many more for each entry.
BRIEF_VISITS, LONG_VISITS, VISITS_EACH = 10e6, 1.2e9, 30
#: A group gets no more than this times its entries squared, or this many for each entry.
PER_SQUARED_ENTRY, MOST_EACH = 10, 60_000
#: A long search that finds nothing stops after this share of its visits.
PATIENCE = 0.15


def search_groups(
    problem: Problem,
    groups: tuple[Ints, Ints],
    chosen: Flags,
    bounds: Ints,
    is_long: bool,
    conflicts: sparse.csr_array | None = None,
) -> Flags:
    """A cover that is no larger in any group. A group is left once it meets its bound.

    `conflicts` marks the pairs of columns that may not both be chosen. None joins two groups.
    """
    of_rows, of_columns = groups
    is_open = np.bincount(of_columns, chosen, len(bounds)) > bounds
    if not is_open.any():
        return chosen
    rows, row_starts = _by_group(of_rows, is_open)
    columns, column_starts = _by_group(of_columns, is_open)
    blocks = problem.part(rows, columns)
    rivals = None if conflicts is None else Incidence.of(conflicts[columns][:, columns])
    entries = np.diff(blocks.by_row.starts[row_starts])
    shared = (LONG_VISITS if is_long else BRIEF_VISITS) / entries.sum() + VISITS_EACH
    visits = entries * np.minimum(PER_SQUARED_ENTRY * entries, min(shared, MOST_EACH))
    improved = chosen.copy()

    def search(group: int) -> None:
        its_rows = slice(row_starts[group], row_starts[group + 1])
        its_columns = slice(column_starts[group], column_starts[group + 1])
        theirs = columns[its_columns]
        weighting = WeightingSearch(
            rows=_block(blocks.by_row, its_rows, its_columns),
            columns=_block(blocks.by_column, its_columns, its_rows),
            start=np.flatnonzero(chosen[theirs]),
            conflicts=None if rivals is None else _block(rivals, its_columns, its_columns),
        )
        most = visits[group]
        weighting.shrink(int(bounds[group]), PATIENCE * most if is_long else most, most)
        improved[theirs] = False
        improved[theirs[weighting.best]] = True

    def search_all(some: Ints) -> None:
        for group in some:
            search(group)

    largest_first = np.argsort(-entries, kind="stable")[: np.count_nonzero(is_open)]
    # Many small groups go to a thread together.
    shares = 64 * np.cumsum(visits[largest_first]) // visits.sum()
    on_threads(search_all, np.split(largest_first, np.flatnonzero(np.diff(shares)) + 1))
    return improved


def _by_group(groups: Ints, is_open: Flags) -> tuple[Ints, Ints]:
    """The lines of the open groups, one group after another, and where each group's lines start."""
    lines = np.flatnonzero(is_open[groups])
    sizes = np.bincount(groups[lines], minlength=len(is_open))
    return lines[np.argsort(groups[lines], kind="stable")], offsets(sizes)


def _block(lines: Incidence, along: slice, across: slice) -> Incidence:
    starts = lines.starts[along.start : along.stop + 1]
    members = lines.members[starts[0] : starts[-1]]
    return Incidence(starts - starts[0], members - members.dtype.type(across.start))
