"""The keys of each stored document, as types, and the check of a document against them.

A result that is written field by field is its own declaration. Keys that are not declared are kept
as they are, since later releases may add some.
"""

import json
from collections.abc import Callable
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from operator import call
from types import NoneType, UnionType
from typing import (
    Any,
    NotRequired,
    TypedDict,
    Union,
    get_args,
    get_origin,
    get_type_hints,
    is_typeddict,
)

from apcli.base.settings.records import Json
from apcli.results.classes import Clustering, Portfolio, Prediction, Result, Tree
from apcli.results.extras import Extras
from apcli.results.procedure import Procedure

#: Sums over a result's numbers, and their squares, must stay finite.
LARGEST_NUMBER = 1e250
LARGEST_COUNT = 1 << 62


class UnsoundError(Exception):
    """A document is not what any release writes. The message says where."""


class _StoredSettings(TypedDict, total=False):
    """The settings that `Reading` and `Measure` do not check when a result is read."""

    input: str
    input_form: str
    input_width: int | None
    input_threshold: str
    input_quantity: str
    input_unchecked: int
    input_height: int
    input_rows: list[int]
    input_is_numbered: bool
    input_has_missing: bool
    input_keeps_all_links: bool
    quality_slack: float | None
    zero_based: bool


class _Document(TypedDict):
    format: str
    version: int
    settings: NotRequired[_StoredSettings]
    warnings: NotRequired[list[str]]


class _ItemsDocument(_Document):
    ids: list[str]
    named: NotRequired[bool]
    exemplars: list[str]


class ClusteringDocument(_ItemsDocument):
    """The keys that are not `Extras`."""

    command: str
    n: int
    K: int
    converged: bool
    iterations: int
    preference: float | None
    netsim: float
    dpsim: float
    expref: float
    bound: NotRequired[float]
    gap: NotRequired[float]
    optimal: NotRequired[bool]
    labels: list[int | None]
    similarities: list[float | None]


class _TreeDocument(_ItemsDocument):
    heights: list[float]
    merges: list[tuple[int, int]]
    order: list[int]
    exemplar_items: list[int]
    labels: list[int | None]
    probes: NotRequired[list[tuple[int, int, float]]]
    procedure: NotRequired[Procedure]


class _PredictionDocument(_ItemsDocument):
    procedure: NotRequired[Procedure]
    labels: list[int | None]
    similarities: list[float | None]


class _PortfolioTotal(TypedDict):
    net: float


#: Where a document is more than its result's fields. These results hold arrays, and count from 0.
DECLARATIONS: dict[type[Result], tuple[type, ...]] = {
    Clustering: (ClusteringDocument, Extras),
    Tree: (_TreeDocument,),
    Prediction: (_PredictionDocument,),
    Portfolio: (_Document, Portfolio, _PortfolioTotal),
}


def check_shape(document: Json, kind: type[Result]) -> None:
    for declaration in DECLARATIONS.get(kind, (_Document, kind)):
        if fault := _fault_in(document, declaration):
            raise UnsoundError(fault)
    try:
        json.dumps(document, allow_nan=False, ensure_ascii=False).encode()
    except ValueError:
        raise UnsoundError("it has an infinite number, or text that is not Unicode") from None


def _fault_in(record: Json, declaration: type) -> str | None:
    hints, required = _keys_of(declaration)
    for key, hint in hints.items():
        if key in record and not _test_for(hint)(record[key]):
            return f"`{key}` has the wrong form"
        if key in required and key not in record:
            return f"`{key}` is missing"
    return None


@cache
def _keys_of(declaration: Any) -> tuple[Json, frozenset[str]]:
    """The type of each key, and the keys that must be there."""
    hints = get_type_hints(declaration)
    if not is_dataclass(declaration):
        return hints, declaration.__required_keys__
    del hints["settings"]  # `_Document` says more of them
    required = (f.name for f in fields(declaration) if f.default is f.default_factory is MISSING)
    return hints, frozenset(required)


@cache
def _test_for(hint: Any) -> Callable[[Any], bool]:
    """Whether a value from JSON has this type. A list may have millions of entries to try."""
    if hint is int:
        return _is_count
    if hint is float:
        return lambda x: abs(x) <= LARGEST_NUMBER if type(x) is float else _is_count(x)
    if hint in (str, bool, NoneType):
        return lambda x: type(x) is hint
    if is_typeddict(hint):
        return lambda x: type(x) is dict and _fault_in(x, hint) is None
    origin, tests = get_origin(hint), [_test_for(part) for part in get_args(hint)]
    if origin in (Union, UnionType):
        return lambda x: any(test(x) for test in tests)
    if origin is tuple:
        return lambda x: type(x) is list and len(x) == len(tests) and all(map(call, tests, x))
    assert origin is list, f"{hint} has no form in JSON"
    return lambda x: type(x) is list and all(map(tests[0], x))


def _is_count(value: Any) -> bool:
    return type(value) is int and abs(value) <= LARGEST_COUNT
