"""The solver under limits, against SciPy's assignment and every choice of exemplars."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse
from scipy.optimize import linear_sum_assignment

import apcli
from apcli.methods.steps import size_limits
from apcli.similarity.job import perform
from apcli.solvers.medoids.limited.few import held, polish, transport
from apcli.solvers.medoids.limited.many import flow, lists, search, swaps
from apcli.solvers.medoids.limited.problem import LimitedProblem, Limits
from tests.helpers import as_matrix, blobs, minus_squares, seeds

FEWER = settings(max_examples=25)
#: What makes a place that must be filled more attractive than any other.
BONUS = 1e6


@pytest.fixture(params=["core", "lists"])
def route(request, monkeypatch):
    """Either search on any problem. The lists start too short to hold the best answer."""
    monkeypatch.setattr(
        size_limits, "suits_lists_within_limits", lambda *_: request.param == "lists"
    )
    monkeypatch.setattr(lists, "LEAST_LISTED", 2)
    monkeypatch.setattr(lists, "LISTED_CLUSTERS", 0.5)
    monkeypatch.setattr(search, "STEPS", 30)
    monkeypatch.setattr(search, "DIVE_STEPS", 5)
    monkeypatch.setattr(search, "FAILED_RELOCATIONS", (2, 2))


def least_assignment(costs, least, most):
    """Each cluster becomes as many places as it may hold. inf if there is no way."""
    clusters = np.repeat(np.arange(len(costs)), most)
    is_needed = np.concatenate([np.arange(m) < n for n, m in zip(least, most, strict=True)])
    finite = np.minimum(costs[clusters], BONUS / 100)
    places, items = linear_sum_assignment(finite - BONUS * is_needed[:, None])
    assert len(items) == costs.shape[1] and is_needed[places].sum() == sum(least)
    return costs[clusters[places], items].sum()


def best_value(s, counts, least, most, outliers=0, preference=0.0, keep=(), never=()):
    n, values = len(s), []
    for count in counts:
        if not count * least <= n - outliers <= count * most:
            continue
        for chosen in combinations(sorted(set(range(n)) - set(never)), count):
            if set(keep) <= set(chosen):
                others = np.setdiff1d(np.arange(n), chosen)
                costs = np.vstack([-s[np.ix_(others, chosen)].T, np.zeros(len(others))])
                sizes = [least - 1] * count + [outliers], [most - 1] * count + [outliers]
                values.append(count * preference - least_assignment(costs, *sizes))
    return max(values)


def check(result, s, least, most, outliers=0):
    assert least <= result.sizes.min() and result.sizes.max() <= most
    assert np.count_nonzero(result.labels < 0) == outliers
    assert list(result.labels[result.exemplars]) == list(range(result.K))
    members = np.setdiff1d(np.flatnonzero(result.labels >= 0), result.exemplars)
    assert result.dpsim == approx(s[members, result.exemplars[result.labels[members]]].sum())


def similarities(generator, n):
    """Asymmetric, of either sign, and half of the time with many ties."""
    s = minus_squares(generator.standard_t(3, size=(n, 2))) * generator.uniform(1, 2, (n, n))
    s = np.maximum(s, -50) + generator.choice([0, 3])
    return np.round(s) if generator.random() < 0.5 else s


@given(seeds, st.integers(1, 5), st.integers(1, 80), st.sampled_from([2, 100]))
def test_the_assignment_is_the_cheapest(monkeypatch, seed, count, n, many):
    monkeypatch.setattr(transport, "MANY_EACH", many)
    monkeypatch.setattr(transport, "MOVES_AT_ONCE", 3)
    generator = np.random.default_rng(seed)
    costs = np.round(generator.exponential(size=(count, n)), generator.choice([0, 9]))
    sizes = generator.multinomial(n, generator.dirichlet(np.ones(count)))
    least = np.maximum(sizes - generator.integers(3, size=count), 0)
    most = sizes + generator.integers(3, size=count)
    tolls = generator.normal(size=count) * generator.integers(2, size=count)
    clusters, _ = transport.transport(costs, least, most, tolls, transport.NOBODY)
    found = np.bincount(clusters, minlength=count)
    assert (least <= found).all() and (found <= most).all()
    assert costs[clusters, np.arange(n)].sum() == approx(least_assignment(costs, least, most))


@FEWER
@given(seeds, st.integers(1, 3), st.integers(0, 3), st.booleans(), st.booleans())
def test_the_bound_holds_and_exact_is_best(
    monkeypatch, route, seed, count, outliers, exact, small_core
):
    generator = np.random.default_rng(seed)
    n = 12
    monkeypatch.setattr(held, "room_for", lambda count, n: 2 * count + 3 if small_core else n)
    monkeypatch.setattr(polish, "MOST_DESCENTS", 10)
    monkeypatch.setattr(polish, "STEPS_ON_ALL", 40)
    s = similarities(generator, n)
    mean = (n - outliers) / count
    least = int(generator.integers(1, int(mean) + 1))
    most = int(np.ceil(mean) + generator.integers(3))
    keep, never = [0][: generator.integers(2)], [1, 2][: generator.integers(3)]
    roles = {"keep": [str(i + 1) for i in keep], "never": [str(i + 1) for i in never]}
    limits = {"min_size": least, "max_size": most, "outliers": outliers}
    result = apcli.fixed_k(as_matrix(s), count, exact=exact, **limits, **roles)
    check(result, s, least, most, outliers)
    assert set(keep) <= set(result.exemplars) and not set(never) & set(result.exemplars)
    best = best_value(s, [count], least, most, outliers, keep=keep, never=never)
    assert result.dpsim - 1e-7 <= best <= result.bound + 1e-6
    assert result.optimal or not exact


@settings(max_examples=12)
@given(seeds, st.sampled_from([-0.3, -4, -60]), st.sampled_from([(1, 3), (2, 4), (3, 8)]))
def test_run_chooses_the_count_too(route, seed, preference, sizes):
    s = similarities(np.random.default_rng(seed), 8)
    result = apcli.run(as_matrix(s), p=preference, min_size=sizes[0], max_size=sizes[1], exact=True)
    check(result, s, *sizes)
    assert result.optimal
    assert result.netsim == approx(best_value(s, range(1, 9), *sizes, preference=preference))


@pytest.mark.parametrize("seed", range(3))
def test_sparse_links(route, seed):
    generator = np.random.default_rng(seed)
    s = np.where(generator.random((12, 12)) < 0.7, -generator.uniform(1, 9, (12, 12)), -np.inf)
    np.fill_diagonal(s, -np.inf)
    links = sparse.coo_array((s[s > -np.inf], np.nonzero(s > -np.inf)), s.shape)
    result = apcli.fixed_k(as_matrix(links), 3, max_size=4, outliers=1, exact=True)
    assert result.optimal and result.dpsim == approx(best_value(s, [3], 1, 4, 1))


def test_limits_that_the_links_cannot_meet(route):
    s = np.kron(np.eye(2), np.ones((3, 3)))[1:, 1:]  # a pair and a triple
    with pytest.raises(apcli.DataError, match="no link to an exemplar that has room"):
        apcli.fixed_k(as_matrix(np.where(s > 0, -1.0, -np.inf)), 1, outliers=1)


def test_a_core_gives_a_close_bound_and_the_same_answer_on_any_threads(monkeypatch):
    points = blobs(900)
    whole = apcli.fixed_k(points, 4, min_size=200, outliers=20)
    monkeypatch.setattr(held, "USUAL_CELLS", 0)
    one, two = (apcli.fixed_k(points, 4, min_size=200, outliers=20, threads=n) for n in (1, 2))
    check(one, minus_squares(points), 200, 900, 20)
    assert (one.bound, list(one.labels)) == (two.bound, list(two.labels))
    assert one.bound >= whole.dpsim and one.dpsim == approx(whole.dpsim, rel=0.01)
    assert one.bound == approx(whole.bound, rel=0.05)


def test_no_bound_is_above_every_item_having_its_best(route):
    assert apcli.fixed_k(blobs(7), 3, outliers=4).optimal
    assert apcli.fixed_k(blobs(7), 7, max_size=1).optimal
    copies = np.repeat(np.eye(3), 70, axis=0)
    assert apcli.fixed_k(copies, 4, max_size=60, outliers=1).bound <= 1e-9


@given(seeds, st.integers(1, 8), st.integers(0, 5), st.booleans())
def test_swaps_leave_the_cheapest_assignment(seed, count, outliers, count_is_free):
    generator, n = np.random.default_rng(seed), 30
    s, mean = similarities(generator, n), (n - outliers) / count
    limits = Limits(
        int(generator.integers(1, mean + 1)), int(np.ceil(mean) + generator.integers(3)), outliers
    )
    exemplars = generator.choice(n, count, replace=False)
    tolls = generator.normal(size=count) * generator.integers(2, size=count)

    def check_flow(found):
        answer = flow.answer_of(found)
        others, K = np.setdiff1d(np.arange(n), answer.exemplars), len(answer.exemplars)
        costs = np.vstack([-s[np.ix_(others, answer.exemplars)].T, np.zeros(len(others))])
        sizes = [limits.least - 1] * K + [outliers], [limits.most - 1] * K + [outliers]
        assert answer.cost == approx(least_assignment(costs, *sizes) + 2 * K)
        return answer.cost

    def work(job):
        counts = limits.counts(n) if count_is_free else range(count, count + 1)
        problem = LimitedProblem(
            job.executor(as_matrix(s).source), np.full(n, -2.0), limits, counts
        )
        found = flow.cheapest_flow(
            problem, lists.nearest_pairs(problem, n).listed, exemplars, tolls
        )
        before = check_flow(found)
        kept = swaps.swap_all(problem, found, 1e-9, generator)
        after = check_flow(found)
        assert outliers or (after < before if kept else after == approx(before))

    perform(work)


@pytest.mark.parametrize("limits", [{"max_size": 10}, {"min_size": 8, "outliers": 9}])
def test_many_clusters_get_the_best_assignment_on_any_threads(limits):
    points = blobs(600, 9)
    one, two = (apcli.fixed_k(points, 60, threads=n, **limits) for n in (1, 2))
    assert (one.bound, list(one.labels)) == (two.bound, list(two.labels))
    least, most, outliers = (
        limits.get("min_size", 1),
        limits.get("max_size", 40),
        limits.get("outliers", 0),
    )
    s, others = minus_squares(points), np.setdiff1d(np.arange(600), one.exemplars)
    check(one, s, least, most, outliers)
    costs = np.vstack([-s[np.ix_(others, one.exemplars)].T, np.zeros(540)])
    sizes = [least - 1] * 60 + [outliers], [most - 1] * 60 + [outliers]
    assert -one.dpsim == approx(least_assignment(costs, *sizes))


def test_the_fewest_items_travel_between_groups_that_lie_far_apart():
    """Groups of 11 and 19 share three clusters of ten. At best, one item crosses between them."""
    pairs, sizes = 17, [11, 19]
    corners = [(1000.0 * pair, 100.0 * side) for pair in range(pairs) for side in (0, 1)]
    points = np.repeat(corners, sizes * pairs, axis=0)
    points += np.random.default_rng(0).normal(size=points.shape)
    result = apcli.fixed_k(points, 3 * pairs, max_size=10, bound=False)
    distances = np.linalg.norm(points - points[result.exemplars[result.labels]], axis=1)
    assert np.count_nonzero(distances > 50) == pairs
