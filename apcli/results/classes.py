"""What the methods return. Items and clusters are numbered from 0 here, and from 1 in files."""

import functools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.settings.records import Json
from apcli.results.extras import BestRun, ClusterProfile, Decision, Extras, ScanRun, StableStretch
from apcli.results.procedure import Procedure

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
    """What every result has.

    Attributes
    ----------
    settings : dict
        Every option that shaped the result, and the version of the tool.
    warnings : list of str
        What may make it other than expected.
    """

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
        """The table that CSV output has, as a pandas data frame. Its clusters count from 0.

        Parameters
        ----------
        report : str, optional
            As for `write_result`.

        Returns
        -------
        pandas.DataFrame
            By default, a clustering has a row for each item.

        Raises
        ------
        UsageError
            If the report does not fit the result.
        ImportError
            If pandas is not installed.

        Examples
        --------
        >>> import apcli
        >>> frame = apcli.fixed_k([[0], [7], [8], [9]], 2).to_frame("exemplars")
        >>> frame["exemplar"].tolist(), frame["size"].tolist()
        (['1', '3'], [1, 3])
        """
        return frame_of(self, report)


@functools.singledispatch
def frame_of(result: object, report: str | None) -> "DataFrame":
    """`tables` registers the implementation, since it imports this module and not the reverse."""
    raise TypeError(f"{type(result).__name__} has no table")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Bounded(Result):
    """After polishing, no answer is better than `bound`, which is `gap` above this one's value."""

    bound: float | None = None
    gap: float | None = None
    optimal: bool | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Clustering(Bounded):
    """Exemplars, and each item's cluster. Positions and clusters count from 0.

    Attributes
    ----------
    command : str
        The command that makes such a result.
    ids : list of str
        The items' names, or their numbers from 1.
    named : bool
        False if the ids are only numbers.
    n, K : int
        The numbers of items and of clusters.
    exemplars : ndarray of shape (K,)
        The position of the item that stands for each cluster.
    labels : ndarray of shape (n,)
        Each item's cluster, or -1 if it has none.
    sizes : ndarray of shape (K,)
        Each cluster's number of items.
    similarities : ndarray of shape (n,)
        Each item's similarity to its exemplar; NaN for exemplars, and with no cluster.
    preference : float or None
        None if the items have different preferences, or none.
    dpsim, expref, netsim : float
        The sum of those similarities, that of the exemplars' preferences, and both together.
    converged : bool
        Whether affinity propagation converged.
    iterations : int
        How many that took; 0 if no messages were passed.
    bound, gap : float or None
        After polishing, no answer is better than `bound`, which is `gap` above this one.
    optimal : bool or None
        Whether the gap is negligible.
    extras : dict
        What only some commands give, under its JSON key. docs/results.md lists them.
    settings : dict
        Every option that shaped the result, and the version of the tool.
    warnings : list of str
        What may make it other than expected.
    """

    command: str
    ids: list[str]
    named: bool
    exemplars: Ints
    labels: Ints
    similarities: Floats
    preference: float | None
    dpsim: float
    expref: float
    converged: bool = True
    iterations: int = 0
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
        return np.bincount(self.labels + 1, minlength=self.K + 1)[1:]


def exemplar_of_each(result: Clustering) -> Ints:
    """-1 for an item with no cluster."""
    return np.append(result.exemplars, -1)[result.labels]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PreferenceRange(Result):
    """The preferences between which the number of clusters changes.

    Attributes
    ----------
    pmin, pmax : float
        Below `pmin` one cluster is best, and above `pmax` every item is its own.
    exact : bool
        False if `pmin` is only a lower bound.
    """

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
    """A hierarchy over m leaves. Leaves are nodes 0 to m - 1, and merge t makes node m + t.

    Attributes
    ----------
    ids : list of str
        The items' names, or their numbers from 1.
    named : bool
        False if the ids are only numbers.
    leaf_of : ndarray of shape (n,)
        Each item's leaf, or -1 if it has no cluster.
    exemplars : ndarray of shape (2m - 1,)
        The position of each node's exemplar.
    merges : ndarray of shape (m - 1, 2)
        The nodes that each merge joins.
    heights : ndarray of shape (m - 1,)
        Each merge's objective: higher is more alike. It need not fall steadily.
    order : ndarray of shape (m,)
        The leaves from left to right.
    probes : list
        A few similarities, to check later that some data is what the tree was made from.
    procedure : dict
        What was done, as docs/results.md describes it. Empty if an earlier release stored the tree.
    """

    ids: list[str]
    named: bool
    leaf_of: Ints
    exemplars: Ints
    merges: Ints
    heights: Floats
    order: Ints
    probes: list[Probe] = field(default_factory=list)
    procedure: Procedure = field(default_factory=Procedure)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Scan(Result):
    """Runs at several preferences.

    Attributes
    ----------
    runs : list of dict
        A record for each preference, from the lowest. docs/results.md lists the keys.
    best : dict or None
        The `K`, `preference` and `silhouette` of the run that the rule of `k --K auto` picks.
    stable : dict or None
        The `K` that held over the widest stretch of preferences, `from` and `to`.
    """

    best: BestRun | None = None
    runs: list[ScanRun]
    stable: StableStretch | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Portfolio(Bounded):
    """The chosen treatments, and what they give the targets.

    Attributes
    ----------
    selected : list of str
        The treatments' names, or their numbers from 1.
    utility, cost, net : float
        The sum of each target's best utility, that of the costs, and the difference.
    greedy : float or None
        The net value of choosing greedily, if that serves every target.
    coverage : float or None
        The share of the utility that choosing every treatment would give.
    converged : bool
        Whether the messages settled.
    served, utilities, costs : list
        For each selected treatment: how many targets it serves best, their utility, and its cost.
    bound, gap : float or None
        After polishing, no answer is better than `bound`, which is `gap` above this one.
    optimal : bool or None
        Whether the gap is negligible.
    """

    selected: list[str]
    utility: float
    cost: float
    greedy: float | None
    coverage: float | None
    converged: bool
    served: list[int]
    utilities: list[float]
    costs: list[float]

    @property
    def net(self) -> float:
        return self.utility - self.cost


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Prediction(Result):
    """New items' clusters.

    Attributes
    ----------
    ids : list of str
        The items' names, or their numbers from 1.
    named : bool
        False if the ids are only numbers.
    labels : ndarray of shape (n,)
        Each item's cluster, from 0; or -1 if it has none.
    similarities : ndarray of shape (n,)
        Each item's similarity to its exemplar; NaN if it has none.
    exemplars : list of str
        The id of each cluster's exemplar.
    procedure : dict
        If some item has no cluster, its `left_out` says why.
    """

    ids: list[str]
    named: bool
    labels: Ints
    similarities: Floats
    exemplars: list[str]
    procedure: Procedure = field(default_factory=Procedure)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Result):
    """How labeling A agrees with B. The scores are None if B is a measurement.

    Attributes
    ----------
    n : int
        The number of items compared.
    ari, nmi : float or None
        The adjusted Rand index, and the normalized mutual information. 1 is full agreement.
    classification_rate : float or None
        The share of the items that have their cluster's commonest label in B.
    rows, columns : list of str
        A's labels, and B's.
    contingency : list of list of int
        How many items have each pair of them.
    profile : list of dict or None
        If B is numeric: its `size`, `mean` and `sd` in each `cluster` of A.
    """

    n: int
    ari: float | None
    nmi: float | None
    classification_rate: float | None
    rows: list[str]
    columns: list[str]
    contingency: list[list[int]]
    profile: list[ClusterProfile] | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Inspection(Result):
    """How a file is taken. If it cannot be, the facts go as far as the reading got.

    Attributes
    ----------
    file_format : str or None
        The format that was recognised.
    kind : {"matrix", "features", "pairs", "sequences", "tree"} or None
        What it holds.
    n : int or None
        The number of items.
    values : str or None
        What stored numbers mean; None for features and sequences.
    named : bool
        Whether the items have names.
    first_ids : list of str
        The first few of them.
    columns, skipped : list of str
        The columns that are used, and the others.
    missing : int or None
        The number of missing values.
    range : list of float or None
        The least value and the greatest.
    corner : list of list of str
        The first cells of the first rows.
    decisions : list of dict
        For each: its `topic`, `outcome`, `rule`, `reason`, and the `option` that changes it.
    problem : str or None
        Why the file is refused, if it is.
    """

    file_format: str | None = None
    kind: str | None = None
    n: int | None = None
    values: str | None = None
    named: bool = False
    first_ids: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    missing: int | None = None
    range: list[float] | None = None
    corner: list[list[str]] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    problem: str | None = None
