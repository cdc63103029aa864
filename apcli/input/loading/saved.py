"""What a saved result remembers about its data."""

import itertools
from dataclasses import replace

import numpy as np

from apcli.base.arrays import (
    DenseOrSparse,
    Ints,
    array_or_none,
    as_cells,
    dense,
    is_sparse,
    list_or_none,
    offsets,
    stacked,
)
from apcli.base.errors import UsageError
from apcli.base.monitor import counted, listed
from apcli.base.settings import Measure, MeasureFunction
from apcli.input.loading.dataset import Dataset
from apcli.input.loading.features import Features, measure_features
from apcli.input.loading.origin import Origin
from apcli.input.loading.preparation import Preparation
from apcli.input.readers.cells import vector_name
from apcli.input.readers.content import ItemsAre, Request
from apcli.input.side.items import Items
from apcli.results.classes import Clustering, Prediction, Result, Tree
from apcli.results.documents import ids_of
from apcli.results.extras import Extras, SavedFeatures, SavedRows, SparseRow
from apcli.similarity.measures.builtin import complete_measure


def origin_of(result: Result) -> Origin:
    extras = result.extras if isinstance(result, Clustering) else Extras()
    return Origin.restored(result.settings, extras)


def items_of(result: Clustering | Tree | Prediction, sheet_id: str | None = None) -> Items:
    features = result.extras.get("features") if isinstance(result, Clustering) else None
    heading = features.get("id_heading") if features else None
    # Stored ids may have been renamed.
    origin = origin_of(result)
    origin = replace(origin, is_numbered=origin.is_numbered and result.ids[0].isdecimal())
    items = origin.items(ids_of(result), result.named, heading)
    return items if sheet_id is None else replace(items, sheet_id=sheet_id)


def has_own_code(measure: Measure) -> bool:
    return callable(measure.sim) or ":" in str(measure.sim)


def saved_measure(result: Result, sim: str | MeasureFunction | None = None) -> Measure:
    """The measure that a result was made with. Code is loaded only if the user names it again."""
    measure = origin_of(result).measure
    if has_own_code(measure):
        if sim is None:
            raise UsageError(
                f"the result was made with the measure {measure.sim}, "
                "and a result never causes code to be loaded. "
                "If you trust it, name it again with --sim FILE.py:NAME"
            )
        return replace(measure, sim=sim)
    if sim is not None and Measure(sim=sim).sim != measure.sim:
        raise UsageError(f"the result was made with --sim {measure.sim}; leave out --sim")
    return complete_measure(measure) if measure.sim else measure


def exemplar_dataset(result: Clustering) -> Dataset:
    """The exemplars alone, from the features that a result keeps."""
    if "features" not in result.extras:
        raise UsageError("this result keeps no features, so its input is needed: give --data INPUT")
    ids = [result.ids[item] for item in result.exemplars]
    measure = saved_measure(result)
    if measure.sim == "diffusion":
        raise UsageError(
            "walks go through all the items, so the input is needed: give --data INPUT"
        )
    source, _ = measure_features(saved_features(result), measure, ids, Request("the result"))
    return Dataset(
        origin=Origin(name="the result"), ids=ids, named=True, source=source, whole=source
    )


def saved_features(result: Clustering) -> Features:
    """The exemplars' rows, in the order of the clusters."""
    saved = result.extras["features"]
    return Features(
        values=_restored_rows(saved["rows"], saved["width"]),
        columns=saved["columns"],
        center=array_or_none(saved["center"]),
        scale=array_or_none(saved["scale"]),
        steps=Preparation.restored(saved["preparation"]) if "preparation" in saved else None,
        items_are=origin_of(result).items_are,
    )


def _restored_rows(rows: SavedRows, width: int | None) -> DenseOrSparse:
    if width is None:
        return np.array(rows, dtype=object)
    sparse_rows = [row for row in rows if isinstance(row, dict)]
    if not sparse_rows:
        has_text = any(isinstance(cell, str) for row in rows for cell in row)
        return np.array(rows, dtype=object if has_text else np.float64)
    from scipy.sparse import csr_array

    values = np.concatenate([row["values"] for row in sparse_rows])
    columns = np.concatenate([row["at"] for row in sparse_rows]).astype(int)
    starts = offsets(np.array([len(row["at"]) for row in sparse_rows]))
    matrix = csr_array((values, columns, starts), (len(rows), width))
    matrix.check_format(full_check=True)
    return matrix


def features_to_save(features: Features, exemplars: Ints) -> SavedFeatures:
    """A sparse row is kept as the positions and values of its entries."""
    chosen = features.values[exemplars]
    rows: SavedRows
    if is_sparse(chosen):
        cuts = chosen.indptr[1:-1]
        entries = zip(np.split(chosen.indices, cuts), np.split(chosen.data, cuts), strict=True)
        rows = [SparseRow(at=at.tolist(), values=values.tolist()) for at, values in entries]
    else:
        rows = as_cells(chosen).tolist()
    saved = SavedFeatures(
        columns=features.columns,
        width=features.width,
        center=list_or_none(features.center),
        scale=list_or_none(features.scale),
        rows=rows,
    )
    if features.id_column and features.id_column[1]:
        saved["id_heading"] = features.id_column[1]
    if features.titles:
        saved["titles"] = [features.titles[item] for item in exemplars]
    if features.steps:
        saved["preparation"] = features.steps.record()
    return saved


def joined(old: Features, new: Features, request: Request) -> Features:
    """The old rows and then the new, with the old ones' columns and preparation."""
    if old.items_are is ItemsAre.SETS and old.columns and new.columns and not old.steps:
        return _with_all_members(old, new, request)
    parts = [old.values, _like_saved(new, old, request)]
    if parts[0].dtype != parts[1].dtype and not any(map(is_sparse, parts)):
        parts = [as_cells(dense(part)) for part in parts]
    return replace(old, values=stacked(parts))


def _with_all_members(old: Features, new: Features, request: Request) -> Features:
    """A member that no old set has still counts towards the size of a new one."""
    from scipy.sparse import csr_array

    known = old.columns or []
    places = {member: place for place, member in enumerate(known)}
    if places.keys().isdisjoint(new.columns or ()):
        request.fail(
            f"has none of the result's members, such as {listed(known, 3)}. "
            "Name them in the same way; and for a table, give --set-column"
        )
    theirs = np.array([places.setdefault(member, len(places)) for member in new.columns or ()])
    parts = []
    for features, columns in ((old, np.arange(len(known))), (new, theirs)):
        sets = csr_array(features.values)
        shape = sets.shape[0], len(places)
        parts.append(csr_array((sets.data, columns[sets.indices], sets.indptr), shape))
    return replace(
        old, values=stacked([part.sorted_indices() for part in parts]), columns=list(places)
    )


def _like_saved(new: Features, old: Features, request: Request) -> DenseOrSparse:
    """The new values, laid out as the old ones are."""
    if old.width is not None:
        if new.width is None:
            request.fail(
                "holds sequences, but the result was made from features. Give the same kind"
            )
        return new.values[:, _same_columns(old, new, request)]
    if new.width is not None and (new.values.dtype != object or new.width != 1):
        request.fail(
            "holds features, but the result was made from sequences or text. Give the same kind"
        )
    return dense(new.values).ravel()


def _same_columns(old: Features, new: Features, request: Request) -> list[int]:
    """Where the result's features are: by name if both sides have names, else by position."""
    wanted, names = old.columns, new.columns
    if wanted and names:
        wanted = _with_places(wanted, names)
    if not wanted or not names or wanted == names:
        if new.width != old.width:
            request.fail(
                f"has {counted(new.width or 0, 'feature')}, "
                f"but the result was made from {old.width}. See --columns and --transpose"
            )
        return list(range(new.width or 0))
    places = {name: place for place, name in enumerate(names)}
    distinct = set(wanted)
    if absent := [name for name in wanted if name not in places]:
        request.fail(
            f"lacks columns that the result was made from: {listed(absent)}. Add or rename them"
        )
    if extra := [name for name in names if name not in distinct]:
        request.note(f"ignoring columns that the result was not made from: {listed(extra)}")
    if len(distinct) < len(wanted):
        request.fail(
            "has repeated column names, in another order than the result's. Use the same order"
        )
    return [places[name] for name in wanted]


def _with_places(saved: list[str], names: list[str]) -> list[str]:
    """Before release 1.3, all the features of a vector had the vector's name."""
    vectors = {vector_name(name) for name in names} - set(names)
    places = {vector: itertools.count() for vector in vectors}
    return [f"{name}[{next(places[name])}]" if name in places else name for name in saved]
