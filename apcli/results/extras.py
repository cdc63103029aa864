"""The records that results carry. Each is a plain dictionary, keyed as in the JSON.

A key is declared here and nowhere else: stored documents are checked against these types.
"""

from typing import Annotated, NotRequired, Required, TypedDict

from apcli.results import joins
from apcli.results.procedure import Procedure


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
    """What only some clusterings have, and how the groups' values join. See docs/results.md."""

    procedure: Annotated[Procedure, joins.key_by_key(Procedure)]
    checksum: Annotated[str, joins.made_afresh]
    features: Annotated[SavedFeatures, joins.made_afresh]
    trace: Annotated[Trace, joins.dropped]
    probabilities: Annotated[list[float], joins.for_each_item_or_zero]
    weights: Annotated[list[float], joins.made_afresh]
    groups: Annotated[list[str], joins.for_each_cluster]
    copies: Annotated[float, joins.made_afresh]
    tried: Annotated[list[TriedPreference], joins.dropped]
    curve: Annotated[list[CurvePoint], joins.dropped]
    runners_up: Annotated[list[int], joins.dropped]
    levels: Annotated[list[int], joins.dropped]
    stability: Annotated[list[float | None], joins.for_each_cluster]
    item_stability: Annotated[list[float | None], joins.for_each_item]
    resamples: Annotated[int, joins.if_shared]
    resample_size: Annotated[int, joins.dropped]
    silhouette: Annotated[list[float | None], joins.for_each_cluster]
    item_silhouette: Annotated[list[float | None], joins.for_each_item]
    markers: Annotated[list[list[Marker]], joins.for_each_cluster]
    worst: Annotated[float | None, joins.of_the_worst_member]
    least_K: Annotated[int, joins.needed_at_the_loosest]
    least_K_found: Annotated[int, joins.needed_at_the_loosest]
    floor: Annotated[float, joins.lowest]
    sel: Annotated[list[str], joins.dropped]
    netsim_by_sweep: Annotated[list[float], joins.dropped]


#: The extras that have an entry for each cluster, and those that have one for each item.
BY_CLUSTER = joins.keys_joined(Extras, joins.for_each_cluster)
BY_ITEM = joins.keys_joined(Extras, joins.for_each_item, joins.for_each_item_or_zero)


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
