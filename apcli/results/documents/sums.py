"""Consistency checks of a stored result: its totals and lengths must match its parts."""

import zlib
from collections.abc import Mapping, Sequence, Sized

import numpy as np

from apcli.base.arrays import Ints
from apcli.base.settings.records import Json
from apcli.results.classes import (
    Bounded,
    Clustering,
    Comparison,
    Portfolio,
    Prediction,
    Result,
    Scan,
    Tree,
    exemplar_of_each,
)
from apcli.results.documents.shapes import UnsoundError
from apcli.results.extras import BY_CLUSTER, BY_ITEM
from apcli.results.procedure import Procedure, aim_of

#: Totals may differ by this share of their terms, as other tools round what they write again.
ROUNDING = 1e-9


def checksum(nearest: Ints, optimal: bool | None) -> str:
    """Of each item's exemplar, and the verdict. Renaming items and sorting clusters keep it."""
    return f"{zlib.crc32(nearest.astype('<i8').tobytes(), bool(optimal)):08x}"


def check_sums(result: Result, document: Json) -> None:
    if isinstance(result, Clustering | Tree) and "input_rows" in result.settings:
        _check_rows(result.settings, result.ids)
    if isinstance(result, Clustering):
        _check_clustering(result, document["netsim"])
        if "procedure" in result.extras:
            _check_procedure(result.extras["procedure"], result)
    elif isinstance(result, Tree) and result.procedure:
        _check_left_out(result.procedure, result.leaf_of)
    elif isinstance(result, Prediction) and result.procedure:
        _check_left_out(result.procedure, result.labels)
    elif isinstance(result, Portfolio):
        _same_length("selected", result.selected, result.served, result.utilities, result.costs)
        _adds_up("net", document["net"], result.utility, -result.cost)
        _adds_up("cost", result.cost, *result.costs)
        _check_bound(result, result.utility, -result.cost)
    elif isinstance(result, Scan):
        _same_keys("runs", result.runs)
    elif isinstance(result, Comparison):
        _same_length("contingency", result.rows, result.contingency or result.rows)
        _same_length("contingency", result.columns, *result.contingency)
        if result.profile is not None:
            _same_keys("profile", result.profile)


def _check_clustering(result: Clustering, netsim: float) -> None:
    extras = result.extras
    members = np.nan_to_num(result.similarities)
    if "weights" in extras:
        _same_length("weights", result.ids, extras["weights"])
        members = members * extras["weights"]
    sides = members[members > 0].sum(), members[members < 0].sum()
    _adds_up("dpsim", result.dpsim, *sides, extras.get("copies", 0))
    _adds_up("netsim", netsim, result.dpsim, result.expref)
    # Releases 1.1 and 1.2 stored the free items' preference, though a kept item had another.
    may_differ = all(result.settings.get(key) is not None for key in ("keep", "preferences"))
    if result.preference is not None and not may_differ:
        _adds_up("expref", result.expref, result.K * result.preference)
    if result.command == "cover":
        _check_cover(result)
    else:
        _check_bound(result, result.dpsim, 0 if result.command == "k" else result.expref)
    expected = checksum(exemplar_of_each(result), result.optimal)
    if extras.get("checksum", expected) != expected:
        raise UnsoundError("`labels` or `optimal` is not as it was written")
    lists: Json = dict(extras)
    for keys, entries in ((BY_ITEM, result.ids), (BY_CLUSTER, result.exemplars)):
        for key in keys:
            _same_length(key, entries, lists.get(key, entries))
    if extras.get("curve"):
        _same_keys("curve", extras["curve"])
    if "trace" in extras:
        _same_length("trace", *(extras["trace"][key] for key in ("netsim", "dpsim", "expref", "K")))
    if "features" in extras:
        _check_features(dict(extras["features"]), result)


def _check_rows(settings: Json, ids: list[str]) -> None:
    _same_length("input_rows", settings["input_rows"], ids)
    if not all(0 <= row < settings.get("input_height", 0) for row in settings["input_rows"]):
        raise UnsoundError("`input_rows` does not fit `input_height`")


def _check_procedure(procedure: Procedure, result: Clustering) -> None:
    _check_left_out(procedure, result.labels)
    if procedure.get("aim") != aim_of(result.command):
        raise UnsoundError("`procedure` does not fit `command`")


def _check_left_out(procedure: Procedure, labels: Ints) -> None:
    reasons = procedure.get("left_out", [None] * len(labels))
    if [reason is not None for reason in reasons] != (labels < 0).tolist():
        raise UnsoundError("`procedure` does not fit `labels`")


def _check_cover(result: Clustering) -> None:
    least = result.extras.get("least_K", 0)
    floor = result.extras.get("floor", np.inf)
    if (
        not 0 < least <= result.K
        or result.optimal != (least == result.K)
        or result.bound is not None
    ):
        raise UnsoundError("`optimal` does not fit `least_K`")
    if "worst" not in result.extras or floor == np.inf or (result.similarities < floor).any():
        raise UnsoundError("a member is outside the threshold")


def _check_features(features: Json, result: Clustering) -> None:
    rows, width = features["rows"], features["width"]
    _same_length("features", rows, result.exemplars, features.get("titles") or rows)
    lists = [features[key] for key in ("columns", "center", "scale") if features[key] is not None]
    if width is None:
        fits = isinstance(rows[0], str) and features["center"] is None
    elif isinstance(rows[0], dict):
        fits = all(
            len(row["at"]) == len(row["values"]) and all(0 <= at < width for at in row["at"])
            for row in rows
        )
    else:
        fits = isinstance(rows[0], list)
        lists += rows
    scaled = features["center"] is not None, features["scale"] is not None
    fits &= width is None or (width > 0 and all(len(entry) == width for entry in lists))
    if not fits or scaled[0] != scaled[1] or 0 in (features["scale"] or ()):
        raise UnsoundError("`features` does not fit the exemplars")
    if "preparation" in features:
        _check_preparation(features["preparation"], width or 0)


def _check_preparation(steps: Json, width: int) -> None:
    kept = range(width) if steps["kept"] is None else steps["kept"]
    each = [steps[key] for key in ("center", "scale", "axes", "ranges") if steps[key] is not None]
    _same_length("preparation", kept, *each)
    _same_length("preparation", *(steps["axes"] or ()))
    if not kept or not all(0 <= place < width for place in kept) or 0 in (steps["scale"] or ()):
        raise UnsoundError("`preparation` does not fit the features")


def _check_bound(result: Bounded, *terms: float) -> None:
    if result.bound is None and result.gap is None and result.optimal is None:
        return
    if result.bound is None or result.gap is None or result.optimal is None:
        raise UnsoundError("it has only some of `bound`, `gap` and `optimal`")
    _adds_up("bound", result.bound, result.gap, *terms)
    if result.gap < 0 or result.optimal != (result.gap == 0):
        raise UnsoundError("`optimal` does not fit `gap`")


def _adds_up(key: str, total: float, *terms: float) -> None:
    if not abs(total - sum(terms)) <= ROUNDING * sum(map(abs, terms)):
        raise UnsoundError(f"`{key}` is {total:.9g}, but its parts add up to {sum(terms):.9g}")


def _same_length(key: str, *lists: Sized) -> None:
    if len(set(map(len, lists))) > 1:
        raise UnsoundError(f"`{key}` has the wrong length")


def _same_keys(key: str, records: Sequence[Mapping[str, object]]) -> None:
    if not records or any(record.keys() != records[0].keys() for record in records):
        raise UnsoundError(f"`{key}` is empty, or its entries differ in their keys")
