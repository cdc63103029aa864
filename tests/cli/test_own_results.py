"""Whatever options made a result, it opens again, and its page's command makes it again."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.helpers import blobs, minus_squares, save, write

IDS = [f"s{i}" for i in range(24)]
INPUTS = {
    "x.csv": [
        "--columns u,v", "--exclude 2", "--standardize", "--pca 2", "--top-variable 2",
        "--transform log", "--method manhattan", "--r 1", "--sim corSimMat --unsigned",
        "--sim expSimMat --w 3", "--neighbors 12", "--missing ND,-999", "--delimiter , --header",
        "--sim diffusion --walk 5", "--method gower",
    ],
    "s.npy": ["--transpose", "--symmetrize mean", "--lower -60", "--ids ids.txt", "--directed"],
    "pairs.tsv": [
        "--where 'far<50'", "--where 'far>0.2'", "--symmetrize sum", "--directed",
        "--delimiter tab",
    ],
}  # fmt: skip
ITEMS = ["--keep keep.txt", "--never never.txt", "--weights weights.txt", "--zero-based"]
MESSAGES = ["--damping 0.7", "--maxits 40", "--seed 3", "--nonoise", "--details", "--no-singletons"]
PREFERENCES = ["--q 0.1", "--p -30", "--preferences p.txt", "--p-factor 2"]
COMMANDS = {
    "run": [*ITEMS, *MESSAGES, *PREFERENCES, "--polish", "--no-bound", "--resamples 2"],
    "k --K 3": [*ITEMS, *MESSAGES, "--no-polish", "--prc 40", "--exact", "--algorithm swap"],
    "k --K 2-5": [*ITEMS, "--no-bound", "--stability"],
    "cover --K 4": [*ITEMS, "--quality p.txt", "--exact"],
    "leveraged": [*MESSAGES, *PREFERENCES, "--frac 0.5", "--sweeps 2", "--zero-based"],
    "agg --K 2": ["--from start.json", "--zero-based"],
}


@pytest.fixture
def files():
    x = np.abs(blobs(24, groups=4)).round(2)
    s = minus_squares(x) - np.random.default_rng(0).random((24, 24)).round(2)
    pd.DataFrame(x, IDS, ["u", "v", "w"]).to_csv("x.csv")
    save("s.npy", s)
    pairs = [(IDS[i], IDS[k], s[i, k], -s[i, k]) for i in range(24) for k in range(24) if i != k]
    columns = ["source", "target", "near", "far"]
    pd.DataFrame(pairs, columns=columns).to_csv("pairs.tsv", sep="\t", index=False)
    write("ids.txt", "\n".join(IDS))
    write("p.txt", "-2\n" + "-30\n" * 23)
    write("weights.txt", "1\n2.5\n3\n" * 8)


@pytest.mark.parametrize("command", COMMANDS)
@settings(max_examples=settings().max_examples // 3)
@given(data=st.data())
def test_any_mix_of_options(cli, files, command, data):
    name = data.draw(st.sampled_from(list(INPUTS)))
    reading, own = (
        " ".join(data.draw(st.lists(st.sampled_from(options), max_size=most, unique=True)))
        for options, most in ((INPUTS[name], 2), (COMMANDS[command], 4))
    )
    reading += " --value-column near" * (name == "pairs.tsv")
    is_named = name != "s.npy" or "--ids" in reading
    first = 0 if "--zero-based" in own else 1
    write("keep.txt", "s0" if is_named else str(first))
    write("never.txt", "s5" if is_named else "5")
    if "--from" in own:
        assume(cli.call(f"k {name} {reading} --K 5 -o start.json")[0] == 0)
        reading = ""
    assume(cli.call(f"{command} {name} {reading} {own} -o r.json")[0] == 0)
    made = json.loads(Path("r.json").read_text())
    assert cli.json("show r.json") == made
    cli.text(
        f"predict r.json {name}" + f" --data {name}" * (made["settings"].get("sim") == "diffusion")
    )
    cli.text(f"show r.json --data {name} -o page.html")
    line = json.loads(re.search(r'"command":("(?:[^"\\]|\\.)*")', Path("page.html").read_text())[1])
    again = cli.json(line.removeprefix("apcluster "))
    for key in ("ids", "exemplars", "labels", "dpsim", "expref"):
        assert again[key] == made[key], line


def test_a_cut_whose_start_is_not_on_file_gives_both_commands(cli, files):
    import apcli

    tree = apcli.agglomerate("x.csv", start=apcli.fixed_k("x.csv", 6, r=1))
    cut = apcli.cut("x.csv", tree, K=2)
    apcli.write_report(cut, "page.html", data="x.csv")
    first, second = re.search(r'"command":"([^"]*)"', Path("page.html").read_text())[1].split(
        " && "
    )
    cli.text(first.removeprefix("apcluster "))
    assert cli.json(second.removeprefix("apcluster "))["dpsim"] == cut.dpsim


def test_a_result_with_a_very_long_line(cli, monkeypatch):
    monkeypatch.setattr("apcli.input.readers.access.meter.LONGEST_LINE", 1000)
    monkeypatch.setattr("apcli.input.readers.access.opener.CHUNK", 1000)
    monkeypatch.setattr("apcli.input.readers.access.decoding.CHUNK", 1000)
    cli.text(f"k {save('x.npy', blobs(9, width=400))} --K 3 -o r.json.gz")
    assert cli.json("show r.json.gz")["K"] == cli.json("k x.npy --K 3 --keep r.json.gz")["K"] == 3


@pytest.mark.parametrize("how", ["max", "min", "mean", "sum", None])
@pytest.mark.parametrize("form", ["matrix", "triangle", "pairs"])
def test_predict_gives_a_result_s_own_items_their_clusters(cli, form, how):
    generator = np.random.default_rng(1)
    s = -generator.random((12, 12)) + 9 * np.eye(12)
    if form != "matrix":
        s[np.triu_indices(12, 1)] = np.nan
    frame = pd.DataFrame(s, IDS[:12], IDS[:12])
    if form == "pairs":
        frame = frame.stack().dropna().rename_axis(["source", "target"]).rename("s")
    frame.to_csv("s.csv")
    how = None if form == "triangle" else how
    cli.text("k s.csv --K 3 -o r.json" + f" --symmetrize {how}" * bool(how))
    made, placed = cli.json("show r.json"), cli.json("predict r.json s.csv")
    assert placed["labels"] == made["labels"] and not placed["warnings"]
    members = [
        (a, b) for a, b in zip(made["similarities"], placed["similarities"], strict=True) if a
    ]
    assert all(a == b for a, b in members)
    if how and form == "matrix":
        frame.iloc[:4].to_csv("new.csv")
        assert "--symmetrize" in cli.json("predict r.json new.csv")["warnings"][0]
