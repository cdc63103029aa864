"""What the methods return. Items and clusters are numbered from 0 here, and from 1 in files."""

import importlib
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from apcli.arrays import Floats, Ints
from apcli.extras import BestRun, ClusterProfile, Extras, ScanRun, StableStretch
from apcli.settings.records import Json

if TYPE_CHECKING:
    from pandas import DataFrame

HEADLINE = (
    "n",
    "K",
    "dpsim",
    "netsim",
    "net",
    "gap",
    "optimal",
    "pmin",
    "pmax",
    "ari",
    "kind",
    "best",
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    #: Every option that shaped the result, and the version of the tool.
    settings: Json = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        facts = {name: getattr(self, name, None) for name in HEADLINE}
        shown = (
            f"{k}={v:.6g}" if isinstance(v, float) else f"{k}={v}"
            for k, v in facts.items()
            if v is not None
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    def to_frame(self, report: str | None = None) -> "DataFrame":
        """The table that CSV output has, as a pandas data frame. Its clusters count from 0."""
        # Found by name, since results know nothing else of the writers.
        return importlib.import_module("apcli.writers.reports").frame_of(self, report)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Bounded(Result):
    """After polishing, no answer is better than `bound`, which is `gap` above this one's value."""

    bound: float | None = None
    gap: float | None = None
    optimal: bool | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Clustering(Bounded):
    """Exemplars, and each item's cluster."""

    command: str
    ids: list[str]
    #: False if the ids are just the items' numbers.
    named: bool
    #: (K,) the item that stands for each cluster.
    exemplars: Ints
    #: (n,) each item's cluster.
    labels: Ints
    #: (n,) each item's similarity to its exemplar; NaN for exemplars.
    similarities: Floats
    #: None if the items have different preferences, or none.
    preference: float | None
    dpsim: float
    expref: float
    converged: bool = True
    iterations: int = 0
    #: What only some commands give, under its JSON key: trace, probabilities, tried, sel, ...
    extras: Extras = field(default_factory=Extras)

    @property
    def n(self) -> int:
        return len(self.ids)

    @property
    def K(self) -> int:
        return len(self.exemplars)

    @property
    def netsim(self) -> float:
        return self.dpsim + self.expref

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.labels, minlength=self.K)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PreferenceRange(Result):
    """Below `pmin` one cluster is best, and above `pmax` every item is its own."""

    pmin: float
    pmax: float
    exact: bool


class Probe(NamedTuple):
    """One similarity, kept in order to recognise the data again."""

    item: int
    candidate: int
    similarity: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Tree(Result):
    """A hierarchy over m leaves. Leaves are nodes 0 to m - 1, and merge t makes node m + t."""

    ids: list[str]
    named: bool
    #: (n,) each item's leaf.
    leaf_of: Ints
    #: (2m - 1,) each node's exemplar.
    exemplars: Ints
    #: (m - 1, 2) the nodes that each merge joins.
    merges: Ints
    #: (m - 1,) each merge's objective: higher is more alike. It need not fall steadily.
    heights: Floats
    #: (m,) the leaves from left to right.
    order: Ints
    probes: list[Probe] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Scan(Result):
    """One record for each preference tried, from the lowest."""

    #: The `K`, `preference` and `silhouette` of the run that `k --K auto`'s rule picks.
    best: BestRun | None = None
    runs: list[ScanRun]
    #: The K that held over the widest stretch of preferences, and that stretch.
    stable: StableStretch | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Portfolio(Bounded):
    """The chosen treatments, and what they give each target."""

    selected: list[str]
    utility: float
    cost: float
    #: The net value of choosing greedily, if that serves every target.
    greedy: float | None
    #: The share of the utility that choosing every treatment would give.
    coverage: float | None
    converged: bool
    #: For each selected treatment: how many targets it serves best, their utility, and its cost.
    served: list[int]
    utilities: list[float]
    costs: list[float]

    @property
    def net(self) -> float:
        return self.utility - self.cost


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Prediction(Result):
    """New items' clusters. An item that links to no exemplar has label -1 and similarity NaN."""

    ids: list[str]
    named: bool
    labels: Ints
    similarities: Floats
    #: The id of each cluster's exemplar.
    exemplars: list[str]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Result):
    """How labeling A agrees with B. The scores are None if B is a measurement, not a labeling."""

    n: int
    ari: float | None
    nmi: float | None
    classification_rate: float | None
    #: A's labels and B's, and how many items have each pair.
    rows: list[str]
    columns: list[str]
    contingency: list[list[int]]
    #: If B is numeric: its size, mean and standard deviation in each of A's clusters.
    profile: list[ClusterProfile] | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Inspection(Result):
    """How a file is taken. If it cannot be, `problem` says why; the rest is as far as it got."""

    file_format: str | None = None
    #: "matrix", "features", "pairs", "sequences" or "tree".
    kind: str | None = None
    n: int | None = None
    #: What stored numbers mean; None for features and sequences.
    values: str | None = None
    named: bool = False
    first_ids: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    missing: int | None = None
    range: list[float] | None = None
    corner: list[list[str]] = field(default_factory=list)
    #: For each: its `topic`, `outcome`, `rule`, `reason`, and the `option` that changes it.
    decisions: list[dict[str, str]] = field(default_factory=list)
    problem: str | None = None
