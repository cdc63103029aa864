import json
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgba_array
from scipy.spatial.distance import cdist

import apcli
from apcli.output.plots.colours import GREY, annotation_of, cluster_colours
from tests.helpers import IRIS, blobs, minus_squares


def runs_in(strip):
    colours = [to_hex(cell) for cell in strip.images[0].get_array()[0]]
    return [
        colour for colour, last in zip(colours, [None, *colours], strict=False) if colour != last
    ]


@pytest.mark.parametrize(("K", "palette"), [(20, None), (45, None), (12, "Set2")])
def test_a_cluster_has_one_colour_everywhere(K, palette):
    x = blobs(150, 30, width=4)
    result = apcli.fixed_k(x, K)
    apcli.write_report(result, "page.html", data=x, palette=palette)
    content = re.search('type="application/json">(.*?)</script>', Path("page.html").read_text())
    colours = json.loads(content[1])["colours"][:K]
    assert K > 20 or len(set(colours)) == K

    def axes_of(kind, data=x):
        return apcli.plot(result, data=data, type=kind, palette=palette, dpi=30).axes

    for data in (x, x[:, :2]):
        rings = axes_of("scatter", data)[0].collections[-1]
        assert list(map(to_hex, rings.get_facecolors())) == colours
    (bars,) = axes_of("silhouette")[0].collections
    assert list(map(to_hex, bars.get_facecolors())) == colours
    for kind in ("features", "heatmap", "dendrogram"):
        strip = axes_of(kind)[0].child_axes[0]
        assert sorted(runs_in(strip)) == sorted(colours)
        cells = strip.images[0].get_array()[0]
        for number in strip.texts:
            assert to_hex(cells[int(number.xy[0])]) == colours[int(number.get_text()) - 1]
    for panel in axes_of("profiles"):
        label = int(panel.get_title().split(":")[0]) - 1
        assert to_hex(panel.collections[0].get_color()[0]) == colours[label]


@pytest.mark.parametrize("as_matrix", [False, True])
def test_neighbours_among_many_clusters_differ(as_matrix):
    x = np.random.default_rng(0).random((500, 2))
    dataset = apcli.load(minus_squares(x) if as_matrix else x)
    result = apcli.run(dataset, p=-0.003)
    rgb = to_rgba_array(cluster_colours(result, dataset, None)[:-1])
    nearest = np.argsort(cdist(x[result.exemplars], x[result.exemplars]), axis=1)[:, 1:5]
    assert result.K > 100 and np.linalg.norm(rgb[:, None] - rgb[nearest], axis=2).min() > 0.03


def test_a_palette_is_matplotlibs(cli):
    result = apcli.fixed_k(IRIS, 3)
    assert cluster_colours(result, None, "Dark2")[:3] == [
        *map(to_hex, colormaps["Dark2"].colors[:3])
    ]
    assert "Dark2" in cli.refusal(f"k {IRIS} --K 3 --palette dark2 -o page.html", 2)


def test_labels_are_in_natural_order_and_measurements_on_a_scale():
    days = annotation_of("day", ["day 10", "day 2", "", "day 2"], None)
    assert [words for words, _ in days.legend] == ["day 2 (2)", "day 10 (1)", "none (1)"]
    assert days.colours[1] == days.colours[3] != days.colours[0] and days.colours[2] == GREY
    ages = annotation_of("age", [*map(str, range(20, 61)), "NA"], None)
    assert [words for words, _ in ages.legend] == ["60", "50", "40", "30", "20", "none (1)"]
    assert (np.diff(to_rgba_array(ages.colours[:-1]).sum(axis=1)) < 0).all()
