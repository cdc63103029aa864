"""What the docs and the help show is run, in a copy of the sample data."""

import re
import runpy
import shutil

import numpy as np
import pytest

from apcli.cli.main import COMMANDS
from apcli.cli.main import cli as group
from tests.helpers import ROOT, SAMPLES, write
from tests.pages import PAGES, blocks, replayed, shell


@pytest.fixture(autouse=True)
def samples():
    shutil.copytree(SAMPLES, "sample_data")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_commands_run_and_print_what_it_shows(page):
    assert replayed(page) == page.read_text(), "run `make docs`, and read the change"
    for script in blocks(page, "sh"):
        shell(script)
    for script in blocks(page, "python"):
        exec(script, {})


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text()
    names = [str(page.relative_to(ROOT)) for page in PAGES if page.name != "README.md"]
    assert [name for name in names if f"({name})" not in readme] == []


def test_the_recipes_recover_what_was_planted():
    """So that `make docs` cannot write a worse score into the page unnoticed."""
    scores = re.findall(r"^ARI +(\S+)", (ROOT / "docs/recipes.md").read_text(), re.MULTILINE)
    assert [float(score) for score in scores] == [1, pytest.approx(0.91, abs=0.01), 1, 1]


@pytest.mark.parametrize("name", COMMANDS)
def test_the_helps_examples_run(cli, name):
    for line in group.get_command(None, name).examples:
        assert line in cli.text(f"{name} --help")
        cli.text(line.removeprefix("apcluster "))


def test_the_equivalents_of_rs_calls_run(cli):
    shutil.copy(SAMPLES / "iris.csv", "x.csv")
    shutil.copy(SAMPLES / "strains.fasta", "x.fasta")
    write("mine.py", "def f(x, i, k):\n    return x[i] @ x[k].T\n")
    write("sel.txt", "1\n51\n101\n120\n")
    np.savetxt("columns.csv", np.load(SAMPLES / "sim.npy")[:, [0, 50, 100, 119]], delimiter=",")
    np.savetxt("d.csv", np.sqrt(-np.load(SAMPLES / "sim.npy")), delimiter=",")
    cli.text("sim x.csv -o s.csv")
    cli.text("run x.csv --details -o r.json")
    table = (ROOT / "docs/from-r.md").read_text().split("## scikit-learn")[0]
    lines = [
        x
        for row in re.findall(r"\| (`[a-z]+ .*) \|$", table, re.MULTILINE)
        for x in re.findall("`(.*?)`", row.split(" | ")[-1])
    ]
    assert len(lines) > 25
    for line in lines:
        cli.text(line)


def test_the_man_pages_are_current():
    pages = runpy.run_path(str(ROOT / "man/generate.py"))["pages"]()
    stored = {
        str(path.relative_to(ROOT / "man")): path.read_text()
        for path in (ROOT / "man").glob("man?/*")
    }
    assert stored == pages, "run `make man`"
