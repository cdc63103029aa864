"""New items, assigned to the exemplars of a saved result."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from apcli.arrays import Floats, Ints, as_cells, is_sparse
from apcli.documents import ids_of
from apcli.loading.dataset import content_of, name_of, numbered, oriented, wants_of
from apcli.loading.features import features_of, measured
from apcli.loading.rectangles import rectangle_of
from apcli.loading.saved import saved_features, saved_measure
from apcli.monitor import counted, listed
from apcli.parallel.job import Job
from apcli.propagation.assignment import assign
from apcli.readers.content import Content, Pairs, Request, Sequences, Table
from apcli.readers.frame import chosen_columns
from apcli.result import Clustering, Prediction
from apcli.settings import Measure, Reading
from apcli.similarity.meaning import Meaning

Found = tuple[list[str] | None, Ints, Floats]


def predict(
    job: Job, result: Clustering, data: Any, reading: Reading, sim: str | Callable[..., Any] | None
) -> Prediction:
    shown = ids_of(result)
    exemplars = [shown[item] for item in result.exemplars]
    by_features = "features" in result.extras and reading.kind in (None, "features")
    wants = wants_of(Measure(sim=result.settings.get("sim"))) if by_features else "bipartite"
    request = Request(name_of(data), reading, job.monitor, wants)
    content = content_of(data, request)
    if isinstance(content, Table):
        content = oriented(content, reading)
        headings = set(content.column_names or ())
        if by_features and reading.kind is None and headings >= set(exemplars):
            by_features = not headings.isdisjoint(result.extras["features"]["columns"] or ())
    if by_features and not isinstance(content, Pairs):
        names, labels, values = _from_features(job, result, content, request, sim)
    else:
        names, labels, values = _from_similarities(result, exemplars, content, request)
    ids = names or numbered(len(labels))
    if (labels < 0).any():
        lost = [ids[item] for item in np.flatnonzero(labels < 0)]
        request.warn(
            f"{counted(len(lost), 'item')} with no link to any exemplar got no cluster: "
            f"{listed(lost)}"
        )
    values = np.where(labels < 0, np.nan, values + 0.0)
    return Prediction(
        ids=ids, named=bool(names), labels=labels, similarities=values, exemplars=exemplars
    )


def _from_features(
    job: Job, result: Clustering, content: Table | Sequences, request: Request, sim: Any
) -> Found:
    old = saved_features(result)
    new, names = features_of(content, request)
    values = new.values
    if old.values.ndim == 1:
        if values.ndim == 2 and (values.dtype != object or values.shape[1] != 1):
            request.fail(
                "holds features, but the result was made from sequences or text. Give the same kind"
            )
        values = values.ravel()
    elif values.ndim == 1:
        request.fail("holds sequences, but the result was made from features. Give the same kind")
    else:
        values = values[
            :,
            _same_columns(
                old.columns, old.values.shape[1], new.columns, values.shape[1], result, request
            ),
        ]
    if is_sparse(old.values) or is_sparse(values):
        from scipy import sparse

        both = sparse.vstack([sparse.csr_array(old.values), sparse.csr_array(values)], format="csr")
    else:
        both = np.concatenate(
            [
                as_cells(part) if old.values.dtype != values.dtype else part
                for part in (old.values, values)
            ]
        )
    everyone = [result.ids[item] for item in result.exemplars] + (
        names or numbered(values.shape[0])
    )
    source, _ = measured(replace(old, values=both), saved_measure(result, sim), everyone, request)
    found = assign(job.crew(source), np.arange(result.K))
    return names, found.nearest[result.K :], found.similarities[result.K :]


def _same_columns(
    wanted: list[str] | None,
    width: int,
    names: list[str] | None,
    given: int,
    result: Clustering,
    request: Request,
) -> list[int]:
    """By name where both sides have names, and otherwise by position."""
    if wanted and names and wanted != names:
        if absent := [name for name in wanted if name not in names]:
            request.fail(
                f"lacks columns that the result was made from: {listed(absent)}. Add or rename them"
            )
        if extra := [name for name in names if name not in wanted]:
            request.note(f"ignoring columns that the result was not made from: {listed(extra)}")
        places = {name: place for place, name in enumerate(names)}
        if len(set(wanted)) < len(wanted):
            request.fail(
                "has repeated column names, in another order than the result's. Use the same order"
            )
        return [places[name] for name in wanted]
    columns = list(range(given))
    choices = {key: result.settings.get(key) or () for key in ("columns", "exclude")}
    if given > width and not wanted and any(choices.values()):  # leave out what was left out before
        columns = chosen_columns(None, given, replace(request, reading=Reading(**choices)))  # type: ignore[arg-type]
    if len(columns) != width:
        request.fail(
            f"has {counted(given, 'feature')}, but the result was made from {width}. See "
            f"--columns and --transpose"
        )
    return columns


def _from_similarities(
    result: Clustering, exemplars: list[str], content: Content, request: Request
) -> Found:
    if isinstance(content, Sequences):
        request.fail(
            "holds sequences, but the result was made from similarities. Give those to "
            "the exemplars"
        )
    values = request.reading.values or result.settings.get("values") or "similarity"
    r = result.settings.get("r") if result.settings.get("values") == "distance" else None
    cells = rectangle_of(content, Meaning(values, r or 1.0), request)
    (n, width), names = cells.shape, cells.column_names
    request.note(f"{counted(n, 'new item')} x {counted(width, 'column')} of {values} values")
    label_of = np.full(width, -1)
    if names and (isinstance(content, Pairs) or set(names) >= set(exemplars)):
        numbers = {name: label for label, name in enumerate(exemplars)}
        label_of[:] = [numbers.get(name, -1) for name in names]
    elif not names and width in (result.K, result.n):
        label_of[np.arange(result.K) if width == result.K else result.exemplars] = np.arange(
            result.K
        )
    else:
        request.fail(
            f"should have the new items' similarities to the {result.K} exemplars, in "
            f"columns named "
            f"{listed(exemplars)}, or unnamed and in that order. (The result keeps no features, "
            "or --kind says not to use them.)"
        )
    kept = np.flatnonzero(label_of[cells.columns] >= 0)
    kept = kept[np.lexsort((label_of[cells.columns[kept]], -cells.values[kept], cells.rows[kept]))]
    best = kept[np.unique(cells.rows[kept], return_index=True)[1]]
    labels, similarities = np.full(n, -1), np.full(n, np.nan)
    labels[cells.rows[best]], similarities[cells.rows[best]] = (
        label_of[cells.columns[best]],
        cells.values[best],
    )
    return cells.row_names, labels, similarities
