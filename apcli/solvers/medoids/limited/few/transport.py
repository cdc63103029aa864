"""The cheapest assignment to clusters of limited size: a transportation problem.

It is solved by successive shortest paths (Ahuja, Magnanti and Orlin, 1993), on a graph whose nodes
are the clusters. Each cluster charges a *toll*, and each item is where its cost plus the toll is
least. That is optimal for the sizes that it gives. While some cluster is too full, items move along
the cheapest path to one with room, and the tolls change so that it stays optimal.

One further node, the *sink*, gives each cluster its *share* of the items, within its limits. A
cluster with a positive toll has the largest share allowed, and one with a negative toll the least.
"""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Flags, Floats, Ints
from apcli.base.native import always_compiled, helper

#: Ctrl-C is checked for after this many moves.
MOVES_AT_ONCE = 2000
#: A move scans a cluster. With more items in each than this, smaller problems find the tolls first.
MANY_EACH = 100
#: Those have one in this many of the items.
THINNING = 8

NOBODY = np.empty(0, dtype=np.int64)


class _Network(NamedTuple):
    costs: Floats
    least: Ints
    most: Ints
    #: These two have a last entry for the sink. A surplus is a node's items less its share.
    tolls: Floats
    surplus: Ints
    shares: Ints
    #: Each item's cluster; and each cluster's items, as a doubly linked list that ends with -1.
    clusters: Ints
    first: Ints
    following: Ints
    preceding: Ints
    #: [a, b]: the item of a that is cheapest to move to b, and what that costs.
    movers: Ints
    move_costs: Floats


class _Paths(NamedTuple):
    lengths: Floats
    previous: Ints
    is_settled: Flags


def transport(
    costs: Floats, least: Ints, most: Ints, tolls: Floats, fixed: Ints
) -> tuple[Ints, Floats]:
    """Each item's cluster, and the tolls. Those of a similar problem make a quick start.

    `costs` has a line for each cluster. The `fixed` items take no part, and get -1. The limits must
    leave room for all the others.
    """
    if costs.shape[1] > MANY_EACH * len(costs):
        tolls = _tolls_from_sample(costs, least, most, tolls)
        tolls = _tolls_from_borders(costs, least, most, tolls, fixed)
    return _solved(costs, least, most, tolls, fixed)


def _tolls_from_sample(costs: Floats, least: Ints, most: Ints, tolls: Floats) -> Floats:
    sample = np.ascontiguousarray(costs[:, ::THINNING])
    size = sample.shape[1]
    fewest, room = least * size // costs.shape[1], -(-(most + 1) * size // costs.shape[1])
    return transport(sample, fewest, room, tolls, NOBODY)[1]


def _tolls_from_borders(
    costs: Floats, least: Ints, most: Ints, tolls: Floats, fixed: Ints
) -> Floats:
    """Near the right tolls, only the items that are almost as well off elsewhere will move."""
    clusters, margins = np.empty(costs.shape[1], dtype=np.int64), np.empty(costs.shape[1])
    cheapest(costs, tolls, clusters, margins)
    margins[fixed] = np.inf
    is_border = margins < np.partition(margins, len(margins) // THINNING)[len(margins) // THINNING]
    stays = ~is_border
    stays[fixed] = False
    staying = np.bincount(clusters[stays], minlength=len(costs))
    fewest, room = np.maximum(least - staying, 0), np.maximum(most - staying, 0)
    if fewest.sum() > np.count_nonzero(is_border):
        return tolls
    return _solved(costs.compress(is_border, axis=1), fewest, room, tolls, NOBODY)[1]


def _solved(
    costs: Floats, least: Ints, most: Ints, tolls: Floats, fixed: Ints
) -> tuple[Ints, Floats]:
    count, n = costs.shape
    clusters = np.empty(n, dtype=np.int64)
    cheapest(costs, tolls, clusters, np.empty(n))
    clusters[fixed] = -1
    network = _Network(
        costs=costs,
        least=least,
        most=most,
        tolls=np.append(tolls, 0.0),
        surplus=np.zeros(count + 1, dtype=np.int64),
        shares=np.zeros(count, dtype=np.int64),
        clusters=clusters,
        first=np.full(count, -1),
        following=np.full(n, -1),
        preceding=np.full(n, -1),
        movers=np.full((count, count), -1),
        move_costs=np.full((count, count), np.inf),
    )
    nodes = count + 1
    paths = _Paths(np.empty(nodes), np.empty(nodes, dtype=np.int64), np.empty(nodes, dtype=bool))
    _start(network)
    while _balance(network, paths, MOVES_AT_ONCE):
        pass
    return clusters, network.tolls[:-1] - network.tolls[-1]


@always_compiled
def cheapest(costs: Floats, tolls: Floats, clusters: Ints, margins: Floats) -> int:
    """Each item's cheapest cluster at these tolls, and how much more its second would cost."""
    for item in range(len(clusters)):
        best, first, second = 0, np.inf, np.inf
        for a in range(len(costs)):
            cost = costs[a, item] + tolls[a]
            best = a if cost < first else best
            second = min(second, max(first, cost))
            first = min(first, cost)
        clusters[item] = best
        margins[item] = second - first
    return 0


@helper
def _offer(network: _Network, item: int, a: int, b: int) -> None:
    cost = network.costs[b, item] - network.costs[a, item]
    if cost < network.move_costs[a, b]:
        network.move_costs[a, b] = cost
        network.movers[a, b] = item


@helper
def _enter(network: _Network, item: int, a: int) -> None:
    network.clusters[item] = a
    network.preceding[item] = -1
    network.following[item] = network.first[a]
    if network.first[a] >= 0:
        network.preceding[network.first[a]] = item
    network.first[a] = item
    for b in range(len(network.costs)):
        if b != a:
            _offer(network, item, a, b)


@helper
def _leave(network: _Network, item: int, a: int) -> None:
    before, after = network.preceding[item], network.following[item]
    if before >= 0:
        network.following[before] = after
    else:
        network.first[a] = after
    if after >= 0:
        network.preceding[after] = before
    for b in range(len(network.costs)):
        if network.movers[a, b] == item:
            network.movers[a, b] = -1
            network.move_costs[a, b] = np.inf
            other = network.first[a]
            while other >= 0:
                _offer(network, other, a, b)
                other = network.following[other]


@always_compiled
def _start(network: _Network) -> int:
    """From each item's cheapest cluster at the first tolls."""
    sink = len(network.costs)
    for item in range(len(network.clusters)):
        if network.clusters[item] >= 0:
            _enter(network, item, network.clusters[item])
            network.surplus[network.clusters[item]] += 1
    for a in range(sink):
        share = min(max(network.surplus[a], network.least[a]), network.most[a])
        if network.tolls[a] != 0:
            share = network.most[a] if network.tolls[a] > 0 else network.least[a]
        network.shares[a] = share
        network.surplus[a] -= share
        network.surplus[sink] -= network.surplus[a]
    return 0


@helper
def _step_cost(network: _Network, a: int, b: int) -> float:
    """With the tolls, it is never negative."""
    sink = len(network.costs)
    if a == sink:
        cost = 0.0 if network.shares[b] > network.least[b] else np.inf
    elif b == sink:
        cost = 0.0 if network.shares[a] < network.most[a] else np.inf
    else:
        cost = network.move_costs[a, b]
    return max(cost + network.tolls[b] - network.tolls[a], 0.0)


@helper
def _nearest_shortage(network: _Network, paths: _Paths, start: int) -> int:
    """Dijkstra's algorithm, as far as the first node that has less than its share."""
    for b in range(len(paths.lengths)):
        paths.lengths[b] = np.inf
        paths.is_settled[b] = False
    paths.lengths[start] = 0.0
    a = start
    while network.surplus[a] >= 0:
        paths.is_settled[a] = True
        nearest = -1
        for b in range(len(paths.lengths)):
            if not paths.is_settled[b]:
                length = paths.lengths[a] + _step_cost(network, a, b)
                if length < paths.lengths[b]:
                    paths.lengths[b] = length
                    paths.previous[b] = a
                if nearest < 0 or paths.lengths[b] < paths.lengths[nearest]:
                    nearest = b
        a = nearest
    return a


@always_compiled
def _balance(network: _Network, paths: _Paths, most_moves: int) -> int:
    """Pass surplus items on, one at a time. Returns 1 if there may be more to do."""
    sink = len(network.costs)
    moves = 0
    for start in range(sink + 1):
        while network.surplus[start] > 0:
            if moves == most_moves:
                return 1
            moves += 1
            end = _nearest_shortage(network, paths, start)
            for node in range(sink + 1):
                network.tolls[node] += max(paths.lengths[end] - paths.lengths[node], 0.0)
            b = end
            while b != start:
                a = paths.previous[b]
                if a == sink:
                    network.shares[b] -= 1
                elif b == sink:
                    network.shares[a] += 1
                else:
                    item = network.movers[a, b]
                    _leave(network, item, a)
                    _enter(network, item, b)
                b = a
            network.surplus[start] -= 1
            network.surplus[end] += 1
    return 0
