"""What R itself writes, beside what R says is in it."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import apcli
from tests.helpers import ROOT
from tests.pages import environment

pytestmark = [
    pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R"),
    pytest.mark.xdist_group("r"),
]

SCRIPT = """
library(Matrix)
x <- matrix(c(1, 2, 4, 8, 0, 3, NA, 5, 7, 0, 0, 1), 4)
dimnames(x) <- list(c("a", "b", "c", "é"), c("u", "v", "w"))
y <- x; y[3, 2] <- 0
keep <- function(name, value, ...) saveRDS(value, paste0(name, ".rds"), ...)
keep("matrix", x); keep("text", x, ascii = TRUE); keep("old", x, version = 2, compress = "xz")
whole <- x; storage.mode(whole) <- "integer"; keep("integer", whole)
latin <- x; rownames(latin) <- iconv(rownames(x), "UTF-8", "latin1"); keep("latin", latin)
frame <- data.frame(x, site = factor(c("n", "s", NA, "n")), day = as.Date("2020-01-01") + 1:4)
keep("frame", frame)
tibble <- data.frame(gene = rownames(x), x, row.names = NULL)
keep("tibble", structure(tibble, class = c("tbl_df", "tbl", "data.frame")))
nested <- data.frame(row.names = rownames(x)); nested$m <- x; keep("nested", nested)
keep("dist", dist(y))
for (layout in c("C", "R", "T"))
  keep(layout, as(Matrix(y, sparse = TRUE), paste0(layout, "sparseMatrix")))
s <- matrix(c(0, 2, 0, 2, 0, 3, 0, 3, 0), 3, dimnames = list(1:3, 1:3))
keep("symmetric", Matrix(s, sparse = TRUE)); s[1, 2] <- 9; keep("directed", s)
keep("unit", new("dtCMatrix", i = 0L, p = c(0L, 0L, 1L), x = 5, Dim = c(2L, 2L), diag = "U"))
terms <- data.frame(pathway = c("p", "q", "r"), padj = c(0.1, NA, 0.01))
terms$leadingEdge <- list(c("A", "B"), "B", character()); keep("fgsea", terms)
model <- lm(u ~ w, frame)
keep("lm", model); keep("list", list(x)); keep("array", array(1:8, c(2, 2, 2)))
keep("ts", ts(x)); keep("function", function(x) x)
save(x, y, model, file = "several.RData"); save(x, model, file = "one.RData")
"""
X = np.array([[1, 0, 7], [2, 3, 0], [4, np.nan, 0], [8, 5, 1]])
IDS = ["a", "b", "c", "é"]


def in_r(script, folder):
    variables = environment() | {"LC_ALL": "C.UTF-8"}
    (folder / "script.R").write_text(script, encoding="utf-8")
    done = subprocess.run(["Rscript", "script.R"], cwd=folder, env=variables, capture_output=True)
    if b"no package called" in done.stderr:
        pytest.skip("R's Matrix is not installed")
    assert done.returncode == 0, done.stderr
    return done.stdout.decode()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    in_r(SCRIPT, folder := tmp_path_factory.mktemp("r"))
    return folder


def matrix_of(data, **options):
    return apcli.similarities(apcli.load(data, **options))


@pytest.mark.parametrize(
    "name", ["matrix", "text", "old", "integer", "latin", "frame", "tibble", "nested", *"CRT"]
)
def test_a_table_has_its_names_and_its_direction(folder, name):
    dataset = apcli.load(folder / f"{name}.rds")
    assert dataset.ids == IDS and not dataset.warnings
    assert apcli.similarities(dataset) == approx(
        matrix_of(np.nan_to_num(X) if name in "CRT" else X)
    )


def test_matrices_of_pairs(folder):
    assert matrix_of(folder / "dist.rds") == approx(matrix_of(np.nan_to_num(X), r=1))
    pairs = [0, 1, 1, 2, 0], [1, 0, 2, 1, 2]
    assert matrix_of(folder / "symmetric.rds")[pairs].tolist() == [2, 2, 3, 3, -np.inf]
    assert matrix_of(folder / "directed.rds", values="similarity")[pairs].tolist() == [
        9,
        2,
        3,
        3,
        0,
    ]


def test_a_frames_other_columns(cli, folder):
    assert cli.json(f"k {folder}/frame.rds --K 1 --by site")["groups"] == ["n", "s"]
    assert matrix_of(folder / "fgsea.rds", set_column="leadingEdge")[0, 1] == 0.5


@pytest.mark.parametrize("name", ["lm", "list", "array", "ts", "function"])
def test_any_other_class_is_refused(cli, folder, name):
    assert re.search(f"class m?{name}", cli.refusal(f"run {folder}/{name}.rds"))


def test_one_of_several_objects(cli, folder):
    assert "--dataset: x (4 x 3), y (4 x 3)" in cli.refusal(f"run {folder}/several.RData")
    assert "class lm" in cli.refusal(f"run {folder}/several.RData --dataset model")
    assert matrix_of(folder / "several.RData", dataset="x") == approx(matrix_of(X))
    assert cli.json(f"run {folder}/one.RData")["ids"] == IDS and "warning" not in cli.errors


def test_the_missing_extra_is_named(cli, folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata.parser", None)
    assert "pip install rdata" in cli.refusal(f"run {folder}/matrix.rds")


def test_the_manuals_recipe_agrees_with_pam(tmp_path):
    recipe = re.search(r"```r\n(.*?)```", (ROOT / "docs/from-r.md").read_text(), re.DOTALL)[1]
    check = "stopifnot(labels$exemplar %in% rownames(cluster::pam(scale(USArrests), 4)$medoids))"
    assert "Alabama" in in_r(recipe + check, tmp_path)


def test_a_triangular_matrix_has_the_ones_that_r_does_not_store(folder):
    values = apcli.load(folder / "unit.rds", kind="features").features.values
    assert sparse.coo_array(values).toarray().tolist() == [[1, 5], [0, 1]]
