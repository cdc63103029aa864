import textwrap
from collections import Counter

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse, stats
from scipy.spatial.distance import cdist, jensenshannon

import apcli
from apcli.base.native import store
from apcli.input.loading import features
from apcli.similarity.measures import reductions
from tests.helpers import from_r, seeds, write


def built(x, **measure):
    return apcli.similarities(apcli.load(x, measure=apcli.Measure(**measure)))


def table(seed=0, gaps=0.0, shape=(21, 7)):
    generator = np.random.default_rng(seed)
    x = generator.integers(0, 5, shape) * 0.7
    x[generator.random(shape) < gaps] = np.nan
    return x


@pytest.mark.parametrize(
    ("method", "theirs"),
    [("euclidean",) * 2, ("maximum", "chebyshev"), ("manhattan", "cityblock"), ("cosine",) * 2,
     ("braycurtis",) * 2, ("jaccard",) * 2, ("hamming",) * 2],
)  # fmt: skip
def test_distances_equal_scipys(method, theirs):
    x = table()
    expected = cdist(x != 0, x != 0, theirs) if method == "jaccard" else cdist(x, x, theirs)
    assert built(x, sim="negDistMat", method=method) == approx(-expected, abs=1e-12)


def test_distances_with_gaps_equal_rs():
    x, methods = (
        table(1, 0.2) - 1,
        ["euclidean", "maximum", "manhattan", "canberra", "binary", "minkowski"],
    )
    calls = ", ".join(f"negDistMat(s, method='{method}', p=3)" for method in methods)
    for method, theirs in zip(methods, from_r(x, f"c({calls})").reshape(-1, 21, 21), strict=True):
        ours = built(
            x, sim="negDistMat", method=method, minkowski_p=3 if method == "minkowski" else None
        )
        assert ours == approx(np.nan_to_num(theirs, nan=-np.inf)), method


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("gaps", [0, 0.3])
@pytest.mark.parametrize(
    ("method", "theirs"),
    [("pearson", stats.pearsonr), ("spearman", stats.spearmanr), ("kendall", stats.kendalltau)],
)
def test_correlations_use_the_shared_columns(method, theirs, gaps):
    x = table(2, gaps, (12, 9))
    x[3] = 0.1
    ours = built(x, sim="corSimMat", method=method)
    for i, k in np.ndindex(12, 12):
        shared = ~np.isnan(x[i] + x[k])
        expected = theirs(x[i, shared], x[k, shared])[0] if shared.sum() > 1 else np.nan
        assert ours[i, k] == approx(np.nan_to_num(expected, nan=-np.inf), abs=1e-9)


def test_discrepancy_is_the_range_of_the_running_sums():
    x = np.array([[0, 0, 0], [1, 1, 1], [3, -1, -5], [2, np.nan, 2]])
    assert built(x, sim="negDistMat", method="discrepancy")[0].tolist() == [0, -3, -6, -6]


def test_a_constant_row_is_named():
    write("x.csv", "id,a,b,c\nu,1,2,4\nflat,.1,.1,.1\nv,3,1,0\nw,0,2,3\n")
    result = apcli.run(apcli.load("x.csv", measure=apcli.Measure(sim="corSimMat")))
    assert "flat" in result.warnings[0] and 1 in result.exemplars


def test_transforms_of_distances_and_products():
    x = table(3)
    d, c = cdist(x, x), np.corrcoef(x)
    assert built(x, sim="expSimMat", w=3) == approx(np.exp(-((d / 3) ** 2)))
    assert built(x, sim="linSimMat", w=4) == approx(np.maximum(1 - d / 4, 0))
    assert built(x, sim="corSimMat", r=2) == approx(np.sign(c) * c**2)
    assert built(x, sim="corSimMat", unsigned=True) == approx(abs(c))
    assert built(x, sim="linKernel") == approx(x @ x.T)
    z = (x - x.mean(axis=0)) / x.std(axis=0, ddof=1)
    assert built(x, sim="negDistMat", standardize=True) == approx(-cdist(z, z))
    x[0] = 0
    assert not built(x, sim="linKernel", normalize=True)[0].any()


def test_ratings_equal_equation_4_2():
    x = table(4, 0.5, (15, 14))
    x[0, 7:] = x[1, :7] = np.nan
    ours = built(x, sim="ratings")
    for i, k in np.ndindex(15, 15):
        gaps = (x[i] - x[k])[~np.isnan(x[i] - x[k])]
        padded = np.append(gaps, [2] * (5 - len(gaps)))
        assert ours[i, k] == approx(-(padded**2).mean() if len(gaps) else -np.inf)


def test_matching_counts_text_and_numbers():
    write("m.csv", "id,cap,rings,smell\na,red,1,none\nb,red,1.0,foul\nc,blue,,foul\nd,blue,,none\n")
    assert built("m.csv", sim="matching")[[0, 1, 2], [1, 2, 3]].tolist() == [2, 1, 1]


@pytest.mark.parametrize(
    ("alphabet", "k"), [("ACGT", 3), ("ACDEFGHIKLW", 1), ("ACGT", 40), ("ELW", 15)]
)
def test_spectrum_is_the_cosine_of_kmer_counts(alphabet, k):
    generator = np.random.default_rng(0)
    common = "".join(generator.choice(list(alphabet), 50))
    texts = [common + "".join(generator.choice(list(alphabet), 30)) for _ in range(4)]
    write(
        "s.fa", "".join(f">s{i} note\n{t[:20].lower()}\n-{t[20:]}\n" for i, t in enumerate(texts))
    )
    counts = [Counter(t[j : j + k] for j in range(len(t) - k + 1)) for t in texts]
    dots = np.array([[sum(a[w] * b[w] for w in a) for b in counts] for a in counts])
    assert built("s.fa", sim="spectrum", kmer=k) == approx(
        dots / np.sqrt(np.outer(dots.diagonal(), dots.diagonal()))
    )


def test_rna_is_dna_and_ambiguous_letters_are_skipped():
    write("s.fa", ">a\nACGTACGT\n>b\nACGUACGU\n>c\nACGTACGTNNNNA\n")
    assert built("s.fa", kmer=3) == approx(np.ones((3, 3)))


@given(
    seeds,
    st.integers(1, 40),
    st.integers(1, 9),
    st.sampled_from(["minus_square", "product", "gap"]),
    st.booleans(),
)
def test_kernels_and_numpy_give_the_same_bits(monkeypatch, seed, n, width, step, wide):
    monkeypatch.setattr(store, "has_wide_vectors", lambda: wide)
    generator = np.random.default_rng(seed)
    x, rows = generator.normal(size=(n, width)), generator.integers(n, size=11)
    columns = np.unique(generator.integers(n, size=n))
    monkeypatch.setattr(reductions, "COMPILED_FROM", 0)
    fast, plain = np.empty((2, 11, len(columns)))
    reductions.Reduction(getattr(reductions, step), x).against(columns)(rows, fast)
    reductions.Reduction(getattr(reductions, step), x, compiled=False).against(columns)(rows, plain)
    assert (fast == plain).all()


@pytest.mark.parametrize(
    "measure",
    [{"sim": "negDistMat"}, {"sim": "negDistMat", "method": "cosine"}, {"sim": "linKernel"}],
)
def test_large_sparse_features_stay_sparse(monkeypatch, measure):
    monkeypatch.setattr(features, "DENSE_CELLS", 0)
    x = sparse.random_array((30, 200), density=0.05, rng=0)
    dataset = apcli.load(x, measure=apcli.Measure(**measure))
    assert sparse.issparse(dataset.source.data)
    assert apcli.similarities(dataset) == approx(built(x.toarray(), **measure), abs=1e-7)
    result = apcli.run(dataset)
    members = np.isfinite(result.similarities)
    assert (apcli.predict(result, x).labels == result.labels)[members].all()


def test_neighbors_and_lower_keep_the_default_preference():
    x = np.random.default_rng(0).normal(size=(40, 2))
    whole = apcli.run(x)
    for measure, links in (
        (apcli.Measure(neighbors=5), 200),
        (apcli.Measure(lower=whole.preference), 780),
    ):
        dataset = apcli.load(x, measure=measure)
        assert (dataset.source.pairs(), apcli.run(dataset).preference) == (links, whole.preference)


@pytest.mark.parametrize(
    "measure",
    [
        {"sim": "corSimMat", "method": "euclidean"},
        {"sim": "negDistMat", "w": 2},
        {"method": "kendall"},
        {"sim": "spectrum"},
    ],
)
def test_an_option_that_would_be_ignored_is_refused(measure):
    with pytest.raises(apcli.UsageError):
        built(table(), **measure)


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("return 1 / 0", "ZeroDivisionError"),
        ("return [[1, 2]]", "returned shape"),
        ("return (", "SyntaxError"),
    ],
)
def test_faults_in_the_users_measure_are_named(body, complaint):
    write("mine.py", f"def f(data, rows, columns):\n    {body}\n")
    with pytest.raises(apcli.DataError, match=complaint):
        built(table(), sim="mine.py:f")


def test_missing_values_scale_up_products_and_leave_shares():
    x = table(5, 0.3)
    products, shares = built(x, sim="linKernel"), built(x, sim="negDistMat", method="hamming")
    for i, k in np.ndindex(len(x), len(x)):
        shared = ~np.isnan(x[i] + x[k])
        a, b = x[i, shared], x[k, shared]
        assert products[i, k] == approx(7 * np.mean(a * b) if len(a) else -np.inf)
        assert shares[i, k] == approx(-np.mean(a != b) if len(a) else -np.inf)


@pytest.mark.parametrize("width", [2, 32, 33, 500])
@pytest.mark.parametrize("levels", [3, 10**6])
def test_kendall_at_any_width_with_ties_and_gaps(width, levels):
    generator = np.random.default_rng(width)
    x = generator.integers(levels, size=(5, width)).astype(float)
    x[3:, 2:][generator.random((2, width - 2)) < 0.2] = np.nan
    ours = built(x, sim="corSimMat", method="kendall")
    theirs = [[stats.kendalltau(a, b, nan_policy="omit")[0] for b in x] for a in x]
    assert ours == approx(np.nan_to_num(theirs, nan=-np.inf)) and (ours == ours.T).all()


def test_lower_drops_the_pairs_that_equal_it():
    kept = built(np.array([[0.0], [1], [3]]), sim="negDistMat", lower=-2)
    assert np.argwhere(np.triu(kept > -np.inf, 1)).tolist() == [[0, 1]]


@pytest.mark.parametrize("width", [1, 64, 130])
def test_packed_bits_give_the_same_binary_distance(monkeypatch, width):
    x = table(6, shape=(21, width))
    plain = built(x, sim="negDistMat", method="binary")
    monkeypatch.setattr(reductions, "COMPILED_FROM", 0)
    assert (built(x, sim="negDistMat", method="binary") == plain).all()


@pytest.mark.parametrize("scale", [1e-90, 1e-170, 1e-300])
@pytest.mark.parametrize("form", ["dense", "gaps", "sparse"])
@pytest.mark.parametrize(
    "measure", [{"sim": "corSimMat"}, {"sim": "negDistMat", "method": "cosine"}], ids=str
)
def test_angles_hold_for_rows_whose_squares_underflow(measure, form, scale):
    x = np.random.default_rng(0).normal(size=(6, 5))
    if form == "gaps":
        x[1, 2] = np.nan
    tiny = x * np.array([scale, scale, 1, 1, 1, scale])[:, None]
    if form == "sparse":
        tiny = scipy.sparse.csr_array(tiny)
    expected = apcli.similarities(apcli.load(x, **measure))
    assert apcli.similarities(apcli.load(tiny, **measure)) == approx(expected, abs=1e-12)


@given(seeds)
def test_jensen_shannon_is_scipys_on_the_columns_that_both_have(seed):
    generator = np.random.default_rng(seed)
    x = generator.poisson(1.0, size=(7, 9)).astype(float)
    x[generator.random(x.shape) < generator.choice([0, 0.15])] = np.nan
    x[5], x[6] = 3 * x[0], 0
    ours = -apcli.similarities(apcli.load(x, method="jensenshannon", r=1))
    assert np.array_equal(ours, ours.T)
    for i, k in np.ndindex(7, 7):
        p, q = x[[i, k]][:, ~np.isnan(x[i] + x[k])]
        with np.errstate(invalid="ignore"):
            expected = np.nan_to_num(jensenshannon(p, q)) if p.any() and q.any() else np.inf
        assert ours[i, k] == pytest.approx(expected, abs=1e-7)


def test_jensen_shannon_needs_proportions():
    with pytest.raises(apcli.DataError, match="row 2 is negative in column 1"):
        apcli.load([[1, 2], [-1, 3], [2, 2]], method="jensenshannon")


def test_a_sparse_measure_has_no_link_where_it_has_no_entry(cli):
    code = """
        from scipy.sparse import coo_array

        def near(data, rows, columns):
            gaps = abs(data[rows] - data[columns].T)
            return coo_array((gaps < 3) * (3 - gaps))
    """
    write("m.py", textwrap.dedent(code)), write("x.csv", "x\n0.5\n1.5\n2.5\n20.5\n")
    result = cli.json("k x.csv --K 2 --sim m.py:near")
    assert (result["exemplars"], result["dpsim"]) == (["2", "4"], 4)
    assert "at least 2 exemplars" in cli.refusal("k x.csv --K 1 --sim m.py:near")
