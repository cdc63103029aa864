"""Least covers against enumeration and against HiGHS on the unreduced problem."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import apcli
from apcli.base.monitor import Monitor
from apcli.solvers.covering import least, programs
from apcli.solvers.covering.sets import Problem
from apcli.solvers.covering.weighting import WeightingSearch
from apcli.solvers.highs import Effort
from tests.helpers import as_matrix, minus_squares, seeds


def cover_of(matrix, proof=None):
    problem = Problem(sparse.csr_array(matrix.astype(np.int8)), np.arange(matrix.shape[1]))
    cover = least.find_least_cover(problem, Monitor(), proof)
    assert matrix[:, cover.chosen].any(axis=1).all()
    return cover


@given(seeds, st.integers(1, 12), st.sampled_from([0.05, 0.2, 0.5]))
def test_small_covers_are_the_least(seed, n, density):
    matrix = (np.random.default_rng(seed).random((n, n)) < density) | np.eye(n, dtype=bool)
    subsets = (c for size in range(n + 1) for c in itertools.combinations(range(n), size))
    fewest = len(next(c for c in subsets if matrix[:, c].any(axis=1).all()))
    cover = cover_of(matrix)
    assert cover.least == len(cover.chosen) == fewest


@pytest.mark.parametrize("seed", range(4))
def test_the_search_and_its_bound_hold_without_highs(monkeypatch, seed):
    x = np.random.default_rng(seed).random((300, 3)) + np.arange(300)[:, None] % 2 * 9
    matrix = minus_squares(x) > -0.11
    exact = milp(
        np.ones(300), constraints=LinearConstraint(matrix, 1), integrality=1, bounds=Bounds(0, 1)
    )
    monkeypatch.setattr(least, "MOST_DIFFICULTY", 0)
    monkeypatch.setattr(least, "MOST_ENTRIES_CUT", 0)
    cover = cover_of(matrix)
    assert 0.85 * exact.fun <= cover.least <= len(cover.chosen) == round(exact.fun)
    assert cover_of(matrix, Effort()).least == round(exact.fun)


def test_k_names_the_least_count_that_the_links_allow():
    path = as_matrix(sparse.diags_array([-np.ones(29)] * 2, offsets=[-1, 1]).tocsr())
    with pytest.raises(apcli.DataError, match=r"K = 9 is impossible.* K = 10 is known to work"):
        apcli.fixed_k(path, 9)
    for polish in (False, True):
        result = apcli.fixed_k(path, 10, polishing=apcli.Polishing(polish=polish))
        assert result.exemplars.tolist() == list(range(1, 30, 3))


@pytest.mark.timeout(60)
def test_a_search_ends_whatever_its_effort():
    triangle = Problem(sparse.csr_array(1 - np.eye(3, dtype=np.int8)), np.arange(3))
    for visits in range(300):
        search = WeightingSearch(triangle.by_row, triangle.by_column)
        search.shrink(least=1, visits=visits + 0.5)
        assert len(search.best) == 2


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("is_directed", [False, True])
def test_the_search_keeps_exemplars_apart_and_finds_the_fewest(monkeypatch, seed, is_directed):
    generator = np.random.default_rng(seed)
    x = generator.random((120, 2))
    is_link = minus_squares(x) > -0.04
    if is_directed:
        is_link[:5] &= np.arange(120) >= np.arange(5)[:, None]
    ends = np.argwhere(np.triu(is_link | is_link.T, 1))
    conflicts = np.zeros((len(ends), 120))
    conflicts[np.arange(len(ends))[:, None], ends] = 1
    lowest = np.arange(120) == 7
    fewest = milp(
        np.ones(120),
        constraints=[LinearConstraint(is_link, lb=1), LinearConstraint(conflicts, ub=1)],
        integrality=1,
        bounds=Bounds(lowest, 1),
    )
    monkeypatch.setattr(least, "MOST_DIFFICULTY", 0)  # so that HiGHS gets nothing
    s = np.where(is_link, 1.0, -np.inf)
    chosen = apcli.cover(as_matrix(s), at_least=1, apart=True, keep=["8"]).exemplars
    assert 7 in chosen and is_link[:, chosen].any(axis=1).all()
    assert is_link[np.ix_(chosen, chosen)].sum() == len(chosen) == round(fewest.fun)


def test_cutting_planes_raise_the_bound_of_a_group_that_is_too_hard_to_solve(monkeypatch):
    """An odd ring needs a column more than half of its rows, which no price can show."""
    rings = [np.eye(5, dtype=bool) | np.roll(np.eye(5, dtype=bool), 1, axis=1)] * 6
    # A last row joins the rings into one group.
    matrix = np.vstack([sparse.block_diag(rings).toarray(), np.arange(30) % 5 == 0])
    monkeypatch.setattr(least, "MOST_DIFFICULTY", 0)
    assert cover_of(matrix).least == 18
    monkeypatch.setattr(least, "MOST_ENTRIES_CUT", 0)
    assert cover_of(matrix).least == 15


@given(seeds, st.booleans())
def test_listing_a_few_items_covers_is_as_good_as_highs(monkeypatch, seed, has_quality):
    generator = np.random.default_rng(seed)
    x = generator.normal(size=(16, 2))
    options = {"within": 1.0, "weights": generator.integers(1, 4, 16), "keep": ["1"]}
    quality = generator.random(16) if has_quality else np.zeros(16)
    results = []
    for few in (40, 0):
        monkeypatch.setattr(programs, "FEW_ITEMS", few)
        results.append(apcli.cover(x, quality=quality, **options))
    listed, solved = ((r.K, quality[r.exemplars].sum(), r.dpsim) for r in results)
    assert listed == pytest.approx(solved, rel=1e-5)
