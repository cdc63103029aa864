"""The settings of a job, in small frozen groups. Each field is the option of the same name."""

import math
import numbers
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from apcli.errors import UsageError
from apcli.settings.checks import check, check_choice, check_exclusive, check_least, settle_types
from apcli.settings.choices import (
    CORRELATION_NAMES,
    DISTANCE_NAMES,
    ENGINES,
    KINDS,
    MEASURES,
    SYMMETRIES,
    TRANSFORMS,
    UPDATES,
    VALUES,
)

PathLike = str | os.PathLike[str]
#: A user's measure: `function(data, rows, columns)` gives those rows' similarities to the columns.
MeasureFunction = Callable[..., object]


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to take a file. Whatever is left as None is detected."""

    kind: str | None = None
    values: str | None = None
    transpose: bool = False
    symmetrize: str | None = None
    header: bool | None = None
    id_column: str | None = None
    columns: Sequence[str] = ()
    exclude: Sequence[str] = ()
    value_column: str | None = None
    directed: bool = False
    dataset: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    pair_columns: Sequence[str] = ()
    ids: PathLike | None = None
    missing: Sequence[str] = ()

    def __post_init__(self) -> None:
        settle_types(self)
        check_choice("kind", self.kind, KINDS)
        check_choice("values", self.values, VALUES)
        check_choice("symmetrize", self.symmetrize, SYMMETRIES)
        check("decimal", self.decimal, lambda v: v in (".", ","), "'.' or ','")
        check(
            "delimiter",
            self.delimiter,
            lambda v: isinstance(v, str) and len(v) == 1 and v.isascii() and v not in '"\r\n\0',
            "one character, 'tab' or 'space'",
        )
        check("ids", self.ids, lambda v: isinstance(v, str | os.PathLike), "the path of a file")
        for name in ("columns", "exclude", "pair_columns", "missing"):
            given = getattr(self, name)
            alone = isinstance(given, str | numbers.Number)
            names = tuple(map(str, [given] if alone else () if given is None else given))
            object.__setattr__(self, name, names)
        words = tuple(word.strip() for entry in self.missing for word in entry.split(","))
        object.__setattr__(self, "missing", words)


@dataclass(frozen=True, kw_only=True)
class Measure:
    """How similarities come from features, and which of them are kept.

    `sim` is the name of a built-in measure, "FILE.py:NAME", or a function
    `(data, rows, columns) -> array`. An option left as None has that measure's default.
    Features are prepared in this order: `transform`, `top_variable`, `standardize`, `pca`.
    """

    sim: str | MeasureFunction | None = None
    method: str | None = None
    r: float | None = None
    w: float | None = None
    minkowski_p: float | None = None
    unsigned: bool | None = None
    normalize: bool | None = None
    kmer: int | None = None
    standardize: bool = False
    lower: float | None = None
    neighbors: int | None = None
    transform: str | None = None
    top_variable: int | None = None
    pca: int | None = None

    def __post_init__(self) -> None:
        settle_types(self)
        check("sim", self.sim, lambda v: isinstance(v, str) or callable(v), "a name or a function")
        if isinstance(self.sim, str) and ":" not in self.sim:
            spelling = {name.lower(): name for name in MEASURES}.get(self.sim.lower(), self.sim)
            check_choice("sim", spelling, [*MEASURES, "FILE.py:NAME"])
            object.__setattr__(self, "sim", spelling)
        check_choice("method", self.method, DISTANCE_NAMES + CORRELATION_NAMES)
        for name in ("r", "w"):
            check(name, getattr(self, name), lambda v: 0 < v < math.inf, "a positive number")
        check("minkowski_p", self.minkowski_p, lambda v: v > 0, "a positive number")
        check("lower", self.lower, lambda v: not math.isnan(v), "a number")
        check_choice("transform", self.transform, TRANSFORMS)
        for name in ("kmer", "neighbors", "top_variable", "pca"):
            check_least(name, getattr(self, name), 1)
        if self.method in ("gower", "haversine") and (self.reshapes or self.standardize):
            raise UsageError(
                f"--method {self.method} takes the columns as they are; leave out --transform, "
                "--top-variable, --standardize and --pca"
            )

    @property
    def reshapes(self) -> bool:
        """Whether the features are prepared by more than `standardize`."""
        return bool(self.transform or self.top_variable or self.pca)


@dataclass(frozen=True, kw_only=True)
class Preference:
    """What an exemplar is worth: higher gives more clusters. The default is the median similarity.

    `preferences` is a sequence with a number for each item, a file of them, or "diagonal".
    """

    q: float | None = None
    p: float | None = None
    preferences: PathLike | Sequence[float] | None = None
    p_factor: float = 1.0

    def __post_init__(self) -> None:
        settle_types(self)
        check_exclusive(q=self.q, p=self.p, preferences=self.preferences)
        check("q", self.q, lambda v: 0 <= v <= 1, "between 0 and 1")
        check("p", self.p, math.isfinite, "a finite number")
        check("p_factor", self.p_factor, math.isfinite, "a finite number")


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """What is asked of single items. Each field may be the path of a file.

    `keep` and `never` are the ids that must, and that may not, be exemplars. An item of weight w
    counts as w copies that stay together; `weights="size"` takes `;size=N` from FASTA titles.
    """

    keep: PathLike | Sequence[str] | None = None
    never: PathLike | Sequence[str] | None = None
    weights: PathLike | Sequence[float] | None = None


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """How messages are passed, and when that stops. The defaults are those of R's apcluster."""

    damping: float = 0.9
    convits: int = 100
    maxits: int = 1000
    minits: int = 0
    seed: int = 0
    nonoise: bool = False
    details: bool = False
    engine: str = "auto"
    update: str = "max-product"
    no_singletons: bool = False

    def __post_init__(self) -> None:
        settle_types(self)
        check("damping", self.damping, lambda v: 0 <= v < 1, "at least 0 and less than 1")
        for name, least in (("convits", 1), ("maxits", 1), ("minits", 0), ("seed", 0)):
            check_least(name, getattr(self, name), least)
        check("minits", self.minits, lambda v: v <= self.maxits, "at most --maxits")
        check_choice("engine", self.engine, ENGINES)
        check_choice("update", self.update, UPDATES)
        if self.variant and self.engine == "shortlist":
            raise UsageError(
                "--update sum-product and --no-singletons run on the NumPy engine only; "
                "leave out --engine shortlist"
            )

    @property
    def variant(self) -> bool:
        """Whether the update rule is one of the thesis's alternatives."""
        return self.update != "max-product" or self.no_singletons


@dataclass(frozen=True, kw_only=True)
class Polishing:
    """Whether to improve the answer and bound the optimum, or to prove it.

    `polish` left as None is off for `run`, and on for `k` and `portfolio`. With `bound=False`,
    polishing gives no bound, and saves the passes over all pairs that one takes.
    """

    polish: bool | None = None
    exact: bool = False
    time_limit: float | None = None
    bound: bool = True

    def __post_init__(self) -> None:
        settle_types(self)
        check("time_limit", self.time_limit, lambda v: v > 0, "a positive number of seconds")
        if self.time_limit is not None and not self.exact:
            raise UsageError("--time-limit limits the proof; add --exact")
        if self.exact and self.polish is False:
            raise UsageError("--exact starts from the polished answer; leave out --no-polish")
        if self.exact and not self.bound:
            raise UsageError("--exact and --no-bound cannot be combined; give one of them")

    def wanted(self, default: bool) -> bool:
        return self.exact or (default or not self.bound if self.polish is None else self.polish)


@dataclass(frozen=True, kw_only=True)
class Resources:
    """What a job may use. None of this changes its result. `max_memory` is in bytes."""

    threads: int | None = None
    max_memory: int | None = None
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        settle_types(self)
        for name in ("threads", "max_memory", "workers"):
            check_least(name, getattr(self, name), 1)
        check_exclusive(workers=self.workers, scheduler=self.scheduler)


Settings = Reading | Measure | Preference | Iteration | Polishing | Constraints | Resources
#: Each class of settings, by the name of the parameter that takes it.
GROUPS: dict[str, type[Settings]] = {
    "reading": Reading,
    "measure": Measure,
    "preference": Preference,
    "iteration": Iteration,
    "polishing": Polishing,
    "constraints": Constraints,
    "resources": Resources,
}
