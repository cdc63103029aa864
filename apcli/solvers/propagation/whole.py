"""The paper's own updates, for a small matrix in which nothing is infinite."""

import itertools
from collections.abc import Iterator

import numpy as np

from apcli.base import native
from apcli.base.arrays import Floats
from apcli.base.native import always_compiled
from apcli.solvers.affinity_propagation import pass_messages

#: On a tiny matrix NumPy's time is nearly all overhead. After this many runs, as for the groups of
#: `--by`, that outweighs loading a kernel, which gives the same bits.
RUNS_IN_NUMPY = 100
#: The kernel's iterations in one call.
AT_ONCE = 20

_runs = itertools.count()


class WholeMatrix:
    def __init__(self, links: Floats, preferences: Floats, damping: float) -> None:
        self.tops = links.max(axis=1)
        self.s = links
        self.damping = damping
        np.fill_diagonal(self.s, preferences)

    def lower(self, amounts: Floats) -> None:
        np.fill_diagonal(self.s, self.s.diagonal() - amounts)

    def evidences(self) -> Iterator[Floats]:
        if next(_runs) < RUNS_IN_NUMPY or not native.available():
            return pass_messages(self.s, self.damping)
        return pass_compiled(self.s, self.damping)


def pass_compiled(s: Floats, damping: float) -> Iterator[Floats]:
    r, a = np.zeros((2, *s.shape))
    while True:
        evidences = np.empty((AT_ONCE, len(s)))
        _iterate(s, r, a, float(damping), np.empty(len(s)), evidences)
        yield from evidences


@always_compiled
def _iterate(
    s: Floats, r: Floats, a: Floats, damping: float, support: Floats, evidences: Floats
) -> int:
    n = len(s)
    for iteration in range(len(evidences)):
        for k in range(n):
            support[k] = 0.0
        for i in range(n):
            best, second, favourite = -np.inf, -np.inf, 0
            for k in range(n):
                choice = a[i, k] + s[i, k]
                second = max(second, min(best, choice))
                favourite = k if choice > best else favourite
                best = max(best, choice)
            for k in range(n):
                rival = second if k == favourite else best
                r[i, k] = damping * r[i, k] + (1 - damping) * (s[i, k] - rival)
                support[k] += 0.0 if k == i else max(r[i, k], 0.0)
        for i in range(n):
            for k in range(n):
                new = support[k] if k == i else min(r[k, k] + support[k] - max(r[i, k], 0.0), 0.0)
                a[i, k] = damping * a[i, k] + (1 - damping) * new
            evidences[iteration, i] = a[i, i] + r[i, i]
    return 0
