import ast
import inspect

import numpy as np
import pytest
from pytest import approx

import apcli
from apcli import limits
from tests.helpers import ROOT, iris, minus_squares

#: Each may import those before it, and those on its own line.
LAYERS = [
    "version errors arrays monitor settings limits result documents native",
    "similarity parallel",
    "readers",
    "loading",
    "propagation",
    "optimum",
    "methods",
    "writers",
    "plots",
    "api",
    "__init__ estimator cli __main__",
]


def test_imports_run_one_way():
    level = {name: number for number, line in enumerate(LAYERS) for name in line.split()}
    for path in (ROOT / "apcli").rglob("*.py"):
        own = path.relative_to(ROOT / "apcli").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = node.module + "." if isinstance(node, ast.ImportFrom) else ""
                for top, *rest in ((prefix + alias.name).split(".") for alias in node.names):
                    assert top != "click" or own == "cli", path
                    assert top != "apcli" or level[rest[0] if rest else "__init__"] <= level[own], (
                        path,
                        rest,
                    )


def test_the_public_names_are_documented_and_the_library_is_silent(capfd):
    for name in set(apcli.__all__) - {"__version__"}:
        assert (
            inspect.getdoc(getattr(apcli, name))
            and f"`{name}" in (ROOT / "docs/python.md").read_text()
        ), name
    assert apcli.run(iris(), iteration=apcli.Iteration(maxits=2)).warnings
    assert capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("ignore")
def test_the_estimator_passes_scikit_learns_checks():
    from sklearn.utils.estimator_checks import check_estimator

    from apcli.estimator import AffinityPropagation

    assert {check["status"] for check in check_estimator(AffinityPropagation())} <= {
        "passed",
        "skipped",
    }


def test_the_estimators_attributes():
    from apcli.estimator import AffinityPropagation

    x = iris()
    fitted = AffinityPropagation().fit(x)
    assert (fitted.cluster_centers_indices_.tolist(), fitted.n_iter_) == (
        [7, 54, 69, 105, 112, 138],
        162,
    )
    assert fitted.affinity_matrix_ == approx(minus_squares(x))
    assert (fitted.predict(x) == fitted.labels_).all() and (
        fitted.cluster_centers_[0] == x[7]
    ).all()
    precomputed = AffinityPropagation(affinity="precomputed", preference=np.full(150, -5.57))
    assert (precomputed.fit_predict(minus_squares(x)) == fitted.labels_).all()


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
    monkeypatch.setattr(limits, "CGROUPS", tmp_path)
    monkeypatch.setattr(limits, "MEMBERSHIP", tmp_path / "membership")
    assert (limits.machine_memory.__wrapped__(), limits.processors()) == (7000, 1)
