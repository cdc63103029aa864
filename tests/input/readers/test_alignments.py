"""Alignments as the aligners write them, and NEXUS."""

import numpy as np
import pytest

import apcli
from tests.helpers import ROOT, groups, sets, write

#: The made-up sequences of four.fasta, as the program in each name wrote them.
FOLDER = ROOT / "tests/specimens/alignments"
WRITTEN = sorted(path.name for path in FOLDER.iterdir() if path.suffix != ".fasta")


def sequences_in(path):
    sequences = apcli.load(path, sim="identity").sequences
    plain = (text.upper().replace("-", "").replace(".", "") for text in sequences.texts)
    return dict(zip(sequences.names, plain, strict=True))


@pytest.mark.parametrize("name", WRITTEN)
def test_each_aligner_s_file_has_the_sequences_that_it_was_given(name):
    assert sequences_in(FOLDER / name) == sequences_in(FOLDER / "four.fasta")


@pytest.mark.parametrize("name", WRITTEN)
def test_a_file_that_is_cut_short_is_refused(cli, name):
    lines = (FOLDER / name).read_text().splitlines(keepends=True)
    last = max(place for place, line in enumerate(lines) if sum(map(line.upper().count, "CG")) > 9)
    cut = "".join(lines[:last]) + lines[last][:25]
    assert name in cli.refusal(f"cover {write(name, cut)} --at-least 90")


@pytest.mark.parametrize(
    "content",
    [
        "2 12\nHomo sapieACGTAC\nGTACGT\nPan       ..G...\n......\n",
        "2 12 I\nHomo sapieACG TAC\nPan       ACG TAC\n\nGTA CGT\nGTA CGT\n",
        "#nexus\nbegin data; dimensions ntax=2 nchar=12; format datatype=dna matchchar=.;\n"
        "matrix 'Homo sapie' ACGTAC [6]\nGTACGT\nPan ......\n......;\nend;",
    ],
)
def test_names_with_spaces_and_dots_that_repeat(content):
    assert sequences_in(write("x", content)) == dict.fromkeys(["Homo sapie", "Pan"], "ACGTACGTACGT")


@pytest.mark.parametrize(
    "body",
    [
        "begin trees; [tree old = ((A:1,C:1):5,(B:1,D:1):5);] tree t = ((A:1,B:1):5,(C:1,D:1):5);",
        "begin trees; [it's a = 1] translate [x] 1 A, 2 B, 3 [renamed] C, 4 D[y];"
        "tree * t [&lnP=-1] = [&R] ((1:1,2:1):5,(3:1,4:1):5);",
        "begin taxa; taxlabels A B 'C' D; end; begin trees; tree t = ((1:1,2:1):5,(3:1,4:1):5);",
    ],
)
def test_nexus_trees(cli, body):
    path = write("x.nex", f"#NEXUS\n{body}\nend;\n")
    result = cli.json(f"k {path} --K 2")
    assert groups(result) == sets("A B", "C D")
    assert not result["warnings"]


@pytest.mark.parametrize(
    ("layout", "matrix"),
    [
        ("", "a 0\nb 1 0\nc 2 3 0"),
        ("triangle=upper nodiagonal", "a 1\n 2\nb 3\nc"),
        ("triangle=both labels=left", "[1] 'a' 0 1 2\n[2] 'b' 1 0 3\n[3] 'c' 2 3 0"),
        ("nolabels nodiagonal", "1\n2 3"),
    ],
)
def test_nexus_distances(layout, matrix):
    taxa = "begin taxa; dimensions ntax=3; taxlabels a b c; end;"
    path = write(
        "x.nex", f"#NEXUS\n{taxa}\nbegin distances; format {layout}; matrix\n{matrix};end;"
    )
    dataset = apcli.load(path)
    assert dataset.ids == ["a", "b", "c"]
    assert np.array_equal(apcli.similarities(dataset)[[0, 0, 2], [1, 2, 1]], [-1, -2, -3])


def test_a_nexus_file_with_a_tree_and_its_alignment(cli):
    tree = "begin trees; tree t = ((A1:1,B1:1):5,(A2:1,B2:1):5); end;"
    path = write("x.nex", (FOLDER / "clustalw.nxs").read_text() + tree)
    assert groups(cli.json(f"k {path} --K 2")) == sets("A1 B1", "A2 B2")
    assert groups(cli.json(f"k {path} --K 2 --sim identity")) == sets("A1 A2", "B1 B2")
    assert groups(cli.json(f"cover {path} --at-least 80")) == sets("A1 A2", "B1 B2")


def test_megas_sequences_may_be_interleaved_and_refer_to_the_first():
    blocks = "#a ACGT\n#b ..A.\n#c T...\n\n#a GGCC\n#b ....\n#c ...A\n"
    write("x.meg", f"#mega\n!Title three;\n!Format DataType=DNA identical=.;\n{blocks}")
    write("x.fasta", ">a\nACGTGGCC\n>b\nACATGGCC\n>c\nTCGTGGCA\n")
    assert apcli.load("x.meg").ids == ["a", "b", "c"]
    assert np.array_equal(apcli.similarities("x.meg"), apcli.similarities("x.fasta"))
