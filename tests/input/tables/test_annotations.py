"""A tool's annotations are not features, however its table was saved anew."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import apcli

X = [[1, 2], [3, 5], [4, 9], [8, 7]]
#: The heading of the ids, those of the annotations, and those of the two features.
TABLES = {
    "MetaBAT": ("contigName", ["contigLen", "totalAvgDepth", "s.bam-var"], ["s.bam", "t.bam"]),
    "featureCounts": ("Geneid", ["Chr", "Start", "End", "Strand", "Length"], ["s", "t"]),
    "mothur": ("Group", ["label", "numOtus"], ["Otu1", "Otu2"]),
    "PLINK": ("IID", ["PAT", "MAT", "SEX", "PHENOTYPE"], ["s_A", "t_C"]),
    "MaxQuant": (
        "Protein IDs",
        ["Majority protein IDs", "Peptide counts (all)", "Score"],
        ["LFQ intensity s", "LFQ intensity t"],
    ),
}


def frame_of(tool):
    ids, annotations, features = TABLES[tool]
    columns = {ids: list("abcd")} | dict.fromkeys(annotations, (700.5, 20.5, 300.5, 9.5))
    return pd.concat([pd.DataFrame(columns), pd.DataFrame(X, columns=features)], axis=1)


def with_a_title(frame):
    Path("t").write_text("Counts of March\n\n" + frame.to_csv(index=False))


def with_the_annotations_last(frame):
    frame[[frame.columns[0], *frame.columns[-2:], *frame.columns[1:-2]]].to_csv("t", index=False)


def in_snake_case(frame):
    headings = frame.columns.str.replace(r"(?<=[a-z])(?=[A-Z])|\W+", "_", regex=True).str.lower()
    frame.set_axis(headings, axis=1).to_csv("t", index=False)


SAVERS = {
    "title": with_a_title,
    "order": with_the_annotations_last,
    "snake case": in_snake_case,
    "semicolons": lambda frame: frame.to_csv("t", sep=";", decimal=",", index=False),
    "Parquet": lambda frame: frame.to_parquet("t"),
    "HDF5": lambda frame: frame.set_index(frame.columns[0]).to_hdf("t", key="frame"),
}


@pytest.mark.parametrize("way", SAVERS)
@pytest.mark.parametrize("tool", TABLES)
def test_only_the_data_are_features(tool, way):
    SAVERS[way](frame_of(tool))
    dataset = apcli.load("t")
    assert (dataset.ids, dataset.features.values.tolist()) == (list("abcd"), X)


@pytest.mark.parametrize("tool", ["MetaBAT", "featureCounts", "PLINK"])
def test_so_it_is_in_an_oblong_array_with_headings(tool):
    table = frame_of(tool).set_index(TABLES[tool][0])
    np.savez("t.npz", x=table.to_numpy(), rownames=list(table.index), colnames=list(table.columns))
    assert apcli.load("t.npz").features.values.tolist() == X


def test_they_are_named_and_can_be_asked_for(cli):
    frame_of("MetaBAT").to_parquet("t")
    cli.text("k t --K 2")
    assert "skipped 3 annotation columns: contigLen, totalAvgDepth, s.bam-var" in cli.errors
    result = cli.json("k t --K 2 --columns contigLen,s.bam -o -")
    assert result["features"]["columns"] == ["contigLen", "s.bam"]


def test_a_length_alone_is_a_feature():
    frame_of("featureCounts").drop(columns=["Chr", "Strand"]).to_csv("t", index=False)
    assert apcli.load("t").features.columns == ["Start", "End", "Length", "s", "t"]
