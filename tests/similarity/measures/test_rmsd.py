"""Frames of atoms, against SciPy's best rotation."""

import re
import warnings

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.transform import Rotation

import apcli
from tests.helpers import ROOT, SAMPLES, groups, save, seeds, sets, write

HINGE = SAMPLES / "hinge.npy"


def rmsd(a, b):
    a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    with warnings.catch_warnings(action="ignore"):  # that the best rotation is not unique
        turn = Rotation.align_vectors(a, b)[0] if len(a) > 1 else Rotation.identity()
    return np.sqrt(((turn.apply(b) - a) ** 2).sum() / len(a))


@given(seeds, st.sampled_from([1, 2, 3, 4, 30]), st.sampled_from([1e-3, 1, 1e3]))
def test_it_is_the_rmsd_of_the_best_rotation(seed, atoms, scale):
    generator = np.random.default_rng(seed)
    shape = generator.normal(size=(atoms, 3))
    forms = [shape * sides for sides in ([1, 1, 1], [1, 1, -1], [1, 1, 0], [1, 0, 0], [1, 1e-7, 0])]
    frames = [
        *forms,
        *(
            form + generator.normal(size=(atoms, 3)) * 10.0 ** generator.integers(-9, 1)
            for form in forms
        ),
    ]
    frames = scale * np.array(
        [Rotation.random(rng=generator).apply(frame) for frame in frames] + forms
    )
    frames[::2] += 1e4 * scale
    ours = -apcli.similarities(apcli.load(frames))
    assert ours == approx(
        np.array([[rmsd(a, b) for b in frames] for a in frames]), abs=1e-8 * scale
    )
    assert (ours == ours.T).all() and not ours.diagonal().any()


@pytest.mark.parametrize("shape", [(260, 40, 3), (90, 400, 3)])
def test_a_pair_has_the_same_bits_in_any_block(shape):
    frames = np.random.default_rng(0).normal(size=shape)
    whole = apcli.similarities(apcli.load(frames))
    some = np.arange(3, len(frames), 17)
    assert (whole == whole.T).all()
    assert (apcli.similarities(apcli.load(frames[some])) == whole[np.ix_(some, some)]).all()


def test_every_container_gives_the_same(cli):
    frames = np.load(HINGE)[:9]
    np.savez("f.npz", xyz=frames, time=np.arange(9.0))
    with h5py.File("f.h5", "w") as file:
        file.create_dataset("a/positions", data=frames, compression="gzip").attrs["unit"] = "nm"
    expected = apcli.similarities(apcli.load(frames))
    for path in ("f.npz", "f.h5", save("f.npy", np.asfortranarray(frames))):
        assert (apcli.similarities(apcli.load(path)) == expected).all()
    cli.text("run f.h5")
    assert "9 frames of 40 atoms" in cli.errors and "in nm" in cli.errors


def test_mdtrajs_files(cli):
    mdtraj = pytest.importorskip("mdtraj")
    trajectory = mdtraj.load(SAMPLES / "hinge.xtc", top=SAMPLES / "hinge.pdb")
    trajectory.unitcell_vectors = np.tile(9 * np.eye(3), (120, 1, 1))
    trajectory.save("t.h5")
    assert -apcli.similarities(apcli.load("t.h5"))[0, 1:] == approx(
        mdtraj.rmsd(trajectory[1:], trajectory[0]), abs=1e-4
    )
    for format in ("xtc", "dcd", "trr"):
        trajectory.save(f"t.{format}")
        cli.capture.readouterr()
        message = cli.refusal(f"run t.{format}")
        assert format.upper() in message
        names = {"TRAJECTORY": f"t.{format}", "TOPOLOGY": SAMPLES / "hinge.pdb"}
        exec(re.search(r"t = mdtraj.*\]\)", message)[0], {"mdtraj": mdtraj, "numpy": np} | names)
        assert np.load("frames.npy") == approx(np.load(HINGE), abs=1e-5)


def test_the_guides_lines_for_mdanalysis():
    names = {"MDAnalysis": pytest.importorskip("MDAnalysis"), "numpy": np}
    lines = re.search(
        r"```text\n(.*?)```", (ROOT / "docs/conformations.md").read_text(), re.DOTALL
    )[1]
    exec(lines.replace("sample_data", str(SAMPLES)), names)
    assert np.load("frames.npy") == approx(10 * np.load(HINGE), abs=1e-4)


def test_a_frame_with_nan_is_undefined(cli):
    frames = np.load(HINGE)
    frames[5, 3, 1] = np.nan
    result = cli.json(f"k {save('f.npy', frames)} --K 3 --silhouette")
    assert result["labels"][5] is None and result["K"] == 3 and "a missing coordinate" in cli.errors


def test_every_use_of_a_result(cli):
    cli.text(f"cover {HINGE} --within 0.15 -o r.json")
    result = cli.json("show r.json")
    assert "warning" not in cli.errors and result["worst"] <= 0.15
    assert cli.json(f"predict r.json {HINGE}")["labels"] == result["labels"]
    assert "coordinates of 40 atoms" in cli.text("show r.json --report methods")
    assert cli.json(f"agg {HINGE} --from r.json --K 2")["K"] == 2
    cli.text(f"show r.json --data {HINGE} -o page.html")
    assert "--transpose" in cli.refusal(f"run {HINGE} --transpose", 2)
    assert "from 120" in cli.refusal(f"predict r.json {save('f.npy', np.load(HINGE)[:, :9])}")


def test_a_column_of_rmsd_is_a_distance(cli):
    write("p.csv", "a,b,RMSD (nm)\nx,y,0.1\nx,z,4\ny,z,5\n")
    assert groups(cli.json("k p.csv --K 2")) == sets("x y", "z")
