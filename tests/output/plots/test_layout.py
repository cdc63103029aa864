"""Every text that is really drawn is inside the figure, and clear of the others and the data."""

import functools
import io
import itertools
import re
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Annotation, Text

import apcli
from tests.helpers import IRIS, blobs

KINDS = ["scatter", "heatmap", "dendrogram", "features", "profiles", "silhouette"]


@functools.cache
def clustered(K):
    n = max(36, 2 * K)
    table = pd.DataFrame(
        1e5 * blobs(n, K, width=30),
        [f"GSM{item:05}_bladder_tumour_biopsy_replicate_{item % 3}.CEL" for item in range(n)],
        [f"ENSG{column:011} (a gene with a long description)" for column in range(30)],
    )
    dataset = apcli.load(table)
    known = {
        "histological diagnosis": [f"transitional cell carcinoma, grade {i % 4}" for i in range(n)],
        "batch": [f"run {i % 31}" for i in range(n)],
        "age": list(range(20, 20 + n)),
    }
    return apcli.fixed_k(dataset, K, algorithm="swap", restarts=1, bound=False), dataset, known


def drawn_texts(figure, monkeypatch):
    boxes, draw = {}, Text.draw

    def recording(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            boxes[text] = text.get_window_extent(renderer)

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", recording)
        figure.savefig(io.BytesIO(), format="raw")
    return boxes


def faults(figure, monkeypatch):
    boxes = {text: box.padded(-0.5) for text, box in drawn_texts(figure, monkeypatch).items()}
    page = figure.bbox
    found = [t for t, b in boxes.items() if not (page.contains(*b.min) and page.contains(*b.max))]
    found += [(a, b) for a, b in itertools.combinations(boxes, 2) if boxes[a].overlaps(boxes[b])]
    areas = [each.bbox for axes in figure.axes for each in (axes, *axes.child_axes)]
    areas = [area for area in areas if min(area.size) > 1]
    outside = (text for text in boxes if not isinstance(text, Annotation))
    return found + [text for text in outside if boxes[text].count_overlaps(areas)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("K", "size", "font"), [(3, None, 9), (20, (7, 5), 8), (20, (3.5, 3), 6), (200, (6, 6), 11)]
)
def test_nothing_is_cut_off_or_overlaps(monkeypatch, kind, K, size, font):
    result, dataset, known = clustered(K)
    labels = {"scatter": known["batch"] if K == 20 else None, "heatmap": known, "features": known}
    title = "A title that is far too long for one line of a narrow figure, and so must be wrapped"
    options = {"size": size, "font_size": font, "dpi": 100, "title": title}
    figure = apcli.plot(result, data=dataset, type=kind, color_by=labels.get(kind), **options)
    assert faults(figure, monkeypatch) == []
    assert size is None or tuple(figure.get_size_inches()) == size


@pytest.mark.parametrize("size", [None, (4, 5)])
def test_the_same_for_curves_and_pairs(monkeypatch, size):
    chosen = apcli.fixed_k(IRIS, "2-6", details=True)
    for result, kind in [(chosen, "curve"), (chosen, "trace"), (chosen, "pairs")]:
        figure = apcli.plot(result, data=IRIS, type=kind, size=size, font_size=7, dpi=100)
        assert faults(figure, monkeypatch) == []
    assert faults(apcli.plot(apcli.scan(IRIS, steps=4), size=size, dpi=100), monkeypatch) == []


def test_the_check_sees_a_fault(monkeypatch):
    result, dataset, _ = clustered(3)
    figure = apcli.plot(result, data=dataset, dpi=100)
    figure.axes[0].set_ylabel("a label that runs off the image " * 5)
    assert faults(figure, monkeypatch)


def test_every_format_has_the_size_and_real_text(cli):
    cli.text(f"k {IRIS} --K 3 -o r.json")
    cli.text(f"plot r.json --data {IRIS} --size 3.3x2.3 --dpi 300 --font-size 6 -o f.png -o f.svg")
    cli.text(f"plot r.json --data {IRIS} --size 3.5x2.5 --font-size 6 -o f.pdf")
    assert struct.unpack(">II", Path("f.png").read_bytes()[16:24]) == (990, 690)
    svg, pdf = Path("f.svg").read_text(), Path("f.pdf").read_bytes()
    assert 'width="237.6pt"' in svg and re.search(r"6px[^>]*>principal component 1 \(92.5%", svg)
    assert b"/MediaBox [ 0 0 252 180 ]" in pdf and b"/FontFile2" in pdf


def test_a_figure_from_python_keeps_its_text_when_saved_again():
    result, dataset, _ = clustered(3)
    figure = apcli.plot(result, data=dataset)
    figure.axes[0].set_xlabel("my own words")
    figure.savefig("f.svg")
    assert "my own words</text>" in Path("f.svg").read_text()


def test_a_size_that_cannot_hold_the_picture_is_refused(cli):
    cli.text(f"k {IRIS} --K 3 -o r.json")
    line = f"plot r.json --data {IRIS} --type heatmap -o f.png"
    assert "--font-size" in cli.refusal(f"{line} --size 1x1 --font-size 20", 2)
    assert "7x5" in cli.refusal(f"{line} --size 7", 2)
    assert "inches" in cli.refusal(f"{line} --size 1400x1000", 2)
    assert not Path("f.png").exists()


def test_all_twenty_clusters_are_numbered_beside_their_exemplars():
    result, dataset, known = clustered(20)
    axes = apcli.plot(result, data=dataset, color_by=known["batch"]).axes[0]
    places = {int(text.get_text()): text.xy for text in axes.texts}
    assert np.array_equal([places[c + 1] for c in range(20)], axes.collections[-1].get_offsets())
