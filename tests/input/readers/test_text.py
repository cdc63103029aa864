import gzip
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import apcli
from apcli.base.errors import message_of
from apcli.input.readers.access import meter
from apcli.input.readers.text import delimited
from tests.helpers import write


@pytest.fixture(autouse=True, params=[2, 500], ids=["wide", "narrow"])
def both_parsers(request, monkeypatch):
    monkeypatch.setattr(delimited, "WIDE", request.param)


NAN, NONE = np.nan, -np.inf
TWO = [[1.5, 2], [3, -4], [5, 6.5]]
ABC = ["a", "b", "c"]
NUMBERED = ["1", "2", "3"]


@pytest.mark.parametrize(
    ("content", "ids", "values"),
    [
        ("1.5,2\n3,-4\n5,6.5", NUMBERED, TWO),
        ("# x y\n1.5 2\n3 -4\n5 6.5\n", NUMBERED, TWO),
        ("  1.5    2\n  3\t-4 \n\n  5    6.5\n", NUMBERED, TWO),
        ("#name\tx\ty\na\t1.5\t2\nb\t3\t\u22124\nc\t5\t6.5\n", ABC, TWO),
        ("id , x , y\n a , 1.5 , 2\n b , 3 , -4\n c , 5 , 6.5\n", ABC, TWO),
        ("x,y,who\n1.5,2,a\n3,-4,b\n5,6.5,c\n", ABC, TWO),
        ("x,kind,y\n1.5,u,2\n3,u,-4\n5,u,6.5\n", NUMBERED, TWO),
        ("id,x,y\na,1.5,2,\nb,3,-4\nc,5,6.5,,\n", ABC, TWO),
        ("id,x,y,\na,1.5,2\nb,3,-4\nc,5,6.5\n", ABC, TWO),
        ("Run 7,,\nDate,2024-01-02,\n,,\nid,x,y\na,1.5,2\nb,3,-4\nc,5,6.5\n", ABC, TWO),
        ('id,x,y\na,"1,5",2\nb,3,-4\nc,5,"6,5"\n', ABC, TWO),
        ("id|x|y\na|1.5|2\n# pause\nb|3|-4\nc|5|6.5\n", ABC, TWO),
        (",0,1\n0,1.5,2\n1,3,-4\n2,5,6.5\n", ["0", "1", "2"], TWO),
        ("0,1\n1.5,2\n3,-4\n5,6.5\n", NUMBERED, TWO),
        ("time,10,20\na,1.5,2\nb,3,-4\nc,5,6.5\n", ABC, TWO),
        ("gene,0.5,0.25\na,1.5,2\nb,3,-4\nc,5,6.5\n", ABC, TWO),
        ("sample_id,x,y\n11,1.5,2\n12,3,-4\n13,5,6.5\n", ["11", "12", "13"], TWO),
        ("007,1.5,2\n008,3,-4\n009,5,6.5\n", ["007", "008", "009"], TWO),
        ("id,x,y\n'=a,1.5,2\n'b,3,-4\n\"c\nd\",5,6.5\n", ["=a", "'b", "c\nd"], TWO),
        ("a,1,2\nb,3,4\nc,5,6\n", ABC, [[1, 2], [3, 4], [5, 6]]),
        (",2.5\n3.5,-4\n5,6.5\n", NUMBERED, [[NAN, 2.5], [3.5, -4], [5, 6.5]]),
        ("id,x,y\na,,\nb,3,NA\nc,5,6\n", ABC, [[NAN, NAN], [3, NAN], [5, 6]]),
        ("id;x\na;1.234,5\nb;2,25\nc;1.000\n", ABC, [[1234.5], [2.25], [1000]]),
        ("x\n1\n2\n4\n", NUMBERED, [[1], [2], [4]]),
        ("#1.2\n3\t1\nName\tDescription\ts\na\t7\t1\nb\t8\t2\nc\t9\t4\n", ABC, [[1], [2], [4]]),
        (
            "#1.3\n3\t1\t1\t1\nid\tn\ts\ndose\t\t5\na\t7\t1\nb\t8\t2\nc\t9\t4\n",
            ABC,
            [[1], [2], [4]],
        ),
        (
            '!Series_title\t"x"\n!series_matrix_table_begin\n"ID_REF"\t"G"\n7\t1\n8\t2\n9\t4\n!series_matrix_table_end\n',
            ["7", "8", "9"],
            [[1], [2], [4]],
        ),
        (
            "# Program\nGeneid\tChr\tStart\tEnd\tStrand\tLength\ts\n"
            + "".join(f"{g}\t1\t2\t3\t+\t4\t{v}\n" for g, v in zip(ABC, "124", strict=True)),
            ABC,
            [[1], [2], [4]],
        ),
        (
            "# Constructed from biom file\n#OTU ID\ts\ttaxonomy\n7\t1\tk; p\n8\t2\tk; p\n"
            "9\t4\tk; q\n",
            ["7", "8", "9"],
            [[1], [2], [4]],
        ),
    ],
)
def test_feature_tables(content, ids, values):
    dataset = apcli.load(write("t", content))
    assert dataset.ids == ids and dataset.features.values == approx(np.array(values), nan_ok=True)


DISTANCES = [[-1, -2], [-1, -3], [-2, -3]]


@pytest.mark.parametrize(
    ("content", "values", "links"),
    [
        ("3\na 0 1\n  2\nb 1 0 3\nc 2\n 3 0\n", None, DISTANCES),
        ("\t3\na\nb\t1\nc\t2\t3\n", "distance", DISTANCES),
        ("3\na 0\nb 1 0\nc 2 3 0\n", None, DISTANCES),
        ("3\na 1 2\nb 3\nc\n", "distance", DISTANCES),
        (",a,b,c\na,0\nb,1,0\nc,2,3,0\n", "distance", DISTANCES),
        (",a,b,c\na,0,1,2\nb,,0,3\nc,,,0\n", "distance", DISTANCES),
        (",a,b,c\na,,,\nb,1,,\nc,2,3,\n", "distance", DISTANCES),
        ("a,b,c\n0,1,2\n1,0,3\n2,3,0\n", "distance", DISTANCES),
        (",c,a,b\na,2,0,1\nb,3,1,0\nc,0,2,3\n", "distance", DISTANCES),
        ("a\tb\t1\t0\t9/10\na\tc\t2\t0\t8/10\nb\tc\t3\t0\t7/10\n", None, DISTANCES),
        ("a\tb\t1\t\nb\tc\t3\t\nc\ta\t2\t\n", "distance", DISTANCES),
        (",u,v,d\n0,a,b,1\n4,b,c,3\n7,c,a,2\n", "distance", DISTANCES),
        ("d,u,v\n1,a,b\n3,b,c\n2,c,a\n", "distance", DISTANCES),
        (",A,B,C\na,0,1,2\nb,1,0,3\nc,2,3,0\n", "distance", DISTANCES),
        ("a b 1\na c 2\nb c 9\nb c 3\n", "distance", DISTANCES),
        ("a b 0\nb a 4\nc c 1\n", None, [[0, NONE], [4, NONE], [NONE, NONE]]),
        ("a b 1e-5\nb c 0\n", "evalue", [[5, NONE], [5, 200], [NONE, 200]]),
        ("source,target,w\na,b,NA\nb,c,2\n", None, [[NONE, NONE], [NONE, 2], [NONE, 2]]),
        ("a\tb\t99.5\t9\t10\nb\tc\t80\t2\t10\n", None, [[99.5, NONE], [99.5, 80], [NONE, 80]]),
        (
            "protein1 protein2 fusion combined_score\na b 1 7\nb c 2 8\n",
            None,
            [[7, NONE], [7, 8], [NONE, 8]],
        ),
        (
            "# BLASTP\n"
            + "".join(
                f"{p}\t90.0\t9\t1\t0\t1\t9\t1\t9\t1e-9\t{b}\n# hits\n"
                for p, b in (("a\tb", 7), ("b\tc", 8))
            ),
            None,
            [[7, NONE], [7, 8], [NONE, 8]],
        ),
        (
            "#\n#  Percent Identity  Matrix\n\n 1: a 100 7 -nan\n 2: b 7 100 8\n 3: c -nan 8 100\n",
            None,
            [[7, NONE], [7, 8], [NONE, 8]],
        ),
    ],
)
def test_matrices_and_pairs(content, values, links):
    dataset = apcli.load(write("m", content), reading=apcli.Reading(values=values))
    assert dataset.ids == ABC
    assert apcli.similarities(dataset)[~np.eye(3, dtype=bool)].reshape(3, 2).tolist() == links


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("id,x\na,1\nb,2l.5\nc,3\n", "line 3 has '2l.5' in column 2 (x)"),
        ("x,y\n" + "1,2\n" * 2000 + "1,oops\n", "line 2002 has 'oops'"),
        ("id,x,y\na,1,2\nb,3\nc,5,6\n", "line 3 has 2 fields"),
        ("id,x,y\na,1\nb,3,4\nc,5,6\n", "line 2 has 2 fields"),
        ("id,x,y\na,1,2\nb,3,4,9\nc,5,6\n", "line 3 has 4 fields"),
        ("id,x,y\na,n.d.,n.d.\nb,3,4\nc,5,6\n", "line 2 has 'n.d.'"),
        ("1.5\n1,2,3\n4,5,6.5\n7,8,9\n1,1,1\n", "line 1"),
        ("1.5,3.x,2\n4,5,6.5\n7,8,9\n1,1,1\n", "--header"),
        ("id,x,y\na,12%,1\nb,3%,2\nc,4%,3\n", "'12%'"),
        ('x,y,id\n1,2,"a\n3,4,b\n5,6,c\n', "quote"),
        ("id\tx\na\t1,234\nb\t5,678\n", "--decimal"),
        ("x,y\n1,2\n3,inf\n4,5\n", "row 2, column y"),
        ("0,1,2\n1,0,3\n2,3,0\n", "--values"),
        ("3\na\nb 1\nc 2 3\n", "--values"),
        ("a a 0\na b 2\n", "--values"),
        ("from,to,distance\na,b,2\nb,c,1\n", "--values"),
        ("1,2,.5\n1,3,.2\n2,3,.9\n3,4,.1\n", "--kind"),
        ("a,b,n.d.\nb,c,1\nc,a,2\n", "line 1 has 'n.d.'"),
        ("a,b,1\nc,d,2\n", "--kind"),
        ("u,v,p,q\na,b,1,2\na,c,3,4\nb,c,5,6\n", "--value-column"),
        (",a,b,c,d\na,1,2,3,4\nb,1,2,3,4\nc,1,2,3,4\n", "on one side only: d"),
        ("1,0,0,0\n.5,1,0,0\n.2,.3,1,0\n.1,.2,.6,1\n", "--symmetrize"),
        ("4\na 0\nb 1 0\nc 2 3 0\n", "promises 4"),
        ("999999999999\na 0\nb 1 0\n", "promises"),
        ("#1.2\n5\t1\nName\tDescription\ts\na\t7\t1\nb\t8\t2\n", "promises 5"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 999999999999\n1 1 1\n", "claims"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 2l.5\n", "line 3"),
        (">a\nAC GT\n>b\nAC1T\n", "line 4"),
        ("id,x\n", "no rows"),
        ("\n \n", "empty"),
        ("a\0b,1\n", "zero"),
        ('{"a": 1}', "JSON"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_wrong_or_ambiguous_is_named(content, words):
    with pytest.raises(apcli.DataError) as caught:
        apcli.load(write("bad.txt", content))
    assert str(caught.value).startswith("bad.txt: ") and words in message_of(caught.value)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"id,x\na,1\nb,2\nTotal,3\n", "'Total'"),
        ("id,x\n\u0433\u0435\u043d,1\nb,2\n".encode("cp1251"), "--encoding"),
        (b"id,x\na,1\na,2\nb,3\n", "more than once"),
    ],
)
def test_what_is_doubtful_gets_a_warning(content, words):
    assert words in apcli.load(write("t", content)).warnings[0]


def test_options_override_the_detection():
    write("t", "k,a,b,c\n7,1,2,3\n8,4,5,6\n")

    def read(**options):
        dataset = apcli.load(
            "t", reading=apcli.Reading(**options), measure=apcli.Measure(sim="linKernel")
        )
        return dataset.ids, dataset.features.values.tolist()

    assert read(id_column="k", columns=["c,2"]) == (["7", "8"], [[3, 1], [6, 4]])
    assert read(exclude=["1-3"]) == (["1", "2"], [[3], [6]])
    assert read(id_column="1", exclude="a", transpose=True) == (["b", "c"], [[2, 5], [3, 6]])
    with pytest.raises(apcli.DataError, match=r"'z' is not a column.*k, a, b, c"):
        read(exclude="z")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"directed": True}, [1, 3, 5, NONE]),
        ({"directed": True, "transpose": True}, [3, 1, NONE, 5]),
        ({"symmetrize": "sum"}, [4, 4, 10, 10]),
        ({"symmetrize": "mean", "directed": True}, [2, 2, 5, 5]),
        ({"symmetrize": "min", "directed": True}, [1, 1, NONE, NONE]),
    ],
)
def test_directions_of_pairs(options, expected):
    s = apcli.similarities(
        apcli.load(write("p", "a b 1\nb a 3\nb c 5\n"), reading=apcli.Reading(**options))
    )
    assert s[[0, 1, 1, 2], [1, 0, 2, 1]].tolist() == expected


def test_a_10x_folder():
    Path("run").mkdir()
    write(
        "run/matrix.mtx.gz",
        gzip.compress(b"%%MatrixMarket matrix coordinate integer general\n2 2 1\n1 2 7\n"),
    )
    write("run/features.tsv", "g1\tA\tGene Expression\ng2\tB\tGene Expression\n")
    write("run/barcodes.tsv", "AA-1\nCC-1\n")
    cells = apcli.load("run", reading=apcli.Reading(transpose=True))
    assert (cells.ids, cells.features.values.tolist()) == (["AA-1", "CC-1"], [[0, 0], [7, 0]])


def test_a_line_that_never_ends_is_refused(monkeypatch):
    monkeypatch.setattr(meter, "LONGEST_LINE", 1000)
    with pytest.raises(apcli.DataError, match="line longer"):
        apcli.load(write("t", "1," * 1000))
