import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse

import apcli
from apcli.methods.scan import mixture_likelihood
from apcli.methods.steps import bisection
from tests.helpers import (
    IRIS,
    SAMPLES,
    as_matrix,
    blobs,
    from_r,
    iris,
    minus_squares,
    optimum,
    problems,
    save,
    seeds,
    wild_problems,
    write,
)


@given(wild_problems(st.sampled_from([2, 6, 12, 40])))
def test_the_exact_range_is_where_one_cluster_and_two_tie(problem):
    s = problem[0]
    s[:, 0] = np.maximum(s[:, 0], -50)  # so that one cluster is possible
    one, two = (optimum(s, np.zeros(len(s)), count) for count in (1, 2))
    pmin = apcli.preference_range(as_matrix(s), exact=True).pmin
    assert pmin == approx(one - two, abs=1e-12 * abs(one))


def test_the_exact_range_of_positive_similarities():
    s = np.array([[1, 0.9, 0.2, 0.1], [0.9, 1, 0.3, 0.2], [0.2, 0.3, 1, 0.8], [0.1, 0.2, 0.8, 1]])
    assert apcli.preference_range(s, exact=True).pmin == approx(1.4 - 1.7)
    s[s < 0.25] = -np.inf  # a guess, in which a row with no link counts 0
    assert apcli.preference_range(s, exact=True).pmin == approx(1.2 - 1.7)


@pytest.mark.parametrize("holes", [0, 0.2])
def test_the_range_equals_rs(holes):
    generator = np.random.default_rng(0)
    s = np.where(generator.random((30, 30)) < holes, -np.inf, -generator.random((30, 30)))
    rough, exact = (apcli.preference_range(s, exact=e) for e in (False, True))
    assert [rough.pmin, rough.pmax, exact.pmin] == approx(
        from_r(s, "c(preferenceRange(s), preferenceRange(s, TRUE)[1])")
    )


@pytest.mark.parametrize(
    ("count", "dpsim"), [(1, -699.23), (3, -83.91), (7, -38.75), (149, 0), (150, 0)]
)
def test_iris_at_fixed_k(count, dpsim):
    result = apcli.fixed_k(iris(), count)
    assert (count, result.dpsim) == (result.K, approx(dpsim)) and len(result.extras["tried"]) <= 10


def test_prc_accepts_a_near_count_and_bimaxit_caps_the_runs():
    result = apcli.fixed_k(blobs(300), 40, prc=50, bimaxit=1)
    assert [run["K"] for run in result.extras["tried"]] == [result.K] and 20 <= result.K <= 60


def test_the_hierarchy_equals_rs():
    s = -np.random.default_rng(0).random((25, 25))
    theirs = from_r(s, "a <- aggExCluster(s); c(a@height, a@order, cutree(a, k=4)@exemplars)")
    tree = apcli.agglomerate(s)
    assert (
        tree.heights == approx(theirs[:24]) and (tree.order + 1).tolist() == theirs[24:49].tolist()
    )
    assert (apcli.cut(s, tree, K=4).exemplars + 1).tolist() == sorted(theirs[49:])


@given(problems(st.integers(2, 12)))
def test_the_hierarchy_equals_its_definition(problem):
    s = problem[0]
    np.fill_diagonal(s, s[np.isfinite(s)].max(initial=0) + np.arange(len(s)) / 100 + 0.1)
    filled = np.where(s > -np.inf, s, 2 * s[s > -np.inf].min() - s.max())
    tree, clusters = apcli.agglomerate(as_matrix(s)), {i: [i] for i in range(len(s))}

    def objective(a, b):
        both = clusters[a] + clusters[b]
        sums = filled[np.ix_(both, both)].sum(axis=0)
        k = both[sums.argmax()]
        return (filled[k, clusters[a]].mean() + filled[k, clusters[b]].mean()) / 2

    for step, (a, b) in enumerate(tree.merges):
        assert tree.heights[step] == approx(
            max(itertools.starmap(objective, itertools.combinations(clusters, 2)))
        )
        clusters[len(s) + step] = clusters.pop(a) + clusters.pop(b)


def test_a_cut_by_height_stops_before_the_first_lower_merge():
    start = apcli.run(iris())
    tree = apcli.agglomerate(iris(), start=start)
    assert [apcli.cut(iris(), tree, height=h).K for h in (0, -1, -2, -99)] == [6, 4, 3, 1]
    with pytest.raises(apcli.DataError, match="not the result's 150"):
        apcli.agglomerate(iris()[:99], start=start)


def test_leveraged_equals_rs_and_takes_the_rectangle():
    x, sel = blobs(90), np.arange(2, 90, 4)
    s, ids = minus_squares(x), [str(i + 1) for i in sel]
    whole, rectangle = (
        apcli.leveraged(data, sel=ids, preference=apcli.Preference(p=-30))
        for data in (x, s[:, sel])
    )
    assert whole.labels.tolist() == rectangle.labels.tolist() and whole.netsim == approx(
        rectangle.netsim
    )
    theirs = from_r(
        s, "k <- seq(3, 90, 4); a <- apclusterL(s[, k], sel=k, p=-30); c(a@netsim, a@exemplars)"
    )
    assert [whole.netsim, *(whole.exemplars + 1)] == approx(theirs)


def test_the_best_sweep_wins():
    result = apcli.leveraged(iris(), frac=0.2, sweeps=4)
    assert (
        result.netsim == max(result.extras["netsim_by_sweep"]) and len(result.extras["sel"]) == 30
    )
    assert {result.ids[item] for item in result.exemplars} <= set(result.extras["sel"])


def test_sparse_input_equals_rs():
    s = minus_squares(blobs(100))
    kept = s > -30
    theirs = from_r(
        s,
        "a <- apcluster(as.SparseSimilarityMatrix(s, lower=-30), p=-20); c(a@netsim, a@exemplars)",
    )
    ours = apcli.run(
        sparse.coo_array((s[kept], np.nonzero(kept))), preference=apcli.Preference(p=-20)
    )
    assert [ours.netsim, *(ours.exemplars + 1)] == approx(theirs)


def test_scan_equals_separate_runs_and_scikit_learns_scores():
    from sklearn.metrics import adjusted_rand_score, silhouette_score

    x = blobs(260)
    truth = (x[:, 0] > 0).astype(int)
    for run in apcli.scan(x, q=[0.5, 0.05], p_factor=[1, 3], truth=truth).runs:
        alone = apcli.run(x, preference=apcli.Preference(q=run["q"], p_factor=run["p_factor"]))
        assert (run["netsim"], run["iterations"]) == (alone.netsim, alone.iterations)
        assert run["silhouette"] == approx(silhouette_score(x, alone.labels))
        assert run["ari"] == approx(adjusted_rand_score(truth, alone.labels))


def test_a_missing_link_counts_as_the_weakest_in_a_silhouette():
    from sklearn.metrics import silhouette_score

    s = minus_squares(blobs(80))
    kept = s > -25
    links = sparse.coo_array((s[kept], np.nonzero(kept)))
    labels = apcli.run(links, preference=apcli.Preference(p=-5)).labels
    expected = silhouette_score(-np.where(kept, s, s[kept].min()), labels, metric="precomputed")
    assert apcli.scan(links, p=[-5]).runs[0]["silhouette"] == approx(expected)


def test_scan_finds_planted_groups():
    x = np.repeat([[0, 0], [12, 0], [0, 12], [12, 12]], 25, axis=0) + np.random.default_rng(
        0
    ).normal(size=(100, 2))
    scan = apcli.scan(x, cv=3, steps=8)
    assert scan.stable["K"] == 4 == max(scan.runs, key=lambda run: run["cv_loglik"])["K"]


def test_the_held_out_likelihood_is_a_gaussian_mixtures():
    from scipy.stats import norm

    x, labels, y = (
        np.array([[0.0], [2], [10], [12], [11], [11]]),
        np.array([0, 0, 1, 1, 1, 1]),
        np.array([[4.0], [9]]),
    )
    density = norm(1, np.sqrt(4 / 6)).pdf(y) / 3 + 2 * norm(11, np.sqrt(4 / 6)).pdf(y) / 3
    assert mixture_likelihood(x, labels, y) == approx(np.log(density).sum())


@given(seeds, st.integers(1, 40))
def test_compare_equals_scikit_learn(seed, n):
    from sklearn import metrics

    a, b = np.random.default_rng(seed).integers(0, 4, (2, n))
    result = apcli.compare(a, b)
    assert result.ari == approx(metrics.adjusted_rand_score(a, b))
    assert result.nmi == approx(metrics.normalized_mutual_info_score(a, b), abs=1e-9)
    assert (
        result.classification_rate == metrics.cluster.contingency_matrix(a, b).max(axis=1).sum() / n
    )


def test_compare_matches_ids_and_profiles_a_measurement():
    write("a.csv", "id,cluster\nu,1\nv,1\nw,2\nlost,2\n")
    write("b.csv", "id,site,age\nw,x,9.5\nv,y,2\nu,y,1\n")
    assert apcli.compare("a.csv", "b.csv", column="site").ari == 1
    result = apcli.compare("a.csv", "b.csv", column="age")
    assert [row["mean"] for row in result.profile] == [1.5, 9.5] and result.ari is None
    assert "the 3 items in both, and leaving out 1" in result.warnings[0]


@given(seeds, st.integers(1, 9), st.integers(1, 6), st.booleans(), st.booleans(), st.booleans())
def test_portfolio_against_brute_force(seed, targets, treatments, by_count, as_costs, gaps):
    generator = np.random.default_rng(seed)
    table, costs = (
        generator.random((targets, treatments)),
        generator.random(treatments) * (not by_count),
    )
    if gaps and not as_costs:
        table[generator.random(table.shape) < 0.5] = np.nan
    count = int(generator.integers(1, treatments + 1)) if by_count else None
    utility = np.nan_to_num(-table if as_costs else table)
    may_be_empty = np.isnan(table).any(axis=1).all()
    subsets = [
        list(c)
        for k in ([count] if count else range(1, treatments + 1))
        for c in itertools.combinations(range(treatments), k)
    ]
    floor = np.where(np.isnan(table).any(axis=1), 0, -np.inf)
    best = max(
        [np.maximum(utility[:, c].max(axis=1), floor).sum() - costs[c].sum() for c in subsets]
        + [0] * int(may_be_empty and not count)
    )
    result = apcli.portfolio(
        table,
        **({"K": count} if count else {"costs": costs}),
        reading=apcli.Reading(values="distance" if as_costs else None),
        iteration=apcli.Iteration(maxits=30, convits=5),
        polishing=apcli.Polishing(exact=True),
    )
    assert result.net == approx(best) and result.optimal and result.greedy <= best + 1e-9
    assert count in (None, len(result.selected))


def test_portfolio_from_pairs_and_from_sequences():
    write("u.tsv", "t1\tA\t5\nt2\tA\t5\nt2\tB\t7\nt3\tC\t1\n")
    chosen = apcli.portfolio("u.tsv", cost=1.5)
    assert (chosen.selected, chosen.net) == (["A", "B"], 9)
    cocktail = apcli.portfolio(SAMPLES / "strains.fasta", K=3)
    assert [name[0] for name in cocktail.selected] == [
        "A",
        "B",
        "C",
    ] and cocktail.coverage == approx(cocktail.utility)


def test_predict_standardizes_as_in_training_and_matches_names():
    result = apcli.run(apcli.load(IRIS, measure=apcli.Measure(standardize=True)))
    lines = [",".join(line.split(",")[::-1]) for line in IRIS.read_text().split()[:40]]
    new = apcli.predict(result, write("new.csv", "\n".join(lines)))
    assert new.labels.tolist() == result.labels[:39].tolist()
    assert new.similarities == approx(np.nan_to_num(result.similarities[:39]))
    with pytest.raises(apcli.DataError, match=r"lacks columns .* Petal\.Length"):
        apcli.predict(result, write("few.csv", "Sepal.Length,Sepal.Width\n1,2\n"))


def test_predict_from_similarities_and_from_sequences():
    result = apcli.run(SAMPLES / "holland.csv")
    write("new.csv", "id,Enterprising,Social,Investigative\nu,5,99,9\nv,7,1,NA\nw,NA,1,NA\n")
    new = apcli.predict(result, "new.csv")
    assert new.labels.tolist() == [0, 1, -1] and "w" in new.warnings[0]
    assert apcli.predict(result, save("new.npy", [[1.0, 2]])).labels.tolist() == [1]
    strains = apcli.run(SAMPLES / "strains.fasta")
    assert (
        apcli.predict(strains, SAMPLES / "strains.fasta").labels.tolist() == strains.labels.tolist()
    )


@pytest.mark.parametrize("by", ["size", "name", "exemplar", "hierarchy"])
def test_sorting_renumbers_and_nothing_else(by):
    result = apcli.run(IRIS)
    ordered = apcli.sort(result, by)
    assert ordered.exemplars[ordered.labels].tolist() == result.exemplars[result.labels].tolist()
    assert apcli.predict(ordered, IRIS).labels.tolist() == ordered.labels.tolist()
    assert by != "size" or ordered.sizes.tolist() == sorted(result.sizes, reverse=True)


def test_the_first_preference_tried_is_close_with_many_clusters():
    # In many dimensions an exemplar's own distance to its neighbour is much of its worth.
    x = np.random.default_rng(0).normal(size=(400, 30))
    first = apcli.fixed_k(x, 60, polish=False, bimaxit=1).extras["tried"][0]
    assert 50 <= first["K"] <= 70


def test_runs_that_do_not_settle_give_way_to_swaps(monkeypatch):
    monkeypatch.setattr(bisection, "EFFORT", 0)
    monkeypatch.setattr(bisection, "FEWEST_ITERATIONS", 20)
    hurried = apcli.fixed_k(iris(), 7)
    assert [run["converged"] for run in hurried.extras["tried"]] == [False]
    assert (hurried.K, hurried.iterations, hurried.converged) == (7, 0, True)
    assert hurried.optimal and hurried.dpsim == pytest.approx(-38.75)


@pytest.mark.parametrize("asked", [{"polish": False}, {"damping": 0.8}, {"prc": 1}])
def test_runs_that_are_asked_for_are_not_cut_short(monkeypatch, asked):
    monkeypatch.setattr(bisection, "EFFORT", 0)
    monkeypatch.setattr(bisection, "FEWEST_ITERATIONS", 20)
    assert apcli.fixed_k(iris(), 7, **asked).iterations > 100
