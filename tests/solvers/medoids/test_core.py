"""Polishing on a core, against the proven optimum of the same problem."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import apcli
from apcli.methods import prefrange
from apcli.methods.steps import routes
from apcli.results.documents import to_document
from apcli.similarity.measures import computed, reductions
from apcli.similarity.parallel.executor import ThreadExecutor
from apcli.solvers.medoids.core import generation, search
from apcli.solvers.medoids.core.swaps import descend
from apcli.solvers.medoids.core.table import Core
from tests.helpers import as_matrix, blobs, minus_squares, seeds
from tests.similarity.measures.test_screen import MEASURES, sources

EXACT = apcli.Polishing(exact=True)
FEWER = settings(max_examples=settings.default.max_examples // 3)


def use_a_small_core(monkeypatch):
    monkeypatch.setattr(routes, "suits_core", lambda *_, **__: True)
    monkeypatch.setattr(search, "room_for", lambda count, n: 12 * count)
    monkeypatch.setattr(search, "SAMPLED", 10)
    monkeypatch.setattr(search, "SAMPLED_EACH", 2)
    monkeypatch.setattr(generation, "STEPS", 20)
    monkeypatch.setattr(reductions, "COMPILED_FROM", 0)
    monkeypatch.setattr(computed, "is_held", lambda _: False)


def check(value, result, best):
    slack = 1e-9 * abs(best)
    assert value <= best + slack and best <= result.bound + slack
    assert not result.optimal or value == approx(best, rel=1e-8)


@FEWER
@given(seeds, st.integers(2, 5), st.sampled_from(MEASURES), st.sampled_from([0, 1e8]))
def test_the_bound_holds_for_candidates_outside_the_core(monkeypatch, seed, count, measure, far):
    x = blobs(70, width=4, seed=seed) / 3
    x[::2] += far * (measure["sim"] == "negDistMat")
    best = apcli.fixed_k(apcli.load(x, measure=apcli.Measure(**measure)), count, polishing=EXACT)
    with monkeypatch.context() as patch:
        use_a_small_core(patch)
        result = apcli.fixed_k(apcli.load(x, measure=apcli.Measure(**measure)), count)
    assert count == result.K and not result.extras["tried"]
    check(result.dpsim, result, best.dpsim)


@FEWER
@given(seeds, st.sampled_from([0, 50]))
def test_with_preferences_of_every_kind(monkeypatch, seed, offset):
    generator = np.random.default_rng(seed)
    s = minus_squares(blobs(60, seed=seed)) + 5 * generator.normal(size=(60, 60)) + offset
    preferences = offset - generator.uniform(200, 400, 60)
    preferences[:20], preferences[20] = -np.inf, np.inf
    how = {
        "preference": apcli.Preference(preferences=preferences),
        "iteration": apcli.Iteration(maxits=9),
    }
    plain, best = (apcli.run(as_matrix(s), polishing=p, **how) for p in (None, EXACT))
    with monkeypatch.context() as patch:
        use_a_small_core(patch)
        result = apcli.run(as_matrix(s), polishing=apcli.Polishing(polish=True), **how)
    assert result.exemplars.min() == 20 and result.netsim >= plain.netsim
    check(result.netsim, result, best.netsim)


@given(sources(), st.sampled_from([0.1, 0.9]))
def test_rough_excesses_are_never_too_low(case, q):
    source, columns, _ = case
    rows = np.arange(source.n)
    whole = source.take(rows, columns)
    levels = np.nan_to_num(np.sort(whole, axis=1)[:, int(q * whole.shape[1])], neginf=0)
    exact = np.maximum(whole - levels[:, None], 0).sum(axis=0)
    assert source.excess(rows, columns, levels, rough=False) == approx(exact, abs=1e-300)
    assert (source.excess(rows, columns, levels, rough=True) >= exact * (1 - 1e-12)).all()


@pytest.fixture(autouse=True)
def estimate_everything(monkeypatch, request):
    if "rough" in request.node.name:
        monkeypatch.setattr(reductions, "COMPILED_FROM", 0)
        monkeypatch.setattr(computed, "is_held", lambda _: False)
        monkeypatch.setattr(computed, "SCREENED_STEPS", 1)


def test_separate_groups_are_proven_on_any_threads_and_found_without_a_bound():
    x = blobs(4000, groups=5, width=6)
    dataset = apcli.load(x)
    assert routes.suits_core(dataset.source, 5, is_bounded=True)
    one, two = (apcli.fixed_k(dataset, 5, resources=apcli.Resources(threads=t)) for t in (1, 2))
    assert one.optimal and to_document(one) == to_document(two)
    quick = apcli.fixed_k(dataset, 5, polishing=apcli.Polishing(bound=False))
    assert quick.bound is None and quick.dpsim == one.dpsim
    again = apcli.run(
        x, preference=apcli.Preference(p=one.preference), polishing=apcli.Polishing(polish=True)
    )
    assert again.exemplars.tolist() == one.exemplars.tolist()


def test_without_a_bound_no_seed_stops_far_short():
    generator = np.random.default_rng(0)
    centres = 1.5 * generator.normal(size=(300, 16))
    x = centres[generator.integers(300, size=12_000)] + generator.normal(size=(12_000, 16))
    best = apcli.fixed_k(x, 10).dpsim
    for seed in (2, 3):
        assert apcli.fixed_k(x, 10, bound=False, seed=seed).dpsim == approx(best, rel=1e-3)


@FEWER
@given(seeds, st.integers(2, 5))
def test_without_a_bound_kept_items_stay_and_barred_ones_stay_out(monkeypatch, seed, count):
    x = blobs(70, seed=seed)
    roles = {"keep": ["1", "2"], "never": [str(item) for item in range(3, 40)]}
    with monkeypatch.context() as patch:
        use_a_small_core(patch)
        patch.setattr(search, "POOL_ROWS", 20)
        result = apcli.fixed_k(x, count, bound=False, seed=seed, **roles)
    assert count == result.K and result.exemplars[result.exemplars < 39].tolist() == [0, 1]


def test_the_exact_range_on_a_core(monkeypatch):
    x = blobs(120)
    expected = apcli.preference_range(x, exact=True).pmin
    use_a_small_core(monkeypatch)
    assert apcli.preference_range(x, exact=True).pmin == approx(expected)


@given(seeds, st.integers(2, 40))
def test_skipping_spans_changes_no_saving_and_no_assignment(seed, count):
    generator = np.random.default_rng(seed)
    x = blobs(300, groups=12, width=2, seed=seed)
    executor = ThreadExecutor(apcli.load(x).source, 1, apcli.Monitor())
    zeros = np.zeros(300)
    core = Core(executor, zeros, np.arange(300), zeros, 1.0, 60, np.argsort(x[:, 0]))
    core.add(generator.permutation(300)[:30])
    core.anchor_at(core.padded(generator.uniform(0, 3, 300)))
    core.add(generator.permutation(300)[:60])
    distances = -minus_squares(x)[core.items]
    prices = generator.uniform(0, 5, 300)
    savings = np.maximum(core.by_row(prices) - distances, 0).sum(axis=1)
    assert core.savings(core.padded(prices), core.every_place) == approx(savings, abs=1e-3)
    solution = descend(core, np.arange(count), core.every_place, fixed=True)
    first, second = np.sort(distances[solution.places], axis=0)[:2]
    assert core.by_row(solution.first) == approx(first, rel=1e-6)
    assert core.by_row(solution.second) == approx(second, rel=1e-6)


def test_one_huge_cluster_among_many_calls_for_a_core():
    points = np.random.default_rng(0).normal(size=(12_000, 4))
    assert not routes.suits_core(apcli.load(points).source, 200, is_bounded=True)
    points[::2] *= 1e-3
    assert routes.suits_core(apcli.load(points).source, 200, is_bounded=True)


@pytest.mark.parametrize("seed", range(6))
def test_exact_closes_the_gap_that_a_core_leaves(monkeypatch, seed):
    x = np.random.default_rng(seed).normal(size=(36, 8))
    s = minus_squares(x)
    best = s[:, list(itertools.combinations(range(36), 3))].max(axis=2).sum(axis=0).max()
    use_a_small_core(monkeypatch)
    monkeypatch.setattr(generation, "STEPS", 1)
    assert not apcli.fixed_k(x, 3).optimal
    result = apcli.fixed_k(x, 3, polishing=EXACT)
    assert result.optimal and result.dpsim == approx(best)


@FEWER
@given(seeds)
def test_the_lowest_preference_from_a_core_is_that_of_all_pairs(monkeypatch, seed):
    x = blobs(300, seed=seed)
    s = minus_squares(x)
    of_two = max(np.maximum(s, s[:, [first]]).sum(axis=0).max() for first in range(len(s)))
    use_a_small_core(monkeypatch)
    monkeypatch.setattr(prefrange, "suits_core", lambda *_, **__: True)
    assert apcli.preference_range(x, exact=True).pmin == approx(s.sum(axis=0).max() - of_two)
