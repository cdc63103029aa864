"""The Jensen-Shannon distance between rows of proportions, as SciPy defines it.

With p and q scaled to sum to 1, and m their mean, it is the square root of
(KL(p, m) + KL(q, m)) / 2, in natural logarithms. SciPy's own `cdist` takes no missing values, and
gives a pair's two directions different last bits.
"""

import math

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.native import helper, kernel_with
from apcli.similarity.measures.formula import Formula, Pairwise

LOG_2 = math.log(2)


def jensen_shannon(x: Floats, p: float) -> Formula:
    totals = np.nansum(x, axis=1)
    shares = np.ascontiguousarray(x / np.where(totals > 0, totals, np.nan)[:, None])
    has_gaps = bool(np.isnan(x).any())

    def pairwise(rows: Ints, columns: Ints) -> Floats:
        out = np.empty((len(rows), len(columns)))
        _distances(shares, int(has_gaps), rows, columns, out)
        return out

    return Formula([Pairwise(np.arange(len(x)), pairwise)], lambda d: d, undefined=~(totals > 0))


@helper
def _shared_total(ours: Floats, theirs: Floats) -> float:
    total = 0.0
    for f in range(len(ours)):
        if ours[f] == ours[f] and theirs[f] == theirs[f]:
            total += ours[f]
    return total


@helper
def _distance(first: Floats, first_total: float, second: Floats, second_total: float) -> float:
    """Counts of taxa are mostly 0, and a column needs logarithms only if both rows have some."""
    in_one = in_both = 0.0
    for f in range(len(first)):
        p, q = first[f] / first_total, second[f] / second_total
        if p * q > 0:
            mean = (p + q) / 2
            in_both += p * math.log(p / mean) + q * math.log(q / mean)
        elif p + q > 0:
            in_one += p + q
    return np.sqrt(max(in_both + in_one * LOG_2, 0.0) / 2)


@kernel_with(steps=lambda shares, *rest: 2 * shares.shape[1] * rest[-1].size)
def _distances(shares: Floats, has_gaps: int, rows: Ints, columns: Ints, out: Floats) -> int:
    for b in range(len(columns)):
        second = shares[columns[b]]
        for a in range(len(rows)):
            first = shares[rows[a]]
            first_total = _shared_total(first, second) if has_gaps else 1.0
            second_total = _shared_total(second, first) if has_gaps else 1.0
            is_empty = not has_gaps and (first[0] != first[0] or second[0] != second[0])
            if is_empty or first_total == 0 or second_total == 0:
                out[a, b] = np.nan
            else:
                out[a, b] = _distance(first, first_total, second, second_total)
    return 0
