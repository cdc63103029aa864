"""The records that results carry. Each is a plain dictionary, keyed as in the JSON.

A key is declared here and nowhere else: stored documents are checked against these types.
"""

from typing import NotRequired, Required, TypedDict


class Trace(TypedDict):
    """The sums after each iteration; None while some item has no exemplar."""

    netsim: list[float | None]
    dpsim: list[float | None]
    expref: list[float | None]
    K: list[int]


class TriedPreference(TypedDict):
    preference: float
    K: int
    converged: bool


class CurvePoint(TypedDict):
    K: int
    dpsim: float
    worst: float | None
    silhouette: float | None
    #: Release 1.1 did not save it.
    modularity: NotRequired[float]


class Marker(TypedDict):
    feature: str
    auc: float
    mean_in: float
    mean_out: float


class SparseRow(TypedDict):
    at: list[int]
    values: list[float]


class SavedPreparation(TypedDict):
    transform: str | None
    kept: list[int] | None
    center: list[float] | None
    scale: list[float] | None
    axes: list[list[float]] | None
    ranges: list[float] | None


#: The exemplars' cells, their stored entries, or their sequences.
SavedRows = list[list[float | str | None]] | list[SparseRow] | list[str]


class SavedFeatures(TypedDict):
    """What `predict` needs of the features."""

    columns: list[str] | None
    width: int | None
    center: list[float] | None
    scale: list[float] | None
    rows: SavedRows
    preparation: NotRequired[SavedPreparation]
    titles: NotRequired[list[str]]
    id_heading: NotRequired[str]


class Extras(TypedDict, total=False):
    """What only some clusterings have. docs/results.md describes each key."""

    checksum: str
    features: SavedFeatures
    trace: Trace
    probabilities: list[float]
    weights: list[float]
    groups: list[str]
    copies: float
    tried: list[TriedPreference]
    curve: list[CurvePoint]
    runners_up: list[int]
    levels: list[int]
    stability: list[float | None]
    item_stability: list[float | None]
    resamples: int
    resample_size: int
    silhouette: list[float | None]
    item_silhouette: list[float | None]
    markers: list[list[Marker]]
    worst: float | None
    least_K: int
    least_K_found: int
    floor: float
    sel: list[str]
    netsim_by_sweep: list[float]


#: The extras that have an entry for each cluster, and those that have one for each item.
BY_CLUSTER = ("stability", "silhouette", "groups", "markers")
BY_ITEM = ("probabilities", "item_stability", "item_silhouette")


class ScanRun(TypedDict, total=False):
    """Some keys are there only if they were asked for."""

    preference: Required[float]
    K: Required[int]
    netsim: Required[float]
    dpsim: Required[float]
    converged: Required[bool]
    iterations: Required[int]
    silhouette: Required[float | None]
    stable: Required[bool]
    q: float
    p_factor: float
    ari: float | None
    modularity: float
    cv_loglik: float | None
    best: bool


class BestRun(TypedDict):
    K: int
    preference: float
    silhouette: float | None


StableStretch = TypedDict("StableStretch", {"K": int, "from": float, "to": float})


class Decision(TypedDict):
    topic: str
    outcome: str
    rule: str
    reason: str
    #: What changes it.
    option: str


class ClusterProfile(TypedDict):
    cluster: str
    size: int
    mean: float
    sd: float | None
