"""What a saved result remembers about its data."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from apcli.arrays import offsets
from apcli.errors import UsageError
from apcli.loading.dataset import Dataset
from apcli.loading.features import Features, measured
from apcli.loading.origin import Origin
from apcli.loading.preparation import Preparation
from apcli.readers.content import Request
from apcli.result import Clustering, Result
from apcli.settings import Measure
from apcli.similarity.measures import completed


def origin_of(result: Result) -> Origin:
    return Origin.restored(result.settings, getattr(result, "extras", {}))


def has_own_code(measure: Measure) -> bool:
    return callable(measure.sim) or ":" in str(measure.sim)


def saved_measure(result: Result, sim: str | Callable[..., Any] | None = None) -> Measure:
    """The measure that a result was made with. Code is loaded only if the user names it again."""
    measure = origin_of(result).measure
    if has_own_code(measure):
        if sim is None:
            raise UsageError(
                f"the result was made with the measure {measure.sim}, and a result never "
                "causes code to be loaded. If you trust it, name it again with --sim FILE.py:NAME"
            )
        return replace(measure, sim=sim)
    if sim is not None and Measure(sim=sim).sim != measure.sim:
        raise UsageError(f"the result was made with --sim {measure.sim}; leave out --sim")
    return completed(measure) if measure.sim else measure


def exemplar_dataset(result: Clustering) -> Dataset:
    """The exemplars alone, from the features that a result keeps."""
    if "features" not in result.extras:
        raise UsageError("this result keeps no features, so its input is needed: give --data INPUT")
    ids = [result.ids[item] for item in result.exemplars]
    source, _ = measured(saved_features(result), saved_measure(result), ids, Request("the result"))
    return Dataset(Origin(name="the result"), ids, True, source, source)


def saved_features(result: Clustering) -> Features:
    """The exemplars' rows, in the order of the clusters."""
    saved = result.extras["features"]
    rows = saved["rows"]
    if isinstance(rows[0], dict):
        from scipy.sparse import csr_array

        parts = (np.concatenate([row[key] for row in rows]) for key in ("values", "at"))
        starts = offsets(np.array([len(row["at"]) for row in rows]))
        values = csr_array(
            (next(parts), next(parts).astype(int), starts), (len(rows), saved["width"])
        )
        values.check_format(full_check=True)
    else:
        text = saved["width"] is None or any(isinstance(cell, str) for row in rows for cell in row)
        values = np.array(rows, dtype=object if text else np.float64)
    center, scale = (
        None if saved[key] is None else np.array(saved[key], float) for key in ("center", "scale")
    )
    steps = Preparation.restored(saved["preparation"]) if "preparation" in saved else None
    return Features(values, saved["columns"], center, scale, steps=steps)
