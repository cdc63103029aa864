"""Advice works when it is followed, and an answer has one verdict."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import apcli
from tests.helpers import IRIS, blobs, minus_squares, save, write


def told(cli, line):
    return " ".join(cli.json(line)["warnings"])


@pytest.mark.parametrize(
    "options",
    ["--p -2000 --damping 0.5", "--maxits 20", "--convits 1500", "--q 0 --damping 0.5 --maxits 60"],
)
@pytest.mark.parametrize("command", ["run", "leveraged --frac 1 --sweeps 1"])
def test_the_way_to_converge(cli, command, options):
    line = f"{command} {save('x.npy', blobs(300, groups=3))} {options}"
    advice = told(cli, line)
    assert ("--polish" in advice) == (command == "run")
    remedy = re.search(r"give ((--\w+ [\d.]+ ?)+)", advice)[1]
    assert cli.json(f"{line} {remedy}")["converged"]


@pytest.mark.parametrize("line", ["run {} --maxits 50 --polish", "k {} --K 7 --maxits 50"])
def test_after_polishing_the_gap_is_the_verdict(cli, line):
    shown = cli.text(line.format(IRIS) + " --format table") + cli.errors
    assert "Proven optimal" in shown and "converged" not in shown and "gives K" not in shown
    assert cli.call(line.format(IRIS) + " --strict")[0] == 3


def test_identical_rows_are_named_as_the_cause_of_a_tie(cli):
    save("x.npy", np.vstack([np.zeros((80, 3)), blobs(20, groups=2)]))
    advice = told(cli, "run x.npy")
    assert "identical" in advice and "--lower" not in advice
    after = cli.json("run x.npy " + re.search(r"--p \S+", advice)[0])
    assert after["K"] <= 4 and not after["warnings"]


@pytest.mark.parametrize("options", ["", "--sim corSimMat", "--no-polish", "--weights w.txt"])
def test_more_clusters_than_distinct_items(cli, options):
    save("x.npy", np.repeat(blobs(5, width=4), 4, axis=0))
    write("w.txt", "3\n" * 20)
    assert "only 5 distinct items" in told(cli, f"k x.npy --K 7 {options}")
    assert "distinct" not in told(cli, f"k x.npy --K 5 {options}")


def test_a_squared_distance_that_is_not_euclidean(cli):
    assert "--r 1" in told(cli, f"k {IRIS} --K 3 --method braycurtis")
    for options in (
        "--method braycurtis --r 2",
        "--method euclidean",
        "--sim negDistMat --method canberra",
    ):
        assert not told(cli, f"k {IRIS} --K 3 {options}")
    loaded = apcli.load(IRIS)
    assert apcli.fixed_k(loaded, 3, method="manhattan").warnings
    assert not apcli.fixed_k(loaded, 3, method="manhattan", r=2).warnings


@pytest.mark.parametrize(
    "line",
    [
        "k {} --K 3 --top-variable 2000", "k {} --K 3 --pca 50", "k {} --K 3 --neighbors 500",
        "k {} --K 3 --lower -1000", "k {} --K 3 --raw-ids", "k {} --K 3 --no-polish --no-bound",
        "k {} --K 3 -o page.html --report exemplars", "scan {} --q 0.5 --steps 4",
        "scan {} --q 0.5 --column Species", "show r.json --data {}", "show r.json --dataset X",
        "compare r.json r.json --column x",
    ],
)  # fmt: skip
def test_an_option_that_has_no_effect_says_so(cli, line):
    cli.text(f"k {IRIS} --K 3 -o r.json")
    cli.text(line.format(IRIS))
    assert re.search(f"warning: .*{re.findall('--[a-z-]+', line)[-1]}", cli.errors)


def test_every_command_with_clusters_gives_markers(cli):
    cli.text(f"run {IRIS} -o r.json")
    for line in (f"leveraged {IRIS}", f"agg {IRIS} --from r.json --K 3"):
        assert "Petal" in cli.text(f"{line} --report markers --format csv")
    assert "--K" in cli.refusal("agg absent.csv --report markers", 2)


@pytest.mark.parametrize(
    ("line", "way"),
    [("run --K 7", "apcluster k"), ("run --preference -5", "--q"), ("k --q 0", "apcluster run")],
)
def test_an_option_of_another_command_or_tool(cli, line, way):
    assert way in cli.refusal(f"{line} {IRIS}", 2)


def test_unknown_letters_are_not_called_missing_ends(cli):
    text = "".join(np.random.default_rng(0).choice(list("ACGT"), 200))
    write("s.fa", f">a\n{text}\n>masked\n{text[:90]}{'N' * 20}{text[110:]}\n")
    advice = told(cli, "cover s.fa --at-least 97")
    assert "ends" not in advice and "--sim semiglobal" in advice
    assert cli.json("cover s.fa --at-least 97 --sim semiglobal")["K"] == 1


def test_the_curve_of_k_is_spoken_of_once(cli):
    save("noise.npy", np.random.default_rng(0).random((200, 6)))
    for name in ("noise.npy", IRIS):
        shown = cli.text(f"k {name} --K auto --format table") + cli.errors
        assert shown.count("--stability") == 1 and not ("peaks" in shown and "stands out" in shown)


def test_cluster_numbers_are_never_averaged(cli):
    save("x.npy", blobs(200))
    cli.text("k x.npy --K 3 -o a.json")
    for count in (15, 60):
        cli.text(f"k x.npy --K {count} -o b.json")
        cli.text("show b.json -o b.csv")
        assert (
            cli.json("compare a.json b.json")["profile"]
            is cli.json("compare a.json b.csv")["profile"]
            is None
        )
        assert "mean" not in cli.text("compare a.json b.json --format table")


def test_labels_under_row_numbers_go_by_position(cli):
    pd.DataFrame(blobs(30), [f"g{i}" for i in range(30)]).add_prefix("c").to_csv("x.csv")
    cli.text("k x.csv --K 3 -o r.json")
    labels = apcli.read_result("r.json").labels
    pd.DataFrame({"x": labels, "y": 1}, range(1, 31)).to_csv("labels.csv")
    assert cli.json("compare r.json labels.csv --column x")["ari"] == 1
    assert "one column" in cli.refusal("compare r.json labels.csv --column x,y", 2)


def test_nearly_perfect_is_not_shown_as_perfect():
    ours = np.arange(200_000) % 2
    apcli.write_result(apcli.compare(ours, [1, *ours[1:]]), "shown.txt", format="table")
    assert re.search(r"ARI +0\.9999\d", Path("shown.txt").read_text())


def with_fillers():
    s = minus_squares(blobs(40))
    return save("x.npy", np.where(s < -30, -1e15, s))


def with_no_hits():
    s = 30 + minus_squares(blobs(40))
    return save("x.npy", np.maximum(s, 0))


def chain():
    return write("x.tsv", "source\ttarget\n" + "".join(f"n{i}\tn{i + 1}\n" for i in range(100)))


REMEDIES = {
    "filler": (with_fillers, "run --p -1e20", r"--lower \S+"),
    "no hit": (with_no_hits, "run", r"--lower [\d.]+"),
    "short walk": (chain, "k --K 4 --sim diffusion --walk 8", r"--walk \d+"),
    "no weights": (chain, "run", r"--sim diffusion"),
    "last K": (
        lambda: save("x.npy", 9 * blobs(200, groups=6, width=9)),
        "k --K 2-4",
        r"--K \d+-\d+",
    ),
    "units": (lambda: save("x.npy", blobs(40) * [1, 1, 1e4]), "k --K 3", r"--standardize"),
}


@pytest.mark.parametrize("case", REMEDIES)
def test_a_remedy_ends_its_warning(cli, case):
    make, command, pattern = REMEDIES[case]
    line = f"{command} {make()}"
    for _ in range(3):
        warnings = [text for text in cli.json(line)["warnings"] if re.search(pattern, text)]
        if not warnings:
            break
        line += " " + re.search(pattern, warnings[0])[0]
    assert not warnings and line != f"{command} {make()}"
