from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy.sparse import csr_array
from scipy.spatial.distance import pdist, squareform
from scipy.stats import zscore

import apcli
from apcli.output.plots.projection import coordinates
from tests.helpers import IRIS, SAMPLES, as_matrix, blobs, iris, minus_squares, save, write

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


@pytest.fixture
def drawn(cli, monkeypatch):
    """The figure that `plot` would save, for the result of a command."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))

    def draw(making, options=""):
        cli.text(f"{making} -o r.json")
        cli.text(f"plot r.json --data {making.split()[1]} {options} -o p.png")
        return figures.pop(), apcli.read_result("r.json")

    return draw


def test_a_scatter_has_every_item_and_rings_the_exemplars(drawn):
    x = blobs(50, width=2)
    figure, result = drawn(f"k {save('x.npy', x)} --K 3")
    _, items, exemplars = figure.axes[0].collections
    assert np.array_equal(items.get_offsets(), x)
    assert np.array_equal(exemplars.get_offsets(), x[result.exemplars])
    colours = np.unique(items.get_facecolors(), axis=0, return_inverse=True)[1]
    assert apcli.compare(result, colours.ravel()).ari == 1


def test_colours_may_follow_a_known_label(drawn):
    figure, _ = drawn(f"k {IRIS} --K 2 --pca 2", "--color-by Species")
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    assert names == ["setosa (50)", "versicolor (50)", "virginica (50)"]
    assert figure.legends[0].get_title().get_text() == "Species"
    colours = figure.axes[0].collections[1].get_facecolors().reshape(3, 50, 4)
    assert (colours == colours[:, :1]).all() and len(np.unique(colours[:, 0], axis=0)) == 3


def test_a_heatmap_shows_distances_and_marks_exemplars(drawn):
    x = blobs(20)
    figure, result = drawn(f"k {save('x.npy', x)} --K 3", "--type heatmap")
    main = figure.axes[0]
    assert "Euclidean distance" in [" ".join(text.get_text().split()) for text in figure.texts]
    order = [int(label.get_text()) - 1 for label in main.get_yticklabels()]
    apart = ~np.eye(20, dtype=bool)
    assert main.images[0].get_array().data[apart] == approx(squareform(pdist(x[order]))[apart])
    marked = sorted(order[int(down)] for _, down in main.collections[0].get_offsets())
    assert marked == result.exemplars.tolist()


def test_the_axes_give_their_share_of_the_variance(drawn):
    variances = np.linalg.eigvalsh(np.corrcoef(iris().T))[::-1]
    wanted = [f"({share:.1%} of the variance)" for share in variances[:2] / 4]
    standard = (iris() - iris().mean(axis=0)) / iris().std(axis=0)
    save("d.npy", squareform(pdist(standard)))
    for data in (
        f"{IRIS} --standardize",
        f"{IRIS} --standardize --pca 2",
        "d.npy --values distance",
    ):
        axes = drawn(f"k {data} --K 3")[0].axes[0]
        assert [axes.get_xlabel()[-23:], axes.get_ylabel()[-23:]] == wanted


def test_profiles_under_a_correlation_are_z_scores(drawn):
    x = blobs(30, 2, width=9) + 50 * np.arange(30)[:, None]
    figure, result = drawn(f"k {save('x.npy', x)} --sim corSimMat --K 2", "--type profiles")
    assert figure.axes[1].lines[0].get_ydata() == approx(zscore(x[result.exemplars[1]], ddof=1))
    assert "z-score within each item" in [text.get_text() for text in figure.texts]
    figure, result = drawn("k x.npy --K 2", "--type profiles")
    assert figure.axes[1].lines[0].get_ydata() == approx(x[result.exemplars[1]])


def test_columns_may_keep_their_order(drawn):
    def names(options):
        figure, _ = drawn(
            f"k {save('x.npy', blobs(30, 3, 12))} --K 3", f"--type features {options}"
        )
        return [label.get_text() for label in figure.axes[0].get_yticklabels()]

    assert names("--keep-order") == [f"column {j + 1}" for j in range(12)] != names("")


def test_a_silhouette_plot_has_each_width(drawn):
    figure, result = drawn(f"k {save('x.npy', blobs(30))} --K 3 --silhouette", "--type silhouette")
    order = [int(label.get_text()) - 1 for label in figure.axes[0].get_yticklabels()]
    widths = np.array(result.extras["item_silhouette"])
    assert order == np.lexsort((-widths, result.labels)).tolist()
    for label, bars in enumerate(figure.axes[0].collections):
        assert set(bars.get_paths()[0].vertices[:, 0]) == {0, *widths[result.labels == label]}


def test_a_large_tree_names_its_leaves_in_order(drawn):
    figure, tree = drawn(f"agg {save('x.npy', blobs(178))}")
    assert [int(t.get_text()) - 1 for t in figure.axes[0].get_xticklabels()] == tree.order.tolist()


def test_the_curves_are_the_results_own(drawn):
    figure, result = drawn(f"k {IRIS} --K 2-6", "--type curve")
    line, chosen, *_ = figure.axes[0].lines
    merits = [[r["K"], r["silhouette"] + r["modularity"]] for r in result.extras["curve"]]
    assert line.get_xydata().tolist() == merits
    assert chosen.get_xdata()[0] == result.K
    figure, scan = drawn(f"scan {IRIS} --steps 4")
    assert figure.axes[0].lines[0].get_ydata().tolist() == [run["K"] for run in scan.runs]


def test_unlinked_groups_are_drawn_apart():
    groups = np.arange(200) // 5
    links = csr_array(np.where(groups[:, None] == groups, minus_squares(blobs(200)), 0))
    points = coordinates(as_matrix(links))[0]
    low, high = (end(points.reshape(40, 5, 2), axis=1) for end in (np.min, np.max))
    overlap = ((low[:, None] <= high) & (high[:, None] >= low)).all(axis=2)
    assert np.array_equal(overlap, np.eye(40))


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
