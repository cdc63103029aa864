"""The order, the colours and the words of the heatmaps."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import apcli
from tests.helpers import SAMPLES, save, write

PLACES = np.random.default_rng(0).permutation(40) + np.random.default_rng(1).random(40) / 2
LINE = pd.DataFrame({"x": PLACES, "y": PLACES}, [f"{place:.2f}" for place in PLACES])


def names_along(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


@pytest.mark.parametrize("kind", ["heatmap", "features"])
def test_points_on_a_line_come_in_its_order(kind):
    result = apcli.fixed_k(LINE, 7)
    shown = list(map(float, names_along(apcli.plot(result, data=LINE, type=kind).axes[0].xaxis)))
    assert len(shown) == 40 and shown in (sorted(shown), sorted(shown)[::-1])
    figure = apcli.plot(result, data=LINE, type=kind, order="input")
    assert names_along(figure.axes[0].xaxis) == list(LINE.index)


def test_one_far_item_does_not_take_the_colours():
    x = np.append(np.arange(19.0), 1e6)[:, None]
    result = apcli.fixed_k(x, 3)
    image = apcli.plot(result, data=x, type="heatmap").axes[0].images[0]
    assert image.get_clim()[1] < 30 and image.colorbar.extend == "max"
    image = apcli.plot(result, data=x, type="heatmap", color_range=(2, 5)).axes[0].images[0]
    assert image.get_clim() == (2, 5) and image.colorbar.extend == "both"


@pytest.mark.parametrize("kind", ["heatmap", "features", "dendrogram", "silhouette"])
def test_labels_are_shown_whole(cli, kind):
    name = "a very long description of what this item is, as an ontology would have it (GO:{})"
    pd.DataFrame({"id": LINE.index, "name": list(map(name.format, range(40)))}).to_csv(
        "s.csv", index=False
    )
    LINE.to_csv("x.csv")
    cli.text("k x.csv --K 3 -o r.json")
    cli.text(f"plot r.json --data x.csv --type {kind} --label s.csv:name -o f.svg")
    assert name.format(apcli.read_result("r.json").exemplars[0]) in Path("f.svg").read_text()


def test_a_dendrogram_has_the_users_units():
    x = np.array([[0.0], [6.0]])
    axes = apcli.plot(apcli.agglomerate(x)).axes[0]
    assert axes.get_ylabel().replace("\n", " ").startswith("root mean square Euclidean distance")
    assert axes.collections[0].get_segments()[0][:, 1].max() == approx(np.sqrt(36 / 2))
    terms = apcli.load(SAMPLES / "terms.tsv", set_column="Genes")
    for data in (terms, apcli.similarities(terms)):
        branches = apcli.plot(apcli.run(data), data=data, type="dendrogram").axes[0].collections[0]
        assert np.array(branches.get_segments())[:, :, 1].min() >= 0


def test_profiles_of_chosen_clusters(cli):
    result = apcli.fixed_k(LINE, 7)
    figure = apcli.plot(result, data=LINE, type="profiles", clusters=[5, 2])
    assert [axes.get_title()[:2] for axes in figure.axes] == ["5:", "2:"]
    with pytest.raises(apcli.UsageError, match="from 1 to 7"):
        apcli.plot(result, data=LINE, type="profiles", clusters=[8])


def test_a_measure_may_say_that_it_is_a_distance(cli):
    write("m.py", "def f(x, i, k):\n    return abs(x[i] - x[k].T)\nf.is_distance = True\n")
    x = save("x.npy", [[0.0], [1.0], [3.0], [9.0]])
    cli.text(f"cover {x} --sim m.py:f --within 2 -o r.json")
    assert cli.json("show r.json")["worst"] == 2
    summary = cli.text("show r.json --format table")
    assert "max dist." in summary and " 1.5 " in summary and "-2" not in summary
    assert cli.json(f"predict r.json {save('y.npy', [[8.0], [6.0]])} --sim m.py:f")["labels"] == [
        2,
        None,
    ]


def test_a_long_id_is_not_all_that_members_leave_out(cli):
    cli.text(f"run {SAMPLES}/terms.tsv --set-column Genes -o r.json")
    rows = cli.text("show r.json --format table").splitlines()[-8:-2]
    assert all("regulation of" in row[-45:] and row.endswith("+2") for row in rows)
