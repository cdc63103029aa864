"""No container is read as what it is not, and ordinary tables are read as they are meant."""

import datetime
import decimal
import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform

import apcli
from tests.helpers import blobs, save, seeds, write

BY_R = {"rhdf5-NA.OK": 1}


def hdf5(name, **arrays):
    with h5py.File(name, "w") as file:
        for path, (values, attributes) in arrays.items():
            file[path] = values
            file[path].attrs.update(attributes)
    return name


@pytest.mark.parametrize("mark", [{"MATLAB_class": "string"}, {"encoding-type": "awkward-array"}])
def test_an_unknown_mark_is_never_ignored(cli, mark):
    (name,) = mark.values()
    assert name in cli.refusal(f"run {hdf5('a.h5', t=(np.ones((1, 6)), mark))}")
    assert name in cli.refusal("run a.h5 --dataset t")
    both = hdf5("b.h5", t=(np.ones((1, 6)), mark), x=(blobs(5), {}))
    assert name in cli.json(f"run {both}")["warnings"][0]


def test_a_lesser_array_is_not_taken_in_silence(cli):
    arrays = {"stack": np.ones((9, 4, 5, 2)), "time": np.arange(9.0)}
    np.savez("a.npz", **arrays)
    for name in ("a.npz", hdf5("a.h5", **{key: (value, {}) for key, value in arrays.items()})):
        assert "stack (9 x 4 x 5 x 2" in cli.json(f"k {name} --K 2")["warnings"][0]
        assert cli.json(f"k {name} --K 2 --dataset time")["warnings"] == []


@pytest.mark.parametrize("height", [3, 7])
def test_bioconductors_names_give_the_direction(height):
    x, genes = blobs(height), [f"g{i}" for i in range(height)]
    names = {".m_dimnames/1": (genes, BY_R), ".m_dimnames/2": (list("abc"), BY_R)}
    dataset = apcli.load(hdf5("a.h5", m=(x.T, BY_R), **names), kind="features")
    assert dataset.ids == genes and np.array_equal(dataset.features.values, x)


def test_what_r_may_have_turned_is_warned_of():
    genes = ([f"gene{i}" for i in range(1, 8)], BY_R)
    matrix = hdf5("a.h5", m=(blobs(7).T, BY_R), genes=genes, samples=(list("abc"), BY_R))
    frame = hdf5("b.h5", **{f"df/{name}": (blobs(7)[:, c], BY_R) for c, name in enumerate("uvw")})
    assert all("--transpose" in apcli.load(name).warnings[0] for name in (matrix, frame))


INDEXES = {
    "days": pd.date_range("2020", periods=3),
    "a zone": pd.date_range("2020", periods=3, tz="Europe/Paris"),
    "dates": [datetime.date(2020, 1, day) for day in (1, 2, 3)],
    "Latin-1": ["é", "ñu", "üb"],
    **{unit: pd.period_range("2020-02-03", periods=3, freq=unit) for unit in "YQMDh"},
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", INDEXES)
def test_pandas_hdf5_is_read_as_its_csv(name):
    frame = pd.DataFrame({"größe": [0.5, 1.5, 9.5], "v": [2.0, 3, 4]}, index=INDEXES[name])
    frame["price"] = list(map(decimal.Decimal, ("1.5", "2", "7.25")))
    frame.to_csv("a.csv")
    frame.to_hdf("a.h5", key="df", encoding="latin-1")
    text, stored = (apcli.load(path, kind="features") for path in ("a.csv", "a.h5"))
    assert (stored.ids, stored.features.columns) == (text.ids, text.features.columns)
    assert np.array_equal(stored.features.values, text.features.values)


def test_a_categorical_index_as_pandas_3_writes_it(cli):
    pd.DataFrame(blobs(3, width=2), index=[2, 0, 1]).to_hdf("a.h5", key="df")
    with h5py.File("a.h5", "r+") as file:
        file["df/axis1"].attrs["kind"] = "interval"
    assert "interval" in cli.refusal("run a.h5")
    with h5py.File("a.h5", "r+") as file:
        file["df/axis1"].attrs["kind"] = "category"
        file["df/axis1_categories"] = np.array([b"B", b"NK", b"T"])
    assert apcli.load("a.h5").ids == ["T", "B", "NK"]


def delta(*actions):
    Path("d/_delta_log").mkdir(parents=True)
    for name in ("a b", "abandoned"):
        pq.write_table(pa.table({"id": [name, f"{name}2"], "x": [0.5, 7]}), f"d/{name}.parquet")
    write(f"d/_delta_log/{0:020}.json", "\n".join(map(json.dumps, actions)))
    return "d"


def test_a_delta_table_is_what_its_log_adds():
    assert apcli.load(delta({"add": {"path": "a%20b.parquet"}})).ids == ["a b", "a b2"]


def test_a_log_that_is_not_understood_is_refused(cli):
    assert "variantType" in cli.refusal(
        f"run {delta({'protocol': {'readerFeatures': ['variantType']}})}"
    )
    Path("d/.hoodie").mkdir()
    assert "Hudi" in cli.refusal("run d")


@given(seeds, st.integers(4, 9), st.sampled_from(["condensed", "lower", "upper"]))
def test_a_vector_of_distances_in_any_packing(seed, n, packing):
    points = blobs(n, seed=seed)
    points[1] = points[seed % 2]  # a pair of copies puts a 0 where a diagonal would start
    square = squareform(pdist(points))
    places = {"lower": np.tril_indices(n), "upper": np.triu_indices(n, packing == "condensed")}
    vector = square[places.get(packing, places["upper"])]
    assert np.array_equal(apcli.similarities(apcli.load(vector, values="distance")), -square)


@pytest.mark.parametrize("how", [{}, {"index": False}, {"header": ["x"]}])
def test_a_dist_that_was_saved_as_a_column(cli, how):
    pd.Series(pdist(blobs(20))).to_csv("d.csv", **how)
    assert cli.json("k d.csv --values distance --K 3")["n"] == 20


@pytest.mark.parametrize("height", [12, 30_000])
@pytest.mark.parametrize("footer", [",,\n,Mean:,0.12\n", "\nn = 12\nsee the notes\n"])
def test_a_summary_below_the_table_is_skipped(height, footer):
    rows = "".join(f"r{i},{i}.5,{i % 7}.25\n" for i in range(height))
    dataset = apcli.load(write("a.csv", f"id,a,b\n{rows}{footer}"))
    assert dataset.n == height and "is skipped" in dataset.warnings[0]
    assert apcli.load(write("b.csv", f"id,a,b\n{rows}\nlast,NA,1.5\n")).n == height + 1


@pytest.mark.parametrize("stride", [1, 10])
def test_a_frames_number_is_no_feature(stride):
    rows = "".join(f"{1 + stride * i} {3.1 + i % 2}\n" for i in range(9))
    assert apcli.load(write("d.dat", f"#Frame d1\n{rows}")).features.columns == ["d1"]


def test_tables_with_a_column_of_ids_are_no_pairs(cli):
    triples = [f"{i % 5},{(2 * i + i // 5) % 5},{i}" for i in range(20)]
    assert "--kind pairs" in cli.refusal(f"run {write('a.csv', chr(10).join(triples))}")
    rows = "".join(f"{i + 1},{triple}\n" for i, triple in enumerate(triples))
    assert apcli.load(write("b.csv", f"CustomerID,age,visits,score\n{rows}")).n == 20
    rows = "".join(f"g{i},{'pq'[i % 2]},{i}.5,1.5\n" for i in range(6))
    assert apcli.load(write("c.csv", f",,u,v\n{rows}")).n == 6


def test_a_scrambled_result_of_an_earlier_release_keeps_its_data():
    square = squareform(pdist(blobs(6)))
    packed = save("t.npy", square[np.tril_indices(6)])
    earlier = apcli.fixed_k(squareform(np.load(packed)), 2, values="distance")
    assert len(apcli.agglomerate(packed, start=earlier).ids) == 7
