"""A stored document with any one value changed is refused, or else works."""

import copy
import json
import random
import sys
from pathlib import Path

import pytest

from tests.helpers import IRIS, ROOT, SAMPLES, write

JUNK = [None, True, -1, 0, 2, 1.5, 1e308, 10**30, float("nan"), "", "x", "\ud800", [], [[]], {}]
REMOVED = object()
SPECIMENS = sorted((ROOT / "tests" / "specimens").glob("*.json"))
HOLLAND = SAMPLES / "holland.csv"


def places(value, path=()):
    keys = (
        value if isinstance(value, dict) else [0, -1] if isinstance(value, list) and value else []
    )
    for key in keys:
        yield (*path, key)
        yield from places(value[key], (*path, key))


def edited(document, path, value):
    part = document = copy.deepcopy(document)
    for key in path[:-1]:
        part = part[key]
    if value is REMOVED:
        del part[path[-1]]
    else:
        part[path[-1]] = value
    return write("edited.json", json.dumps(document))


def try_edits(cli, document, lines, count):
    edits = [(path, value) for path in places(document) for value in [*JUNK, REMOVED]]
    for path, value in random.Random(0).sample(edits, min(count, len(edits))):
        name = edited(document, path, value)
        for line in lines:
            print(path, repr(value), file=sys.stderr)  # for the message of a failure
            status, _ = cli.call(line.format(name))
            assert status in (0, 1, 2)
            if status and line.startswith("show"):
                break


@pytest.mark.parametrize("path", SPECIMENS, ids=lambda path: path.name)
def test_no_edit_is_a_bug_to_show(cli, path):
    lines = [f"show {{}} --format {form}" for form in ("json", "table", "parquet")]
    try_edits(cli, json.loads(path.read_text()), lines, 60)


@pytest.mark.parametrize(
    ("data", "options"),
    [(IRIS, "--standardize --polish"), (HOLLAND, ""), (SAMPLES / "strains.fasta", "")],
)
def test_no_edit_is_a_bug_to_use(cli, data, options):
    lines = [
        "show {}",
        "show {} --sort hierarchy",
        f"predict {{}} {data}",
        f"agg {data} --from {{}}",
    ]
    try_edits(cli, cli.json(f"run {data} {options}"), lines, 80)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("labels", 0), 5),
        (("similarities", 0), -0.5),
        (("netsim",), -1),
        (("bound",), 0),
        (("K",), 5),
        (("exemplars", 0), "1"),
        (("preference",), -1),
        (("optimal",), False),
    ],
)
def test_a_changed_answer_is_refused(cli, path, value):
    name = edited(cli.json(f"run {IRIS} --polish"), path, value)
    assert "was edited or damaged" in cli.refusal(f"show {name}")


def test_sorting_and_renaming_keep_a_result_sound(cli):
    cli.text(f"run {HOLLAND} --polish -o r.json")
    cli.text("show r.json --reverse -o r2.json")
    write("r3.json", Path("r2.json").read_text().replace("Social", "S"))
    assert cli.json("show r3.json")["optimal"]


def test_an_infinite_setting_reads_back(cli):
    cli.text(f"run {IRIS} --sim negDistMat --method minkowski --minkowski-p inf -o r.json")
    assert cli.json(f"predict r.json {IRIS}")["labels"] == cli.json("show r.json")["labels"]
