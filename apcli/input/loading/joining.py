"""New items' features, put under those of earlier items so that one measure compares them."""

import itertools
from dataclasses import replace

from apcli.base.arrays import DenseOrSparse, as_cells, dense, is_sparse, stacked
from apcli.base.monitor import counted, listed
from apcli.input.loading.features import Features
from apcli.input.readers.cells import vector_name
from apcli.input.readers.content import Request


def joined(old: Features, new: Features, request: Request) -> Features:
    """The old rows and then the new, with the old ones' columns and preparation."""
    parts = [old.values, _like_saved(new, old, request)]
    if parts[0].dtype != parts[1].dtype and not any(map(is_sparse, parts)):
        parts = [as_cells(dense(part)) for part in parts]
    return replace(old, values=stacked(parts))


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
