"""How the input becomes similarities. Each field is the option of the same name."""

import numbers
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from apcli.base.choices import (
    CORRELATION_NAMES,
    DISTANCE_NAMES,
    KINDS,
    MEASURES,
    STRANDS,
    SYMMETRIES,
    TRANSFORMS,
    VALUES,
)
from apcli.base.errors import UsageError
from apcli.base.settings.checks import check, check_choice, settle
from apcli.base.settings.conditions import parse_condition
from apcli.base.settings.declaring import POSITIVE, Span, option, whole_from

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
        The columns to use, and to leave out: names, positions, ranges such as "5-9", or patterns
        such as "Metadata_*".
    value_column : str, optional
        The column of a pair list that has the values.
    directed : bool, default False
        A pair given one way holds that way only, and a triangle is not mirrored.
    dataset : str, optional
        The array in an HDF5, h5ad, MAT, NPZ or RData file, or the sheet of a workbook.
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
    sheet_id : str, optional
        The column with the ids, in each side table that has it.
    set_column : str, optional
        The column that lists each row's members, such as "TP53;MYC". The items are then sets.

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

    kind: str | None = option("What the file holds, if not as detected.", choices=KINDS)
    values: str | None = option(
        "What a matrix's or pair list's numbers mean.",
        choices=VALUES,
        brief="What a matrix holds: similarity, distance or evalue.",
    )
    transpose: bool = option("Swap rows and columns.", False)
    symmetrize: str | None = option(
        "Join the similarities with their transpose.", choices=SYMMETRIES
    )
    header: bool | None = option(
        "Whether the first row has names.  [default: detected]", negatable=True
    )
    id_column: str | None = option(
        "The column with the ids.  [default: detected]", metavar="NAME|N|none"
    )
    columns: Sequence[str] = option(
        "Use only these: names, positions, ranges or patterns, as 'a,5-9,gene_*'.",
        (),
        metavar="LIST",
    )
    exclude: Sequence[str] = option("Leave out these columns.", (), metavar="LIST")
    value_column: str | None = option(
        "The column of a pair list that has the values.", metavar="NAME|N"
    )
    directed: bool = option(
        "A pair given one way holds that way only, and a triangle is not mirrored.", False
    )
    dataset: str | None = option(
        "The array in an HDF5, h5ad, MAT, NPZ or RData file, or the sheet.", metavar="PATH"
    )
    delimiter: str | None = option(
        "The field separator, or tab or space.  [default: detected]", metavar="CHAR"
    )
    decimal: str | None = option(
        "The decimal mark, '.' or ','.  [default: detected]", metavar="CHAR"
    )
    encoding: str | None = option("The text's encoding.  [default: detected]", metavar="NAME")
    pair_columns: Sequence[str] = option(
        "The two columns of ids in a list of pairs.", (), metavar="A,B"
    )
    ids: PathLike | None = option(
        "The items' ids, one a line. For pairs, all the items.", metavar="FILE"
    )
    missing: Sequence[str] = option("Further words for a missing value.", (), metavar="WORD,...")
    where: Sequence[str] = option(
        "Use only the pairs that pass: a name or position, one of < <= > >= == !=, and a number. "
        "May be repeated.",
        (),
        metavar="'COLUMN>=X'",
    )
    sequences: PathLike | None = option(
        "The FASTA file behind the input: the records to write, the lengths for --coverage, "
        "and for cover the items with no hit.",
        metavar="FILE",
        brief="The FASTA file behind a table of hits.",
    )
    sheet_id: str | None = option(
        "The column with the ids, in each side table that has it, such as that of --join or --by.  "
        "[default: detected]",
        metavar="NAME|N",
    )
    set_column: str | None = option(
        "The column that lists each row's members, as TP53;MYC. The items are then sets.",
        metavar="NAME|N",
        brief="The column of genes in an enrichment table.",
    )

    def __post_init__(self) -> None:
        settle(self)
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
        picks_other_data = self.columns or self.pair_columns or self.kind not in (None, "features")
        if self.set_column is not None and picks_other_data:
            raise UsageError(
                "--set-column says what the data is. Leave out --columns, --pair-columns and --kind"
            )


@dataclass(frozen=True, kw_only=True)
class Measure:
    """How similarities come from features, and which of them are kept.

    What is left out has the measure's own default; docs/measures.md lists them.
    Features are prepared in this order: `transform`, `top_items`, `top_variable`, `standardize`,
    `pca`.

    Parameters
    ----------
    sim : str or function, optional
        A built-in measure, "FILE.py:NAME", or a function `(data, rows, columns) -> array`. The
        default is minus the squared Euclidean distance; but "spectrum" for FASTA, "jaccard" for
        sets, and "rmsd" for frames of atoms.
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
    top_items : int, optional
        Keep this many of the items that vary most, in their own order. The rest are not in the
        result.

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

    sim: str | MeasureFunction | None = option(
        f"The measure for features: {', '.join(MEASURES)}, or your own as FILE.py:NAME.  "
        "[default: negDistMat with --r 2; spectrum for FASTA, jaccard for sets, rmsd for frames]",
        metavar="NAME",
        brief="The measure, such as corSimMat, identity or diffusion.",
    )
    method: str | None = option(
        "The distance (default euclidean), or corSimMat's correlation (default pearson).",
        choices=DISTANCE_NAMES + CORRELATION_NAMES,
        brief="The distance, such as manhattan or braycurtis.",
    )
    r: float | None = option(
        "The power of the distance or correlation.  [default: 1; but 2 for expSimMat, and for "
        "features with no --sim, even with --method]",
        brief="The power of the distance: 2, or 1 as in PAM.",
        span=POSITIVE,
    )
    w: float | None = option("The radius for expSimMat and linSimMat.  [default: 1]", span=POSITIVE)
    minkowski_p: float | None = option(
        "The power in the minkowski distance.  [default: 2]", span=POSITIVE._replace(ends="(]")
    )
    unsigned: bool | None = option("Use the absolute value, of corSimMat or of ready similarities.")
    normalize: bool | None = option("linKernel: use the cosine.")
    kmer: int | None = option(
        "The length of a k-mer.  [default: 6; 9 for portfolio]", span=whole_from(1)
    )
    standardize: bool = option("Give each column mean 0 and standard deviation 1.", False)
    lower: float | None = option("Drop pairs whose similarity is X or less.", span=Span("a number"))
    neighbors: int | None = option(
        "Keep only each item's N most similar others.  [default: all; 14 for diffusion]",
        span=whole_from(1),
    )
    transform: str | None = option(
        "Before all else, take log(1 + x), or rows that sum to 1, or log(1 + counts per 10,000).",
        choices=TRANSFORMS,
        brief="For counts: log, proportions or log-counts.",
    )
    top_items: int | None = option(
        "Keep the N items that vary most, such as genes. This comes after --transform.",
        span=whole_from(1),
    )
    top_variable: int | None = option(
        "Keep the N columns that vary most. This comes before --standardize.", span=whole_from(1)
    )
    pca: int | None = option(
        "Keep the first N principal components. This comes after --standardize.", span=whole_from(1)
    )
    coverage: float | None = option(
        "An exemplar must align to this much of its member; 0 turns it off. On FASTA, selects "
        "--sim semiglobal.  [default: 50 for cover, where the table tells]",
        metavar="PERCENT",
        brief="How much of a member must be aligned.",
    )
    mutual: bool = option("Ask that coverage of the exemplar too.", False)
    strand: str | None = option(
        "Whether to try reverse complements too.",
        choices=STRANDS,
        brief="With both, try reverse complements too.",
    )
    walk: int | None = option(
        "diffusion: the steps of a walk.  [default: 16 on a network, else 24 to 128 by its size]",
        span=Span(f"from 1 to {LONGEST_WALK:,}", 1, LONGEST_WALK),
    )

    def __post_init__(self) -> None:
        check("sim", self.sim, lambda v: isinstance(v, str) or callable(v), "a name or a function")
        if isinstance(self.sim, str) and ":" not in self.sim:
            spelling = {name.lower(): name for name in MEASURES}.get(self.sim.lower(), self.sim)
            if spelling not in MEASURES and self.sim.lower() in DISTANCE_NAMES + CORRELATION_NAMES:
                family = "" if self.sim.lower() in DISTANCE_NAMES else "--sim corSimMat "
                raise UsageError(f"--sim {self.sim} is written {family}--method {self.sim.lower()}")
            check_choice("sim", spelling, [*MEASURES, "FILE.py:NAME"])
            object.__setattr__(self, "sim", spelling)
        settle(self)
        check("coverage", self.coverage, _is_percentage, "0, or a percentage from 1 to 100")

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
