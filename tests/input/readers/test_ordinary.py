"""Ordinary files from other programs, and the memory that reading them may take."""

import subprocess
import sys

import h5py
import numpy as np
import openpyxl
import pytest
from scipy import sparse

import apcli
from apcli.base import machine
from tests.helpers import APCLUSTER, write


def read(name, content, **options):
    dataset = apcli.load(write(name, content), **options)
    return dataset.ids, dataset.features.values.tolist()


def test_arff():
    content = (
        "% Iris\n@RELATION r\n@attribute name string\n@attribute 'a b' REAL\n@attribute c integer\n"
        "@attribute kind {1, 2}\n@data\n'it\\'s, one', 1.5, 2, 1 % note\n% more\n{0 two, 2 7}\n"
    )
    assert read("x.arff", content) == (["it's, one", "two"], [[1.5, 2], [0, 7]])


@pytest.mark.parametrize("has_header", [False, True])
def test_a_word_list_keeps_its_spaces_and_commas(has_header):
    words = ["E. coli", "E. coli, K-12", "yeast"]
    ids, _ = read(
        "x.txt",
        "species\n" * has_header + "\n\n".join(words),
        reading=apcli.Reading(header=has_header or None),
        measure=apcli.Measure(sim="levenshtein"),
    )
    assert ids == words


def test_fps_bits_count_from_the_low_end():
    ids, bits = read("x.fps", "#FPS1\n#num_bits=10\n0102\tone\tmore\n8000\ttwo\n")
    assert (ids, [np.flatnonzero(row).tolist() for row in bits]) == (["one", "two"], [[0, 9], [7]])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "x.meg",
            "#mega\n!Title: t;\n!Format DataType=Distance DataFormat=UpperRight NTaxa=3;\n"
            "[1] #a_{g}\n[2] #b\n[3] #c\n[  1 2 3 ]\n[1] 1 2\n[2] 3\n[3]\n",
        ),
        ("x.kin", "FID ID1 ID2 N_SNP Kinship\nF a b 9 -1\nF a c 9 -2\nF b c 9 -3\n"),
    ],
)
def test_three_pairs(name, content):
    dataset = apcli.load(write(name, content))
    assert dataset.ids == ["a", "b", "c"]
    assert apcli.similarities(dataset)[[0, 2, 1], [1, 0, 2]].tolist() == [-1, -2, -3]


def test_maxquant_after_r():
    content = (
        "Protein.IDs\tMajority.protein.IDs\tScore\tLFQ.intensity.a\nP1\tP1\t9\t1\nP2\tP2\t9\t2\n"
    )
    assert read("x.txt", content) == (["P1", "P2"], [[1], [2]])


def test_a_row_of_units_is_skipped_with_a_warning(cli):
    write("x.csv", "id,h,w\n,cm,kg\na,1,2\nb,3,4\nc,5,7\n")
    result = cli.json("k x.csv --K 1")
    assert result["ids"] == ["a", "b", "c"]
    assert "line 2" in result["warnings"][0]


@pytest.mark.parametrize(
    ("name", "content", "remedy"),
    [
        ("x.csv", '"Gene","Non-unique Gene name","No. isolates"\n"a","",1\n"b","",2\n', ".Rtab"),
        ("x.txt", " 20.00\t2\t2\tU\t0\tunclassified\n 80.00\t8\t0\tR\t1\troot\n", "Kraken"),
        ("x.smi", "CCO 702\nc1ccccc1 241\n", "FPS"),
        ("x.txt", "a,b\n1,2\n3,4\n5,6\n7,8,9,1\n", "not understood as a table"),
    ],
)
def test_a_refusal_leads_to_the_remedy(cli, name, content, remedy):
    assert remedy in cli.refusal(f"k {write(name, content)} --K 1")


def test_a_workbook_s_error_lists_its_sheets(cli):
    book = openpyxl.Workbook()
    book.active.append(["Supplementary table"])
    book.create_sheet("Numbers").append([1, 2])
    book.save("x.xlsx")
    assert "Numbers" in cli.refusal("k x.xlsx --K 1 --quiet")


def test_warnings_number_columns_as_the_file_does(cli):
    rows = "".join(f"s{i},{i % 3}.5,{1000 * i}.5\n" for i in range(9))
    assert "column 3 has" in cli.json(f"k {write('x.csv', rows)} --K 2")["warnings"][0]


def test_a_file_of_few_neighbours(cli):
    rows = "".join(f"s{i} s{(i + j) % 30} {-j - i / 99}\n" for i in range(30) for j in (1, 2, 3))
    assert "only 3 links" in cli.json(f"run {write('x.txt', rows)}")["warnings"][0]


def test_h5ad_with_fixed_length_names_and_a_categorical_index(cli):
    import anndata

    data = anndata.AnnData(np.arange(12.0).reshape(6, 2))
    data.obs["kind"] = np.arange(6)
    data.write_h5ad("x.h5ad")
    with h5py.File("x.h5ad", "r+") as file:
        file["obs"].attrs["column-order"] = np.array([b"kind"])
        del file["obs/_index"]
        index = file.create_group("obs/_index")
        index.attrs.update({"encoding-type": "categorical", "encoding-version": "0.2.0"})
        index.attrs["ordered"] = False
        anndata.io.write_elem(index, "categories", np.array(list("abcdef"), dtype=object))
        anndata.io.write_elem(index, "codes", np.arange(6)[::-1])
    cli.text("k x.h5ad --K 2 -o out.h5ad")
    written = anndata.read_h5ad("out.h5ad").obs
    assert (list(written.index), list(written)[:2]) == (list("fedcba"), ["kind", "apcluster"])
    assert "/dev/full: cannot be written" in cli.refusal(
        "k x.h5ad --K 2 --format h5ad -o /dev/full"
    )


def far_cell():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ20000"] = 1
    book.save("x")


def huge_shape():
    with open("x", "wb") as file:  # noqa: PTH123
        sparse.save_npz(file, sparse.coo_array(([1.0], ([0], [1])), shape=(10**8, 10**8)))


def many_records():
    write("x", b">a\nACGTACGTAA\n" * 2_000_000)


def large_tree():
    write("x", "(" + "(a:1,b:1):1," * 800_000 + "c:1);")


@pytest.mark.parametrize("make", [far_cell, huge_shape, many_records, large_tree])
def test_reading_keeps_to_the_memory_limit(make):
    make()
    script = (
        "import resource, subprocess, sys; status = subprocess.run(sys.argv[1:]).returncode;"
        "print(status, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10)"
    )
    line = [
        sys.executable,
        "-c",
        script,
        *APCLUSTER,
        "cover",
        "x",
        "--K",
        "2",
        "--max-memory",
        "150M",
    ]
    status, megabytes = map(int, subprocess.check_output(line).split())
    assert status == 4 and megabytes <= 150


def test_memory_in_use_is_known_without_proc(monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "STATUS", tmp_path / "absent")
    assert machine.held() > 20e6
