from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.sparse import csr_matrix

import apcli
from tests.helpers import IRIS, ROOT, blobs

anndata = pytest.importorskip("anndata")


@pytest.fixture
def cells():
    x = np.abs(blobs(40, groups=3, width=6))
    data = anndata.AnnData(csr_matrix(x), obsm={"X_pca": x[:, :2]}, uns={"mine": "kept"})
    data.obs_names = [f"cell{i}" for i in range(40)]
    data.obs["type"] = [f"t{label}" for label in apcli.fixed_k(x, 3).labels]
    data.write_h5ad("in.h5ad")
    return data


def test_anndata_reads_the_copy_with_its_clusters(cli, cells):
    before, result = Path("in.h5ad").read_bytes(), cli.json("k in.h5ad --K 3")
    cli.text("k in.h5ad --K 2 -o first.h5ad")
    cli.text("k first.h5ad --K 3 -o out.h5ad")  # an earlier clustering is replaced
    copy = anndata.read_h5ad("out.h5ad")
    assert list(copy.obs) == ["type", "apcluster", "apcluster_exemplar"]
    assert copy.obs["apcluster"].dtype == "category"
    assert copy.obs["apcluster"].astype(int).tolist() == result["labels"]
    exemplars = copy.obs_names[copy.obs["apcluster_exemplar"]].tolist()
    assert exemplars == result["exemplars"]
    assert (copy.uns["mine"], copy.uns["apcluster"]["settings"]["K"]) == ("kept", 3)
    assert (copy.X != cells.X).nnz == 0 and Path("in.h5ad").read_bytes() == before


def test_labels_are_taken_from_obs(cli, cells):
    cli.text("k in.h5ad --K 3 -o r.json")
    assert cli.json("compare r.json in.h5ad --column type")["ari"] == 1
    runs = cli.json("scan in.h5ad --truth in.h5ad --column type")["runs"]
    assert max(run["ari"] for run in runs) == 1
    assert "type" in cli.refusal("compare r.json in.h5ad --column kind")


def test_an_object_gives_its_ids_and_parts(cells):
    result = apcli.fixed_k(cells, 3, dataset="obsm/X_pca")
    assert result.ids == cells.obs_names.tolist()
    assert result.dpsim == apcli.fixed_k(cells.obsm["X_pca"], 3).dpsim


def test_only_h5ad_is_copied(cli, cells):
    assert "not h5ad" in cli.refusal(f"run {IRIS} -o out.h5ad", 2)
    assert "not the observations" in cli.refusal("run in.h5ad --transpose -o out.h5ad", 2)
    assert not Path("out.h5ad").exists()


@pytest.mark.filterwarnings("ignore:Element")
def test_a_file_of_anndata_0_7_gets_nothing_that_0_7_cannot_read(cli):
    cli.text(f"k {ROOT}/tests/specimens/anndata07.h5ad --K 2 -o out.h5ad")
    marks = set()
    with h5py.File("out.h5ad") as file:
        file.visititems(lambda _, node: marks.add(node.attrs.get("encoding-type")))
    assert marks == {None, "csr_matrix", "dataframe", "raw"}
    assert anndata.read_h5ad("out.h5ad").uns["apcluster"]["settings"]["K"] == 2


def test_a_seed_of_any_size_is_recorded(cli, cells):
    cli.text(f"run in.h5ad --seed {2**70} -o out.h5ad")
    assert int(anndata.read_h5ad("out.h5ad").uns["apcluster"]["settings"]["seed"]) == 2**70
