from itertools import count, islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse

import apcli
from apcli.base.monitor import Monitor
from apcli.similarity.parallel.executor import ThreadExecutor
from apcli.similarity.rows.lists import Lists
from apcli.similarity.rows.source import Block, Need
from apcli.solvers.affinity_propagation import availabilities, pass_messages, responsibilities
from apcli.solvers.propagation import shortlist, whole
from apcli.solvers.propagation.messages import Messages
from apcli.solvers.propagation.vectorized import VectorizedRows
from apcli.solvers.propagation.whole import pass_compiled
from tests.helpers import (
    SAMPLES,
    as_matrix,
    blobs,
    from_r,
    iris,
    minus_squares,
    netsim,
    problems,
    seeds,
)

ENGINES = pytest.mark.parametrize("engine", ["numpy", "shortlist"])

# The appendix of Brusco and others (2019): Holland's interests, at preference 27.
APPENDIX = {
    1: (
        """
           -1.8     1.8      -2    -2.7    -2.5    -1.8
             .9    -1.8     -.9    -1.9    -3.6    -2.8
           -1.4     -.3    -1.2      .3    -1.1    -3.8
           -3.3    -2.5    -1.2    -2.4     1.2    -2.2
           -3.3    -4.4    -2.5     -.2    -2.6      .2
           -2.6    -3.6    -5.2    -2.4     2.4    -2.6
        """,
        """
            .09    -.18    -.12    -.21       0    -.24
           -.18     .18    -.12    -.21       0    -.24
           -.09       0       0    -.24       0    -.24
           -.09       0    -.12     .03    -.02    -.24
           -.09       0    -.12    -.21     .36    -.26
           -.09       0    -.12    -.21    -.14     .02
        """,
    ),
    100: (
        """
        -17.969  17.912 -19.969 -26.969 -24.969 -17.969
         -7.169   -.387 -16.169 -26.169 -43.169 -35.169
            -11   7.999      -9       3      -8 -34.999
        -32.999 -24.999     -12 -23.999  20.986 -21.999
        -53.595 -64.595 -45.596 -22.596  -3.038 -20.596
        -25.993 -35.993 -51.992 -23.993  25.985 -25.993
        """,
        """
           .012   -.004  -8.998 -20.993       0 -25.963
        -17.873  25.687  -8.998 -20.993       0 -25.963
        -17.861       0       0 -23.992       0 -25.963
        -17.861       0  -8.998       3       0 -25.963
        -17.861       0  -8.998 -20.994  46.878 -25.964
        -17.861       0  -8.998 -20.993   -.001    .002
        """,
    ),
}


def messages_for(s, preferences, rows_type, damping=0.9):
    allowed = np.flatnonzero(preferences > -np.inf)
    executor = ThreadExecutor(as_matrix(s).source, 1, Monitor())
    return Messages(
        executor, rows_type, preferences, None if len(allowed) == s.shape[0] else allowed, damping
    )


@pytest.mark.parametrize("iterations", APPENDIX)
def test_messages_equal_the_tutorials(iterations):
    s = np.loadtxt(SAMPLES / "holland.csv", delimiter=",", skiprows=1, usecols=range(1, 7))
    engine = messages_for(s, np.full(6, 27.0), VectorizedRows)
    evidences = engine.evidences()
    for _ in range(iterations):
        next(evidences)
    rows = engine.executor.shards[0].state
    own = engine.executor.state
    r, r_self, a_self = rows.r[0].copy(), own.r_self.copy(), own.a_self.copy()
    next(evidences)  # availabilities are applied at the start of the next sweep
    a = rows.a[0]
    np.fill_diagonal(r, r_self)
    np.fill_diagonal(a, a_self)
    for ours, printed in zip((r, a), APPENDIX[iterations], strict=True):
        assert ours.ravel() == approx(np.array(printed.split(), dtype=float), abs=5.1e-4)


@pytest.mark.parametrize("iterations", APPENDIX)
def test_the_papers_updates_equal_the_tutorials(iterations):
    s = np.loadtxt(SAMPLES / "holland.csv", delimiter=",", skiprows=1, usecols=range(1, 7))
    np.fill_diagonal(s, 27)
    r, a = np.zeros((2, 6, 6))
    for _ in range(iterations):
        r = 0.9 * r + 0.1 * responsibilities(s, a)
        a = 0.9 * a + 0.1 * availabilities(r)
    for ours, printed in zip((r, a), APPENDIX[iterations], strict=True):
        assert ours.ravel() == approx(np.array(printed.split(), dtype=float), abs=5.1e-4)


@given(seeds, st.integers(2, 90), st.sampled_from([0.5, 0.9]), st.floats(0, 1))
def test_both_engines_pass_the_papers_messages(seed, n, damping, q):
    generator = np.random.default_rng(seed)
    s = minus_squares(generator.normal(size=(n, 3))) - generator.random((n, n))
    preferences = np.quantile(s, q) - generator.random(n)
    np.fill_diagonal(s, preferences)
    for rows_type in (VectorizedRows, shortlist.ShortlistRows):
        engine = messages_for(s, preferences, rows_type, damping)
        together = zip(engine.evidences(), pass_messages(s, damping), strict=True)
        for evidence, expected in islice(together, 20):
            assert evidence == approx(expected, abs=1e-6)


def test_a_small_table_runs_on_the_papers_updates(monkeypatch):
    sizes = []

    def spy(s, damping):
        sizes.append(len(s))
        return pass_messages(s, damping)

    monkeypatch.setattr(whole, "pass_messages", spy)
    monkeypatch.setattr(whole, "_runs", count())
    points = blobs(120)
    ours, blocked = apcli.run(points), apcli.run(points, engine="numpy")
    assert sizes == [120]
    assert ours.iterations == blocked.iterations
    assert list(ours.exemplars) == list(blocked.exemplars)


@given(problems(st.integers(1, 120)), st.sampled_from([0, 0.5, 0.9]), st.booleans())
def test_engines_pass_the_same_messages(monkeypatch, problem, damping, as_links):
    s, preferences = problem
    monkeypatch.setattr(shortlist, "FIRST_FACTOR", 1e-3)
    given_as = (
        sparse.coo_array((s[s > -np.inf], np.nonzero(s > -np.inf)), s.shape) if as_links else s
    )
    plain = messages_for(s, preferences, VectorizedRows, damping)
    others = [
        messages_for(given_as, preferences, rows, damping)
        for rows in (shortlist.ShortlistRows, VectorizedRows)
    ]
    # Undamped messages are chaotic, and would blow rounding up in a longer run.
    together = zip(*(engine.evidences() for engine in (plain, *others)), strict=True)
    for expected, *theirs in islice(together, {0: 6, 0.5: 20, 0.9: 80}[damping]):
        assert not np.isnan(expected).any()
        for evidence in theirs:
            assert evidence == approx(expected, abs=1e-6)


def test_short_lists_grow_and_stay_exact(monkeypatch):
    monkeypatch.setattr(shortlist, "FIRST_FACTOR", 1e-3)
    s, preferences = minus_squares(blobs(400)), np.full(400, -60.0)
    plain, fast = (
        messages_for(s, preferences, rows, 0.7)
        for rows in (VectorizedRows, shortlist.ShortlistRows)
    )
    lists = fast.executor.shards[0].state.lists
    before = lists.listed.length.sum()
    together = zip(fast.evidences(), plain.evidences(), strict=True)
    for evidence, expected in islice(together, 400):  # long enough for the common scale to be reset
        assert evidence == approx(expected, abs=1e-6)
    assert 1.5 * before < lists.listed.length.sum() < 400 * 399


@given(problems(st.integers(1, 60)), st.sampled_from([1, 3, 1000]))
def test_there_is_always_a_valid_answer_and_both_engines_give_it(problem, maxits):
    s, preferences = problem
    a, b = (
        apcli.run(
            as_matrix(s),
            preference=apcli.Preference(preferences=preferences),
            iteration=apcli.Iteration(engine=engine, maxits=maxits),
        )
        for engine in ("numpy", "shortlist")
    )
    for result in (a, b):
        assert result.netsim == approx(netsim(s, preferences, result.exemplars))
        assert (result.labels[result.exemplars] == np.arange(result.K)).all()
    if a.converged:
        assert (a.iterations, a.labels.tolist()) == (b.iterations, b.labels.tolist())


@ENGINES
@given(seeds)
def test_identical_items_share_a_cluster(engine, seed):
    generator = np.random.default_rng(seed)
    x = generator.choice(
        generator.integers(0, 12, generator.integers(1, 5)), generator.integers(2, 25)
    )
    result = apcli.run(
        as_matrix(minus_squares(x[:, None] * 1.0)),
        iteration=apcli.Iteration(engine=engine, seed=seed),
    )
    assert len(set(zip(x, result.labels, strict=True))) == len(set(x))


@ENGINES
def test_iris_as_in_rs_manual(engine):
    result = apcli.run(iris(), iteration=apcli.Iteration(engine=engine))
    assert (result.exemplars + 1).tolist() == [8, 55, 70, 106, 113, 139]
    assert (result.iterations, result.netsim) == (162, approx(-79.38))


@ENGINES
def test_agrees_with_scikit_learn(engine):
    from sklearn.cluster import AffinityPropagation

    x = blobs(600, seed=3)
    theirs = AffinityPropagation(
        damping=0.9, convergence_iter=100, max_iter=1000, preference=-80, random_state=0
    ).fit(x)
    ours = apcli.run(
        x, preference=apcli.Preference(p=-80), iteration=apcli.Iteration(engine=engine)
    )
    assert (ours.labels.tolist(), ours.iterations) == (theirs.labels_.tolist(), theirs.n_iter_)


def test_agrees_with_r_on_an_asymmetric_holed_matrix():
    generator = np.random.default_rng(1)
    s = minus_squares(blobs(120)) - generator.random((120, 120))
    s[generator.random(s.shape) < 0.1] = -np.inf
    iterations, value, *exemplars = from_r(
        s, "a <- apcluster(s, q=0.3); c(a@it, a@netsim, a@exemplars)"
    )
    ours = apcli.run(s, preference=apcli.Preference(q=0.3))
    assert (ours.iterations, ours.netsim, (ours.exemplars + 1).tolist()) == (
        iterations,
        approx(value),
        exemplars,
    )


@ENGINES
def test_threads_do_not_change_a_bit(engine):
    iteration = apcli.Iteration(engine=engine, details=True, maxits=60)
    one, three = (
        apcli.run(blobs(700), iteration=iteration, resources=apcli.Resources(threads=t))
        for t in (1, 3)
    )
    assert one.extras == three.extras and one.netsim == three.netsim


def test_data_far_from_the_origin_keeps_its_digits():
    x = blobs(1500).round(3)
    near, far = apcli.run(x), apcli.run(x + 1e7)
    assert far.exemplars.tolist() == near.exemplars.tolist() and far.netsim == approx(
        near.netsim, rel=1e-7
    )


def test_minits_and_the_warnings():
    assert apcli.run(iris(), iteration=apcli.Iteration(minits=300)).iterations == 300
    unsettled = apcli.run(iris(), iteration=apcli.Iteration(maxits=70))
    assert not unsettled.converged and "still undecided" in unsettled.warnings[0]
    assert (
        "between -688.76 and 0" in apcli.run(iris(), preference=apcli.Preference(p=1)).warnings[0]
    )


def test_a_forbidden_item_with_no_link_is_an_error():
    s = np.array([[0, -1, -np.inf], [-1, 0, -np.inf], [-np.inf, -np.inf, 0]])
    with pytest.raises(apcli.DataError, match="item '3' may not be an exemplar"):
        apcli.run(s, preference=apcli.Preference(preferences=[-1, -1, -np.inf]))


def test_lists_descend_where_values_differ_only_in_their_last_bits():
    values = np.random.default_rng(0).permutation(-1 - np.arange(500) * 2.0**-52)[None]
    lists = Lists(np.arange(1), 500, "")
    block = Block(np.arange(1), np.arange(500, dtype=np.uint32)[None], values.copy())
    lists.extend(block, Need.above(np.full(1, -2.0)))
    assert lists.listed.columns[:500].tolist() == np.argsort(-values[0]).tolist()


@given(seeds, st.integers(2, 30), st.sampled_from([0, 0.5, 0.9]), st.sampled_from([0, 9]))
def test_the_compiled_whole_matrix_has_the_papers_bits(seed, n, damping, decimals):
    s = np.random.default_rng(seed).normal(size=(n, n)).round(decimals)
    together = zip(range(50), pass_compiled(s, damping), pass_messages(s, damping), strict=False)
    assert all((ours == papers).all() for _, ours, papers in together)
