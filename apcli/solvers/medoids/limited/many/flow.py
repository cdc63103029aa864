"""The cheapest assignment along listed pairs, by successive shortest paths.

As in `few.transport`, each cluster charges a *toll*, each item is where its cost plus the toll is
least, and a cluster is due a *share* of the items: the most that it may hold if its toll is
positive, and the least if that is negative. What an item pays with the toll is its *price*.

A cluster with a surplus passes one item on along the cheapest path, and a cluster with a shortage
draws one in. The path ends at the first cluster that has the opposite need, or whose share is free
to change; or at the outliers, whose own number is put right last. So a search stays near its start.

A cluster goes by its exemplar's position, and the outliers by the number after the last item.
"""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Columns, Floats, Ints, offsets
from apcli.base.native import always_compiled, helper
from apcli.solvers.medoids.limited.many.lists import CandidateLists
from apcli.solvers.medoids.limited.problem import Answer, LimitedProblem
from apcli.solvers.roles import finite_part

#: Ctrl-C is checked for after this many paths.
PATHS_AT_ONCE = 200


class Choices(NamedTuple):
    """For each row, the exemplars that it is listed with. There is room for all its candidates."""

    starts: Ints
    counts: Ints
    exemplars: Columns
    costs: Floats


class Flow(NamedTuple):
    listed: CandidateLists
    choices: Choices
    #: The limits on a cluster's members, without its exemplar.
    least: int
    most: int
    #: By item: what it costs as an exemplar, its cluster, and what it pays there.
    opening: Floats
    homes: Ints
    paid: Floats
    #: By cluster. Its members are a doubly linked list that ends with -1.
    tolls: Floats
    sizes: Ints
    shares: Ints
    first: Ints
    following: Ints
    preceding: Ints


class Frontier(NamedTuple):
    """Room for Dijkstra's algorithm. Each cluster is reached from another, by one item's move."""

    lengths: Floats
    previous: Ints
    movers: Ints
    move_costs: Floats
    reached: Ints
    #: A binary heap of clusters, and each one's place in it: -1 before, and -2 once it is settled.
    heap: Ints
    places: Ints
    #: The numbers that are reached and in the heap, and the cluster at which the best path ends.
    counts: Ints
    #: That path's length, and last 1 if it ends by a change of share.
    best: Floats


REACHED, QUEUED, END = range(3)


class Journal(NamedTuple):
    """What was so before each change, so that a swap that does not pay can be undone."""

    rows: Ints
    homes: Ints
    paid: Floats
    clusters: Ints
    tolls: Floats
    shares: Ints
    #: The entries for rows, and for clusters.
    counts: Ints


def new_paths(n: int) -> Frontier:
    previous, movers, reached, heap = np.zeros((4, n + 1), dtype=np.int64)
    lengths, places = np.full(n + 1, np.inf), np.full(n + 1, -1)
    counts = np.zeros(3, dtype=np.int64)
    return Frontier(
        lengths, previous, movers, np.zeros(n + 1), reached, heap, places, counts, np.zeros(2)
    )


def new_journal(size: int) -> Journal:
    rows, homes, clusters, shares = np.zeros((4, size), dtype=np.int64)
    paid, tolls = np.zeros((2, size))
    return Journal(rows, homes, paid, clusters, tolls, shares, np.zeros(2, dtype=np.int64))


def cheapest_flow(
    problem: LimitedProblem, listed: CandidateLists, exemplars: Ints, tolls: Floats
) -> Flow | None:
    """None if the listed pairs allow no assignment. `tolls` is a start, as an answer has them."""
    n, limits = problem.n, problem.limits
    starts = offsets(np.bincount(listed.rows, minlength=n))
    size = len(listed.rows)
    choices = Choices(starts, np.zeros(n, np.int64), np.empty(size, np.uint32), np.empty(size))
    homes, following, preceding = np.full((3, n), -1)
    sizes, shares = np.zeros((2, n + 1), dtype=np.int64)
    opening = -finite_part(problem.preferences)
    flow = Flow(
        listed, choices, limits.least - 1, limits.most - 1, opening, homes, np.zeros(n),
        np.zeros(n + 1), sizes, shares, np.full(n + 1, -1), following, preceding,
    )  # fmt: skip
    flow.tolls[exemplars] = tolls[: len(exemplars)]
    flow.tolls[n], shares[n] = np.inf, limits.outliers
    prices = np.full(n, -np.inf)
    _open_all(flow, exemplars, prices)
    if limits.outliers:
        known = prices[prices < np.inf]
        place = -max(limits.outliers - (n - len(known)), 1)
        # At this toll, about as many as it takes are outliers.
        flow.tolls[n] = (
            tolls[-1] if len(tolls) > len(exemplars) else np.partition(known, place)[place]
        )
        flow.tolls[n] = max(flow.tolls[n], -problem.far)
    journal = new_journal(2 * n + 4)
    if not _place_all(flow, exemplars):
        return None
    return flow if balance(flow, new_paths(n), journal, np.append(exemplars, n)) else None


def balance(flow: Flow, paths: Frontier, journal: Journal, clusters: Ints) -> bool:
    """Give each of these its share, in turn. False if some cannot have it."""
    while len(waiting := clusters[flow.sizes[clusters] != flow.shares[clusters]]):
        if not _balance(flow, paths, journal, waiting, PATHS_AT_ONCE):
            return False
    return True


def answer_of(flow: Flow) -> Answer:
    n = len(flow.homes)
    exemplars = np.flatnonzero(flow.homes == np.arange(n))
    clusters = np.append(exemplars, n) if flow.shares[n] else exemplars
    return Answer(
        exemplars, np.searchsorted(exemplars, flow.homes), flow.paid.copy(), flow.tolls[clusters]
    )


@helper
def offer(flow: Flow, exemplar: int) -> None:
    """Add it to the choices of its rows."""
    listed, choices = flow.listed, flow.choices
    for j in range(listed.starts[exemplar], listed.starts[exemplar + 1]):
        row = listed.rows[j]
        at = choices.starts[row] + choices.counts[row]
        choices.exemplars[at], choices.costs[at] = exemplar, listed.costs[j]
        choices.counts[row] += 1


@helper
def withdraw(flow: Flow, exemplar: int) -> None:
    listed, choices = flow.listed, flow.choices
    for j in range(listed.starts[exemplar], listed.starts[exemplar + 1]):
        row = listed.rows[j]
        choices.counts[row] -= 1
        at = choices.starts[row]
        last = at + choices.counts[row]
        while choices.exemplars[at] != exemplar:
            at += 1
        choices.exemplars[at], choices.costs[at] = choices.exemplars[last], choices.costs[last]


@helper
def best_choice(flow: Flow, row: int, barred: int) -> tuple[int, float, float]:
    """The row's cheapest cluster but one, its cost there, and its price, which is inf for none."""
    choices, outliers = flow.choices, len(flow.homes)
    best, cost, price = outliers, 0.0, flow.tolls[outliers]
    for j in range(choices.starts[row], choices.starts[row] + choices.counts[row]):
        exemplar = int(choices.exemplars[j])
        if choices.costs[j] + flow.tolls[exemplar] < price and exemplar != barred:
            best, cost, price = exemplar, choices.costs[j], choices.costs[j] + flow.tolls[exemplar]
    return best, cost, price


@helper
def put(flow: Flow, row: int, home: int, cost: float) -> None:
    """An exemplar is its own home, and is none of its cluster's members."""
    old = flow.homes[row]
    if old >= 0 and old != row:
        before, after = flow.preceding[row], flow.following[row]
        if before >= 0:
            flow.following[before] = after
        else:
            flow.first[old] = after
        if after >= 0:
            flow.preceding[after] = before
        flow.sizes[old] -= 1
    if home != row:
        flow.preceding[row], flow.following[row] = -1, flow.first[home]
        if flow.first[home] >= 0:
            flow.preceding[flow.first[home]] = row
        flow.first[home] = row
        flow.sizes[home] += 1
    flow.homes[row], flow.paid[row] = home, cost


@helper
def move(flow: Flow, journal: Journal, row: int, home: int, cost: float) -> None:
    at = journal.counts[0]
    journal.rows[at], journal.homes[at], journal.paid[at] = row, flow.homes[row], flow.paid[row]
    journal.counts[0] += 1
    put(flow, row, home, cost)


@helper
def charge(flow: Flow, journal: Journal, cluster: int, toll: float, share: int) -> None:
    at = journal.counts[1]
    journal.clusters[at] = cluster
    journal.tolls[at], journal.shares[at] = flow.tolls[cluster], flow.shares[cluster]
    journal.counts[1] += 1
    flow.tolls[cluster], flow.shares[cluster] = toll, share


@helper
def share_at(flow: Flow, cluster: int, toll: float) -> int:
    if toll == 0:
        return min(max(flow.sizes[cluster], flow.least), flow.most)
    return flow.most if toll > 0 else flow.least


@always_compiled
def _open_all(flow: Flow, exemplars: Ints, prices: Floats) -> int:
    for place in range(len(exemplars)):
        offer(flow, exemplars[place])
        put(flow, exemplars[place], exemplars[place], flow.opening[exemplars[place]])
    for row in range(len(prices)):
        if flow.homes[row] < 0:
            prices[row] = best_choice(flow, row, -1)[2]
    return 0


@always_compiled
def _place_all(flow: Flow, exemplars: Ints) -> int:
    """Each item goes where it is cheapest. Returns 0 if one has nowhere to go."""
    for row in range(len(flow.homes)):
        if flow.homes[row] < 0:
            home, cost, price = best_choice(flow, row, -1)
            if price == np.inf:
                return 0
            put(flow, row, home, cost)
    for place in range(len(exemplars)):
        exemplar = exemplars[place]
        flow.shares[exemplar] = share_at(flow, exemplar, flow.tolls[exemplar])
    return 1


@helper
def _rise(paths: Frontier, cluster: int) -> None:
    """Put it in the heap, or higher up."""
    place = paths.places[cluster]
    if place < 0:
        place = paths.counts[QUEUED]
        paths.counts[QUEUED] += 1
    while place > 0 and paths.lengths[paths.heap[(place - 1) // 2]] > paths.lengths[cluster]:
        parent = paths.heap[(place - 1) // 2]
        paths.heap[place], paths.places[parent] = parent, place
        place = (place - 1) // 2
    paths.heap[place], paths.places[cluster] = cluster, place


@helper
def _pop(paths: Frontier) -> int:
    nearest, size = paths.heap[0], paths.counts[QUEUED] - 1
    last, place = paths.heap[size], 0
    paths.counts[QUEUED] = size
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if (
            child + 1 < size
            and paths.lengths[paths.heap[child + 1]] < paths.lengths[paths.heap[child]]
        ):
            child += 1
        if paths.lengths[paths.heap[child]] >= paths.lengths[last]:
            break
        paths.heap[place], paths.places[paths.heap[child]] = paths.heap[child], place
        place = child
    paths.heap[place], paths.places[last] = last, place
    paths.places[nearest] = -2
    return nearest


@helper
def _reach(
    flow: Flow, paths: Frontier, a: int, b: int, row: int, cost: float, step: float, sign: int
) -> None:
    """From cluster a to cluster b, by moving a row that will then pay `cost`."""
    length = paths.lengths[a] + max(step, 0.0)
    if length < paths.best[0] and length < paths.lengths[b]:
        if paths.lengths[b] == np.inf:
            paths.reached[paths.counts[REACHED]] = b
            paths.counts[REACHED] += 1
        paths.lengths[b], paths.previous[b] = length, a
        paths.movers[b], paths.move_costs[b] = row, cost
        if b == len(flow.homes) or sign * (flow.sizes[b] - flow.shares[b]) < 0:
            paths.best[0], paths.best[1], paths.counts[END] = length, 0.0, b
        else:
            _rise(paths, b)


@helper
def _pass_on(flow: Flow, paths: Frontier, a: int) -> None:
    """Every way in which a member of a could leave."""
    choices, outliers = flow.choices, len(flow.homes)
    row = flow.first[a]
    while row >= 0:
        price = flow.paid[row] + flow.tolls[a]
        for j in range(choices.starts[row], choices.starts[row] + choices.counts[row]):
            b, cost = int(choices.exemplars[j]), choices.costs[j]
            _reach(flow, paths, a, b, row, cost, cost + flow.tolls[b] - price, 1)
        _reach(flow, paths, a, outliers, row, 0.0, flow.tolls[outliers] - price, 1)
        row = flow.following[row]


@helper
def _draw_in(flow: Flow, paths: Frontier, a: int) -> None:
    """Every way in which an item could join a. Any item may become an outlier."""
    listed, n = flow.listed, len(flow.homes)
    for j in range(listed.starts[a] if a < n else 0, listed.starts[a + 1] if a < n else n):
        row = int(listed.rows[j]) if a < n else j
        b, cost = flow.homes[row], listed.costs[j] if a < n else 0.0
        if b != row:
            step = cost + flow.tolls[a] - (flow.paid[row] + flow.tolls[b])
            _reach(flow, paths, a, b, row, cost, step, -1)


@helper
def augment(
    flow: Flow, paths: Frontier, journal: Journal, start: int, longest: float, most_settled: int
) -> float:
    """Bring one cluster an item nearer to its share.

    Returns how much that raises the least that the assignment can cost. That is inf, and nothing
    changes, if no path is short enough or none is found among so many clusters.
    """
    sign = 1 if flow.sizes[start] > flow.shares[start] else -1
    paths.lengths[start], paths.reached[0] = 0.0, start
    paths.counts[REACHED], paths.counts[QUEUED], paths.counts[END] = 1, 0, -1
    paths.best[0] = longest
    _rise(paths, start)
    while paths.counts[QUEUED] > 0 and paths.lengths[paths.heap[0]] < paths.best[0]:
        if most_settled <= 0:
            paths.counts[END] = -1
            break
        most_settled -= 1
        a = _pop(paths)
        # Once its toll is 0, a cluster may take any share within its limits.
        length = paths.lengths[a] + max(-sign * flow.tolls[a], 0.0)
        is_free = a < len(flow.homes) and flow.least <= flow.shares[a] + sign <= flow.most
        if is_free and length < paths.best[0]:
            paths.best[0], paths.best[1], paths.counts[END] = length, 1.0, a
        if paths.lengths[a] < paths.best[0]:
            if sign > 0:
                _pass_on(flow, paths, a)
            else:
                _draw_in(flow, paths, a)

    end, rise = paths.counts[END], 0.0
    for place in range(paths.counts[REACHED]):
        a = paths.reached[place]
        if end >= 0 and paths.places[a] == -2:
            change = sign * max(paths.best[0] - paths.lengths[a], 0.0)
            rise += change * (flow.sizes[a] - flow.shares[a])
            charge(flow, journal, a, flow.tolls[a] + change, flow.shares[a])
        paths.lengths[a], paths.places[a] = np.inf, -1
    if end < 0:
        return np.inf
    if paths.best[1] > 0:
        charge(flow, journal, end, 0.0, flow.shares[end] + sign)
    while end != start:
        home = end if sign > 0 else paths.previous[end]
        move(flow, journal, paths.movers[end], home, paths.move_costs[end])
        end = paths.previous[end]
    return rise


@always_compiled
def _balance(flow: Flow, paths: Frontier, journal: Journal, clusters: Ints, most_paths: int) -> int:
    """Returns 0 if there is no way."""
    for place in range(len(clusters)):
        cluster = clusters[place]
        while flow.sizes[cluster] != flow.shares[cluster] and most_paths > 0:
            journal.counts[0] = journal.counts[1] = 0
            most_paths -= 1
            if augment(flow, paths, journal, cluster, np.inf, len(flow.sizes)) == np.inf:
                return 0
    return 1
