import ctypes
import itertools

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from pytest import approx

import apcli
from apcli.base import machine
from apcli.input.readers.access.ondisk import Mapped, Streamed
from tests.helpers import blobs, minus_squares, save


@pytest.mark.parametrize("dtype", ["f2", "<f4", ">f8", "i2", "u1", "?"])
def test_any_real_dtype(dtype):
    assert apcli.load(save("x.npy", np.array([1, 0, 1], dtype))).features.values.tolist() == [
        [1],
        [0],
        [1],
    ]


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (np.array([{}, 1], object), "never unpickled"),
        (np.ones((2, 2, 2)), "shape"),
        (np.ones(3, complex), "real numbers"),
        (np.ones((0, 3)), "shape"),
        (np.array([[0, np.inf], [-1, 0]]), "row 1, column 2"),
    ],
)
def test_arrays_that_are_refused(array, words):
    with pytest.raises(apcli.DataError, match=words):
        apcli.run(save("x.npy", array))


def test_hdf5_lists_its_datasets_and_takes_names_from_scales():
    with h5py.File("x.h5", "w") as file:
        file["a"], file["g/b"], file["names"] = np.ones((3, 2)), np.zeros((2, 4)), ["u", "v"]
        file["names"].make_scale()
        file["g/b"].dims[0].attach_scale(file["names"])
    with pytest.raises(apcli.DataError, match=r"`dataset`: a \(3 x 2\), g/b \(2 x 4\)"):
        apcli.load("x.h5")
    assert apcli.load("x.h5", reading=apcli.Reading(dataset="/g/b")).ids == ["u", "v"]


@pytest.mark.parametrize("dataset", [None, "linked", "stored"])
def test_hdf5_reads_no_other_file(dataset):
    with h5py.File("other.h5", "w") as file:
        file["x"] = np.ones((3, 2))
    with h5py.File("x.h5", "w") as file:
        file["linked"] = h5py.ExternalLink("other.h5", "x")
        file.create_dataset("stored", (3, 2), "f8", external=[("other.h5", 0, 48)])
    with pytest.raises(apcli.DataError, match="no numeric array"):
        apcli.load("x.h5", reading=apcli.Reading(dataset=dataset))


@pytest.mark.parametrize("transpose", [False, True])
def test_matrices_beyond_memory_stay_on_disk(monkeypatch, transpose):
    s = (minus_squares(blobs(300)) - np.random.default_rng(0).random((300, 300))).astype("f4")
    with h5py.File("s.h5", "w") as file:
        file.create_dataset("s", data=s, chunks=(32, 100), compression="lzf")
    expected = apcli.run(s.T if transpose else s)
    monkeypatch.setattr(machine, "memory", lambda: 100_000)
    monkeypatch.setattr(machine, "require", lambda *_: None)
    for path, kind in (("s.h5", Streamed), (save("s.npy", s), Mapped)):
        dataset = apcli.load(path, reading=apcli.Reading(transpose=transpose))
        assert (
            isinstance(dataset.source.numbers, kind)
            and apcli.run(dataset).netsim == expected.netsim
        )


@pytest.mark.parametrize(
    "fault", [lambda _: ctypes.string_at(0), lambda _: sum(itertools.repeat(0))]
)
def test_a_parser_that_crashes_or_never_returns_is_reported(monkeypatch, fault):
    scipy.io.savemat("x.mat", {"x": np.ones((3, 2))})
    monkeypatch.setattr("apcli.input.readers.containers.matlab.loadmat", fault)
    monkeypatch.setattr("apcli.input.readers.access.isolation.PATIENCE", 1)
    with pytest.raises(apcli.DataError, match=r"x\.mat: is damaged"):
        apcli.load("x.mat")


def test_a_data_frame_keeps_its_index_and_is_not_changed():
    frame = pd.DataFrame({"x": [0.0, 1, 9], "kind": ["u", "u", "u"]}, index=["a", "b", "c"])
    assert apcli.run(frame).ids == ["a", "b", "c"]
    s = np.array([[0, np.nan, 4], [1, 0, 2], [4, 2, 0]])
    before = s.copy()
    apcli.run(apcli.load(s, reading=apcli.Reading(values="distance")))
    assert s == approx(before, nan_ok=True)
