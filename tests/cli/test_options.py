"""Every option of every command, on every kind of input: it has an effect, or that is said."""

import json
import shlex

import click
import numpy as np
import pytest

from apcli.cli.main import COMMANDS
from apcli.cli.main import cli as group
from apcli.output.plots.page.report import command_line
from apcli.results.documents.reading import from_document
from tests.helpers import IRIS, SAMPLES, blobs, save, write

N = 12
IDS = [f"s{i}" for i in range(N)]
#: A value for each option that changes the answer wherever the option applies to these inputs.
VALUES = {
    "--kind": "pairs", "--values": "evalue", "--transpose": "", "--symmetrize": "sum",
    "--no-header": "", "--id-column": "2", "--columns": "2-3", "--exclude": "3",
    "--pair-columns": "2,1", "--ids": "ids.txt", "--missing": "7", "--value-column": "4",
    "--where": "4<5", "--sequences": "more.fasta", "--directed": "", "--dataset": "x",
    "--sheet-id": "x", "--set-column": "2",
    "--delimiter": ";", "--decimal": ",", "--encoding": "utf-16",
    "--sim": "linKernel", "--method": "maximum", "--r": "3", "--w": "2", "--minkowski-p": "3",
    "--unsigned": "", "--normalize": "", "--kmer": "2", "--transform": "log",
    "--top-variable": "1", "--standardize": "", "--pca": "1", "--lower": "1e9", "--neighbors": "1",
    "--coverage": "99", "--mutual": "", "--strand": "both", "--walk": "3", "--top-items": "8",
}  # fmt: skip
LINES = {
    "run": "", "k": "--K 5", "cover": "--K 2", "prefrange": "--exact", "scan": "--steps 3",
    "leveraged": "--frac 1 --sweeps 1", "agg": "", "sim": "--format pairs",
}  # fmt: skip


def table(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def make_input(kind):
    generator = np.random.default_rng(0)
    numbers = generator.integers(1, 10, (N, N)) + 0.5 * (generator.random((N, N)) < 0.5)
    numbers[generator.random((N, N)) < 0.2] = 7
    np.fill_diagonal(numbers, 20)
    texts = ["".join(generator.choice(list("ACGT"), 30 + 3 * i)) for i in range(N)]
    texts[1] = texts[0].translate(str.maketrans("ACGT", "TGCA"))[::-1]
    fasta = "".join(f">{name}\n{text}\n" for name, text in zip(IDS, texts, strict=True))
    write("ids.txt", "\n".join(IDS[::-1]))
    write("more.fasta", fasta + ">more\nACGT\n")
    named = [[name, *row] for name, row in zip(IDS, numbers, strict=True)]
    links = [(i, k) for i in range(N) for k in range(N) if i != k and (i < k or i % 2)]
    pairs = [[IDS[i], IDS[k], numbers[i, k], numbers[k, i]] for i, k in links]
    tips = [f"{name}:{length}" for name, length in zip(IDS, numbers[0], strict=True)]
    if kind == "npy":
        return save("x.npy", numbers[:, :4])
    contents = {
        "features": table([["id", "a", "b", "c", "d"], *(row[:5] for row in named)]),
        "matrix": table([["", *IDS], *named]),
        "pairs": table([["source", "target", "similarity", "other"], *pairs]),
        "fasta": fasta,
        "tree": f"(({','.join(tips[:6])}):1,({','.join(tips[6:])}):2);",
    }
    return write("x.txt", contents[kind])


def outcome(cli, line):
    status, out = cli.call(line)
    if status or not out.startswith(b"{"):
        return status, out
    return status, {key: value for key, value in json.loads(out).items() if key != "settings"}


def input_options(command):
    parameters = group.get_command(click.Context(group), command).params
    headings = ("Reading the input", "Similarities")
    return [p for p in parameters if getattr(p, "heading", None) in headings]


@pytest.mark.parametrize("kind", ["features", "npy", "matrix", "pairs", "fasta", "tree"])
@pytest.mark.parametrize("command", LINES)
def test_an_option_changes_the_answer_or_is_spoken_of(cli, command, kind):
    line = f"{command} {make_input(kind)} {LINES[command]} --quiet"
    line += " --value-column 3" if kind == "pairs" else ""
    plain = outcome(cli, line)
    assert plain[0] == 0, cli.errors
    silent = []
    for option in input_options(command):
        name = (option.secondary_opts or option.opts)[0]
        changed = outcome(cli, f"{line} {name} {shlex.join(VALUES[name].split())}") != plain
        if not changed and option.opts[0] not in cli.errors:
            silent.append(name)
    # A whole matrix is directed as it is, pairs are pairs, and these two commands show no ids.
    unseen = {"--directed"} if kind == "matrix" else set()
    unseen |= {"--kind"} if kind == "pairs" else set()
    unseen |= {"--ids"} if command in ("prefrange", "scan") else set()
    # These similarities are all positive.
    unseen |= {"--unsigned"} if kind in ("matrix", "pairs") else set()
    assert set(silent) <= unseen


def test_the_walk_leaves_out_only_the_commands_that_follow_a_result_or_read_a_rectangle():
    assert set(COMMANDS) - set(LINES) == {
        "portfolio",
        "inspect",
        "predict",
        "compare",
        "compile",
        "show",
        "plot",
    }


@pytest.mark.parametrize("option", ["--algorithm alternate", "--damping 0.5", "--maxits 7"])
def test_options_of_a_method_that_is_not_used(cli, option):
    result = cli.json(f"k {save('x.npy', blobs(4600))} --K 3 --no-bound {option}")
    assert f"{option.split()[0]} has no effect" in result["warnings"][0]


@pytest.mark.parametrize(
    "line",
    [
        f"k {IRIS} --K 9 --algorithm alternate --restarts 1 --no-polish --seed 4",
        f"k {IRIS} --K 11 --bimaxit 1 --no-polish --exclude 1 --zero-based",
        f"k {IRIS} --K 3-5 --sim expSimMat --w 2 --r 1",
        f"run {IRIS} --sim corSimMat --unsigned --q 0.1 --columns 1,2,3",
        f"leveraged {IRIS} --frac 0.3 --sweeps 2",
        f"agg {IRIS} --height -2",
        f"cover {SAMPLES}/strains.fasta --at-least 93 --coverage 80 --mutual --apart",
    ],
)
def test_the_page_s_command_gives_the_same_result(cli, line):
    document = cli.json(line)
    assert cli.json(command_line(from_document(document)).removeprefix("apcluster ")) == document


def test_the_methods_sentence_names_the_measure(cli):
    text = cli.text(f"k {IRIS} --K 3 --sim expSimMat --w 2 --report methods")
    assert "exp(-(d/2)^2), for their Euclidean distance d" in text


def test_near_misses_are_told_the_spelling(cli):
    assert "--K" in cli.refusal(f"k {IRIS} -k 3", 2)
    assert "--method braycurtis" in cli.refusal(f"k {IRIS} --K 3 --sim braycurtis", 2)
    assert cli.json(f"k {IRIS} --K +3")["K"] == 3


def test_inherited_options_are_named_and_not_described(cli):
    ours, runs = cli.text("plot --help"), cli.text("run --help")
    assert "--top-variable" in ours and "vary most" in runs and "vary most" not in ours
    assert len(ours.splitlines()) < len(runs.splitlines()) / 2
