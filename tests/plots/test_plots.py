from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.distance import pdist

import apcli
from apcli.plots.projection import coordinates
from tests.helpers import IRIS, SAMPLES, blobs, minus_squares, save, write

STARTS = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


@pytest.mark.parametrize(
    ("making", "kind", "suffix"),
    [
        (f"run {IRIS}", "scatter", "png"),
        (f"run {IRIS} --columns 1", "scatter", "svg"),
        (f"run {SAMPLES}/strains.dist", "scatter", "pdf"),
        (f"run {SAMPLES}/strains.fasta", "heatmap", "svg"),
        (f"run {IRIS} --neighbors 9", "heatmap", "png"),
        (f"leveraged {IRIS}", "heatmap", "pdf"),
        (f"k {IRIS} --K 1", "heatmap", "png"),
        (f"k {IRIS} --K 1", "dendrogram", "png"),
        (f"agg {IRIS}", "dendrogram", "svg"),
        (f"agg {IRIS}", "heatmap", "png"),
        (f"run {IRIS} --details", "trace", "pdf"),
        (f"scan {IRIS} --steps 4", "scan", "png"),
    ],
    ids=lambda value: value.replace(str(SAMPLES), ""),
)
def test_every_picture_is_drawn(cli, making, kind, suffix):
    cli.text(f"{making} -o r.json")
    cli.text(f"plot r.json --data {making.split()[1]} --type {kind} -o p.{suffix}")
    assert Path(f"p.{suffix}").read_bytes().startswith(STARTS[suffix])


def test_the_heatmap_of_a_leveraged_rectangle(cli):
    save("r.npy", minus_squares(blobs(30))[:, ::5])
    cli.text(
        f"leveraged r.npy --sel {write('sel', chr(10).join(map(str, range(1, 30, 5))))} -o r.json"
    )
    assert "to 6 sampled ones" in cli.text("plot r.json --data r.npy --type heatmap --format svg")


def test_labels_are_not_taken_for_mathematics_and_bytes_repeat(cli):
    cli.text("agg " + write("x.csv", "id,x\n$\\oops$,0\nb,1\nc,5\n") + " -o r.json")
    picture = cli.text("plot r.json --format svg")
    assert "$\\oops$" in picture and picture == cli.text("plot r.json --format svg")


def test_a_bare_matrix_of_planar_points_is_projected_faithfully():
    x = blobs(300, width=2)
    assert pdist(coordinates(apcli.load(minus_squares(x)))[0]) == approx(pdist(x))
    assert pdist(coordinates(apcli.load(np.pad(x, ((0, 0), (0, 6)))))[0]) == approx(pdist(x))


def test_what_a_picture_lacks_is_named(cli):
    cli.text(f"run {IRIS} -o r.json")
    assert "--details" in cli.refusal("plot r.json --type trace -o p.png", 2)
    assert "--data" in cli.refusal("plot r.json -o p.png", 2)
    assert "not the result's" in cli.refusal(
        f"plot r.json --data {save('x.npy', blobs(9))} -o p.png"
    )
