import inspect
import io
import runpy
import typing

import numpy as np
import pytest

import apcli
from apcli.base import machine
from apcli.results.documents import to_document
from tests.helpers import ROOT, iris


def test_the_public_names_are_documented_and_the_library_is_silent(capfd):
    for name in set(apcli.__all__) - {"__version__"}:
        assert (
            inspect.getdoc(getattr(apcli, name))
            and f"`{name}" in (ROOT / "docs/python.md").read_text()
        ), name
    assert apcli.run(iris(), iteration=apcli.Iteration(maxits=2)).warnings
    assert capfd.readouterr() == ("", "")


def test_keywords_are_the_settings():
    by_class = apcli.run(
        apcli.load(iris(), measure=apcli.Measure(sim="corSimMat")),
        preference=apcli.Preference(q=0.1),
        iteration=apcli.Iteration(seed=3, damping=0.8),
    )
    plain = apcli.run(
        iris(), q=0.1, sim="corSimMat", seed=3, iteration=apcli.Iteration(damping=0.8)
    )
    assert (plain.settings, plain.netsim) == (by_class.settings, by_class.netsim)
    with pytest.raises(apcli.UsageError, match="both"):
        apcli.run(iris(), q=0.1, preference=apcli.Preference(q=0.2))
    with pytest.raises(TypeError, match="'q'"):
        apcli.fixed_k(iris(), 3, q=0.1)


@pytest.mark.parametrize(
    "name", ["load", "run", "fixed_k", "cover", "leveraged", "scan", "inspect"]
)
def test_type_checkers_see_the_keywords_that_help_shows(name):
    function = getattr(apcli, name)
    *own, further = inspect.signature(function.__wrapped__).parameters.values()
    (typed,) = typing.get_args(further.annotation)
    shown = inspect.signature(function).parameters
    assert {p.name for p in own} | set(typed.__annotations__) == set(shown)


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_frames_come_in_with_their_ids_and_results_go_out_as_frames(library):
    module = pytest.importorskip(library)
    columns = {"id": list("abcde"), "x": [0.0, 1, 2, 8, 9], "y": [0.0, 0, 0, 5, 5]}
    result = apcli.fixed_k(getattr(module, "DataFrame", getattr(module, "table", None))(columns), 2)
    frame = result.to_frame()
    assert (frame["id"].tolist(), frame["cluster"].tolist()) == (list("abcde"), [0, 0, 0, 1, 1])
    assert repr(result).startswith("Clustering(n=5, K=2, dpsim=-3, ") and len(repr(result)) < 80


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {"job/memory.max": "7000", "job/step/memory.max": "max", "job/cpu.max": "50000 100000"},
        ),
        ("0::/", {"memory.high": "7000", "memory.max": "9000", "cpu.max": "1 1"}),
        (
            "4:memory:/job\n2:cpu,cpuacct:/",
            {
                "memory/job/memory.limit_in_bytes": "7000",
                "cpu/cpu.cfs_quota_us": "100",
                "cpu/cpu.cfs_period_us": "100",
            },
        ),
    ],
)
def test_a_containers_limits_are_respected(monkeypatch, tmp_path, membership, files):
    for name, content in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "membership")
    assert (machine.total_memory.__wrapped__(), machine.processors()) == (7000, 1)


def test_files_are_written_where_standard_output_takes_only_text(monkeypatch):
    monkeypatch.setattr("sys.stdout", io.StringIO())  # as in a notebook
    result = apcli.fixed_k(iris(), 3)
    apcli.write_result(result, "labels.parquet")
    assert apcli.compare(result, "labels.parquet").ari == 1
    with pytest.raises(apcli.UsageError, match="name of a file"):
        apcli.write_result(result, "-")


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("cover", {"within": 1}),
        ("cover", {"at_least": 0, "sim": "corSimMat"}),
        ("cover", {"within": 2, "r": 2, "quality": list(range(30)), "weights": [2] * 30}),
        ("run", {"p": -3, "p_factor": 2, "damping": 0, "lower": -9}),
        ("run", {"preferences": [-2] * 30, "polish": True}),
        ("run", {"q": 0, "sim": "expSimMat", "r": 1, "w": 2}),
        ("run", {"q": 1, "method": "minkowski", "minkowski_p": 3}),
        ("leveraged", {"frac": 1, "p": -3}),
        ("scan", {"p": [-9, -1], "p_factor": [1, 2]}),
        ("portfolio", {"cost": 1}),
        ("portfolio", {"costs": [1, 2, 3, 4]}),
    ],
)
def test_whole_numbers_serve_for_fractional_ones(name, keywords):
    def fractional(value):
        if isinstance(value, list):
            return [float(number) for number in value]
        return float(value) if type(value) is int else value

    function, x = getattr(apcli, name), iris()[::5]
    whole = function(x, **keywords)
    expected = function(x, **{key: fractional(value) for key, value in keywords.items()})
    assert to_document(whole) == to_document(expected)


def test_the_keywords_types_are_current():
    tool = runpy.run_path(str(ROOT / "tools/keyword_types.py"))
    assert tool["TARGET"].read_text() == tool["source"](), "run `make keywords`"


def test_a_loaded_dataset_serves_as_its_data_does():
    x = iris()
    walked = apcli.run(apcli.load(x), sim="diffusion")
    assert walked.netsim == apcli.run(x, sim="diffusion").netsim
    result = apcli.fixed_k(x, 3)
    placed = apcli.predict(result, apcli.load(x[::7]), clustered=x)
    assert np.array_equal(placed.labels, result.labels[::7])


def test_a_loaded_matrix_cannot_be_given_another_power():
    distances = apcli.load(1 - np.eye(3), kind="matrix", values="distance")
    with pytest.raises(apcli.UsageError, match="loaded already; give r to `load`"):
        apcli.run(distances, r=2)
