from pathlib import Path

import pytest

from tests.helpers import IRIS, SAMPLES, write


@pytest.mark.parametrize(
    ("line", "suffixes"),
    [
        (f"k {IRIS} --K 3", "json csv parquet html"),
        (f"cover {SAMPLES}/strains.fasta --at-least 80", "uc fasta clstr tsv.gz"),
        (f"sim {IRIS}", "npy csv"),
        (f"plot r.json --data {IRIS}", "svg png"),
    ],
    ids=lambda value: value.split()[0],
)
def test_each_output_is_what_it_would_be_alone(cli, line, suffixes):
    cli.text(f"k {IRIS} --K 2 -o r.json")
    cli.text(line + "".join(f" -o all.{suffix}" for suffix in suffixes.split()))
    for suffix in suffixes.split():
        cli.text(f"{line} -o alone.{suffix}")
        assert Path(f"all.{suffix}").read_bytes() == Path(f"alone.{suffix}").read_bytes()


def test_a_failure_in_the_last_replaces_none(cli):
    cli.text(f"k {IRIS} --K 2 -o r.json")
    write("labels.csv", "old")
    assert "--data" in cli.refusal("show r.json -o - -o labels.csv -o page.html", 2)
    assert Path("labels.csv").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["labels.csv", "r.json"]


def test_the_format_is_for_outputs_without_a_suffix(cli):
    shown = cli.text(f"k {IRIS} --K 2 -o r.json -o - --format tsv")
    assert shown.startswith("id\tcluster") and Path("r.json").read_text().startswith("{")
    assert "twice" in cli.refusal(f"k {IRIS} --K 2 -o r.json -o ./r.json", 2)
