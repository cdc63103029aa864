"""Output in the forms of vsearch and cd-hit, pruned trees, and paths on a terminal."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apcli
from tests.helpers import ROOT, seeds, write

HITS = ROOT / "tests" / "specimens" / "hits"


@pytest.fixture
def genes():
    """A gene, its close relative and a stranger."""
    records = (HITS / "genes.fasta").read_text().split(">")
    return write("x.fasta", "".join(f">{records[n]}" for n in (1, 2, 5)))


def run_peer(line):
    if not shutil.which(line.split()[0]):
        pytest.skip(f"{line.split()[0]} is not installed")
    subprocess.run(line.split(), check=True, capture_output=True)


def test_uc_is_as_vsearch_writes_it(cli, genes):
    ours = cli.text(f"cover {genes} --at-least 95 --format uc")
    run_peer(f"vsearch --cluster_smallmem {genes} --id 0.95 --uc peer.uc")
    assert ours == Path("peer.uc").read_text().replace("600M", "*").replace("\t=\t", "\t*\t")


def test_clstr_is_as_cd_hit_writes_it(cli, genes):
    ours = cli.text(f"cover {genes} --at-least 95 --format clstr")
    run_peer(f"cd-hit-est -i {genes} -c 0.95 -o peer")
    assert ours == Path("peer.clstr").read_text()


def test_from_a_table_of_hits(cli):
    line = f"cover {HITS}/mmseqs.m8 --at-least 0.95"
    assert "H\t0\t*\t98.0\t+\t0\t0\t*\tclose\twhole\n" in cli.text(f"{line} --format uc")
    assert "--sequences" in cli.refusal(f"{line} --format clstr", 2)
    clusters = cli.text(f"{line} --format clstr --sequences {HITS}/proteins.fasta")
    assert clusters.startswith(">Cluster 0\n0\t300aa, >whole... *\n1\t300aa, >close... at 98.00%\n")


@given(seeds, st.integers(2, 12), st.floats(0, 3))
def test_a_pruned_tree_keeps_its_distances(seed, n, within):
    generator = np.random.default_rng(seed)
    nodes = [f"t_{tip}" for tip in range(n)]
    while len(nodes) > 1:
        generator.shuffle(nodes)
        count = generator.integers(2, 4)
        branches = ",".join(f"{node}:{generator.random():.3f}" for node in nodes[:count])
        nodes = [*nodes[count:], f"({branches})"]
    tree = apcli.load(write("t.nwk", nodes[0] + ";"))
    result = apcli.cover(tree, within=within)
    apcli.write_result(result, "kept.nwk", original="t.nwk")
    kept = apcli.load("kept.nwk")
    assert kept.ids == [tree.ids[item] for item in result.exemplars]
    among = np.ix_(result.exemplars, result.exemplars)
    assert apcli.similarities(kept) == pytest.approx(apcli.similarities(tree)[among])


def test_only_a_tree_can_be_pruned(cli, genes):
    assert "chosen from a tree" in cli.refusal(f"cover {genes} --at-least 95 -o kept.nwk", 2)


def test_paths_are_shown_by_the_part_that_differs(cli):
    write("p.tsv", "/data/run/A/contigs.fa\t/data/run/B/contigs.fa\t0.01\n")
    line = "cover p.tsv --kind pairs --values distance --within 0.05"
    shown = cli.text(f"{line} --format table")
    assert "B, at distance 0.01 from A" in shown and shown.count("/data/run/") == 1
    assert cli.json(line)["exemplars"] == ["/data/run/A/contigs.fa"]


@pytest.mark.parametrize("command", ["agg t.nwk", "k t.nwk --K 4"])
def test_a_tip_is_written_as_it_was_read(cli, command):
    write("t.nwk", "((Aus_a:1,'Aus_b':2):1,('it''s':3,x=1:4):1);")
    tips = re.findall(r"[(,]([^(),:]+):", cli.text(f"{command} --format newick"))
    assert sorted(tips) == ["'Aus_b'", "'it''s'", "Aus_a", "x=1"]


def test_two_ids_never_become_one_tip(cli):
    ids = ["a_b", "a b", "a\tb", "a\\tb", "c_d"]
    pd.DataFrame({"x": [0.5, 1, 3, 7, 9]}, ids).to_parquet("x.parquet")
    tips = re.findall(r"[(,]([^(),:]+):", cli.text("agg x.parquet --format newick"))
    as_read = {tip[1:-1] if tip[0] == "'" else tip.replace("_", " ") for tip in tips}
    assert len(as_read) == 5 and "c_d" in tips
