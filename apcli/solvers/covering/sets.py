"""A covering problem, its separate groups, and the reductions that keep its least count.

There are three reductions, which repeat while they shrink the problem:

- A column that is some row's only one is taken.
- A column whose rows are all in another column is dropped.
- A row that has all the columns of another row is dropped, as it is covered with that one.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from apcli.base.arrays import Array, Flags, Ints
from apcli.base.native import helper, kernel


class Incidence(NamedTuple):
    """The rows or columns of a 0/1 matrix: line j has `members[starts[j] : starts[j + 1]]`."""

    starts: Ints
    members: Array

    @classmethod
    def of(cls, matrix: sparse.csr_array | sparse.csc_array) -> "Incidence":
        matrix.sort_indices()
        # Unsigned, so that a kernel need not test for an index from the end.
        members = matrix.indices.astype(np.int32, copy=False)
        return cls(matrix.indptr.astype(np.int64), members.view(np.uint32))


class Problem:
    """A matrix in which every row has a 1, and the item that each of its columns is."""

    def __init__(self, matrix: sparse.csr_array, items: Ints) -> None:
        self.matrix = matrix
        self.items = items
        self.by_row = Incidence.of(matrix)
        self.by_column = Incidence.of(matrix.tocsc())

    def part(self, rows: Flags | Ints, columns: Flags | Ints) -> "Problem":
        matrix = self.matrix if _is_all(rows) else self.matrix[rows]
        matrix = matrix if _is_all(columns) else matrix[:, columns]
        return self if matrix is self.matrix else Problem(matrix, self.items[columns])

    def covered_by(self, columns: Flags) -> Flags:
        return self.matrix @ columns.astype(np.int32) > 0

    def groups(self) -> tuple[Ints, Ints]:
        """For each row and each column, the number of the group that it is connected to."""
        of_columns = groups_of(self.by_row, len(self.items))
        return of_columns[self.by_row.members[self.by_row.starts[:-1]]], of_columns


def _is_all(selection: Flags | Ints) -> bool:
    return selection.dtype == bool and bool(selection.all())


def groups_of(rows: Incidence, width: int) -> Ints:
    """A number for each column, which it shares with those that rows connect it to."""
    # SciPy's `connected_components` takes half a second to import, a third of a small job.
    parents = np.arange(width)
    _join(rows, parents)
    return np.unique(parents, return_inverse=True)[1]


def reduce_problem(problem: Problem) -> tuple[Ints, Problem]:
    """Items that some smallest cover has, and what is left to cover."""
    taken = [np.empty(0, dtype=np.int64)]
    while problem.matrix.shape[0]:
        before = problem.matrix.nnz
        forced = _forced(problem)
        taken.append(problem.items[forced])
        problem = problem.part(~problem.covered_by(forced), ~forced)
        needed = _undominated(problem.by_column, problem.by_row, drops_larger=False)
        problem = problem.part(np.ones(problem.matrix.shape[0], dtype=bool), needed)
        needed = _undominated(problem.by_row, problem.by_column, drops_larger=True)
        problem = problem.part(needed, np.ones(len(problem.items), dtype=bool))
        # A long chain can lose a link in each round. That is left to the solver.
        if problem.matrix.nnz > before - 1 - before // 2000:
            break
    every_row = np.ones(problem.matrix.shape[0], dtype=bool)
    return np.concatenate(taken), problem.part(every_row, np.diff(problem.by_column.starts) > 0)


def _forced(problem: Problem) -> Flags:
    """The columns that are some row's only one, and one for each group that it covers alone."""
    forced = np.zeros(len(problem.items), dtype=bool)
    rows = problem.by_row
    of_rows, of_columns = problem.groups()
    sizes = np.bincount(of_rows, minlength=of_columns.max() + 1)[of_columns]
    whole = np.flatnonzero((np.diff(problem.by_column.starts) == sizes) & (sizes > 0))
    forced[whole[np.unique(of_columns[whole], return_index=True)[1]]] = True
    forced[rows.members[rows.starts[:-1][np.diff(rows.starts) == 1]]] = True
    return forced


def _undominated(lines: Incidence, across: Incidence, drops_larger: bool) -> Flags:
    """A column within another is of no use, and a row that holds another comes with it."""
    kept = np.diff(lines.starts) > 0
    _drop_nested(lines, across, drops_larger, np.zeros(len(kept), dtype=np.int64), kept)
    return kept


@helper
def _root(parents: Ints, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _join(rows: Incidence, parents: Ints) -> int:
    """Union-find. Each column's parent ends as the first column of its group."""
    for i in range(len(rows.starts) - 1):
        for j in range(rows.starts[i] + 1, rows.starts[i + 1]):
            a = _root(parents, int(rows.members[j - 1]))
            b = _root(parents, int(rows.members[j]))
            parents[max(a, b)] = min(a, b)
    for node in range(len(parents)):
        parents[node] = _root(parents, node)
    return 0


@helper
def _is_within(small: Array, large: Array) -> bool:
    at = 0
    for j in range(len(small)):
        while at < len(large) and large[at] < small[j]:
            at += 1
        if at == len(large) or large[at] != small[j]:
            return False
    return True


@kernel
def _drop_nested(
    lines: Incidence, across: Incidence, drops_larger: bool, marks: Ints, kept: Flags
) -> int:
    """`marks` gets a bit for each member, modulo 61, which settles most tests at once."""
    for a in range(len(kept)):
        for j in range(lines.starts[a], lines.starts[a + 1]):
            marks[a] |= 1 << (int(lines.members[j]) % 61)
    for a in range(len(kept)):
        if not kept[a]:
            continue
        ours = lines.members[lines.starts[a] : lines.starts[a + 1]]
        first, stop = 0, len(across.members) + 1
        for j in range(len(ours)):  # whatever holds this line holds its rarest member
            if across.starts[ours[j] + 1] - across.starts[ours[j]] < stop - first:
                first = across.starts[ours[j]]
                stop = across.starts[ours[j] + 1]
        for j in range(first, stop):
            b = across.members[j]
            theirs = lines.members[lines.starts[b] : lines.starts[b + 1]]
            if b == a or not kept[b] or len(theirs) < len(ours) or marks[a] & ~marks[b]:
                continue
            if _is_within(ours, theirs):
                kept[b if drops_larger else a] = False
                if not drops_larger:
                    break
    return 0
