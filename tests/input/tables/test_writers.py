"""One table, saved by each real writer in each container, gives the same dataset."""

import functools
import json
import pickle
import shutil
import subprocess
from pathlib import Path

import duckdb
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform

import apcli
from tests.helpers import blobs, minus_squares, seeds, write

pytestmark = pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")


def records_of(frame):
    texts = {name: "S12" for name in frame if frame[name].dtype == object}
    return frame.to_records(index=False, column_dtypes=texts)


def compound(frame, path):
    with h5py.File(path, "w") as file:
        file["table"] = records_of(frame)


def structured(frame, path):
    with Path(path).open("wb") as file:
        np.save(file, records_of(frame))


def zipped(frame, path):
    with Path(path).open("wb") as file:
        np.savez(file, table=records_of(frame))


def by_duckdb(frame, path, options):
    duckdb.from_df(frame).query("t", f"COPY t TO '{path}' ({options})")


def to_hdf(frame, path, **options):
    frame.to_hdf(path, key="d", mode="w", **options)


def indexed(frame, levels=1):
    """With its first text columns as the index."""
    return frame.set_index([name for name in frame if frame[name].dtype == object][:levels])


WRITERS = {
    "pandas-csv": lambda f, p: f.to_csv(p),
    "pandas-csv-bare": lambda f, p: f.to_csv(p, index=False),
    "pandas-csv-twice": lambda f, p: (f.to_csv(p), pd.read_csv(p).to_csv(p)),
    "pandas-csv-filtered": lambda f, p: f.set_axis(3 * f.index[::-1] + 1).to_csv(p),
    "pandas-parquet": lambda f, p: f.to_parquet(p),
    "pandas-parquet-filtered": lambda f, p: f.set_axis(list(f.index**2)).to_parquet(p),
    "pandas-parquet-levels": lambda f, p: indexed(f, 2).to_parquet(p),
    "pandas-feather": lambda f, p: f.to_feather(p),
    "pandas-fixed": to_hdf,
    "pandas-fixed-index": lambda f, p: to_hdf(indexed(f), p),
    "pandas-fixed-levels": lambda f, p: to_hdf(indexed(f, 2), p),
    "pandas-table": lambda f, p: to_hdf(f, p, format="table"),
    "pandas-table-columns": lambda f, p: to_hdf(f, p, format="table", data_columns=True),
    "pandas-table-levels": lambda f, p: to_hdf(indexed(f, 2), p, format="table"),
    "polars-csv": lambda f, p: pl.from_pandas(f).write_csv(p),
    "polars-parquet": lambda f, p: pl.from_pandas(f).write_parquet(p),
    "polars-arrow": lambda f, p: pl.from_pandas(f).write_ipc(p),
    "duckdb-csv": lambda f, p: by_duckdb(f, p, "FORMAT csv"),
    "duckdb-parquet": lambda f, p: by_duckdb(f, p, "FORMAT parquet"),
    "h5py-compound": compound,
    "numpy-structured": structured,
    "numpy-zipped": zipped,
}
few = settings(max_examples=max(4, settings().max_examples // 15))


def samples(seed, n=9):
    """Ids, a tissue and three measurements, in any order; and the measurements alone."""
    generator = np.random.default_rng(seed)
    data = pd.DataFrame(
        {"u": generator.normal(size=n).round(3), "v": generator.normal(size=n).round(3)}
    )
    data["w"] = generator.integers(-2, 3, n)
    data.loc[2, "v"] = np.nan
    frame = data.assign(
        id=[f"s{i}" for i in generator.permutation(n)], tissue=np.resize(["gut", "eye"], n)
    )
    frame["tissue"] = frame["tissue"].astype(object)
    order = list(data)
    place = generator.integers(4)
    order[place:place] = ["id", "tissue"]
    return frame[order], data


@pytest.mark.parametrize("writer", WRITERS)
@few
@given(seeds, st.integers(5, 30))
def test_features(writer, seed, n):
    frame, data = samples(seed, n)
    WRITERS[writer](frame, "saved")
    dataset = apcli.load("saved")
    assert (dataset.ids, dataset.features.columns) == (list(frame["id"]), ["u", "v", "w"])
    np.testing.assert_array_equal(dataset.features.values, data.to_numpy())


@pytest.mark.parametrize("writer", [name for name in WRITERS if "twice" not in name])
def test_pairs(writer):
    s = minus_squares(blobs(6)).round(2)
    rows = [(f"s{i}", f"s{k}", s[i, k]) for i in range(6) for k in range(i + 1, 6)]
    WRITERS[writer](pd.DataFrame(rows, columns=["source", "target", "score"]), "saved")
    dataset = apcli.load("saved")
    assert dataset.ids == [f"s{i}" for i in range(6)]
    np.testing.assert_array_equal(
        apcli.similarities(dataset)[~np.eye(6, dtype=bool)], s[~np.eye(6, dtype=bool)]
    )


@pytest.mark.parametrize("layout", ["fixed", "table"])
def test_levels_of_headings_and_other_types_in_pandas(layout):
    x = blobs(7)
    headings = pd.MultiIndex.from_tuples([("a", "x"), ("a", "y"), ("b", "x")])
    to_hdf(pd.DataFrame(x, [f"s{i}" for i in range(7)], headings), "levels.h5", format=layout)
    assert apcli.load("levels.h5").features.columns == ["a x", "a y", "b x"]
    frame = pd.DataFrame(x, columns=["u", "v", "w"]).assign(when=pd.date_range("2020", periods=7))
    if layout == "table":
        frame["dose"] = pd.Categorical([1, 2, 1, 2, 1, 2, 5])
    to_hdf(frame.set_axis(list("abcdefg")), "typed.h5", format=layout)
    np.testing.assert_array_equal(apcli.load("typed.h5").features.values, x)
    np.testing.assert_array_equal(apcli.load("typed.h5", columns="1-2").features.values, x[:, :2])
    to_hdf(pd.Series(x[:, 0], list("abcdefg")), "series.h5", format=layout)
    assert apcli.load("series.h5").ids == list("abcdefg")


class Touch:
    def __reduce__(self):
        return Path.touch, (Path("touched"),)


def test_a_pickle_in_a_frame_runs_nothing():
    to_hdf(pd.DataFrame({"id": list("abc"), "odd": [Touch()] * 3, "x": [0.5, 1, 2]}), "x.h5")
    assert apcli.load("x.h5").ids == list("abc") and not Path("touched").exists()
    pickle.loads(pickle.dumps(Touch()))
    assert Path("touched").exists()


PARTITIONERS = {
    "pandas": lambda f, key: f.to_parquet("parts", partition_cols=[key]),
    "polars": lambda f, key: pl.from_pandas(f).write_parquet("parts", partition_by=key),
    "duckdb": lambda f, key: by_duckdb(f, "parts", f"FORMAT parquet, PARTITION_BY ({key})"),
}


@pytest.mark.parametrize("writer", PARTITIONERS)
@pytest.mark.parametrize("key", ["id", "w"])
def test_a_partition_is_a_column(writer, key):
    frame, data = samples(1)
    frame["id"] = frame["id"] + " a/b"
    PARTITIONERS[writer](frame, key)
    dataset = apcli.load("parts")
    found = pd.DataFrame(dataset.features.values, dataset.ids, dataset.features.columns)
    np.testing.assert_array_equal(found.loc[frame["id"], list(data)], data)


def test_a_delta_table_is_read_only_if_nothing_was_removed(cli):
    Path("t/_delta_log").mkdir(parents=True)
    for version, action in enumerate(["add", "add", "remove"]):
        pq.write_table(pa.table({"x": [0.5, 1.0, version]}), f"t/part-{version}.parquet")
        write(
            f"t/_delta_log/{version:020}.json",
            json.dumps({action: {"path": f"part-{version}.parquet"}}),
        )
        if action == "add":
            assert apcli.load("t").n == 3 * (version + 1)
    assert "Delta" in cli.refusal("run t")


@pytest.mark.parametrize("kind", ["list", "tensor", "records", "pickled"])
def test_a_column_of_vectors(cli, kind):
    x, ids = blobs(8, width=4), [f"s{i}" for i in range(8)]
    if kind == "records":
        with Path("e").open("wb") as file:
            np.save(file, np.array(list(zip(ids, x, strict=True)), [("id", "U2"), ("e", "f8", 4)]))
    elif kind == "pickled":
        to_hdf(pd.DataFrame({"id": ids, "e": list(x)}), "e")
    else:
        tensors = pa.FixedShapeTensorArray.from_numpy_ndarray(x.reshape(8, 2, 2))
        pq.write_table(pa.table({"id": ids, "e": tensors if kind == "tensor" else x.tolist()}), "e")
    features = apcli.load("e", columns="e").features
    assert features.columns == ["e[0]", "e[1]", "e[2]", "e[3]"] and (features.values == x).all()


def test_a_dataset_for_each_item_or_for_each_column():
    x = blobs(12, width=5)
    with h5py.File("items.h5", "w") as items, h5py.File("columns.h5", "w") as columns:
        items.update({f"p{i:02}": row for i, row in enumerate(x)})
        columns.update({f"c{j}": column for j, column in enumerate(x.T)} | {"id": list(items)})
    for name in ("items.h5", "columns.h5"):
        dataset = apcli.load(name)
        assert (
            dataset.ids[-1] == "p11"
            and (dataset.features.values == x).all()
            and not dataset.warnings
        )
    assert apcli.load("items.h5", dataset="p03").n == 5


def test_names_beside_an_array():
    x, ids = blobs(6), list("abcdef")
    np.savez("condensed.npz", d=pdist(x), ids=ids)
    dataset = apcli.load("condensed.npz", values="distance")
    assert dataset.ids == ids and (apcli.similarities(dataset) == -squareform(pdist(x))).all()
    with pytest.raises(apcli.DataError, match="values"):
        apcli.load("condensed.npz")
    np.savez("pickled.npz", x=x, ids=np.array(ids, dtype=object))
    assert "pickled" in apcli.load("pickled.npz").warnings[0]
    with h5py.File("cells.mat", "w") as file:
        file["x"] = x.T
        file["x"].attrs["MATLAB_class"] = b"double"
        for name in ids:
            file[f"#refs#/{name}"] = np.array([[ord(name)], [0xE9]], dtype="u2")
            file[f"#refs#/{name}"].attrs["MATLAB_class"] = b"char"
        file["names"] = np.array(
            [[file[f"#refs#/{name}"].ref for name in ids]], dtype=h5py.ref_dtype
        )
        file["names"].attrs["MATLAB_class"] = b"cell"
    assert apcli.load("cells.mat").ids == [name + "é" for name in ids]
    np.savez(
        "counted.npz", x=np.column_stack([np.arange(6), x]), columns=["Idx", "u", "v", "w"], ids=ids
    )
    dataset = apcli.load("counted.npz")
    assert dataset.ids == ids and (dataset.features.values == x).all()


@functools.cache
def has_r_package(name):
    command = ["Rscript", "-e", f"library({name})"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


R_SAVERS = {
    "rhdf5": "save <- function(f, ...) for (n in names(list(...))) h5write(list(...)[[n]], f, n)",
    "hdf5r": "save <- function(f, ...) { h <- H5File$new(f, 'w'); "
    "for (n in names(list(...))) h[[n]] <- list(...)[[n]]; h$close_all() }",
}


@pytest.mark.parametrize("package", R_SAVERS)
def test_as_r_writes_it(package):
    if not has_r_package(package):
        pytest.skip(f"R's {package} is not installed")
    frame, data = samples(2)
    frame.to_csv("given.csv", index=False)
    script = f"""library({package}); {R_SAVERS[package]}
        d <- read.csv('given.csv'); x <- as.matrix(d[c('u', 'v', 'w')]); d$tissue[1] <- 'a "b", 5"'
        write.csv(d, 'r.csv'); write.csv(read.csv('r.csv'), 'twice.csv')
        write.table(d, 'r.txt'); write.table(d, 'r.tsv', sep='\\t')
        save('frame.h5', d=d); save('named.h5', x=x, rownames=d$id, colnames=colnames(x))
        save('bare.h5', x=x); save('whole.h5', x=matrix(c(NA, 2:8), 4))"""
    subprocess.run(["Rscript", "-e", script], check=True, capture_output=True)
    for name in ("r.csv", "twice.csv", "r.txt", "r.tsv", "frame.h5", "named.h5"):
        dataset = apcli.load(name)
        assert dataset.ids == list(frame["id"]) and not dataset.warnings, name
        np.testing.assert_array_equal(dataset.features.values, data.to_numpy())
    assert "--transpose" in apcli.load("bare.h5").warnings[0]
    turned = apcli.load("whole.h5", transpose=True)
    np.testing.assert_array_equal(turned.features.values, [[np.nan, 5], [2, 6], [3, 7], [4, 8]])
    assert not turned.warnings
