"""Exact quantiles of the finite off-diagonal similarities, without holding them.

A sample brackets each quantile. One pass then counts what lies below the bracket, and collects
what lies inside. If that is too much to keep, or the bracket missed, the pass has a better sample.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from apcli.arrays import Floats, Ints
from apcli.errors import DataError
from apcli.parallel.crew import Crew, Shard, shard_count, shard_rows
from apcli.similarity.rows import Similarity

#: Values that one bracket may collect.
MOST_KEPT = 1 << 24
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
    sample = np.empty(0)
    if pairs > FEW_PAIRS:
        share = min(2 * pairs ** (2 / 3), MOST_KEPT) / pairs
        crew.monitor.stage("sampling similarities", crew.source.n)
        sample = np.sort(np.concatenate(crew.each(_sample, columns, share)))
    first = [_bracket(sample, q, -np.inf, np.inf, pairs) for q in fractions]
    links, tallies = _count(crew, columns, first)
    if not links:
        return [0.0] * len(fractions), 0
    found = []
    for q, bracket, tally in zip(fractions, first, tallies, strict=True):
        position = (links - 1) * q
        rank = math.floor(position)
        low, bracket, tally = _ranked(crew, columns, rank, links, bracket, tally)
        high = (
            _ranked(crew, columns, rank + 1, links, bracket, tally)[0] if position > rank else low
        )
        weight = position - rank
        found.append((low if low == high else (1 - weight) * low + weight * high) + 0.0)
    return found, links


def _ranked(
    crew: Crew, columns: Ints | None, rank: int, links: int, bracket: Bracket, tally: Tally
) -> tuple[float, Bracket, Tally]:
    """The value of this rank, with the bracket and tally that settled it."""
    for _ in range(MOST_PASSES):
        below, at_low, inside, at_high = (int(count) for count in tally.counts)
        place = rank - below - at_low
        if place < -at_low:
            bracket = _bracket(np.empty(0), 0, -np.inf, bracket.low, below)
        elif place < 0:
            return bracket.low, bracket, tally
        elif place >= inside + at_high:
            rest = links - below - at_low - inside - at_high
            bracket = _bracket(np.empty(0), 0, bracket.high, np.inf, rest)
        elif place >= inside:
            return bracket.high, bracket, tally
        else:
            kept = np.concatenate([np.tile(values, weight) for values, weight in tally.kept])
            if bracket.stride == 1:
                kept.partition(place)
                return float(kept[place]), bracket, tally
            bracket = _bracket(np.sort(kept), place / inside, bracket.low, bracket.high, inside)
        (tally,) = _count(crew, columns, [bracket])[1]
    raise DataError(
        "the similarities change from one reading to the next. Check that the file is not being "
        "written, and that the measure is not random"
    )


def _bracket(sample: Floats, q: float, low: float, high: float, count: int) -> Bracket:
    """Narrow (low, high), which holds about `count` values, around a sorted sample's quantile."""
    size = len(sample)
    if size:
        reach = MARGIN * math.sqrt(size * q * (1 - q)) + 8
        first, last = math.floor(q * size - reach), math.ceil(q * size + reach)
        low = float(sample[first]) if first >= 0 else low
        high = float(sample[last]) if last < size else high
        count = math.ceil(count * min(1, 2 * reach / size))
    return Bracket(low, high, count // MOST_KEPT + 1)


def _sample(shard: Shard, wanted: Ints | None, share: float) -> Floats:
    """Every row against a few columns, which take turns, so that no item weighs too much."""
    generator = np.random.default_rng(shard.number)
    if shard.source.whole_rows:
        return np.concatenate(
            [np.empty(0)]
            + [
                _finite(
                    generator.choice(block.values.ravel(), math.ceil(share * block.values.size))
                )
                for block in shard.blocks(wanted)
            ]
        )
    turns = generator.permutation(np.arange(shard.source.n) if wanted is None else wanted)
    width = math.ceil(share * len(turns))
    groups = np.array_split(generator.permutation(shard.rows), math.ceil(len(shard.rows) / 96))
    parts = []
    for number, rows in enumerate(groups):
        columns = np.sort(turns.take(np.arange(width) + number * width, mode="wrap"))
        parts += [_finite(block.values) for block in shard.blocks(columns, np.sort(rows))]
    return np.concatenate(parts)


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
