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

from apcli.arrays import Columns, Floats, Ints
from apcli.native import helper, kernel
from apcli.native.lanes import WIDTH, above, gather, lane, larger, load, prefetch, splat, store
from apcli.propagation.engine import DEPTHS, Broadcast
from apcli.rows.lists import Listed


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


@helper
def _ranked(value: float, j: int, best: float, second: float, at: int) -> tuple[float, float, int]:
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
    while first + WIDTH <= len(s) and alpha * s[first + WIDTH - 1] > mean:
        rs = splat(alpha) * load(s, first) - splat(mean)
        items = k[first : first + WIDTH]
        for j in range(WIDTH):
            support[items[j]] += lane(rs, j)
        first += WIDTH
    while first < len(s) and alpha * s[first] > mean:
        support[k[first]] += alpha * s[first] - mean
        first += 1
    return first


@kernel
def sweep_rows(
    lines: Ints,
    first_row: int,
    listed: Listed,
    state: RowState,
    broadcast: Broadcast,
    clock: Clock,
    support: Floats,
) -> int:
    """Sweep these rows. Those that need more room move to the front; returns their number."""
    failed = 0
    c = broadcast.c
    base = broadcast.base
    scale = clock.scale
    for line in range(len(lines)):
        i = lines[line]
        ahead = lines[min(line + 3, len(lines) - 1)]
        _fetch(listed, state, ahead)
        own = broadcast.own[first_row + i]
        if own == np.inf:
            state.best_link[i] = -np.inf
            continue
        start = listed.start[i]
        stop = listed.start[i] + listed.length[i]
        s = listed.values[start:stop]
        k = listed.columns[start:stop]
        deficit = listed.pair_state[start:stop]
        boost = state.boosts[i]
        leaders = max(state.leaders[i], 0)
        mean = state.mean_best[i]

        # Apply the last availabilities, and find the top two of s + a. The self pair is at -1.
        best, second, at = own, -np.inf, -1
        for j in range(leaders):
            r = clock.old_alpha * s[j] - mean + clock.old_scale * boost[j]
            deficit[j] += clock.credit * max(0.0, r - max(0.0, c[k[j]]))
            best, second, at = _ranked(s[j] + base[k[j]] - scale * deficit[j], j, best, second, at)
        positive = max(state.positive[i], leaders)
        for step in range((positive - leaders + WIDTH - 1) // WIDTH):
            first = leaders + step * WIDTH
            if first + WIDTH <= positive:
                # Most pairs have c <= 0 and are out of the top two, so eight are tried at once.
                some, zero = load(s, first), splat(0.0)
                rs = splat(clock.old_alpha) * some - splat(mean)
                deficits = load(deficit, first) + splat(clock.credit) * larger(rs, zero)
                sums = some + gather(broadcast.plain_base, k, first) - splat(scale) * deficits
                if not above(sums, splat(second)):
                    store(deficit, first, deficits)
                    continue
            for j in range(first, min(first + WIDTH, positive)):
                r = clock.old_alpha * s[j] - mean
                deficit[j] += clock.credit * max(0.0, r - max(0.0, c[k[j]]))
                value = s[j] + base[k[j]] - scale * deficit[j]
                best, second, at = _ranked(value, j, best, second, at)
        edge = max(state.edge[i], positive)
        for j in range(positive, edge):
            best, second, at = _ranked(s[j] + base[k[j]] - scale * deficit[j], j, best, second, at)
        rising = -1
        if state.ceiling[i] + broadcast.drifts[state.depth[i]] > second:
            ceiling = -np.inf
            for step in range((len(s) - positive + WIDTH - 1) // WIDTH):
                first, bar = positive + step * WIDTH, min(ceiling, second)
                if s[first] + broadcast.top_base <= bar:
                    break
                if first + WIDTH <= len(s) and not above(
                    load(s, first) + gather(base, k, first), splat(bar)
                ):
                    continue
                for j in range(first, min(first + WIDTH, len(s))):
                    value = s[j] + base[k[j]]
                    ceiling = value if value > ceiling else ceiling
                    if value > second and j >= edge and value - scale * deficit[j] > second:
                        best, second, at = _ranked(value - scale * deficit[j], j, best, second, at)
                        rising = j
            depth = _depth_for(1.01 * (s[positive] - ceiling) if positive < len(s) else 0.0)
            state.edge[i], state.depth[i] = positive, depth
            state.ceiling[i] = ceiling - broadcast.drifts[depth]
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
            promoted = s[rising], k[rising], deficit[rising]
            for j in range(rising, leaders, -1):
                s[j], k[j], deficit[j] = s[j - 1], k[j - 1], deficit[j - 1]
            s[leaders], k[leaders], deficit[leaders] = promoted
            at = leaders if at == rising else at
            leaders += 1
            state.ceiling[i] = np.inf
        if at >= 0:
            boost[at] += (1 - clock.damping) * (best - second) / scale
        for j in range(leaders):
            support[k[j]] += max(0.0, clock.alpha * s[j] - mean + scale * boost[j])
        positive = _add_support(s, k, leaders, clock.alpha, mean, support)
        state.mean_best[i] = mean
        state.leaders[i] = leaders
        state.positive[i] = positive
    return failed
