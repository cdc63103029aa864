"""What each key of a stored document must look like.

A shape is a type; None, for null; a list of one shape, for a list of those; a tuple, for a list of
exactly those; a `OneOf`; or a dictionary of shapes, in which a key that ends in "?" may be absent.
Keys that are not named here are kept as they are, since later releases may add some.

A JSON Schema would need a dependency, and could not tell 1 from 1.0.
"""

import json
from typing import Any

from apcli.base.settings.records import Json

#: Sums over a result's numbers, and their squares, must stay finite.
LARGEST_NUMBER = 1e250
LARGEST_COUNT = 1 << 62


class UnsoundError(Exception):
    """A document is not what any release writes. The message says where."""


class OneOf:
    def __init__(self, *shapes: object) -> None:
        self.shapes = shapes


NUMBER_OR_NULL = OneOf(float, None)
SETTINGS = {
    "input?": str,
    "input_form?": str,
    "input_width?": OneOf(int, None),
    "input_threshold?": str,
    "input_quantity?": str,
    "input_unchecked?": int,
    "quality_slack?": NUMBER_OR_NULL,
    "zero_based?": bool,
}
COMMON = {"version": int, "settings?": SETTINGS, "warnings?": [str]}
BOUND = {"bound?": float, "gap?": float, "optimal?": bool}
ITEMS = {"ids": [str], "named?": bool, "exemplars": [str]}
PREPARATION = {
    "transform": OneOf(str, None),
    "kept": OneOf([int], None),
    "axes": OneOf([[float]], None),
    **{key: OneOf([float], None) for key in ("center", "scale", "ranges")},
}
FEATURES = {
    "preparation?": PREPARATION,
    "titles?": [str],
    "columns": OneOf([str], None),
    "width": OneOf(int, None),
    "center": OneOf([float], None),
    "scale": OneOf([float], None),
    "rows": OneOf([[OneOf(float, None, str)]], [str], [{"at": [int], "values": [float]}]),
}
RUN = {"preference": float, "K": int, "converged": bool}
CURVE_POINT = {
    "K": int,
    "dpsim": float,
    "silhouette": NUMBER_OR_NULL,
    "modularity?": float,
    "worst": NUMBER_OR_NULL,
}
CLUSTERING = {
    **ITEMS,
    **BOUND,
    "command": str,
    "converged": bool,
    "iterations": int,
    "preference": NUMBER_OR_NULL,
    "netsim": float,
    "dpsim": float,
    "expref": float,
    "labels": [int],
    "similarities": [NUMBER_OR_NULL],
    "checksum?": str,
    "curve?": [CURVE_POINT],
    "runners_up?": [int],
    "levels?": [int],
    "stability?": [NUMBER_OR_NULL],
    "item_stability?": [NUMBER_OR_NULL],
    "markers?": [[{"feature": str, "auc": float, "mean_in": float, "mean_out": float}]],
    "weights?": [float],
    "copies?": float,
    "least_K?": int,
    "least_K_found?": int,
    "worst?": NUMBER_OR_NULL,
    "floor?": float,
    "trace?": {key: [NUMBER_OR_NULL] for key in ("netsim", "dpsim", "expref", "K")},
    "probabilities?": [float],
    "tried?": [RUN],
    "sel?": [str],
    "netsim_by_sweep?": [float],
    "features?": FEATURES,
}
TREE = {
    **ITEMS,
    "heights": [float],
    "merges": [(int, int)],
    "order": [int],
    "exemplar_items": [int],
    "labels": [int],
    "probes?": [(int, int, float)],
}
SCANNED = {
    **RUN,
    "netsim": float,
    "dpsim": float,
    "iterations": int,
    "stable": bool,
    "best?": bool,
    "modularity?": float,
    "silhouette": NUMBER_OR_NULL,
    **{f"{key}?": NUMBER_OR_NULL for key in ("q", "p_factor", "ari", "cv_loglik")},
}
PORTFOLIO = {
    **BOUND,
    "selected": [str],
    "utility": float,
    "cost": float,
    "net": float,
    "greedy": NUMBER_OR_NULL,
    "coverage": NUMBER_OR_NULL,
    "converged": bool,
    "served": [int],
    "utilities": [float],
    "costs": [float],
}
COMPARISON = {
    "n": int,
    "ari": NUMBER_OR_NULL,
    "nmi": NUMBER_OR_NULL,
    "classification_rate": NUMBER_OR_NULL,
    "rows": [str],
    "columns": [str],
    "contingency": [[int]],
    "profile": OneOf([{"cluster": str, "size": int, "mean": float, "sd": NUMBER_OR_NULL}], None),
}
INSPECTION = {
    **{key: OneOf(str, None) for key in ("file_format", "kind", "values", "problem")},
    **{key: OneOf(int, None) for key in ("n", "missing")},
    **{key: [str] for key in ("first_ids", "columns", "skipped")},
    "named": bool,
    "range": OneOf((float, float), None),
    "corner": [[str]],
    "decisions": [dict.fromkeys(("topic", "outcome", "rule", "reason", "option"), str)],
}
SHAPES: dict[str, Json] = {
    "apcluster-result": CLUSTERING,
    "apcluster-tree": TREE,
    "apcluster-prefrange": {"pmin": float, "pmax": float, "exact": bool},
    "apcluster-scan": {
        "runs": [SCANNED],
        "best?": OneOf({"K": int, "preference": float, "silhouette": float}, None),
        "stable": OneOf({"K": int, "from": float, "to": float}, None),
    },
    "apcluster-portfolio": PORTFOLIO,
    "apcluster-prediction": {
        **ITEMS,
        "labels": [OneOf(int, None)],
        "similarities": [NUMBER_OR_NULL],
    },
    "apcluster-comparison": COMPARISON,
    "apcluster-inspection": INSPECTION,
}


def check_shape(document: Json) -> None:
    for key, shape in (COMMON | SHAPES[document["format"]]).items():
        if not _fits(document, {key: shape}):
            state = "has the wrong form" if key.rstrip("?") in document else "is missing"
            raise UnsoundError(f"`{key.rstrip('?')}` {state}")
    try:
        json.dumps(document, allow_nan=False, ensure_ascii=False).encode()
    except ValueError:
        raise UnsoundError("it has an infinite number, or text that is not Unicode") from None


def _fits(value: Any, shape: Any) -> bool:
    if shape is float:
        return abs(value) <= LARGEST_NUMBER if type(value) is float else _fits(value, int)
    if shape is int:
        return type(value) is int and abs(value) <= LARGEST_COUNT
    if shape is None:
        return value is None
    if isinstance(shape, OneOf):
        return any(_fits(value, option) for option in shape.shapes)
    if isinstance(shape, list):
        return type(value) is list and all(_fits(entry, shape[0]) for entry in value)
    if isinstance(shape, tuple):
        return type(value) is list and len(value) == len(shape) and all(map(_fits, value, shape))
    if isinstance(shape, dict):
        return type(value) is dict and all(
            _fits(value[name], part) if (name := key.rstrip("?")) in value else key.endswith("?")
            for key, part in shape.items()
        )
    return type(value) is shape
