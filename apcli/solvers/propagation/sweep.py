"""The shortlist engine's inner loop. docs/engine.md derives it.

No message is stored as such. With alpha, M(i) and B(k) the damped values of 1, the row's best
s + a, and min(0, c(k)):

    r(i,k) = alpha s(i,k) - M(i) + boost(i,k)        a(i,k) = B(k) - deficit(i,k)

A boost is zero unless the pair has been its row's best. Such pairs are the row's "leaders", and
stand at the front of its list, with those that have been second best from far down it. A deficit is
zero unless r has been positive. Both are kept divided by a common, shrinking `scale`, so that
damping them costs nothing. The rest of a list is in descending order, so each loop stops at the
first pair that cannot matter.
"""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Columns, Floats, Ints
from apcli.base.native import helper, kernel
from apcli.base.native.lanes import (
    WIDTH,
    above,
    bit_count,
    gather,
    lane,
    larger,
    load,
    lowest_bit,
    prefetch,
    splat,
    store,
)
from apcli.similarity.rows.lists import Listed

#: How far below the top a column can be and still matter to a row, in steps of a factor of two.
DEPTHS = np.append(2.0 ** np.arange(-63, 64), np.inf)


class ColumnState(NamedTuple):
    """The `Broadcast`, and what lets a row pass over most of its pairs."""

    own: Floats
    c: Floats
    base: Floats  # a(i,k) for every i whose r(i,k) has never been positive
    plain_base: Floats  # the same where c <= 0, and +inf elsewhere
    top_base: float
    #: For each of `DEPTHS`: the sum, over the iterations so far, of the largest rise in
    #: max(base, -depth). Columns far below the top can rise a lot, and matter to no row.
    drifts: Floats


class RowState(NamedTuple):
    mean_best: Floats  # M(i)
    leaders: Ints  # how many there are
    boosts: Floats  # (rows, room for leaders)
    positive: Ints  # no pair from this position on has r > 0
    edge: Ints  # the tail starts here
    ceiling: Floats  # no s + B in the tail is above this plus the drift at its depth
    depth: Ints  # a place in `DEPTHS`
    best_link: Floats  # out: the best s + a among the links
    needed: Floats  # out: the floor that a row needs, if it could not be swept


class Clock(NamedTuple):
    damping: float
    old_alpha: float
    alpha: float
    old_scale: float
    scale: float
    credit: float  # the weight of the last availabilities; 0 if they are already applied


class ListedRow(NamedTuple):
    """One row's listed pairs: its leaders, then those with r > 0, then the tail."""

    s: Floats
    k: Columns
    deficit: Floats
    boost: Floats  # of the leaders
    leaders: int
    positive: int  # where the pairs with r > 0 end
    mean: float  # M(i), before this iteration


#: A row's two largest s + a so far, and the position of the first. The self pair is at -1.
TopTwo = tuple[float, float, int]


@helper
def _ranked(value: float, j: int, top: TopTwo) -> TopTwo:
    best, second, at = top
    # Written so that each result waits on one min or max; nested tests are three times slower.
    beaten = value if value < best else best
    return max(best, value), beaten if beaten > second else second, j if value > best else at


@helper
def _depth_for(gap: float) -> int:
    """The place of the first of `DEPTHS` that is at least this gap."""
    place = 0
    for halving in range(7):
        step = 64 >> halving
        place += step if DEPTHS[place + step - 1] < gap else 0
    return place


@helper
def _fetch(listed: Listed, state: RowState, i: int) -> None:
    """Rows are short and scattered, so the processor does not see the next one coming."""
    prefetch(state.boosts, i * state.boosts.shape[1])
    for step in range(min(state.positive[i] // 8 + 2, 8)):
        at = listed.start[i] + 8 * step
        prefetch(listed.values, at)
        prefetch(listed.pair_state, at)
        prefetch(listed.columns, at)


@helper
def _add_support(
    s: Floats, k: Columns, first: int, alpha: float, mean: float, support: Floats
) -> int:
    """Add the positive responsibilities from this position on, and return where they end."""
    zero = splat(0.0)
    while first + WIDTH <= len(s):
        rs = larger(splat(alpha) * load(s, first) - splat(mean), zero)
        items = k[first : first + WIDTH]
        for j in range(WIDTH):
            support[items[j]] += lane(rs, j)
        if not lane(rs, WIDTH - 1) > 0:
            return first + bit_count(above(rs, zero))
        first += WIDTH
    while first < len(s) and alpha * s[first] > mean:
        support[k[first]] += alpha * s[first] - mean
        first += 1
    return first


@helper
def _row(listed: Listed, state: RowState, i: int) -> ListedRow:
    start = listed.start[i]
    stop = listed.start[i] + listed.length[i]
    leaders = max(state.leaders[i], 0)
    return ListedRow(
        s=listed.values[start:stop],
        k=listed.columns[start:stop],
        deficit=listed.pair_state[start:stop],
        boost=state.boosts[i],
        leaders=leaders,
        positive=max(state.positive[i], leaders),
        mean=state.mean_best[i],
    )


@helper
def _update_eight(
    row: ListedRow, first: int, top: TopTwo, broadcast: ColumnState, clock: Clock
) -> TopTwo:
    """Any of the eight that are in the tail have r <= 0, so they stay as they are."""
    some, old, zero = load(row.s, first), load(row.deficit, first), splat(0.0)
    credit, scale = splat(clock.credit), splat(clock.scale)
    in_front = (1 << min(row.positive - first, WIDTH)) - 1
    rs = splat(clock.old_alpha) * some - splat(row.mean)
    # Most pairs have c <= 0 and are out of the top two, which one look at their columns shows.
    deficits = old + credit * larger(rs, zero)
    sums = some + gather(broadcast.plain_base, row.k, first) - scale * deficits
    if above(sums, splat(top[1])) & in_front:
        supports = larger(gather(broadcast.c, row.k, first), zero)
        deficits = old + credit * larger(rs - supports, zero)
        sums = some + gather(broadcast.base, row.k, first) - scale * deficits
        contenders = above(sums, splat(top[1])) & in_front
        while contenders:
            j = lowest_bit(contenders)
            top = _ranked(lane(sums, j), first + j, top)
            contenders &= contenders - 1
    store(row.deficit, first, deficits)
    return top


@helper
def _update_front(row: ListedRow, own: float, broadcast: ColumnState, clock: Clock) -> TopTwo:
    """Apply the last availabilities to the pairs before the tail, and rank those."""
    s, k, deficit, boost, leaders, positive, mean = row
    c, base, scale = broadcast.c, broadcast.base, clock.scale
    top = (own, -np.inf, -1)
    for j in range(leaders):
        r = clock.old_alpha * s[j] - mean + clock.old_scale * boost[j]
        deficit[j] += clock.credit * max(0.0, r - max(0.0, c[k[j]]))
        top = _ranked(s[j] + base[k[j]] - scale * deficit[j], j, top)
    for step in range((positive - leaders + WIDTH - 1) // WIDTH):
        first = leaders + step * WIDTH
        if first + WIDTH <= len(s):
            top = _update_eight(row, first, top, broadcast, clock)
            continue
        for j in range(first, positive):
            r = clock.old_alpha * s[j] - mean
            deficit[j] += clock.credit * max(0.0, r - max(0.0, c[k[j]]))
            top = _ranked(s[j] + base[k[j]] - scale * deficit[j], j, top)
    return top


@helper
def _rank_tail(
    row: ListedRow, top: TopTwo, state: RowState, i: int, broadcast: ColumnState, scale: float
) -> tuple[TopTwo, int]:
    """Rank the rest. Also gives the position of a pair that rose from far down, or -1."""
    s, k, deficit, _, _, positive, _ = row
    base = broadcast.base
    edge = max(state.edge[i], positive)
    for j in range(positive, edge):
        top = _ranked(s[j] + base[k[j]] - scale * deficit[j], j, top)
    rising = -1
    if not state.ceiling[i] + broadcast.drifts[state.depth[i]] > top[1]:
        return top, rising
    ceiling = -np.inf
    for step in range((len(s) - positive + WIDTH - 1) // WIDTH):
        first, bar = positive + step * WIDTH, min(ceiling, top[1])
        if s[first] + broadcast.top_base <= bar:
            break
        if first + WIDTH <= len(s) and not above(
            load(s, first) + gather(base, k, first), splat(bar)
        ):
            continue
        for j in range(first, min(first + WIDTH, len(s))):
            value = s[j] + base[k[j]]
            ceiling = value if value > ceiling else ceiling
            if value > top[1] and j >= edge and value - scale * deficit[j] > top[1]:
                top = _ranked(value - scale * deficit[j], j, top)
                rising = j
    depth = _depth_for(1.01 * (s[positive] - ceiling) if positive < len(s) else 0.0)
    state.edge[i], state.depth[i] = positive, depth
    state.ceiling[i] = ceiling - broadcast.drifts[depth]
    return top, rising


@helper
def _promote(row: ListedRow, rising: int) -> None:
    """Make this pair the last leader. The others keep their order."""
    s, k, deficit, _, leaders, _, _ = row
    promoted = s[rising], k[rising], deficit[rising]
    for j in range(rising, leaders, -1):
        s[j], k[j], deficit[j] = s[j - 1], k[j - 1], deficit[j - 1]
    s[leaders], k[leaders], deficit[leaders] = promoted


@kernel
def sweep_rows(
    lines: Ints,
    first_row: int,
    listed: Listed,
    state: RowState,
    broadcast: ColumnState,
    clock: Clock,
    support: Floats,
) -> int:
    """Sweep these rows. Those that need more room move to the front; returns their number."""
    failed = 0
    for line in range(len(lines)):
        i = lines[line]
        ahead = lines[min(line + 3, len(lines) - 1)]
        _fetch(listed, state, ahead)
        own = broadcast.own[first_row + i]
        if own == np.inf:
            state.best_link[i] = -np.inf
            continue
        row = _row(listed, state, i)
        s, k, _, boost, leaders, _, mean = row
        top = _update_front(row, own, broadcast, clock)
        (best, second, at), rising = _rank_tail(row, top, state, i, broadcast, clock.scale)
        if at >= leaders:
            rising = at

        # An unlisted pair must be out of the top two, and must keep r <= 0.
        mean = clock.damping * mean + (1 - clock.damping) * best
        needed = min(second - broadcast.top_base, mean / clock.alpha)
        if listed.floor[i] > needed or (rising >= 0 and leaders == len(boost)):
            state.needed[i], state.ceiling[i] = needed, np.inf
            lines[failed] = i
            failed += 1
            continue
        state.best_link[i] = second if at < 0 else best
        if second == -np.inf:  # the row has one option, or none
            if at >= 0:
                support[k[at]] = np.inf
            continue

        if rising >= 0:
            _promote(row, rising)
            at = leaders if at == rising else at
            leaders += 1
            state.ceiling[i] = np.inf
        if at >= 0:
            boost[at] += (1 - clock.damping) * (best - second) / clock.scale
        for j in range(leaders):
            support[k[j]] += max(0.0, clock.alpha * s[j] - mean + clock.scale * boost[j])
        state.positive[i] = _add_support(s, k, leaders, clock.alpha, mean, support)
        state.mean_best[i] = mean
        state.leaders[i] = leaders
    return failed
