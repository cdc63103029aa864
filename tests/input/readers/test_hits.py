"""Aligners' tables. Those in specimens/hits are from the real tools, on invented sequences.

Each family has a whole sequence, a close relative (98%), a distant one (88%), 30% of the whole
as a fragment, and a stranger.
"""

import pandas as pd
import pytest

import apcli
from tests.helpers import ROOT, groups, sets, write

HITS = ROOT / "tests" / "specimens" / "hits"
BY_PERCENT = [
    "blastn.tsv",
    "blastn.csv",
    "blastn-commented.tsv",
    "blastn-lengths.tsv",
    "vsearch.b6",
    "diamond.tsv",
    "diamond-header.tsv",
    "diamond-verbose.tsv",
    "fastani.tsv",
]
TABLES = [f"{name} --at-least 95" for name in BY_PERCENT]
TABLES += ["mmseqs.m8 --at-least 0.95", "mmseqs-header.m8 --at-least 0.95"]
SKANI = (
    "Ref_file\tQuery_file\tANI\tAlign_fraction_ref\tAlign_fraction_query\tRef_name\tQuery_name\n"
)


def family(result):
    """The groups of the whole sequence, its close relative and the fragment."""
    stems = ({name.removesuffix(".fna") for name in group} for group in groups(result))
    return {frozenset(group) for group in stems if not group <= {"distant", "other"}}


@pytest.mark.parametrize("table", TABLES)
def test_a_fragment_is_a_member_and_stands_for_nothing(cli, table):
    never = write("never.fasta", ">whole\nA\n>close\nA\n")
    result = cli.json(f"cover {HITS}/{table}")
    assert family(result) == sets("whole close part") and not result["warnings"]
    assert "no link to any item that may" in cli.refusal(f"cover {HITS}/{table} --never {never}")
    assert family(cli.json(f"cover {HITS}/{table} --coverage 30 --never {never}")) == family(result)
    assert "no link" in cli.refusal(f"cover {HITS}/{table} --coverage 31 --never {never}")
    assert family(cli.json(f"cover {HITS}/{table} --mutual")) == sets("whole close", "part")


def test_other_commands_keep_the_score_and_every_hit():
    similarities = apcli.similarities(apcli.load(HITS / "blastn.tsv"))
    assert similarities[0, 1:3].tolist() == [1029, 325]
    covered = apcli.similarities(apcli.load(HITS / "blastn.tsv", coverage=50))
    assert (covered[0, 2], covered[2, 0]) == (-float("inf"), 325)


def test_a_threshold_that_cannot_be_an_identity(cli):
    result = cli.json(f"cover {HITS}/diamond.tsv --at-least 500")
    assert result["worst"] > 500 and "--value-column bitscore" in result["warnings"][0]
    assert "--at-least 95" in cli.refusal(f"cover {HITS}/diamond.tsv --at-least 0.95", 2)
    assert "--at-least 0.95" in cli.refusal(f"cover {HITS}/mmseqs.m8 --at-least 95", 2)


def test_hits_that_were_loaded_for_another_use():
    result = apcli.cover(apcli.load(HITS / "diamond.tsv"), at_least=95)
    assert "not an identity" in result.warnings[0] and "no coverage" in result.warnings[1]
    loaded = apcli.load(HITS / "diamond.tsv", value_column="pident", coverage=50)
    assert not apcli.cover(loaded, at_least=95).warnings


def test_a_data_frame_or_parquet_of_hits():
    frame = pd.read_csv(HITS / "mmseqs-header.m8", sep="\t")
    frame.astype({"fident": "f4", "qcov": "f4", "tcov": "f4"}).to_parquet("hits.parquet")
    for data in (frame, "hits.parquet"):
        assert apcli.cover(data, at_least=0.876, coverage=30).K == 2
        assert apcli.cover(data, at_least=0.5, where="fident>=0.876", mutual=True).K == 3


def test_lengths_and_lone_items_come_from_the_sequences(cli):
    rows = [row.split("\t") for row in (HITS / "diamond.tsv").read_text().splitlines(True)]
    write("h.tsv", "".join("\t".join(row) for row in rows if row[0] != row[1]))
    assert "--sequences" in cli.refusal("cover h.tsv --at-least 95 --coverage 80", 2)
    assert "not checked" in cli.json("cover h.tsv --at-least 95")["warnings"][0]
    given = f"--sequences {HITS}/proteins.fasta"
    cli.text(f"cover h.tsv --at-least 95 --mutual {given} -o r.json")
    result = cli.json("show r.json")
    assert groups(result) == sets("whole close", "part", "distant", "other")
    assert cli.text("show r.json --data h.tsv --format html")
    write("more.fasta", (HITS / "proteins.fasta").read_text() + ">new\nMK\n")
    placed = cli.json("predict r.json h.tsv --sequences more.fasta")
    assert (placed["ids"][-1], placed["labels"][-1]) == ("new", None)
    write("few.fasta", ">whole\nMK\n")
    assert "'close'" in cli.refusal("cover h.tsv --at-least 95 --sequences few.fasta")


def test_one_hit_must_pass_both_conditions(cli):
    own = "".join(f"{x}\t{x}\t100.0\t100\t0\t0\t1\t100\t1\t100\t0.0\t200\n" for x in "ab")
    short = "a\tb\t100.0\t20\t0\t0\t1\t20\t1\t20\t1e-5\t40\n"
    write("h.m8", f"{own}{short}a\tb\t90.0\t80\t8\t0\t21\t100\t21\t100\t1e-30\t120\n")
    assert cli.json("cover h.m8 --at-least 95")["K"] == 2
    assert cli.json("cover h.m8 --at-least 90")["worst"] == 90


def test_ids_that_the_aligner_has_shortened(cli):
    write("p.fasta", ">sp|P1|A_HUMAN one\nMKVL\n>sp|P2|B_HUMAN\nMKVL\n>tr|P3|C_HUMAN\nWWWW\n")
    write("h.m8", "P1\tP2\t1.000\t4\t0\t0\t1\t4\t1\t4\t1e-5\t20\n")
    line = "cover h.m8 --at-least 0.9 --sequences p.fasta"
    assert cli.json(line)["ids"] == ["P1", "P2", "P3"]
    assert cli.text(f"{line} --format fasta") == ">sp|P1|A_HUMAN one\nMKVL\n>tr|P3|C_HUMAN\nWWWW\n"


def test_new_items_are_held_to_the_same_conditions(cli):
    cli.text(f"cover {HITS}/diamond-header.tsv --at-least 95 --coverage 80 -o r.json")
    rows = "x\twhole\t99\t90\t500\ny\twhole\t99\t60\t500\nz\twhole\t50\t90\t500\n"
    write("new.tsv", "qseqid\tsseqid\tpident\tqcovhsp\tbitscore\n" + rows)
    assert cli.json("predict r.json new.tsv")["labels"] == [1, None, None]
    assert "fractional identity" in cli.refusal(f"predict r.json {HITS}/mmseqs.m8")


@pytest.mark.parametrize(
    "table",
    [
        SKANI + "p\tg\t99\t98\t2\tp\tg\n",
        "qidx\tridx\tquery\treference\ttani\tgani\tani\tqcov\trcov\n0\t1\tp\tg\t.04\t.97\t.99\t.98\t.02\n",
        "querry,reference,ani,alignment_coverage,primary_cluster\ng,p,.99,.98,1\np,g,.99,.02,1\n",
        "#Query\tSubject\tIdentity\tQuery-Cov\tSubject-Cov\np\tg\t.99\t.98\tNA\ng\tp\t.99\t.02\tNA\n",
    ],
)
def test_a_plasmid_does_not_stand_for_a_genome(cli, table):
    least = 95 if table.startswith(SKANI) else 0.95
    line = f"cover {write('t', table)} --at-least {least} --quality q"
    write("q", "p 9\ng 1\n")
    assert cli.json(line)["exemplars"] == ["g"]
    assert cli.json(f"{line} --mutual")["K"] == 2


def test_contigs(cli):
    write("one", SKANI + "v.fa\tv.fa\t99\t90\t90\tc1 len=5\tc2 len=6\n")
    assert cli.json("cover one --at-least 95")["ids"] == ["c1", "c2"]
    write("two", SKANI + "a\tb\t99\t90\t90\tc1\tc1\na\tb\t99\t90\t90\tc2\tc1\n")
    assert sorted(cli.json("cover two --at-least 95")["ids"]) == ["a_c1", "a_c2", "b_c1"]


def test_triangles(cli):
    result = cli.json(f"cover {HITS}/fastani.tsv.matrix --at-least 95")
    assert family(result) == sets("whole close part") and "coverage" in result["warnings"][0]
    assert "--at-least 95" in cli.refusal(f"cover {HITS}/fastani.tsv.matrix --within 0.05", 2)
    mash = cli.json(f"cover {HITS}/mash-triangle.txt --within 0.03")
    assert family(mash) == sets("whole close", "part")
    write("skani", "3\na\nb\t99.10\nc\t0.00\t0.00\n")
    assert cli.json("cover skani --at-least 0")["K"] == 2
    assert cli.json("k skani --values similarity --K 1")["dpsim"] == 99.1
    assert "--lower" in cli.json("run skani --values similarity")["warnings"][0]


def test_conditions(cli):
    table = HITS / "diamond-verbose.tsv"
    line = f"cover {table} --at-least 50 --coverage 0"
    assert cli.json(f"{line} --where 'pident > 90' --where alnlen!=90")["K"] == 4
    assert cli.json(f"run {table} --where '3>=99' --p 0")["K"] == 4
    assert "no row passes" in cli.json(f"{line} --where 'qlen<0'")["warnings"][0]
    for bad in ("'len(pident)>0'", "pident=3", "'pident>qlen'", "'qlen>1 and slen>1'", "'>3'"):
        assert "--where" in cli.refusal(f"{line} --where {bad}", 2)
    assert "one column" in cli.refusal(f"{line} --value-column pident,qlen", 2)
    assert "--where" in cli.refusal(f"run {HITS}/genes.fasta --where '1>0'", 2)


def test_pairs_wherever_their_ids_stand(cli):
    pairs = ["ab", "ac", "bc", "cd", "da", "db"]
    rows = "".join(f"run1\t{n}\tx{n}\t{a}\t0.{n}\t{b}\n" for n, (a, b) in enumerate(pairs))
    write("t.tsv", "run\tn\tnote\tleft\tscore\tright\n" + rows)
    assert "--pair-columns left,right" in cli.refusal("run t.tsv")
    assert cli.json("run t.tsv --pair-columns 4,6 --value-column score")["n"] == 4
    assert cli.json("run t.tsv --kind features")["n"] == 6


def test_checkm(cli):
    write("p.tsv", "a\tb\t99\nb\ta\t99\n")
    rule = "-" * 60 + "\n"
    head = "  Bin Id   Marker lineage   # genomes   Completeness   Contamination  \n"
    rows = "  a   k__Bacteria (UID203)   5   99.0   9.0  \n  b   root (UID1)   5   80.0   0.0  \n"
    write("qa.txt", f"[2020-01-01 10:00:00] INFO: Reading.\n{rule}{head}{rule}{rows}{rule}")
    assert cli.json("cover p.tsv --at-least 95 --quality qa.txt")["exemplars"] == ["b"]
    head = "Name,Completeness_General,Contamination,Completeness_Specific,Completeness_Model_Used\n"
    specific, general = "Neural Network (Specific Model)", "Gradient Boost (General Model)"
    write("all.tsv", f"{head}a,90,0,70,{specific}\nb,80,0,60,{general}\nc,80,0,60,{general}\n")
    result = cli.json("cover p.tsv --at-least 95 --quality all.tsv")
    assert result["exemplars"] == ["b"] and "--ids" in result["warnings"][0]


@pytest.mark.parametrize(("rule", "worst"), [("min", 96), ("mean", 97), ("max", 98)])
def test_symmetrizing_changes_the_value_and_not_who_may_serve(cli, rule, worst):
    write("ani.tsv", f"{SKANI}whole\tpart\t98\t30\t99\tw\tp\npart\twhole\t96\t99\t30\tp\tw\n")
    result = cli.json(f"cover ani.tsv --at-least 95 --symmetrize {rule}")
    assert result["exemplars"] == ["whole"]
    assert result["worst"] == worst
