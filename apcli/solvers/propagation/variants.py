"""The thesis's other update rules, on NumPy: sum-product (3.10) and no singletons (3.19, 3.20).

All four rules are made of one operation, "the best, or the log-sum-exp, of all the others", taken
along rows for responsibilities and along columns for availabilities. So the messages are kept flat,
self pairs included, and are gathered into blocks of whole rows or whole columns.
"""

from collections.abc import Iterator

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Array, Floats, Ints, offsets
from apcli.base.settings import Iteration
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.thinning import thin_to_links
from apcli.similarity.rows.links import padded_runs

#: Cells of one padded block, which is small enough for its temporaries to stay in cache.
CELLS = 1 << 15
BYTES_PER_PAIR = 72


class Variant:
    """Messages for the links, then for the n self pairs, then one slot for all padding."""

    def __init__(
        self, executor: Executor, preferences: Floats, candidates: Ints | None, settings: Iteration
    ) -> None:
        size = BYTES_PER_PAIR * executor.source.pairs(candidates)
        machine.require(size, "this update rule's messages", "Keep fewer pairs, with --neighbors")
        links = thin_to_links(executor, columns=candidates)
        self.rows, self.columns, values = links.entries()
        self.n = links.n
        self.damping = settings.damping
        self.soft = settings.update == "sum-product"
        self.company = settings.no_singletons
        self.s = np.concatenate([values, preferences, [-np.inf]])
        self.r, self.a = np.zeros((2, len(self.s)))
        self.by_row = self._blocks(self.rows)
        self.by_column = self._blocks(self.columns)
        self.tops = np.full(self.n, -np.inf)
        np.maximum.at(self.tops, self.rows, values)

    def lower(self, amounts: Floats) -> None:
        """Lower the preferences, before the first step."""
        self.s[-self.n - 1 : -1] -= amounts

    def _blocks(self, owners: Array) -> list[Ints]:
        """Where each item's messages are, with its self pair first."""
        owners = np.concatenate([np.arange(self.n, dtype=np.uint32), owners])
        places = np.roll(np.arange(len(owners)), self.n)[np.argsort(owners, kind="stable")]
        runs = padded_runs(offsets(np.bincount(owners)), np.arange(self.n), CELLS)
        return [np.where(padding, len(owners), places[at]) for _, at, padding in runs]

    def evidences(self) -> Iterator[Floats]:
        while True:
            yield self.step()

    def step(self) -> Floats:
        """One iteration. Returns, for each item, how far choosing itself is ahead."""
        with np.errstate(all="ignore"):
            for at in self.by_row:
                s = self.s[at]
                new = np.where(s == np.inf, s, s - _of_others(self._values(at), self.soft))
                self._damp(self.r, at, np.where(s > -np.inf, new, -np.inf))
            for at in self.by_column:
                self._damp(self.a, at, self._availabilities(self.r[at]))
            own = slice(-self.n - 1, -1)
            evidence = self.a[own] + self.r[own]
            if self.soft:  # equation 3.11: no choice need be more likely than not
                for at in self.by_row:
                    values = self._values(at)
                    lead = values[:, 0] - values[:, 1:].max(axis=1, initial=-np.inf)
                    evidence[at[:, 0] - len(self.rows)] = lead
        return np.where(np.isnan(evidence), self.r[own], evidence)

    def probabilities(self, nearest: Ints) -> Floats:
        """How likely each item is to choose any item of its cluster, whose exemplar may move."""
        is_inside = nearest[self.columns] == nearest[self.rows]
        wanted = np.concatenate([is_inside, np.ones(self.n, dtype=bool), [False]])
        chances = np.zeros(self.n)
        with np.errstate(all="ignore"):
            for at in self.by_row:
                values = self._values(at)
                weights = _relative(values, values.max(axis=1, keepdims=True))
                chances[at[:, 0] - len(self.rows)] = (weights * wanted[at]).sum(1) / weights.sum(1)
        return chances

    def _values(self, at: Ints) -> Floats:
        s = self.s[at]
        return np.where(np.isfinite(s), s + self.a[at], s)

    def _damp(self, messages: Floats, at: Ints, new: Floats) -> None:
        mixed = self.damping * messages[at] + (1 - self.damping) * new
        messages[at] = np.where(np.isnan(mixed), new, mixed)

    def _availabilities(self, r: Floats) -> Floats:
        """For whole columns, with r(k,k) first."""
        own = r[:, :1].copy()
        r[:, 0] = -np.inf  # so that "the others" of the self pair are all the links
        gains = np.logaddexp(0, r) if self.soft else np.maximum(r, 0)
        support = _sum_of_others(gains)
        if not self.company:
            company: Floats | float = 0.0
        elif self.soft:
            # log(1 - exp(-support)), from the logarithm of a support that may be too small to hold
            logs = _of_others(np.where(r < -30, r, np.log(gains)), soft=True)
            company = np.where(logs < -30, logs, np.log(-np.expm1(-np.exp(logs))))
        else:
            company = _of_others(np.minimum(r, 0), soft=False)
        c = np.where(own == -np.inf, own, own + support)
        a = -np.logaddexp(-c, company) if self.soft else np.minimum(-company, c)
        a[:, 0] = (support + company)[:, 0]
        return a


def _relative(values: Floats, top: Floats) -> Floats:
    """exp(values - top), with 1 where both are the same infinity."""
    return np.where(values == top, 1.0, np.exp(values - top))


def _of_others(values: Floats, soft: bool) -> Floats:
    """For each entry, the largest, or the log-sum-exp, of the other entries in its row."""
    lines, at = np.arange(len(values)), values.argmax(axis=1)
    top, rest = values[lines, at, None], values.copy()
    rest[lines, at] = -np.inf
    second = rest.max(axis=1, keepdims=True)
    if soft:
        # The top entry is never taken back out of a sum, which would leave only rounding error.
        weights = _relative(rest, second)
        total = weights.sum(axis=1, keepdims=True)
        others = top + np.log1p((total - weights) * _relative(second, top))
        second = second + np.log(total)
    else:
        others = np.repeat(top, values.shape[1], axis=1)
    others[lines, at] = second[:, 0]
    return others


def _sum_of_others(gains: Floats) -> Floats:
    """From running sums both ways, since subtracting fails for infinite and dominant entries."""
    sums = np.zeros_like(gains)
    np.cumsum(gains[:, :-1], axis=1, out=sums[:, 1:])
    sums[:, :-1] += np.cumsum(gains[:, :0:-1], axis=1)[:, ::-1]
    return sums
