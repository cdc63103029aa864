"""What a saved result remembers about its data."""

from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from apcli.arrays import offsets
from apcli.errors import DataError, UsageError
from apcli.loading.dataset import Dataset, content_of, dataset_of, name_of, wants_of
from apcli.loading.features import Features, measured
from apcli.loading.sampled import load_sampled
from apcli.parallel.job import Job
from apcli.readers.content import Pairs, Request, Table
from apcli.result import Clustering, Result
from apcli.settings import Measure, Reading, restored


def saved_measure(result: Result, sim: str | Callable[..., Any] | None = None) -> Measure:
    """The measure that a result was made with. Code is loaded only if the user names it again."""
    measure = restored(Measure, result.settings)
    if isinstance(measure.sim, str) and ":" in measure.sim:
        if sim is None:
            raise UsageError(
                f"the result was made with the measure {measure.sim}, and a result never "
                f"causes code "
                "to be loaded. If you trust it, name it again with --sim FILE.py:NAME"
            )
        return replace(measure, sim=sim)
    if sim is not None and Measure(sim=sim).sim != measure.sim:
        raise UsageError(f"the result was made with --sim {measure.sim}; leave out --sim")
    return measure


def load_like(job: Job, data: Any, result: Result, reading: Reading, measure: Measure) -> Dataset:
    """A result's input, with the result's settings for whatever is not given.

    It may be the same items in another form: the features behind a matrix, or the other way round.
    """
    saved_reading = restored(Reading, result.settings | _given(reading))
    saved = measure
    if measure.sim is None or (":" in str(measure.sim) and ":" in str(result.settings.get("sim"))):
        saved = replace(saved_measure(result, measure.sim), **_given(measure))
    extras = getattr(result, "extras", {})
    if result.settings.get("sel") and "sel" in extras:
        return load_sampled(job, data, extras["sel"], saved_reading, saved)
    name = name_of(data)
    request = Request(name, saved_reading, job.monitor, wants_of(saved))
    try:
        content = content_of(data, request)
    except DataError:
        if name == result.settings.get("input") or not Path(data).is_file():
            raise
        request = replace(request, reading=reading)
        content = content_of(data, request)
    rows, columns = content.numbers.shape if isinstance(content, Table) else (0, 1)
    width = extras.get("features", {}).get(
        "width", columns if name == result.settings.get("input") else 0
    )
    holds_similarities = isinstance(content, Pairs) or rows == columns
    if saved.sim is not None and measure.sim is None and holds_similarities and columns != width:
        request, saved = Request(name, reading, job.monitor), measure
    elif result.settings.get("sim") is None and (measure.sim or not holds_similarities):
        request, saved = Request(name, reading, job.monitor, wants_of(measure)), measure
    return dataset_of(content, request, saved, job)


def _given(group: Any) -> dict[str, Any]:
    return {
        f.name: getattr(group, f.name) for f in fields(group) if getattr(group, f.name) != f.default
    }


def exemplar_dataset(result: Clustering) -> Dataset:
    """The exemplars alone, from the features that a result keeps."""
    if "features" not in result.extras:
        raise UsageError("this result keeps no features, so its input is needed: give --data INPUT")
    ids = [result.ids[item] for item in result.exemplars]
    source, _ = measured(saved_features(result), saved_measure(result), ids, Request("the result"))
    return Dataset("the result", ids, True, source, source)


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
    return Features(values, saved["columns"], center, scale)
