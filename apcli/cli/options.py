"""Every option, declared once, and the groups in which commands take them."""

import re
from collections.abc import Sequence

import click

from apcli.base.settings import Iteration, choices
from apcli.cli.headings import Heading, Option


def _size(text: str) -> int:
    if not (
        match := re.fullmatch(r"(\d+\.?\d*(?:e\d+)?|\.\d+)\s*([kmgt]?)(i?)b?", text.strip().lower())
    ):
        raise click.BadParameter(f"{text!r} is not a size such as 500M, 16G or 2GiB")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " "))


def _delimiter(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}.get(text, text)


def numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(word) for word in text.split(","))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers such as 0,0.1,0.5") from None


def _measures(context: click.Context, parameter: click.Parameter, typed: str) -> list[str]:
    return [name for name in choices.MEASURES if name.lower().startswith(typed.lower())]


#: A file that is read, and one that is written.
PATH = click.Path(allow_dash=True, readable=False)
OUTPUT_PATH = click.Path(allow_dash=True, readable=False)
INPUT = click.Argument(["input"], type=PATH, required=False)
RESULT = click.Argument(["result"], type=PATH)
OWN = Heading("Options")

_h = Heading("Reading the input")
READING = [
    _h.choice("--kind", choices.KINDS, "What the file holds, if not as detected."),
    _h.choice("--values", choices.VALUES, "What a matrix's or pair list's numbers mean."),
    _h.flag("--transpose", "Swap rows and columns."),
    _h.choice("--symmetrize", choices.SYMMETRIES, "Join the similarities with their transpose."),
    _h.flag("--header/--no-header", "Whether the first row has names.  [default: detected]", None),
    _h.value("--id-column", str, "NAME|N|none", "The column with the ids.  [default: detected]"),
    _h.value(
        "--columns",
        str,
        "LIST",
        "Use only these: names, positions or ranges, as a,b,5-9.",
        multiple=True,
    ),
    _h.value("--exclude", str, "LIST", "Leave out these columns.", multiple=True),
    _h.value(
        "--pair-columns", str, "A,B", "The two columns of ids in a list of pairs.", multiple=True
    ),
    _h.value("--ids", PATH, "FILE", "The items' ids, one a line. For pairs, all the items."),
    _h.value("--missing", str, "WORD,...", "Further words for a missing value.", multiple=True),
    _h.value("--value-column", str, "NAME|N", "The column of a pair list that has the values."),
    _h.value(
        "--where",
        str,
        "'COLUMN>=X'",
        "Use only the pairs that pass: a name or position, one of < <= > >= == !=, and a number. "
        "May be repeated.",
        multiple=True,
    ),
    _h.value(
        "--sequences",
        PATH,
        "FILE",
        "The FASTA file behind the input: the records to write, the lengths for --coverage, "
        "and for cover the items with no hit.",
    ),
    _h.flag(
        "--directed", "A pair given one way holds that way only, and a triangle is not mirrored."
    ),
    _h.value(
        "--dataset", str, "PATH", "The array in an HDF5, h5ad, MAT or NPZ file, or the sheet."
    ),
    _h.value(
        "--delimiter",
        _delimiter,
        "CHAR",
        "The field separator, or tab or space.  [default: detected]",
    ),
    _h.value("--decimal", str, "CHAR", "The decimal mark, '.' or ','.  [default: detected]"),
    _h.value("--encoding", str, "NAME", "The text's encoding.  [default: detected]"),
]

_h = Heading("Similarities")
MEASURE = [
    _h.value(
        "--sim", str, "NAME",
        f"The measure for features: {', '.join(choices.MEASURES)}, or your own as FILE.py:NAME.  "
        "[default: negDistMat with --r 2; spectrum for FASTA]",
        shell_complete=_measures,
    ),
    _h.choice(
        "--method", choices.DISTANCE_NAMES + choices.CORRELATION_NAMES,
        "The distance (default euclidean), or corSimMat's correlation (default pearson).",
    ),
    _h.value("--r", float, "X", "The power of the distance or correlation.  [default: 1; but 2 for "
    "expSimMat, and for features with no --sim, even with --method]"),
    _h.value("--w", float, "X", "The radius for expSimMat and linSimMat.  [default: 1]"),
    _h.value("--minkowski-p", float, "X", "The power in the minkowski distance.  [default: 2]"),
    _h.flag("--unsigned", "corSimMat: use the correlation's absolute value.", None),
    _h.flag("--normalize", "linKernel: use the cosine.", None),
    _h.value("--kmer", int, "N", "The length of a k-mer.  [default: 6; 9 for portfolio]"),
    _h.choice(
        "--transform", choices.TRANSFORMS,
        "First take log(1 + x), or rows that sum to 1, or log(1 + counts per 10,000).",
    ),
    _h.value("--top-variable", int, "N", "Then keep the N columns that vary most."),
    _h.flag("--standardize", "Then give each column mean 0 and standard deviation 1."),
    _h.value("--pca", int, "N", "Then keep the first N principal components."),
    _h.value("--lower", float, "X", "Drop pairs whose similarity is X or less."),
    _h.value(
        "--neighbors", int, "N",
        "Keep only each item's N most similar others.  [default: all; 14 for diffusion]",
    ),
    _h.value(
        "--walk", int, "N",
        "diffusion: the steps of a walk.  [default: 16 on a network, else 24 to 128 by its size]",
    ),
    _h.value(
        "--coverage", float, "PERCENT",
        "An exemplar must align to this much of its member; 0 turns it off. On FASTA, selects "
        "--sim semiglobal.  "
        "[default: 50 for cover, where the table tells]",
    ),
    _h.flag("--mutual", "Ask that coverage of the exemplar too."),
    _h.choice("--strand", choices.STRANDS, "Whether to try reverse complements too."),
]  # fmt: skip

PREFERENCE_HEADING = _h = Heading("Preference (higher gives more clusters)")
PREFERENCE = [
    _h.value("--q", float, "X", "As a quantile of the similarities, 0 to 1.  [default: 0.5]"),
    _h.value("--p", float, "X", "As a value."),
    _h.value(
        "--preferences", PATH, "FILE|diagonal",
        "One for each item, in order or by id. inf forces an exemplar, and -inf forbids one.",
    ),
    _h.value("--p-factor", float, "X", "Multiply the preference.", default=1.0),
]  # fmt: skip

_h = Heading("Single items")
CONSTRAINTS = [
    _h.value(
        "--keep", PATH, "FILE", "What must be exemplars: ids, one a line; a result; or FASTA."
    ),
    _h.value("--never", PATH, "FILE", "What may not be exemplars, in the same forms."),
    _h.value(
        "--weights",
        PATH,
        "FILE|COLUMN|size",
        "How many copies each item counts as: a file, in order or by id; a column of the input; "
        "or ;size=N from FASTA titles.",
    ),
]

_h = Heading("Iteration")
ITERATION = [
    _h.value(
        "--damping --lam damping",
        float,
        "X",
        "How much of each old message is kept, 0 to under 1.",
        default=Iteration.damping,
    ),
    _h.value(
        "--convits",
        int,
        "N",
        "Stop once the exemplars are the same for N iterations.",
        default=Iteration.convits,
    ),
    _h.value(
        "--maxits", int, "N", "Stop after N iterations at the latest.", default=Iteration.maxits
    ),
    _h.value("--minits", int, "N", "Do not stop before N iterations.", default=Iteration.minits),
    _h.value(
        "--seed", int, "N", "The seed for breaking ties and for sampling.", default=Iteration.seed
    ),
    _h.flag("--nonoise", "Do not break ties."),
    _h.flag("--details", "Keep netsim, dpsim, expref and K for every iteration."),
    _h.flag("--strict", "Exit with status 3 if not converged. The result is still written."),
    _h.choice(
        "--engine", choices.ENGINES, "How the messages are computed.", default=Iteration.engine
    ),
    _h.choice("--update", choices.UPDATES, "The update rule.", default=Iteration.update),
    _h.flag("--no-singletons", "Allow no cluster of one item."),
]

_h = Heading("Polishing")
POLISHING = [
    _h.flag(
        "--polish/--no-polish",
        "Improve the answer and bound the optimum.  [default: on, but off for run]",
        None,
    ),
    _h.flag(
        "--bound/--no-bound", "Whether polishing bounds the optimum.  [default: it does]", True
    ),
    _h.flag("--exact", "Prove the optimum."),
    _h.value(
        "--time-limit",
        float,
        "SECONDS",
        "With --exact, settle for the best so far after this long.",
    ),
]

_h = Heading("Stability")
STABILITY = [
    _h.flag("--stability", "Cluster resampled data again, and say how well each cluster holds."),
    _h.value(
        "--resamples", int, "N", "How many times.  [default: 20; as few as 6 if each is dear]"
    ),
]

OUTPUT_HEADING = _h = Heading("Output")
TO_FILE = _h.value(
    "-o --output",
    OUTPUT_PATH,
    "FILE",
    "Write to FILE, whose suffix sets the format. A further .gz compresses.",
)
NAMING = [
    _h.flag("--zero-based", "Number clusters and unnamed items from 0."),
    _h.flag("--raw-ids", "Do not guard ids that a spreadsheet would run as formulas."),
]
REPORT = _h.choice(
    "--report", choices.REPORTS, "The table for CSV, TSV and Parquet (default labels)."
)


def output(formats: Sequence[str], default: str = "table on a terminal, else json") -> list[Option]:
    chosen = OUTPUT_HEADING.choice(
        "--format", formats, f"The format (default: by suffix, else {default})."
    )
    return [TO_FILE, chosen]


_h = Heading("Resources")
RESOURCES = [
    _h.value("--threads", int, "N", "Threads to use.  [default: all that the process may use]"),
    _h.value(
        "--max-memory",
        _size,
        "SIZE",
        "Memory to stay within, such as 8G.  [default: the machine's or container's]",
    ),
]
DASK = [
    _h.value("--workers", int, "N", "Run on N local Dask workers, with --threads each."),
    _h.value(
        "--scheduler",
        PATH,
        "ADDRESS",
        "Run on the Dask cluster at this address, or in this scheduler file.",
    ),
]

_h = Heading("Messages")
MESSAGES = [
    _h.flag("--quiet", "Show only warnings and errors."),
    _h.flag("--debug", "Show the traceback of an error."),
]

K = OWN.value("--K -K K", int, "N", "The number of clusters, or of treatments.")
DATA = OWN.value(
    "--data", PATH, "INPUT", "The input that the result was made from. It is read as it was then."
)
COLUMN = OWN.value("--column", str, "NAME|N", "The column of the table that has the labels.")
