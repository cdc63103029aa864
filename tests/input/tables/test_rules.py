"""What is data, what is doubtful, and that each remedy works."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import apcli
from tests.helpers import blobs, minus_squares, save, write

IDS = [f"s{i}" for i in range(12)]


def measured(**columns):
    return pd.DataFrame(blobs(12).round(2), IDS, ["u", "v", "w"]).assign(**columns)


def saved(frame, **options):
    frame.to_csv("t.csv", **options)
    return "t.csv"


def warnings_of(cli, line):
    return " ".join(cli.json(line)["warnings"])


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("heading", ["Idx", "row_number", "No.", "X", "...1", "level_0", "#"])
def test_a_counter_is_not_data_unless_it_is_asked_for(cli, heading, first):
    saved(measured(**{heading: range(first, first + 12)}))
    assert cli.json("inspect t.csv")["columns"] == ["u", "v", "w"] and heading in cli.errors
    assert cli.json(f"inspect t.csv --columns {shlex.quote('u,' + heading)}")["columns"] == [
        "u",
        heading,
    ]


@pytest.mark.parametrize(
    "columns", [{"day": range(1, 13)}, {"Idx": range(2, 26, 2)}, {"X": range(12), "Y": 0.5}]
)
def test_whole_numbers_that_may_be_a_variable_stay(columns):
    assert apcli.load(saved(measured(**columns))).features.columns == ["u", "v", "w", *columns]


def test_a_year_that_names_the_rows_too_stays():
    frame = measured(year=range(1947, 1959)).set_axis(range(1947, 1959))
    assert apcli.load(saved(frame)).features.columns == ["u", "v", "w", "year"]


def test_a_time_that_starts_as_the_row_names_do_stays():
    frame = pd.DataFrame({"time": np.arange(1400) % 700, "y": 0.5})
    assert apcli.load(saved(frame)).features.columns == ["time", "y"]


@pytest.mark.parametrize("options", [{}, {"index": False}, {"sep": " "}, {"sep": "\t"}])
def test_true_and_false_alone_are_data(options):
    flags = measured() > 0
    assert (apcli.load(saved(flags, **options)).features.values == flags).all(axis=None)
    mixed = saved(measured(is_ill=flags["u"]))
    assert apcli.load(mixed).features.columns == ["u", "v", "w"]
    assert (apcli.load(mixed, columns="is_ill").features.values.ravel() == flags["u"]).all()


@pytest.mark.parametrize("line", ["!dataset_table_end", "(12 rows)", "//"])
def test_a_closing_line(cli, line):
    assert apcli.load(write("t.csv", measured().to_csv() + line + "\n")).ids == IDS
    assert "line 14" in cli.refusal(f"run {write('cut.csv', measured().to_csv() + 's1')}")


def test_several_header_rows(cli):
    frame = measured().rename_axis("sample")
    frame.columns = pd.MultiIndex.from_tuples([("a", "x"), ("a", "y"), ("b", "x")])
    dataset = apcli.load(saved(frame))
    assert dataset.ids == IDS and "lines 2 to 3" in dataset.warnings[0]


def test_r_default_names_are_a_matrix():
    frame = pd.DataFrame(minus_squares(blobs(9)), range(1, 10), [f"V{i}" for i in range(1, 10)])
    dataset = apcli.load(saved(frame))
    assert dataset.features is None and not dataset.warnings


def wide_block():
    taxa = pd.DataFrame(blobs(12, width=40).round(1), IDS).add_prefix("taxon")
    return taxa.assign(country=["dk", "es"] * 6, age=np.arange(12) % 5 + 30.5)


def network():
    links = np.triu(np.random.default_rng(0).random((20, 20)) < 0.2, 1) * 0.7
    return links + links.T


DOUBTS = {
    "total": (lambda: saved(measured().assign(All=lambda f: f.sum(axis=1))), "", "--exclude All"),
    "total-item": (
        lambda: saved(measured().assign(All=lambda f: f.sum(axis=1))),
        "--transpose",
        "--exclude All",
    ),
    "stray": (lambda: saved(wide_block()), "", "--exclude age"),
    "pdist": (lambda: save("t.npy", pdist(blobs(20))), "", "--values distance"),
    "not-pdist": (lambda: save("t.npy", pdist(blobs(20))), "", "--kind features"),
    "square": (lambda: save("t.npy", blobs(30, width=30)), "", "--kind features"),
    "network": (
        lambda: save("t.npy", network()),
        "--values distance",
        "--values similarity --lower 0",
    ),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_a_doubt_is_named_and_its_remedy_ends_it(cli, doubt):
    make, options, remedy = DOUBTS[doubt]
    line = f"inspect {make()} {options}"
    assert remedy in warnings_of(cli, line)
    assert not warnings_of(cli, f"{line} {remedy}")


def test_names_that_nest(cli):
    ranks = ["k__A", "k__A|p__B", "k__A|p__C", "k__A|p__C|c__D", "k__E"]
    frame = pd.DataFrame(blobs(5, width=7), ranks).add_prefix("s")
    assert "k__A|p__B" in warnings_of(cli, f"inspect {saved(frame)} --transpose")
    assert not warnings_of(cli, f"inspect {saved(frame.iloc[1:3])} --transpose")


def test_ordinary_tables_get_no_warning(cli):
    grid = pd.DataFrame([(x, y) for x in range(9) for y in range(9)], columns=["a", "b"])
    heights = grid.set_axis(["x", "y"], axis=1).assign(height=np.sin(np.arange(81)))
    generator = np.random.default_rng(0)
    cover = generator.choice([0, 1, 3, 38, 88], (30, 200), p=[0.97, 0.01, 0.01, 0.005, 0.005])
    copies = np.repeat([0, 1, 5], [16, 2, 2])
    for frame in (grid, heights, pd.DataFrame(cover).add_prefix("sp")):
        assert not warnings_of(cli, f"inspect {saved(frame, index=False)}")
    assert not warnings_of(
        cli, f"inspect {save('d.npy', abs(copies[:, None] - copies))} --values distance"
    )


def test_synonyms_of_an_id_are_no_pairs():
    others = [*IDS[:3], "s3;s4", "s3;s4", *IDS[5:]]
    frame = measured(ids=others, gene=["", "", *IDS[2:]], name=["", "", *"abcdefghij"])
    assert apcli.load(saved(frame.iloc[:, [3, 4, 5, 0, 1, 2]])).ids == IDS


@pytest.mark.parametrize("options", ["", "--columns cdr3"])
def test_a_column_of_sequences_names_its_measure(cli, options):
    write("t.csv", "id,cdr3\na,CASSLGQAYEQYF\nb,CASSLGQAYEQFF\nc,CAWSVGTGNTIYF\n")
    remedy = re.search(
        r"--columns \w+ --sim identity", cli.refusal(f"cover t.csv --at-least 85 {options}")
    )
    assert cli.json(f"cover t.csv --at-least 85 {remedy[0]}")["K"] == 2


def test_the_direction_is_stated_only_where_it_matters(cli):
    s = minus_squares(blobs(9))
    cli.text(f"inspect {save('s.npy', s)}")
    assert "--transpose" not in cli.errors
    cli.text(f"inspect {save('s.npy', s - np.triu(np.ones((9, 9)), 1))}")
    assert "a column stands for a row; see --transpose" in cli.errors


def test_absolute_values_of_ready_similarities(cli):
    r = np.corrcoef(blobs(9, width=6))
    r[0, 1] = r[1, 0] = -np.inf
    expected = np.where(r == -np.inf, r, abs(r))
    rows = [(i, k, r[i, k]) for i in range(9) for k in range(9)]
    pairs = pd.DataFrame(rows, columns=["source", "target", "r"])
    for data in (r, pairs):
        np.testing.assert_allclose(apcli.similarities(apcli.load(data, unsigned=True)), expected)
    result = cli.json(f"k {save('r.npy', r)} --K 3 --unsigned -o -")
    cli.text("k r.npy --K 3 --unsigned -o r.json")
    assert cli.json("predict r.json r.npy")["labels"] == result["labels"]
    assert "--unsigned" in cli.refusal("k r.npy --K 3 --unsigned --values distance", 2)


def hit(query, subject, columns="100\t0\t0\t1\t100\t1\t100\t1e-50\t200"):
    return f"{query}\t{subject}\t99.0\t{columns}\n"


#: As BLAST 2.12 wrote them after `makeblastdb -parse_seqids`.
SPELLINGS = {
    "sp|Q01AB1|frag_X": "Q01AB1",
    "ref|NP_000001.1|": "NP_000001.1",
    "gnl|Lab|frag": "Lab:frag",
    "pir||S12345": "S12345",
    "pdb|1ABC|A": "1ABC_A",
    "pdb|1ABC|B": "1ABC_B",
    "gi|12345|ref|NP_000002.1|": "NP_000002",
    "pat|US|123|4": "US123_4",
    "XP_000003.1": "ref|XP_000003.1|",
}


def test_one_protein_has_one_id(cli):
    write("h.tsv", "".join(hit(query, subject) for query, subject in SPELLINGS.items()))
    write("s.fa", "".join(f">{name}\n{'M' * 100}\n" for name in SPELLINGS))
    cli.text("cover h.tsv --at-least 90 --sequences s.fa -o r.json")
    assert cli.json("show r.json")["ids"] == list(SPELLINGS)
    write("new.tsv", hit("new", "new") + hit("new", "1ABC_B"))
    assert cli.json("predict r.json new.tsv")["labels"] == [6]


@pytest.mark.parametrize(
    ("names", "values"),
    [
        (
            "length qstart qend qlen sstart send slen evalue bitscore",
            "70 201 270 270 1 70 290 1e-9 154",
        ),
        (
            "length mismatch gapopen qstart qend sstart send qlen slen",
            "70 0 0 201 270 1 70 270 290",
        ),
    ],
)
def test_columns_in_another_order_are_refused_until_they_are_named(cli, names, values):
    rows = hit("a", "b", values.replace(" ", "\t"))
    assert "not the usual twelve" in cli.refusal(f"cover {write('h.tsv', rows)} --at-least 90")
    write("h.tsv", f"qseqid sseqid pident {names}\n".replace(" ", "\t") + rows)
    assert cli.json("cover h.tsv --at-least 90 --coverage 80")["K"] == 2


def test_a_translated_search_has_the_usual_columns():
    assert apcli.load(write("h.tsv", hit("a", "b", "100\t1\t0\t302\t3\t1\t100\t1e-50\t200"))).n == 2


def test_a_query_with_no_hit_has_no_length(cli):
    write("h.tsv", "a\t*" + "\t-1" * 10 + "\n" + hit("a", "b") + "b\t*" + "\t-1" * 10 + "\n")
    assert "--sequences" in cli.refusal("cover h.tsv --at-least 90 --coverage 80")
    write("s.fa", f">a\n{'M' * 300}\n>b\n{'M' * 300}\n")
    assert cli.json("cover h.tsv --at-least 90 --coverage 80 --sequences s.fa")["K"] == 2
