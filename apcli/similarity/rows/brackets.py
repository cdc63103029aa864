"""A count of the similarities on either side of a bracket, which keeps those inside it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from apcli.base import native
from apcli.base.arrays import Floats, Ints
from apcli.base.native import kernel
from apcli.base.native.lanes import WIDTH, above, bit_count, load, lowest_bit, splat

#: Fewer values than this are not worth loading a kernel for. A full block of rows has more.
COMPILED_FROM = 400_000


class Bracket(NamedTuple):
    low: float
    high: float
    #: Of the values inside, one in this many is kept.
    stride: int = 1


@dataclass
class BracketCounts:
    """Missing links are not counted."""

    bracket: Bracket
    below: int = 0
    at_low: int = 0
    inside: int = 0
    at_high: int = 0
    beyond: int = 0
    #: Values from strictly inside, with how often each counts.
    kept: list[tuple[Floats, int]] = field(default_factory=list)

    @property
    def links(self) -> int:
        return self.below + self.at_low + self.inside + self.at_high + self.beyond

    def add(self, values: Floats, weight: int = 1) -> None:
        low, high, stride = self.bracket
        near, links, beyond = _near(values.ravel(), low, high)
        self.add_outside(weight * (links - beyond - len(near)), weight * beyond)
        inside = near[(near > low) & (near < high)]
        at_low = int(np.count_nonzero(near == low))
        self.at_low += weight * at_low
        self.inside += weight * len(inside)
        self.at_high += weight * (len(near) - len(inside) - at_low)
        self.kept.append((inside[::stride].copy(), weight))

    def add_outside(self, below: int, beyond: int) -> None:
        self.below += below
        self.beyond += beyond

    def merge(self, other: "BracketCounts") -> None:
        self.add_outside(other.below, other.beyond)
        self.at_low += other.at_low
        self.inside += other.inside
        self.at_high += other.at_high
        self.kept += other.kept

    def sorted_inside(self) -> tuple[Floats, int]:
        """The kept values in order, and how often each of them counts."""
        least = min(weight for _, weight in self.kept)
        values = np.concatenate([v for v, weight in self.kept for _ in range(weight // least)])
        self.kept = [(values, least)]
        values.sort()
        return values, least


def _near(values: Floats, low: float, high: float) -> tuple[Floats, int, int]:
    """The values from `low` to `high`, the number of links, and the number above `high`."""
    under = float(np.nextafter(low, -np.inf))
    whole = 0
    collected = values[:0]
    totals = np.zeros(2, dtype=np.int64)
    if len(values) >= COMPILED_FROM and low > -np.inf and native.available():
        whole = len(values) // WIDTH * WIDTH
        collected = np.empty(len(values))
        collected = collected[: _collect(values[:whole], under, float(high), collected, totals)]
    rest = values[whole:]
    totals += np.count_nonzero(rest > -np.inf), np.count_nonzero(rest > high)
    near = np.append(collected, rest[(rest > under) & (rest <= high)])
    return near, int(totals[0]), int(totals[1])


@kernel
def _collect(values: Floats, under: float, high: float, collected: Floats, totals: Ints) -> int:
    size = links = beyond = 0
    for step in range(len(values) // WIDTH):
        some = load(values, step * WIDTH)
        over = above(some, splat(high))
        links += bit_count(above(some, splat(-np.inf)))
        beyond += bit_count(over)
        hits = above(some, splat(under)) & ~over
        while hits:
            collected[size] = values[step * WIDTH + lowest_bit(hits)]
            size += 1
            hits &= hits - 1
    totals[0], totals[1] = links, beyond
    return size
