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
    """How to take a file. Whatever is left out is detected, and `inspect` shows how.

    Parameters
    ----------
    kind : {"matrix", "features", "pairs"}, optional
        What the file holds.
    values : {"similarity", "distance", "evalue"}, optional
        What a matrix's or pair list's numbers mean.
    transpose : bool, default False
        Swap rows and columns.
    symmetrize : {"sum", "mean", "max", "min"}, optional
        Join the similarities with their transpose.
    header : bool, optional
        Whether the first row has names.
    id_column : str, optional
        The column with the ids: a name, a position from 1, or "none".
    columns, exclude : sequence of str, optional
        The columns to use, and to leave out: names, positions, or ranges such as "5-9".
    value_column : str, optional
        The column of a pair list that has the values.
    directed : bool, default False
        A pair given one way holds that way only, and a triangle is not mirrored.
    dataset : str, optional
        The array in an HDF5, h5ad, MAT or NPZ file, or the sheet of a workbook.
    delimiter, decimal, encoding : str, optional
        A text table's field separator, decimal mark and encoding.
    pair_columns : sequence of str, optional
        The two columns of ids in a list of pairs.
    ids : path, optional
        A file with the items' ids, one a line. For pairs, it lists all the items.
    missing : sequence of str, optional
        Further words for a missing value.

    Raises
    ------
    UsageError
        If a value is out of range, or contradicts another.

    Examples
    --------
    >>> import apcli
    >>> distances = [[0, 2], [2, 0]]
    >>> dataset = apcli.load(distances, reading=apcli.Reading(values="distance"))
    >>> apcli.similarities(dataset).tolist()
    [[0.0, -2.0], [-2.0, 0.0]]
    """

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

    What is left out has the measure's own default; docs/measures.md lists them.
    Features are prepared in this order: `transform`, `top_variable`, `standardize`, `pca`.

    Parameters
    ----------
    sim : str or function, optional
        A built-in measure, "FILE.py:NAME", or a function `(data, rows, columns) -> array`. The
        default is minus the squared Euclidean distance, and "spectrum" for FASTA.
    method : str, optional
        The distance, or the correlation of "corSimMat".
    r : float, optional
        The power of that distance or correlation.
    w : float, optional
        The radius of "expSimMat" and "linSimMat".
    minkowski_p : float, optional
        The power in the Minkowski distance.
    unsigned : bool, optional
        For "corSimMat": take the absolute value.
    normalize : bool, optional
        For "linKernel": take the cosine.
    kmer : int, optional
        For "spectrum": the length of a k-mer.
    standardize : bool, default False
        Give each column mean 0 and standard deviation 1.
    lower : float, optional
        Drop the pairs whose similarity is this or less.
    neighbors : int, optional
        Keep only this many of each item's most similar others.
    transform : {"log", "proportions", "log-counts"}, optional
        Take log(1 + x), rows that sum to 1, or log(1 + counts per 10,000).
    top_variable : int, optional
        Keep this many of the columns that vary most.
    pca : int, optional
        Keep this many principal components.

    Raises
    ------
    UsageError
        If a value is out of range, or contradicts another.

    Examples
    --------
    >>> import apcli
    >>> manhattan = apcli.Measure(sim="negDistMat", method="manhattan")
    >>> apcli.similarities(apcli.load([[0, 0], [3, 4]], measure=manhattan)).tolist()
    [[0.0, -7.0], [-7.0, 0.0]]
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
    """What an exemplar is worth: higher gives more clusters.

    Give at most one of `q`, `p` and `preferences`. The default is the median similarity.

    Parameters
    ----------
    q : float, optional
        As a quantile of the similarities between different items, from 0 to 1.
    p : float, optional
        As a value.
    preferences : sequence of float, path or "diagonal", optional
        A number for each item. inf forces an exemplar, and -inf forbids one.
    p_factor : float, default 1
        A factor for any of those.

    Raises
    ------
    UsageError
        If a value is out of range, or contradicts another.

    Examples
    --------
    >>> import apcli
    >>> apcli.run([[0], [1], [3]], preference=apcli.Preference(q=0, p_factor=2)).preference
    -18.0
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
    """What is asked of single items.

    Parameters
    ----------
    keep, never : sequence of str or path, optional
        The ids that must, and that may not, be exemplars. Unnamed items have the ids 1 to n.
    weights : sequence of float, path or "size", optional
        An item of weight w counts as w copies that stay together. "size" takes `;size=N` from FASTA
        titles.

    Examples
    --------
    >>> import apcli
    >>> heavy_first = apcli.Constraints(weights=[10, 1, 1])
    >>> apcli.fixed_k([[0], [1], [2]], 1, constraints=heavy_first).exemplars
    array([0])
    """

    keep: PathLike | Sequence[str] | None = None
    never: PathLike | Sequence[str] | None = None
    weights: PathLike | Sequence[float] | None = None


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """How messages are passed, and when that stops. The defaults are those of R's apcluster.

    Parameters
    ----------
    damping : float, default 0.9
        How much of each old message is kept, from 0 to under 1.
    convits : int, default 100
        Stop once the exemplars have been the same for this many iterations.
    maxits, minits : int, default 1000 and 0
        The most iterations, and the fewest.
    seed : int, default 0
        The seed for breaking ties and for sampling.
    nonoise : bool, default False
        Do not break ties.
    details : bool, default False
        Keep the sums of every iteration, in `extras["trace"]`.
    engine : {"auto", "numpy", "shortlist"}, default "auto"
        How the messages are computed. The answer is the same.
    update : {"max-product", "sum-product"}, default "max-product"
        The update rule.
    no_singletons : bool, default False
        Allow no cluster of one item.

    Raises
    ------
    UsageError
        If a value is out of range, or contradicts another.

    Examples
    --------
    >>> import apcli
    >>> apcli.run([[0], [1], [3]], iteration=apcli.Iteration(maxits=5)).converged
    False
    """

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

    Parameters
    ----------
    polish : bool, optional
        Add, drop and swap exemplars. By default it is off for `run`, and otherwise on.
    exact : bool, default False
        Go on until the optimum is proven, which can take very long.
    time_limit : float, optional
        With `exact`, settle for the best so far after this many seconds.
    bound : bool, default True
        False polishes, but saves the passes over all pairs that a bound takes.

    Raises
    ------
    UsageError
        If a value is out of range, or contradicts another.

    Examples
    --------
    >>> import apcli
    >>> apcli.run([[0], [1], [3]], polishing=apcli.Polishing(exact=True)).gap
    0.0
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
    """What a call may use. None of this changes its result.

    It holds for the whole process while the call runs. BLAS is kept to one thread meanwhile.

    Parameters
    ----------
    threads : int, optional
        By default, all that the process may use. With Dask, this many on each worker.
    max_memory : int, optional
        In bytes. By default, the machine's or the container's.
    workers : int, optional
        Run on this many local Dask workers.
    scheduler : str, optional
        Run on the Dask cluster at this address, or in this scheduler file.

    Raises
    ------
    UsageError
        If a value is out of range, or contradicts another.

    Examples
    --------
    >>> import apcli
    >>> apcli.fixed_k([[0], [1], [3]], 2, resources=apcli.Resources(threads=1)).K
    2
    """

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
