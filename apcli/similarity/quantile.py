"""Exact quantiles of the finite off-diagonal similarities, without holding them.

A sample brackets each quantile. One pass then counts what lies below the bracket, and collects
what lies inside. If that is too much to keep, or the bracket missed, the pass has a better sample.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from apcli import limits
from apcli.arrays import Floats, Ints
from apcli.errors import DataError
from apcli.parallel.crew import Crew, Shard, shard_count, shard_rows
from apcli.similarity.rows import Similarity

#: Values that one bracket may collect.
MOST_KEPT = 1 << 24
#: With its copies, and leaving room for what follows.
BYTES_PER_KEPT = 48
#: With no more pairs than this, collecting them all is quickest.
FEW_PAIRS = 1 << 19
#: Half the width of a bracket, in standard errors of its sample.
MARGIN = 5.0
MOST_PASSES = 50


class Bracket(NamedTuple):
    low: float
    high: float
    stride: int


class Tally(NamedTuple):
    """Values up to the low end, those equal to it, those strictly inside, and at the high end."""

    counts: Ints
    kept: list[tuple[Floats, int]]


def quantiles(
    crew: Crew, fractions: Sequence[float], columns: Ints | None = None
) -> tuple[list[float], int]:
    """The quantiles, by linear interpolation, and the number of links. With no links they are 0."""
    pairs = crew.source.pairs(columns)
    most = int(min(MOST_KEPT, max(limits.room() / (BYTES_PER_KEPT * len(fractions)), 1 << 12)))
    sample = np.empty(0)
    if pairs > FEW_PAIRS:
        share = min(2 * pairs ** (2 / 3), most) / pairs
        crew.monitor.stage("sampling similarities", crew.source.n)
        sample = np.concatenate(crew.each(_sample, columns, share, not crew.remote))
        sample.sort()
    first = [_bracket(sample, q, Bracket(-np.inf, np.inf, 1), pairs, most) for q in fractions]
    links, tallies = _count(crew, columns, first)
    if not links:
        return [0.0] * len(fractions), 0
    found = []
    for q, bracket, tally in zip(fractions, first, tallies, strict=True):
        position = (links - 1) * q
        rank = math.floor(position)
        hunt = _Hunt(crew, columns, links, sample, most, bracket, tally)
        low = hunt.value_at(rank)
        high = hunt.value_at(rank + 1) if position > rank else low
        weight = position - rank
        found.append((low if low == high else (1 - weight) * low + weight * high) + 0.0)
    return found, links


@dataclass
class _Hunt:
    """The latest bracket and its tally, on the way to the value of some rank."""

    crew: Crew
    columns: Ints | None
    links: int
    sample: Floats
    #: The values that a bracket may collect.
    most: int
    bracket: Bracket
    tally: Tally

    def value_at(self, rank: int) -> float:
        for _ in range(MOST_PASSES):
            below, at_low, inside, at_high = self.tally.counts.tolist()
            above = self.links - below - at_low - inside - at_high
            low, high, stride = self.bracket
            place = rank - below - at_low
            if rank < below:
                self._narrow(self.sample[self.sample < low], rank, -np.inf, low, below)
            elif place < 0:
                return low
            elif place < inside:
                kept = np.concatenate([v for v, weight in self.tally.kept for _ in range(weight)])
                if stride == 1:
                    kept.partition(place)
                    return float(kept[place])
                kept.sort()
                self._narrow(kept, place, low, high, inside)
            elif place < inside + at_high:
                return high
            else:
                rest = self.sample[self.sample > high]
                self._narrow(rest, place - inside - at_high, high, np.inf, above)
        raise DataError(
            "the similarities change from one reading to the next. Check that the file is not "
            "being written, and that the measure is not random"
        )

    def _narrow(self, sample: Floats, rank: int, low: float, high: float, count: int) -> None:
        """Count again, around a rank of the `count` values between `low` and `high`."""
        self.tally.kept.clear()
        self.bracket = _bracket(sample, rank / count, Bracket(low, high, 1), count, self.most)
        (self.tally,) = _count(self.crew, self.columns, [self.bracket])[1]


def _bracket(sample: Floats, q: float, outer: Bracket, count: int, most: int) -> Bracket:
    """Narrow a bracket that holds about `count` values, around a sorted sample's quantile."""
    size, (low, high, _) = len(sample), outer
    if size:
        reach = MARGIN * math.sqrt(size * q * (1 - q)) + 8
        first, last = math.floor(q * size - reach), math.ceil(q * size + reach)
        low = float(sample[first]) if first >= 0 else low
        high = float(sample[last]) if last < size else high
        count = math.ceil(count * min(1, 2 * reach / size))
    return Bracket(low, high, count // most + 1)


def _sample(shard: Shard, wanted: Ints | None, share: float, has_all_rows: bool) -> Floats:
    """Random groups of rows, each against its own random group of columns.

    Pairs that share an item are alike, so every row and every column is used equally often.
    """
    source, generator = shard.source, np.random.default_rng(shard.number)
    if source.whole_rows:
        blocks = (block.values.ravel() for block in shard.blocks(wanted))
        picks = (generator.choice(values, math.ceil(share * len(values))) for values in blocks)
        return np.concatenate([np.empty(0), *map(_finite, picks)])
    rows, columns = shard.rows, np.arange(source.n) if wanted is None else wanted
    groups, shards = 1 / share, shard_count(source.n)
    if has_all_rows and min(groups, len(columns)) >= 4 * shards:
        # The shards share the columns out, which makes for fewer and larger groups.
        common = np.random.default_rng(shards)
        rows = common.permutation(source.n)[rows]
        columns, groups = common.permutation(columns)[shard.number :: shards], groups / shards
    count = min(math.ceil(groups), len(rows), len(columns))
    splits = (np.array_split(generator.permutation(side), count) for side in (rows, columns))
    return np.concatenate(
        [
            _finite(block.values)
            for some_rows, some_columns in zip(*splits, strict=True)
            for block in shard.blocks(np.sort(some_columns), np.sort(some_rows))
        ]
    )


def _finite(values: Floats) -> Floats:
    return values[values > -np.inf]


def _count(crew: Crew, columns: Ints | None, brackets: list[Bracket]) -> tuple[int, list[Tally]]:
    passes = len(_shares(crew.source, 0, columns))
    crew.monitor.stage("finding the preference", passes * crew.source.n)
    links, tallies = zip(*crew.each(_tally, columns, brackets), strict=True)
    return sum(links), [
        Tally(np.sum([t.counts for t in parts], axis=0), [piece for t in parts for piece in t.kept])
        for parts in zip(*tallies, strict=True)
    ]


def _shares(source: Similarity, number: int, columns: Ints | None) -> list[tuple[Ints | None, int]]:
    """The columns that a shard reads, and how often each counts.

    Of symmetric pairs, a shard takes those with the half of the shards that follow it in a ring.
    """
    n, count = source.n, shard_count(source.n)
    if columns is not None or not source.symmetric or count < 4:
        return [(columns, 1)]

    def rows_of(steps: Sequence[int]) -> Ints:
        numbers = sorted((number + step) % count for step in steps)
        return np.concatenate([shard_rows(n, k, k + 1) for k in numbers])

    return [(rows_of([0, count // 2]), 1), (rows_of(range(1, count // 2)), 2)]


def _tally(shard: Shard, wanted: Ints | None, brackets: list[Bracket]) -> tuple[int, list[Tally]]:
    links = 0
    tallies = [Tally(np.zeros(4, dtype=np.int64), []) for _ in brackets]
    for columns, weight in _shares(shard.source, shard.number, wanted):
        for block in shard.blocks(columns):
            values = block.values.ravel()
            finite = int(np.count_nonzero(values > -np.inf))
            links += weight * finite
            for (low, high, stride), (counts, kept) in zip(brackets, tallies, strict=True):
                within = values >= low if low > -np.inf else values > low
                below = finite - np.count_nonzero(within)
                within &= values <= high
                near = values.compress(within)
                inside = near[(near > low) & (near < high)]
                at_low = np.count_nonzero(near == low)
                counts += weight * np.array(
                    [below, at_low, len(inside), len(near) - len(inside) - at_low]
                )
                kept.append((inside[::stride].copy(), weight))
    return links, tallies
