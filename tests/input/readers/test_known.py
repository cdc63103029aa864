"""Known formats, general remedies, and the look at what was read."""

import gzip
import json
import os
import signal
import subprocess
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import io, sparse
from scipy.spatial.distance import pdist, squareform

import apcli
from apcli.input.readers.formats import FORMATS
from tests.helpers import APCLUSTER, IRIS, ROOT, SAMPLES, blobs, iris, save, seeds, write

ABC, NONE = ["a", "b", "c"], -np.inf
X = [[1, 2], [3, 5], [4, 9]]


def load(name, **reading):
    return apcli.load(name, reading=apcli.Reading(**reading))


def rows(template, header=""):
    return header + "".join(
        template.format(id=i, x=x, y=y) for i, (x, y) in zip(ABC, X, strict=True)
    )


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("t", rows("F {id} {x} {y}\n", "#FID IID PC1 PC2\n")),
        ("t.eigenvec", rows("7 {id} {x} {y}\n")),
        ("t", rows("  7  {id}  0  {x}  {y}\n", " FID IID SOL C1 C2\n")),
        ("t", rows("7 {id} 0 0 1 -9 {x} {y}\n", "FID IID PAT MAT SEX PHENOTYPE s_A t_C\n")),
        ("t", rows("0.03\t{id}\t2\t{x}\t{y}\n", "label\tGroup\tnumOtus\tOtu1\tOtu2\n")),
        ("t", rows("{id}\t7{x}\t{x}\t{y}\n", "Hugo_Symbol\tEntrez_Gene_Id\tS\tT\n")),
        ("t", rows("{id},7{x},{x},2024010{x},{y}\n", "name,tax_id,S,date,T\n")),
        ("t", rows("{id}\t{x}\t{y}\t1;2;3;4;5;6\n")),
        ("t", rows("{id},{x},{y},1|2|3|4|5|6\n", "name,x,y,list\n")),
        ("t", rows("{id} {x} {y} \n", "3 2\n")),
        ("t", rows("{x},u{x},{y},{id}\n", "x,note,y,sample\n")),
        (
            "t",
            rows(
                "{id}\t{id}\t9\t8\t{x}\t{y}\n",
                "Protein IDs\tMajority protein IDs\tPeptides\tIntensity A\t"
                "LFQ intensity A\tLFQ intensity B\n",
            ),
        ),
    ],
)
def test_only_measurements_are_data(name, content):
    dataset = load(write(name, content))
    assert dataset.ids == ABC and dataset.features.values.tolist() == X


def hits(template, header=""):
    pairs = (("a", "b", 70), ("a", "c", 80), ("b", "c", 90))
    return header + "".join(template.format(q=q, s=s, v=v) for q, s, v in pairs)


ALIGNED = "\t250\t3\t0\t1\t250\t1\t250\t"


@pytest.mark.parametrize(
    "content",
    [
        hits("{q}\t{s}\t{v}.0" + ALIGNED + "-1\t0\n"),
        hits("{q}\t{s}\t99.0" + ALIGNED + "{v}\t1e-{v}\n"),
        hits("{q}\t{s}\t99.0" + ALIGNED + "1e-9\t{v}\t300\t310\n"),
        hits(
            "{v}\t{q}\t0.0\t{s}\n", "# Fields: bit score, query acc.ver, evalue, subject acc.ver\n"
        ),
        hits("{q}.fa\t{s}.fa\t{v}\t9\t8\n", "Ref_file\tQuery_file\tANI\tAF_ref\tAF_q\n").replace(
            ".fa", ""
        ),
        hits("{q}\t{s}\t9\t{v}\n", "#IID1\tIID2\tNSNP\tKINSHIP\n"),
        hits(" F {q} F {s} UN {v} 0.5\n", " FID1 IID1 FID2 IID2 RT PI_HAT DST\n"),
    ],
)
def test_the_value_of_a_pair_is_the_telling_column(content):
    dataset = load(write("t", content))
    assert dataset.ids == ABC and apcli.similarities(dataset)[[0, 0, 1], [1, 2, 2]].tolist() == [
        70,
        80,
        90,
    ]


def test_ids_that_repeat_across_families_keep_their_families():
    content = "#FID1\tIID1\tFID2\tIID2\tKINSHIP\nF\t1\tG\t1\t.1\nF\t1\tF\t2\t.2\n"
    assert load(write("t", content)).ids == ["F_1", "G_1", "F_2"]


@pytest.mark.parametrize(
    "content",
    [
        "3\nLong_name10.0 1.5 2.5\nLong_name21.5 0.0 3.5\nLong_name32.5 3.5 0.0\n",
        "3\nLong_name10.0\nLong_name21.5 0.0\nLong_name32.5 3.5 0.0\n",
        "3\nLong_name1\nLong_name2 1.5\nLong_name3 2.5 3.5\n",
    ],
)
def test_phylip_names_may_touch_their_values(content):
    dataset = load(write("t", content), values="distance")
    assert dataset.ids == [f"Long_name{j}" for j in (1, 2, 3)]
    assert apcli.similarities(dataset)[2, :2].tolist() == [-2.5, -3.5]


@pytest.mark.parametrize("is_square", [True, False])
@pytest.mark.parametrize("row", range(1, 5))
def test_a_bad_cell_of_phylip_is_pointed_out_and_the_remedy_works(cli, row, is_square):
    cells = [[f"{abs(i - j)}.5" for j in range(5 if is_square else i)] for i in range(5)]
    cells[row][-1] = "n.d."
    write("t", "5\n" + "".join(f"sample_{i}   {' '.join(cells[i])}\n" for i in range(5)))
    place = f"line {row + 2} has 'n.d.' as value {len(cells[row])}"
    assert place in cli.refusal("k t --K 2 --values distance")
    assert cli.json("k t --K 2 --values distance --missing n.d.")["n"] == 5


@pytest.mark.parametrize("content", ["1\n2\t3\n4\t5\t6\n", "0\n1\t0\n2\t3\t0\n4\t5\t6\t0\n"])
def test_the_id_file_says_whether_a_triangle_has_its_diagonal(content):
    write("p.mdist.id", "F a\nF b\nF c\nF d\n")
    dataset = load(write("p.mdist.gz", gzip.compress(content.encode())))
    assert dataset.ids == [*ABC, "d"] and apcli.similarities(dataset)[3, :3].tolist() == [
        -4,
        -5,
        -6,
    ]


def test_allele_codes_are_missing_and_inferred_alleles_match():
    write("t", "FILE\tA\tB\tC\na\tINF-4\tLNF\t1\nb\t4\tLNF\t1\n")
    assert apcli.similarities(apcli.load("t", measure=apcli.Measure(sim="matching")))[0, 1] == 2


def test_general_remedies():
    missing = load(write("t", "x,y\n1,ND\n-999,2\n3,ND\n4,ND\n"), missing="ND,-999")
    assert np.isnan(missing.features.values).sum(axis=0).tolist() == [1, 3]
    write("ids", "c\nb\na\nalone\n")
    pairs = load(
        write("p", "1,a,u,b,5\n1,b,v,c,6\n"), pair_columns="2,4", value_column="5", ids="ids"
    )
    assert pairs.ids[-1] == "alone" and apcli.similarities(pairs)[1, [0, 2, 3]].tolist() == [
        6,
        5,
        NONE,
    ]
    assert load(save("x.npy", blobs(4)), ids="ids").ids[0] == "c"
    with pytest.raises(apcli.DataError, match="3 items, but ids has 4"):
        load(save("x.npy", blobs(3, width=2)), ids="ids")


def test_edges_without_weights():
    for content in ("a b\nb c\na c\n", "from,to\n1,2\n1,3\n2,3\n", ",u,v\n0,a,b\n1,b,c\n2,a,c\n"):
        assert apcli.similarities(write("t", content))[0, 1:].tolist() == [1, 1]


def test_vectors_fingerprints_and_parts():
    Path("parts").mkdir()
    for number, part in ((10, slice(2, 3)), (9, slice(2))):
        table = pa.table({"id": ABC[part], "v": pa.array(X[part], pa.list_(pa.float32(), 2))})
        pyarrow.parquet.write_table(table, f"parts/part.{number}.parquet")
    assert load("parts").ids == ABC and load("parts").features.values.tolist() == X
    bits = load(write("t", "id,fp\na,00000011\nb,10000001\nc,11111111\n")).features.values
    assert bits.sum(axis=1).tolist() == [2, 2, 8]
    frame = pd.DataFrame(X, index=pd.RangeIndex(5, 8)).assign(kind=pd.Categorical([0.5, 0.5, 1.5]))
    assert load(frame).ids == ["5", "6", "7"] and load(frame).features.values.tolist() == X


def test_biom_json_and_a_zip():
    document = {
        "rows": [{"id": name} for name in ABC],
        "columns": [{"id": "s"}, {"id": "t"}],
        "matrix_type": "sparse",
        "data": [[i, k, X[i][k]] for i in range(3) for k in range(2)],
    }
    with zipfile.ZipFile("t.zip", "w") as archive:
        archive.writestr("folder/t.biom", json.dumps(document))
        archive.writestr("__MACOSX/._t.biom", "x")
    assert load("t.zip").ids == ABC and load("t.zip").features.values.tolist() == X


def test_scipys_forms():
    d = pdist(blobs(6))
    assert apcli.similarities(load(d, values="distance")) == approx(-squareform(d))
    s = sparse.coo_array(([-1.0, -2, -5], ([0, 0, 1], [1, 1, 2])), shape=(4, 4))
    for form in (s, s.tobsr(blocksize=(2, 2))):
        assert apcli.similarities(load(form, directed=True))[0, 1:].tolist() == [-3, NONE, NONE]


def test_hdf5_with_many_datasets_and_an_ignored_sigchld():
    with h5py.File("t.h5", "w") as file:
        file["obs/_index"], file["var/_index"], file["X"] = ABC, ["u", "v"], np.ones((3, 2))
        file["obs"].attrs["_index"] = file["var"].attrs["_index"] = "_index"
        file["obsm/f/_index"], file["obsm/f/p"], file["obsm/f/q"] = ABC, *np.transpose(X)
        marks = {"encoding-type": "dataframe", "_index": "_index", "column-order": ["p", "q"]}
        file["obsm/f"].attrs.update(marks)
        for number in range(3000):
            file[f"uns/{number}"] = [0.0, 1.0]
    done = subprocess.run(
        [*APCLUSTER, "sim", "t.h5", "--dataset", "obsm/f"],
        capture_output=True,
        preexec_fn=lambda: signal.signal(signal.SIGCHLD, signal.SIG_IGN),
    )
    assert done.stdout.splitlines()[1] == b"a,0,-13,-58"


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: write("t", "##fileformat=VCFv4.2\n#CHROM\tPOS\n"), "VCF"),
        (lambda: write("t", gzip.compress(b"BAM\1\0\0\0\0")), "alignments"),
        (lambda: write("t", "Distance Matrix\n---------------\n"), "EMBOSS"),
        (lambda: io.savemat("t", {"x": np.eye(3)}, appendmat=False, format="4"), "version 4"),
        (lambda: (os.mkdir("t"), write("t/.zgroup", "{}")), "Zarr"),  # noqa: PTH102
    ],
)
def test_a_foreign_format_is_named_and_not_called_damaged(cli, make, words):
    make()
    message = cli.refusal("run t")
    assert words in message and "damaged" not in message and "apcluster inspect" in message


def test_signs_of_a_misreading():
    ticketed = np.column_stack([7000 + 131 * np.arange(150), iris()])
    assert "column 1 has" in load(ticketed).warnings[0]
    pairs = [(a, b) for a in range(1, 7) for b in range(1, a)]
    listed = "".join(f"{a},{b},0.{a},0.{b}\n" for a, b in pairs)
    assert "--pair-columns" in load(write("t", listed)).warnings[0]
    scores = "".join(f"p{a},p{b},1e-{9 * a + b}\n" for a, b in pairs)
    assert "E-values" in load(write("t", "query,target,score\n" + scores)).warnings[0]
    assert "throughout" in load(write("t", "".join(f"p{a} p{b} 7\n" for a, b in pairs))).warnings[0]
    with pytest.raises(apcli.DataError, match="named like distances"):
        load(write("t.dist", scores))
    d = squareform(pdist(blobs(20)))
    with pytest.raises(apcli.DataError, match="looks like distances"):
        load(d + 0.01 * np.eye(20))
    assert "least like itself" in load(np.triu(d) + 2 * np.tril(d)).warnings[0]


def test_inspect_gives_its_reasons_even_for_a_refusal(cli):
    report = cli.json(f"inspect {IRIS}")
    assert (report["kind"], report["skipped"], report["range"]) == (
        "features",
        ["Species"],
        [0.1, 7.9],
    )
    assert {d["topic"]: d["rule"] for d in report["decisions"]}["header"] == "words over numbers"
    assert "mash" in cli.text(f"inspect {SAMPLES / 'strains.dist'} --format table")
    status, output = cli.call(
        f"inspect {write('d.csv', '0,1,2' + chr(10) + '1,0,3' + chr(10) + '2,3,0')}"
    )
    assert status == 1 and json.loads(output)["corner"][1] == ["1", "0", "1", "2"]
    assert "--values" in json.loads(output)["problem"]


def test_the_manual_lists_every_known_format():
    manual = (ROOT / "docs/formats.md").read_text()
    assert [known.name for known in FORMATS if known.name.lower() not in manual.lower()] == []


@given(
    seeds,
    st.sampled_from(["\t", ",", ";", "|", " "]),
    st.sampled_from([".", ","]),
    st.sampled_from(["g{}", "gene {}", "gi|{}|x", "a;b;{}", "c,{}", 'q"{}', "x\n{}", None]),
    st.sampled_from(["", "id", None, "R"]),
    st.sampled_from(["\n", "\r\n"]),
    st.integers(0, 2),
)
def test_a_table_in_any_dialect_reads_back_or_is_refused(
    seed, mark, point, name, corner, end, digits
):
    generator = np.random.default_rng(seed)
    x = (20 * generator.normal(size=(generator.integers(6, 12), generator.integers(2, 5)))).round(
        digits
    )
    ids = [name.format(i) for i in range(len(x))] if name else None
    lines = [[f"{v:.{digits}f}".replace(".", point) for v in row] for row in x]
    lines = [[i, *line] for i, line in zip(ids, lines, strict=True)] if ids else lines
    if corner is not None:
        lines.insert(
            0, [corner] * bool(ids and corner != "R") + [f"s{j}" for j in range(x.shape[1])]
        )

    def cell(text):
        plain = text and not set(text) & {mark, '"', "\n"}
        return text if plain else '"' + text.replace('"', '""') + '"'

    write("t", "".join(mark.join(map(cell, line)) + end for line in lines))
    try:
        dataset = load("t", kind="features")
    except apcli.DataError as error:
        assert " --" in str(error) or "Mend" in str(error)
    else:
        assert (dataset.ids == ids or not ids) and dataset.features.values.tolist() == x.tolist()


def test_a_qiime_artifact_says_that_it_holds_distances(cli):
    for name, inner in (("d.qza", "distance-matrix.tsv"), ("other.qza", "ordination.txt")):
        with zipfile.ZipFile(name, "w") as archive:
            archive.writestr("uuid/metadata.yaml", "type: DistanceMatrix\n")
            archive.write(SAMPLES / "microbiomes.tsv", f"uuid/data/{inner}")
    plain = cli.json(f"k {SAMPLES}/microbiomes.tsv --values distance --K 3")
    assert cli.json("k d.qza --K 3")["dpsim"] == plain["dpsim"]
    assert "QIIME 2 artifact with ordination.txt" in cli.refusal("k other.qza --K 3")


@pytest.mark.parametrize("layout", ["csr", "coo", "dia", "bsr"])
def test_each_of_scipys_layouts_gives_the_same_portfolio(cli, layout):
    values = np.array([[5.0, 0, 1], [4, 2, 0], [0, 7, 1], [0, 0, 3]])
    sparse.save_npz("x.npz", sparse.coo_array(values).asformat(layout))
    assert cli.json("portfolio x.npz --K 2")["utility"] == 5 + 4 + 7


@pytest.mark.parametrize(
    ("rows", "items", "is_guess"),
    [("9\n2 8\n1 3 7\n", 3, True), ("1\n5 2\n6 4 3\n", 4, True), ("1\n.2 1\n.3 .4 1\n", 3, False)],
)
def test_the_edge_of_a_nameless_triangle(cli, rows, items, is_guess):
    result = cli.json(f"k {write('t.txt', rows)} --K 2 --values similarity")
    assert len(result["ids"]) == items
    assert any("--ids FILE settles" in text for text in result["warnings"]) == is_guess
    write("ids.txt", "a\nb\nc\nd\n")
    assert cli.json("k t.txt --K 2 --values similarity --ids ids.txt")["ids"] == list("abcd")


def test_faults_of_a_triangle_and_a_tree_have_their_place(cli):
    write("t.phy", "4\na\nb 1\nc 2 3\nd 4 5 x7\n"), write("t.nwk", "((a:1,b:2):1,\nc:x);")
    assert "line 5" in cli.refusal("k t.phy --K 2")
    assert "line 2" in cli.refusal("k t.nwk --K 2")


def test_allele_calls_may_be_inferred_or_missing(cli):
    rows = ["FILE l1 l2 l3", "a 1 INF-2 3", "b 1 2 LNF", "c 4 5 3"]
    write("calls.tsv", "\n".join(rows).replace(" ", "\t") + "\n")
    differences = -apcli.similarities(apcli.load("calls.tsv", sim="differences"))
    assert differences[0].tolist() == [0, 0, 2]
    assert "counts a missing locus" in cli.json("k calls.tsv --K 2 --sim matching")["warnings"][0]


def test_a_missing_vector_is_a_row_of_missing_values():
    table = pa.table({"id": list("abc"), "v": [[1.0, 2.0], None, [3.0, 5.0]], "w": [1.5, 2.5, 0.5]})
    pa.parquet.write_table(table, "x.parquet")
    expected = [[1, 2, 1.5], [np.nan, np.nan, 2.5], [3, 5, 0.5]]
    assert np.array_equal(apcli.load("x.parquet").features.values, expected, equal_nan=True)
