"""What one command is asked to do. Each declared field is the option of the same name.

Unlike the other groups, these are not public: the Python functions take their fields as keywords.
"""

import math
import numbers
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from apcli.base.choices import ALGORITHMS, ROW_ORDERS
from apcli.base.errors import UsageError
from apcli.base.settings.checks import (
    as_number,
    as_whole,
    check,
    check_exclusive,
    check_least,
    settle,
)
from apcli.base.settings.declaring import FINITE, FROM_ZERO, Span, option, whole_from
from apcli.base.settings.inputs import PathLike
from apcli.base.settings.records import Json, plain
from apcli.base.settings.solving import QUANTILE, Constraints, Iteration, Polishing

#: For `leveraged`, unless told otherwise: the share of the items in a sample, and the samples.
FRAC = 0.1
SWEEPS = 5
#: The longest side of a picture.
MOST_INCHES, MOST_PIXELS = 100, 60_000
#: The numbers of clusters that `--K auto` tries.
AUTO = range(2, 31)
#: A number of clusters, "auto", or a range: "3-30", (3, 30) or `range(3, 31)`.
Count = int | str | range | tuple[int, int]


def counts_in(given: Count) -> range | None:
    """The Ks to choose from; None for a single number."""
    if isinstance(given, str):
        if given == "auto":
            return AUTO
        if not (ends := re.fullmatch(r"(\d+)-(\d+)", given)):
            raise UsageError(
                f"--K must be a whole number, a range such as 3-30, or auto, not {given}"
            )
        given = int(ends[1]), int(ends[2])
    counts = range(int(given[0]), int(given[-1]) + 1) if isinstance(given, tuple) else given
    if not isinstance(counts, range):
        check_least("K", as_whole("K", counts), 1)
        return None
    if not counts or min(counts) < 1:
        raise UsageError("--K's range must run upwards from 1 or more, as in 3-30")
    return counts


@dataclass(frozen=True)
class Target:
    """`k`: how many clusters, and how their first exemplars are found."""

    #: One number. The option also takes a range, of which each K gets its own target.
    K: int = 1
    prc: float = option(
        "Accept a count this close to K.",
        0.0,
        metavar="PERCENT",
        span=Span("a percentage, 0 to 100", 0, 100),
    )
    bimaxit: int = option("Try at most N preferences.", 20, span=whole_from(1))
    algorithm: str = option(
        "Affinity propagation, vertex substitution or k-medoids.", "ap", choices=ALGORITHMS
    )
    restarts: int | None = option(
        "Random starts for swap and alternate.  [default: 20]", span=whole_from(1)
    )

    def __post_init__(self) -> None:
        settle(self)

    def accepts(self, count: int) -> bool:
        return abs(count - self.K) * 100 <= self.prc * self.K


@dataclass(frozen=True)
class Sizes:
    """`run` and `k`: how large a cluster may be, and how many items have none."""

    min_size: int | None = option(
        "The fewest items in a cluster, with its exemplar.", span=whole_from(1)
    )
    max_size: int | None = option(
        "The most items in a cluster, with its exemplar.", span=whole_from(1)
    )
    outliers: int | str | None = option(
        "Give no cluster to this many items, or this percentage: those that fit worst.",
        metavar="N|P%",
    )

    def __post_init__(self) -> None:
        settle(self)
        if self.outliers is None:
            return
        text = str(self.outliers)
        if not re.fullmatch(r"\d{1,18}|\d{1,2}(\.\d+)?%", text, re.ASCII):
            raise UsageError(
                f"--outliers must be a whole number, or a percentage such as 5%, not {text!r}"
            )
        object.__setattr__(self, "outliers", text if text.endswith("%") else int(text))

    @property
    def are_given(self) -> bool:
        return (self.min_size, self.max_size, self.outliers) != (None, None, None)

    def outliers_of(self, n: int) -> int:
        """A percentage is rounded down."""
        if isinstance(self.outliers, str):
            return math.floor(Fraction(self.outliers[:-1]) * n / 100)
        return self.outliers or 0


@dataclass(frozen=True)
class Resampling:
    """`run` and `k`: whether to test the clusters on resampled data."""

    stability: bool = option(
        "Cluster resampled data again, and say how well each cluster holds.",
        False,
        brief="Say which clusters come back in random samples.",
    )
    resamples: int | None = option(
        "The number of resamples.  [default: 20; fewer on a large input]", span=whole_from(1)
    )

    def __post_init__(self) -> None:
        settle(self)

    @property
    def wanted(self) -> bool:
        return self.stability or self.resamples is not None


@dataclass(frozen=True)
class Scoring:
    """`run` and `k`: whether to score each item's fit."""

    silhouette: bool | None = option(
        "Add each item's silhouette width, and each cluster's mean.",
        brief="Say how well each item fits its cluster.",
    )

    def __post_init__(self) -> None:
        settle(self)


@dataclass(frozen=True)
class Threshold:
    """`cover`: how near each item must be to its representative."""

    within: float | None = option(
        "The largest distance or E-value from a representative.", metavar="D", span=FROM_ZERO
    )
    at_least: float | None = option(
        "The least similarity or identity to a representative.", metavar="S", span=FINITE
    )
    K: int | None = option(
        "With no threshold: find the tightest that N allow.", alias="-K", span=whole_from(1)
    )
    apart: bool = option("Allow no two representatives within the threshold of each other.", False)

    def __post_init__(self) -> None:
        settle(self)
        check_exclusive(within=self.within, at_least=self.at_least, K=self.K)


@dataclass(frozen=True)
class Quality:
    """`cover` and `run`: which items make the better exemplars."""

    quality: PathLike | Sequence[float] | None = option(
        "A number for each item, in order or by id; a CheckM table; a column of the input; or the "
        "sequences' lengths. Higher ones are preferred, but in a column of p-values lower ones.",
        metavar="FILE|COLUMN|length",
        brief="Prefer high qualities: a file, a column, or length.",
    )
    quality_column: str | None = option("The column of that file.", metavar="NAME|N")
    quality_slack: float | None = option(
        "A representative's quality is at most X below each member's. With 0, it is the best.",
        span=FROM_ZERO,
    )

    def __post_init__(self) -> None:
        settle(self)


@dataclass(frozen=True)
class Sampling:
    """`leveraged`: which items may be exemplars."""

    frac: float | None = option(
        f"The share of the items that may be exemplars in a sweep.  [default: {FRAC}]",
        span=Span("more than 0 and at most 1", 0, 1, "(]"),
    )
    sweeps: int | None = option(
        f"How many samples to try.  [default: {SWEEPS}]", span=whole_from(1)
    )
    sel: PathLike | Sequence[str] | None = option(
        "The sample for a single sweep, one id a line.", metavar="FILE"
    )

    def __post_init__(self) -> None:
        settle(self)
        check_exclusive(sel=self.sel, frac=self.frac)
        check_exclusive(sel=self.sel, sweeps=None if self.sweeps == 1 else self.sweeps)

    def record(self) -> Json:
        if self.sel is not None:
            return {"sel": plain(self.sel)}
        return {"frac": self.frac or FRAC, "sweeps": self.sweeps or SWEEPS}


@dataclass(frozen=True)
class Grid:
    """`scan`: each quantile or value is taken with each factor."""

    q: Sequence[float] = option("Quantiles to try, as 0,0.1,0.5.", (), span=QUANTILE)
    p: Sequence[float] = option("Values to try.", (), span=FINITE)
    p_factor: Sequence[float] = option(
        "Factors for each of those, or for the median.", (), span=FINITE
    )
    steps: int = option(
        "With no list, spread N runs over the useful range.", 12, span=whole_from(2)
    )
    cv: int | None = option(
        "Add each preference's held-out log-likelihood.",
        metavar="FOLDS",
        span=Span("between 2 and half the number of items", 2),
    )

    def __post_init__(self) -> None:
        for name in ("q", "p", "p_factor"):
            numbers_given = getattr(self, name)
            object.__setattr__(self, name, tuple(as_number(name, each) for each in numbers_given))
        settle(self)
        check_exclusive(q=self.q or None, p=self.p or None)


@dataclass(frozen=True)
class Budget:
    """`portfolio`: what limits the treatments."""

    cost: float | None = option("What each treatment costs.", span=FINITE)
    costs: PathLike | Sequence[float] | None = option(
        "Each treatment's cost, in column order or by id.", metavar="FILE"
    )
    K: int | None = option("The number of treatments.", alias="-K", span=whole_from(1))
    #: Its option is that of `Measure`.
    kmer: int | None = None

    def __post_init__(self) -> None:
        settle(self)
        check_exclusive(cost=self.cost, costs=self.costs, K=self.K)
        check_least("kmer", self.kmer, 1)


@dataclass(frozen=True)
class Look:
    """`plot`: how large the picture is, and how it is laid out."""

    size: tuple[float, float] | None = option(
        "The width and the height in inches, as 7x5.  [default: by what is shown]", metavar="WxH"
    )
    dpi: int = option("The pixels to an inch.", 200, span=Span("from 10 to 2400", 10, 2400))
    font_size: float = option(
        "The size of the text.", 9.0, metavar="POINTS", span=Span("from 2 to 72 points", 2, 72)
    )
    keep_order: bool = option(
        "In features and profiles, keep the columns' own order, as for a time course.", False
    )
    order: str | None = option(
        "The items' order in the two heatmaps: like beside like, or as in the input.  "
        "[default: clusters]",
        choices=ROW_ORDERS,
    )
    color_range: Sequence[float] = option(
        "The values at which a heatmap's colours end.  [default: from quantiles]",
        (),
        metavar="LOW,HIGH",
    )
    clusters: Sequence[float] = option(
        "The clusters to show in profiles, as 2,5.  [default: the largest]", (), metavar="LIST"
    )

    def __post_init__(self) -> None:
        settle(self)
        check("size", self.size, _is_size, f"a width and a height of 1 to {MOST_INCHES} inches")
        check("color_range", self.color_range, _is_range, "two numbers, the lower first, as 0,1")
        check("clusters", self.clusters, _are_whole, "the numbers of clusters, as 2,5")
        if self.size and max(self.size) * self.dpi > MOST_PIXELS:
            raise UsageError(
                f"--size and --dpi give a side of more than {MOST_PIXELS:,} pixels. Lower one"
            )


def _is_range(ends: Sequence[float]) -> bool:
    return not len(ends) or (len(ends) == 2 and -math.inf < ends[0] < ends[1] < math.inf)


def _are_whole(values: Sequence[float]) -> bool:
    return all(float(value).is_integer() for value in values)


def _is_size(size: object) -> bool:
    sides = list(size) if isinstance(size, Iterable) else []
    fit = [isinstance(side, numbers.Real) and 1 <= float(side) <= MOST_INCHES for side in sides]
    return fit == [True, True]


class Plan(NamedTuple):
    """What a clustering command is told, beside its preference, its K or its threshold."""

    iteration: Iteration = Iteration()
    polishing: Polishing = Polishing()
    constraints: Constraints = Constraints()
    resampling: Resampling = Resampling()
    sizes: Sizes = Sizes()
    scoring: Scoring = Scoring()
