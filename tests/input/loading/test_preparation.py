import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.sparse import csr_array, save_npz
from scipy.spatial.distance import cdist
from sklearn.decomposition import PCA
from sklearn.metrics.pairwise import haversine_distances

import apcli
from apcli.input.loading import preparation
from tests.helpers import save, seeds, write


def counts(seed, n=40, width=25):
    generator = np.random.default_rng(seed)
    rates = generator.lognormal(0, 1.5, size=(3, width))[generator.integers(3, size=n)]
    return generator.poisson(rates * generator.uniform(1, 30, size=(n, 1)))


def plainly_prepared(x, transform, top_variable, standardize, pca):
    shares = x / np.maximum(x.sum(axis=1, keepdims=True), 1)
    x = {
        None: x,
        "log": np.log1p(x),
        "proportions": shares,
        "log-counts": np.log1p(1e4 * shares),
    }[transform]
    if top_variable:
        x = x[:, np.argsort(-x.var(axis=0))[:top_variable]]
    if standardize:
        x = x[:, x.std(axis=0) > 0]
        x = x / x.std(axis=0, ddof=1)
    return PCA(pca, svd_solver="full").fit_transform(x) if pca else x


def distances(data, **settings):
    return -apcli.similarities(apcli.load(data, sim="negDistMat", r=1, **settings))


@given(
    seeds,
    st.sampled_from([None, "log", "proportions", "log-counts"]),
    st.sampled_from([None, 10]),
    st.booleans(),
    st.sampled_from([None, 4]),
    st.sampled_from([np.asarray, csr_array]),
)
def test_the_steps_in_any_combination(seed, transform, top_variable, standardize, pca, stored):
    x = counts(seed)
    steps = {"top_variable": top_variable, "standardize": standardize, "pca": pca}
    expected = plainly_prepared(x, transform, **steps)
    found = distances(stored(x), transform=transform, **steps)
    assert found == approx(cdist(expected, expected), rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("stored", [np.asarray, csr_array])
def test_large_tables_take_other_routes_to_the_same_components(monkeypatch, stored):
    monkeypatch.setattr(preparation, "DIRECT_CELLS", 100)
    monkeypatch.setattr(preparation, "BATCH_CELLS", 200)
    expected = plainly_prepared(counts(0), "log-counts", None, True, 4)
    found = distances(stored(counts(0)), transform="log-counts", standardize=True, pca=4)
    assert found == approx(cdist(expected, expected), abs=1e-5)


def test_predict_prepares_new_items_as_the_old_ones_were(cli):
    x = counts(1)
    save_npz("x.npz", csr_array(x))
    steps = "--transform log-counts --top-variable 12 --standardize --pca 3"
    cli.text(f"k x.npz --K 3 {steps} -o r.json")
    result = apcli.read_result("r.json")
    few = np.setdiff1d(range(6), result.exemplars)  # too few to give the same steps by themselves
    for new in (x[few], 7 * x[few]):
        predicted = apcli.predict(result, save("new.npy", new))
        assert predicted.similarities == approx(result.similarities[few])


def test_raw_counts_are_pointed_out_and_other_whole_numbers_are_not():
    assert "--transform" in str(apcli.load(counts(0, 200, 300)).warnings)
    assert not apcli.load(counts(0, 200, 300), transform="log-counts").warnings
    assert not apcli.load(np.random.default_rng(0).integers(0, 17, (200, 64))).warnings


def test_what_cannot_be_prepared_is_refused(cli):
    assert "negative" in cli.refusal(f"run {save('x.npy', -counts(0))} --transform log")
    assert "missing" in cli.refusal("run " + write("x.csv", "a,b\n1,2\n3,\n5,1\n") + " --pca 1")
    assert "leave out" in cli.refusal("run x.csv --method gower --pca 1", 2)


@given(seeds)
def test_gower_is_the_mean_gap_over_the_columns_that_both_have(seed):
    generator = np.random.default_rng(seed)
    rows = [
        [f"{generator.normal():.3f}", generator.choice(["red", "green", "blue"]), f"{i % 5}.5"]
        for i in range(12)
    ]
    rows[3][1] = rows[4][2] = ""
    write("x.csv", "id,a,b,c\n" + "".join(f"i{i},{','.join(r)}\n" for i, r in enumerate(rows)))
    ranges = np.ptp([float(row[0]) for row in rows]), None, 4

    def gower(one, other):
        cells = [(a, b, span) for a, b, span in zip(one, other, ranges, strict=True) if a and b]
        return np.mean(
            [abs(float(a) - float(b)) / span if span else a != b for a, b, span in cells]
        )

    expected = np.array([[gower(one, other) for other in rows] for one in rows])
    assert distances("x.csv", method="gower") == approx(expected)


@given(seeds)
def test_haversine_is_scikit_learns_in_kilometres(seed):
    places = np.random.default_rng(seed).uniform([-90, -180], [90, 180], (9, 2))
    expected = 6371 * haversine_distances(np.radians(places))
    assert distances(places, method="haversine") == approx(expected, rel=1e-5, abs=1e-6)
    np.savetxt("x.csv", places[:, ::-1], delimiter=",", header="lng,lat", comments="")
    assert distances("x.csv", method="haversine") == approx(expected, rel=1e-5, abs=1e-6)


@given(seeds, st.sampled_from([None, "log"]), st.booleans())
def test_top_items_are_those_of_highest_variance(seed, transform, is_sparse):
    generator = np.random.default_rng(seed)
    x = generator.exponential(size=(20, 6)) * (generator.random((20, 6)) < 0.7)
    x[generator.random(x.shape) < 0.04] = np.nan
    variances = np.nanvar(np.log1p(x) if transform else x, axis=1, ddof=1)
    kept = np.sort(np.argsort(-variances)[:7])
    dataset = apcli.load(csr_array(x) if is_sparse else x, transform=transform, top_items=7)
    assert dataset.ids == [str(item + 1) for item in kept]
    expected = apcli.similarities(apcli.load(x[kept], transform=transform))
    assert np.array_equal(apcli.similarities(dataset), expected)
    assert apcli.run(apcli.load(x), transform=transform, top_items=7).ids == dataset.ids


@pytest.mark.parametrize("numbering", ["", "--zero-based"])
def test_top_items_are_replayed_but_all_new_items_are_placed(cli, numbering):
    lines = [f"{i * (i % 2)},{-i * (i % 2)},{i % 3},{i + 1},s{i // 10}" for i in range(20)]
    write("x.csv", "\n".join(["a,b,c,w,site", *lines]))
    cli.text(f"k x.csv --top-items 6 --K 1 --weights w --by site {numbering} -o r.json")
    result = apcli.read_result("r.json")
    assert result.ids == [str(i + (not numbering)) for i in range(9, 20, 2)]
    assert result.extras["weights"] == list(range(10, 21, 2)) and result.sizes.tolist() == [1, 5]
    cli.text("plot r.json --data x.csv --type heatmap -o p.svg")
    assert len(cli.json("predict r.json x.csv")["labels"]) == 20
