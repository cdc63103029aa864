"""What one command is asked to do. Each declared field is the option of the same name.

Unlike the other groups, these are not public: the Python functions take their fields as keywords.
"""

import math
import numbers
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from apcli.base.choices import ALGORITHMS
from apcli.base.errors import UsageError
from apcli.base.settings.checks import check, check_exclusive, check_least, settle_types
from apcli.base.settings.declaring import option
from apcli.base.settings.inputs import PathLike
from apcli.base.settings.records import Json, plain
from apcli.base.settings.solving import Constraints, Iteration, Polishing, Preference

#: For `leveraged`, unless told otherwise: the share of the items in a sample, and the samples.
FRAC = 0.1
SWEEPS = 5
#: The longest side of a picture.
MOST_INCHES, MOST_PIXELS = 100, 60_000


@dataclass(frozen=True)
class Target:
    """`k`: how many clusters, and how their first exemplars are found."""

    #: One number. The option also takes a range, of which each K gets its own target.
    K: int
    prc: float = option("Accept a count this close to K.", 0.0, metavar="PERCENT")
    bimaxit: int = option("Try at most N preferences.", 20)
    algorithm: str = option(
        "Affinity propagation, vertex substitution or k-medoids.", "ap", choices=ALGORITHMS
    )
    restarts: int | None = option("Random starts for swap and alternate.  [default: 20]")

    def __post_init__(self) -> None:
        settle_types(self)
        for name in ("K", "bimaxit", "restarts"):
            check_least(name, getattr(self, name), 1)
        check("prc", self.prc, lambda v: 0 <= v <= 100, "a percentage, 0 to 100")
        if self.restarts is not None and self.algorithm == "ap":
            raise UsageError("--restarts goes with --algorithm swap or --algorithm alternate")

    def accepts(self, count: int) -> bool:
        return abs(count - self.K) * 100 <= self.prc * self.K


@dataclass(frozen=True)
class Sizes:
    """`run` and `k`: how large a cluster may be, and how many items have none."""

    min_size: int | None = option("The fewest items in a cluster, with its exemplar.")
    max_size: int | None = option("The most items in a cluster, with its exemplar.")
    outliers: int | str | None = option(
        "Give no cluster to this many items, or this percentage: those that fit worst.",
        metavar="N|P%",
    )

    def __post_init__(self) -> None:
        settle_types(self)
        check_least("min_size", self.min_size, 1)
        check_least("max_size", self.max_size, self.min_size or 1)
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
        "The number of resamples.  [default: 20; fewer on a large input]"
    )

    def __post_init__(self) -> None:
        settle_types(self)
        check_least("resamples", self.resamples, 1)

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
        settle_types(self)


@dataclass(frozen=True)
class Threshold:
    """`cover`: how near each item must be to its representative."""

    within: float | None = option(
        "The largest distance or E-value from a representative.", metavar="D"
    )
    at_least: float | None = option(
        "The least similarity or identity to a representative.", metavar="S"
    )
    K: int | None = option("With no threshold: find the tightest that N allow.", alias="-K")
    apart: bool = option("Allow no two representatives within the threshold of each other.", False)

    def __post_init__(self) -> None:
        settle_types(self)
        check_exclusive(within=self.within, at_least=self.at_least, K=self.K)
        if self.within is None and self.at_least is None and self.K is None:
            raise UsageError("give a threshold, with --within D or --at-least S; or give --K N")
        check("within", self.within, lambda v: 0 <= v < math.inf, "a number, 0 or more")
        check("at_least", self.at_least, math.isfinite, "a finite number")
        check_least("K", self.K, 1)
        if self.apart and self.K is not None:
            raise UsageError("--apart needs a threshold; give --within or --at-least, and not --K")


@dataclass(frozen=True)
class Quality:
    """`cover`: which items make the better representatives."""

    quality: PathLike | Sequence[float] | None = option(
        "A number for each item, in order or by id; a CheckM table; or the sequences' lengths. "
        "Higher ones are preferred.",
        metavar="FILE|length",
        brief="Prefer high qualities: a file of them, or length.",
    )
    quality_column: str | None = option("The column of that file.", metavar="NAME|N")
    quality_slack: float | None = option(
        "A representative's quality is at most X below each member's. With 0, it is the best."
    )

    def __post_init__(self) -> None:
        settle_types(self)
        if self.quality_column is not None and not isinstance(self.quality, str | os.PathLike):
            raise UsageError("--quality-column picks a column of the --quality file; give that too")
        slack = self.quality_slack
        check("quality_slack", slack, lambda v: 0 <= v < math.inf, "a number, 0 or more")
        if slack is not None and self.quality is None:
            raise UsageError("--quality-slack is in the units of --quality; give that too")


@dataclass(frozen=True)
class Sampling:
    """`leveraged`: which items may be exemplars."""

    frac: float | None = option(
        f"The share of the items that may be exemplars in a sweep.  [default: {FRAC}]"
    )
    sweeps: int | None = option(f"How many samples to try.  [default: {SWEEPS}]")
    sel: PathLike | Sequence[str] | None = option(
        "The sample for a single sweep, one id a line.", metavar="FILE"
    )

    def __post_init__(self) -> None:
        settle_types(self)
        check("frac", self.frac, lambda v: 0 < v <= 1, "more than 0 and at most 1")
        check_least("sweeps", self.sweeps, 1)
        check_exclusive(sel=self.sel, frac=self.frac)
        check_exclusive(sel=self.sel, sweeps=None if self.sweeps == 1 else self.sweeps)

    def record(self) -> Json:
        if self.sel is not None:
            return {"sel": plain(self.sel)}
        return {"frac": self.frac or FRAC, "sweeps": self.sweeps or SWEEPS}


@dataclass(frozen=True)
class Grid:
    """`scan`: each quantile or value is taken with each factor."""

    q: Sequence[float] = option("Quantiles to try, as 0,0.1,0.5.", ())
    p: Sequence[float] = option("Values to try.", ())
    p_factor: Sequence[float] = option("Factors for each of those, or for the median.", ())
    steps: int = option("With no list, spread N runs over the useful range.", 12)
    cv: int | None = option("Add each preference's held-out log-likelihood.", metavar="FOLDS")

    def __post_init__(self) -> None:
        settle_types(self)
        check_exclusive(q=self.q or None, p=self.p or None)
        check_least("steps", self.steps, 2)
        for name in ("q", "p", "p_factor"):
            for value in getattr(self, name):
                Preference(**{name: value})


@dataclass(frozen=True)
class Budget:
    """`portfolio`: what limits the treatments."""

    cost: float | None = option("What each treatment costs.")
    costs: PathLike | Sequence[float] | None = option(
        "Each treatment's cost, in column order or by id.", metavar="FILE"
    )
    K: int | None = option("The number of treatments.", alias="-K")
    #: Its option is that of `Measure`.
    kmer: int | None = None

    def __post_init__(self) -> None:
        settle_types(self)
        check_exclusive(cost=self.cost, costs=self.costs, K=self.K)
        if self.cost is None and self.costs is None and self.K is None:
            raise UsageError("say what limits the portfolio: --cost X, --costs FILE or --K N")
        check("cost", self.cost, math.isfinite, "a finite number")
        check_least("K", self.K, 1)
        check_least("kmer", self.kmer, 1)


@dataclass(frozen=True)
class Look:
    """`plot`: how large the picture is, and how it is laid out."""

    size: tuple[float, float] | None = option(
        "The width and the height in inches, as 7x5.  [default: by what is shown]", metavar="WxH"
    )
    dpi: int = option("The pixels to an inch.", 200)
    font_size: float = option("The size of the text.", 9.0, metavar="POINTS")
    keep_order: bool = option(
        "In features and profiles, keep the columns' own order, as for a time course.", False
    )

    def __post_init__(self) -> None:
        settle_types(self)
        check("dpi", self.dpi, lambda v: 10 <= v <= 2400, "from 10 to 2400")
        check("font_size", self.font_size, lambda v: 2 <= v <= 72, "from 2 to 72 points")
        check("size", self.size, _is_size, f"a width and a height of 1 to {MOST_INCHES} inches")
        if self.size and max(self.size) * self.dpi > MOST_PIXELS:
            raise UsageError(
                f"--size and --dpi give a side of more than {MOST_PIXELS:,} pixels. Lower one"
            )


def _is_size(size: object) -> bool:
    sides = list(size) if isinstance(size, Iterable) else []
    fit = [isinstance(side, numbers.Real) and 1 <= float(side) <= MOST_INCHES for side in sides]
    return fit == [True, True]


class Plan(NamedTuple):
    """What `run` and `k` are both told, beside the preference or the number of clusters."""

    iteration: Iteration
    polishing: Polishing
    constraints: Constraints
    resampling: Resampling
    sizes: Sizes
