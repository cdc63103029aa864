"""Fast, exact affinity propagation. The names in `__all__` are the public interface."""

import importlib
from typing import TYPE_CHECKING, Any

from apcli.base.errors import ApcliError, DataError, MemoryLimitError, UsageError
from apcli.base.version import __version__

if TYPE_CHECKING:
    from apcli.api.clustering import fixed_k, run
    from apcli.api.covering import cover, portfolio
    from apcli.api.exploring import preference_range, scan
    from apcli.api.hierarchy import agglomerate, cut
    from apcli.api.loading import inspect, load
    from apcli.api.sampling import leveraged
    from apcli.api.using import compare, find_markers, predict, sort
    from apcli.base.monitor import Monitor
    from apcli.base.settings import (
        Constraints,
        Iteration,
        Measure,
        Polishing,
        Preference,
        Reading,
        Resources,
    )
    from apcli.input.loading.dataset import Dataset
    from apcli.input.side.results import read_result
    from apcli.output.plots.page.report import write_report
    from apcli.output.plots.plot import plot
    from apcli.output.writers.matrices import similarities, write_similarities
    from apcli.output.writers.results import write_result
    from apcli.results.classes import (
        Clustering,
        Comparison,
        Inspection,
        Portfolio,
        Prediction,
        PreferenceRange,
        Scan,
        Tree,
    )

__all__ = [
    "ApcliError",
    "Clustering",
    "Comparison",
    "Constraints",
    "DataError",
    "Dataset",
    "Inspection",
    "Iteration",
    "Measure",
    "MemoryLimitError",
    "Monitor",
    "Polishing",
    "Portfolio",
    "Prediction",
    "Preference",
    "PreferenceRange",
    "Reading",
    "Resources",
    "Scan",
    "Tree",
    "UsageError",
    "__version__",
    "agglomerate",
    "compare",
    "cover",
    "cut",
    "find_markers",
    "fixed_k",
    "inspect",
    "leveraged",
    "load",
    "plot",
    "portfolio",
    "predict",
    "preference_range",
    "read_result",
    "run",
    "scan",
    "similarities",
    "sort",
    "write_report",
    "write_result",
    "write_similarities",
]

# Searched in this order, and imported only then, so that `--help` need not wait for NumPy.
_HOMES = (
    "base.settings",
    "base.monitor",
    "results.classes",
    "api.loading",
    "api.clustering",
    "api.covering",
    "api.sampling",
    "api.exploring",
    "api.hierarchy",
    "api.using",
    "output.writers.results",
    "input.side.results",
    "output.writers.matrices",
    "output.plots.plot",
    "output.plots.page.report",
)


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        module = importlib.import_module(f"apcli.{home}")
        if hasattr(module, name):
            return getattr(module, name)
    raise AttributeError(f"module 'apcli' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
