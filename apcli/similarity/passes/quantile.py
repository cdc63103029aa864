"""Exact quantiles of the finite off-diagonal similarities, without holding them.

A sample brackets each quantile. One pass then counts what lies below the bracket, and collects
what lies inside. If that is too much to keep, or the bracket missed, the pass has a better sample.
"""

import collections
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Floats, Ints
from apcli.base.errors import DataError
from apcli.similarity.parallel.executor import Executor, Shard, shard_count, shard_rows
from apcli.similarity.rows.brackets import Bracket, BracketCounts
from apcli.similarity.rows.source import Similarity

#: Values that one bracket may collect.
MOST_KEPT = 1 << 24
#: The memory for one collected value: with its copies, and room for what follows.
BYTES_PER_KEPT = 48
#: With no more pairs than this, collecting them all is quickest.
FEW_PAIRS = 1 << 19
#: Half the width of a bracket, in standard errors of its sample.
MARGIN = 4.0
#: A guard against looping: a bracket that misses is replaced, and one pass is the rule.
MOST_PASSES = 50


#: Other work on a shard's pairs with some columns, which counts them as it goes.
SharedPass = Callable[[Shard, Ints | None, BracketCounts], None]


def quantiles(
    executor: Executor,
    fractions: Sequence[float],
    columns: Ints | None = None,
    shared_pass: SharedPass | None = None,
) -> tuple[list[float], int]:
    """The quantiles, by linear interpolation, and the number of links. With no links they are 0."""
    pairs = executor.source.pairs(columns)
    most = int(min(MOST_KEPT, max(machine.room() / (BYTES_PER_KEPT * len(fractions)), 1 << 12)))
    sample = np.empty(0)
    if pairs > FEW_PAIRS:
        share = min(pairs ** (2 / 3), most) / pairs
        executor.monitor.stage("sampling similarities", executor.source.n)
        has_all_rows = executor.source.portable or not executor.remote
        sample = np.concatenate(executor.each(_sample, columns, share, has_all_rows))
        sample.sort()
    first = [_bracket(sample, q, Bracket(-np.inf, np.inf), pairs, most) for q in fractions]
    all_counts = _count(executor, columns, first, shared_pass)
    links = all_counts[0].links
    if not links:
        return [0.0] * len(fractions), 0
    values = []
    for q, counts in zip(fractions, all_counts, strict=True):
        position = (links - 1) * q
        rank = math.floor(position)
        search = _RankSearch(
            executor=executor, columns=columns, sample=sample, most=most, counts=counts
        )
        low = search.value_at(rank)
        high = search.value_at(rank + 1) if position > rank else low
        weight = position - rank
        values.append((low if low == high else (1 - weight) * low + weight * high) + 0.0)
    return values, links


@dataclass
class _RankSearch:
    """The latest counts, on the way to the value of some rank."""

    executor: Executor
    columns: Ints | None
    sample: Floats
    #: The values that a bracket may collect.
    most: int
    counts: BracketCounts

    def value_at(self, rank: int) -> float:
        for _ in range(MOST_PASSES):
            counts = self.counts
            below = counts.below
            inside = counts.inside
            at_high = counts.at_high
            low, high, stride = counts.bracket
            place = rank - below - counts.at_low
            if rank < below:
                self._narrow(self.sample[self.sample < low], rank, -np.inf, low, below)
            elif place < 0:
                return low
            elif place < inside:
                kept, weight = counts.sorted_inside()
                if stride == 1:
                    return float(kept[place // weight])
                self._narrow(kept, place, low, high, inside)
            elif place < inside + at_high:
                return high
            else:
                rest = self.sample[self.sample > high]
                self._narrow(rest, place - inside - at_high, high, np.inf, counts.beyond)
        raise DataError(
            "the similarities change from one reading to the next. "
            "Check that the file is not being written, and that the measure is not random"
        )

    def _narrow(self, sample: Floats, rank: int, low: float, high: float, count: int) -> None:
        """Count again, around a rank of the `count` values between `low` and `high`."""
        self.counts.kept.clear()
        bracket = _bracket(sample, rank / count, Bracket(low, high), count, self.most)
        (self.counts,) = _count(self.executor, self.columns, [bracket])


def _bracket(sample: Floats, q: float, outer: Bracket, count: int, most: int) -> Bracket:
    """Narrow a bracket that holds about `count` values, around a sorted sample's quantile."""
    size, (low, high, _) = len(sample), outer
    if size:
        reach = MARGIN * math.sqrt(size * q * (1 - q)) + 8
        first = math.floor(q * size - reach)
        last = math.ceil(q * size + reach)
        low = float(sample[first]) if first >= 0 else low
        high = float(sample[last]) if last < size else high
        count = math.ceil(count * min(1, 2 * reach / size))
    return Bracket(low, high, count // most + 1)


def _sample(shard: Shard, wanted: Ints | None, share: float, has_all_rows: bool) -> Floats:
    """Random groups of rows, each against its own random group of columns.

    Pairs that share an item are alike, so every row and every column is used equally often.
    """
    source = shard.source
    source.expect(source.pairs(wanted) // shard_count(source.n))
    generator = np.random.default_rng(shard.number)
    if source.whole_rows:
        blocks = (block.values.ravel() for block in shard.blocks(wanted))
        picks = (generator.choice(values, math.ceil(share * len(values))) for values in blocks)
        return np.concatenate([np.empty(0), *map(_finite, picks)])
    rows = shard.rows
    columns = np.arange(source.n) if wanted is None else wanted
    groups, shards = 1 / share, shard_count(source.n)
    if has_all_rows and min(groups, len(columns)) >= 4 * shards:
        # The shards share the columns out, which makes for fewer and larger groups.
        common = np.random.default_rng(shards)
        rows = common.permutation(source.n)[rows]
        columns = common.permutation(columns)[shard.number :: shards]
        groups = groups / shards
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


def _count(
    executor: Executor,
    columns: Ints | None,
    brackets: list[Bracket],
    shared_pass: SharedPass | None = None,
) -> list[BracketCounts]:
    source = executor.source
    passes = len(brackets) if source.screens(columns) else len(_shares(source, 0, columns))
    executor.monitor.stage("finding the preference", (1 if shared_pass else passes) * source.n)
    totals, *others = executor.each(_count_in_shard, columns, brackets, shared_pass)
    for all_counts in others:
        for total, counts in zip(totals, all_counts, strict=True):
            total.merge(counts)
    return totals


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


def _count_in_shard(
    shard: Shard, wanted: Ints | None, brackets: list[Bracket], shared_pass: SharedPass | None
) -> list[BracketCounts]:
    all_counts = [BracketCounts(bracket) for bracket in brackets]
    if shared_pass:
        (counts,) = all_counts
        shared_pass(shard, wanted, counts)
    elif shard.source.screens(wanted):
        for counts in all_counts:
            collections.deque(shard.sifted(None, wanted, counts=counts), maxlen=0)
    else:
        for columns, weight in _shares(shard.source, shard.number, wanted):
            for block in shard.blocks(columns):
                for counts in all_counts:
                    counts.add(block.values, weight)
    return all_counts
