"""How the input becomes similarities. Each field is the option of the same name."""

import math
import numbers
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from apcli.base.errors import UsageError
from apcli.base.settings.checks import check, check_choice, check_least, settle_types
from apcli.base.settings.choices import (
    CORRELATION_NAMES,
    DISTANCE_NAMES,
    KINDS,
    MEASURES,
    STRANDS,
    SYMMETRIES,
    TRANSFORMS,
    VALUES,
)
from apcli.base.settings.conditions import parse_condition

PathLike = str | os.PathLike[str]
#: A user's measure: `function(data, rows, columns)` gives those rows' similarities to the columns.
MeasureFunction = Callable[..., object]
LONGEST_WALK = 1_000_000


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
    where : sequence of str, optional
        Conditions that a pair's row must meet, such as "evalue<=1e-10".
    sequences : path, optional
        The FASTA file behind a list of pairs. It gives all the items, and their lengths.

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
    where: Sequence[str] = ()
    sequences: PathLike | None = None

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
        for name in ("ids", "sequences"):
            path = getattr(self, name)
            check(name, path, lambda v: isinstance(v, str | os.PathLike), "the path of a file")
        for name in ("columns", "exclude", "pair_columns", "missing", "where"):
            given = getattr(self, name)
            alone = isinstance(given, str | numbers.Number)
            names = tuple(map(str, [given] if alone else () if given is None else given))
            object.__setattr__(self, name, names)
        words = tuple(word.strip() for entry in self.missing for word in entry.split(","))
        object.__setattr__(self, "missing", words)
        for condition in self.where:
            parse_condition(condition)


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
        Keep only this many of each item's most similar others. "diffusion" walks on those links.
    transform : {"log", "proportions", "log-counts"}, optional
        Take log(1 + x), rows that sum to 1, or log(1 + counts per 10,000).
    top_variable : int, optional
        Keep this many of the columns that vary most.
    pca : int, optional
        Keep this many principal components.
    coverage : float, optional
        One item may stand for another only if this percentage of the other is aligned to it. For
        `cover` the default is 50, where the input tells; 0 turns it off. For sequences, it selects
        "semiglobal".
    mutual : bool, default False
        Ask that coverage of both items.
    strand : {"plus", "both"}, optional
        With "both", take the better of a sequence and its reverse complement.
    walk : int, optional
        For "diffusion": the steps of a walk. More steps join larger groups.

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
    coverage: float | None = None
    mutual: bool = False
    strand: str | None = None
    walk: int | None = None

    def __post_init__(self) -> None:
        settle_types(self)
        check("sim", self.sim, lambda v: isinstance(v, str) or callable(v), "a name or a function")
        if isinstance(self.sim, str) and ":" not in self.sim:
            spelling = {name.lower(): name for name in MEASURES}.get(self.sim.lower(), self.sim)
            if self.sim.lower() in DISTANCE_NAMES + CORRELATION_NAMES:
                family = "" if self.sim.lower() in DISTANCE_NAMES else "--sim corSimMat "
                raise UsageError(f"--sim {self.sim} is written {family}--method {self.sim.lower()}")
            check_choice("sim", spelling, [*MEASURES, "FILE.py:NAME"])
            object.__setattr__(self, "sim", spelling)
        check_choice("method", self.method, DISTANCE_NAMES + CORRELATION_NAMES)
        for name in ("r", "w"):
            check(name, getattr(self, name), lambda v: 0 < v < math.inf, "a positive number")
        check("minkowski_p", self.minkowski_p, lambda v: v > 0, "a positive number")
        check("lower", self.lower, lambda v: not math.isnan(v), "a number")
        check("coverage", self.coverage, _is_percentage, "0, or a percentage from 1 to 100")
        if self.mutual and self.coverage == 0:
            raise UsageError("--mutual asks for coverage of both items, but --coverage is 0")
        check_choice("strand", self.strand, STRANDS)
        check_choice("transform", self.transform, TRANSFORMS)
        for name in ("kmer", "neighbors", "top_variable", "pca"):
            check_least(name, getattr(self, name), 1)
        check("walk", self.walk, lambda v: 1 <= v <= LONGEST_WALK, f"from 1 to {LONGEST_WALK:,}")
        if self.walk and self.sim != "diffusion":
            raise UsageError("--walk goes with --sim diffusion")
        if self.method in ("gower", "haversine") and (self.reshapes or self.standardize):
            raise UsageError(
                f"--method {self.method} takes the columns as they are; leave out --transform, "
                "--top-variable, --standardize and --pca"
            )

    @property
    def before_walks(self) -> "Measure":
        """The measure by which "diffusion" finds neighbours. Any other is its own."""
        if self.sim != "diffusion":
            return self
        sim = "corSimMat" if self.method in CORRELATION_NAMES else None
        return replace(self, sim=sim, walk=None, neighbors=None, lower=None)

    @property
    def reshapes(self) -> bool:
        """Whether the features are prepared by more than `standardize`."""
        return bool(self.transform or self.top_variable or self.pca)


def _is_percentage(number: float) -> bool:
    """0.8 is refused: other tools take that for 80%."""
    return number == 0 or 1 <= number <= 100
