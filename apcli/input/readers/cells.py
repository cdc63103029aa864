"""What a cell of text is: a number, a missing value or a word."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import TypeVar

import numpy as np

from apcli.base.arrays import Floats

T = TypeVar("T")

MISSING = frozenset(
    [
        "",
        "NA",
        "na",
        "N/A",
        "n/a",
        "#N/A",
        "<NA>",
        "NaN",
        "nan",
        "NAN",
        "-nan",
        "null",
        "NULL",
        "None",
    ]
)
FLAGS = {"TRUE": 1, "True": 1, "true": 1, "FALSE": 0, "False": 0, "false": 0}
SEQUENCE = re.compile(r"[ACDEFGHIKLMNPQRSTUVWXY*.-]{8,}|[acgtun.-]{8,}")
MINUS_SIGNS = "\u2212\u2013"
NUMBER_PATTERN = r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|(?i:inf|infinity))"
NUMBER = re.compile(NUMBER_PATTERN, re.ASCII)
PLAIN_NUMBERS = re.compile(r"(?:-?\d++(?:\.\d++)?(?:\0|$))++", re.ASCII)
#: A formatted number: decimal comma, grouped digits, a sign for a currency or a percentage.
NUMBER_LIKE = re.compile(
    rf"[(<>]?[+\-{MINUS_SIGNS}]?[$\u20ac\u00a3]?-?"
    r"((\d{1,3}([,.'\u2019\s]\d{3})+|\d+)([.,]\d*)?|[.,]\d+|(?i:inf|infinity))"
    rf"([eE][+\-{MINUS_SIGNS}]?\d+)?\s?[%$\u20ac\u00a3)]?"
)
#: Text that a spreadsheet would run as a formula. `writers.tables` puts an apostrophe before it.
FORMULA = re.compile(r"'*[=+\-@\t\r]")
PLACE_IN_VECTOR = re.compile(r"\[\d+\]$")
#: How a row that describes the columns starts, in QIIME 2's metadata.
DIRECTIVE = "#q2:"
#: Annotations stand near the ends of a table. Further in, "group" may be a word that is counted.
MARGIN = 12
LABEL_HEADINGS = ("cluster", "label", "class", "group")
ID_HEADING = re.compile(
    r"(.*[\s_.-])?id|ids|(row|gene|sample|item|probe|feature|cell|otu)[\s_.]?(id|names?)?|names?"
    r"|iid|id_ref|index|barcode|accession|unnamed: 0|__index_level_0__",
    re.IGNORECASE,
)
ENDS = (
    "source,target", "from,to", "query,subject", "query,target", "query,reference", "qseqid,sseqid",
)  # fmt: skip
NUMBERED_ENDS = re.compile(r"([a-z_ .]{2,})(1,\1[2]|[_.]a,\1[_.]b)")
#: Row numbers go by such headings, as do the old row names of a table that was read and saved.
COUNTER_HEADING = re.compile(
    r"(?i:|#|\.{3}\d+|unnamed: [\d.]+|level_\d|i?n?de?x|_c0|column0+|(no|nr|n°|num|number)\.?"
    r"|(row|line|record|serial|s|sl|sr)[\s_.]*(no|nr|num|number|index|idx)\.?|row|serial|counter|#?frame)"
    r"|X\.\d+"
)
#: Whole numbers under such a heading are codes, and not measurements.
CODE_HEADING = re.compile(
    r"(?i:(.*[\s_.-])?(ids?|code|date)|[if]id|taxid|entrez(id|gene)?|group|batch|class|cluster|label"
    r"|barcode|accession|unnamed: 0)|.*[a-z]I[dD]"
)
#: As Enrichr, clusterProfiler, DAVID, g:Profiler, fgsea, GSEA and WebGestalt head theirs.
P_VALUE_HEADING = re.compile(
    r"(.*[\s_.-])?(adj(usted)?)?[pq][\s_.-]?val(ues?)?([\s_.-]?(adj(ust(ed)?)?|corr(ected)?))?"
    r"|[pq]|p[\s_.-]?adj(ust(ed)?)?|adj[\s_.-]?p|(.*[\s_.-])?fdr|false[\s_.-]discovery[\s_.-]rate"
    r"|benjamini|bonferroni|fwer",
    re.IGNORECASE,
)


def heads_p_values(heading: str) -> bool:
    """P-values or false discovery rates, of which no logarithm has been taken."""
    return P_VALUE_HEADING.fullmatch(heading.strip()) is not None and "log" not in heading.lower()


def names_two_ends(headings: Sequence[str]) -> bool:
    """Whether two headings are those of a pair's ids."""
    pair = ",".join(headings).lower()
    return pair in ENDS or NUMBERED_ENDS.fullmatch(pair) is not None


def is_code(heading: str, cells: Iterable[str]) -> bool:
    if not CODE_HEADING.fullmatch(heading):
        return False
    return all(is_whole(cell.removesuffix(".0")) or cell in MISSING for cell in cells)


def looks_like_evalues(values: Sequence[float] | Floats) -> bool:
    """Whether most numbers are tiny, and span many orders of magnitude."""
    numbers = np.asarray(values)[np.isfinite(values)]
    if not (numbers > 0).any() or numbers.min() < 0:
        return False
    return bool(
        np.median(numbers) < 1e-3 and numbers[numbers > 0].min() < 1e-12 * min(numbers.max(), 1)
    )


def holds_flags(cells: Iterable[str]) -> bool:
    given = set(cells) - MISSING
    return bool(given) and given <= FLAGS.keys()


def holds_sequences(cells: Iterable[str]) -> bool:
    """Whether most are distinct strings of DNA or protein letters."""
    given = [cell for cell in cells if cell not in MISSING]
    return 2 * len({cell for cell in given if SEQUENCE.fullmatch(cell)}) > len(given)


def holds_bits(cells: Sequence[str]) -> bool:
    """Whether a column has fingerprints: strings of 0 and 1, too long or padded to be numbers."""
    length = len(cells[0]) if cells else 0
    if length < 8 or any(len(cell) != length or cell.strip("01") for cell in cells):
        return False
    return length >= 16 or any(cell[0] == "0" for cell in cells)


def vector_name(heading: str) -> str:
    """A heading without its place in a vector: "embedding" for "embedding[3]"."""
    return PLACE_IN_VECTOR.sub("", heading) if heading.endswith("]") else heading


def headings_of_vector(name: str, length: int) -> list[str]:
    return [name] if length == 1 else [f"{name}[{place}]" for place in range(length)]


def is_number(cell: str) -> bool:
    return NUMBER_LIKE.fullmatch(cell) is not None


def margins_of(columns: Sequence[T]) -> set[T]:
    return {*columns[:MARGIN], *columns[-MARGIN:]}


def is_word(cell: str) -> bool:
    return cell not in MISSING and not is_number(cell)


def is_whole(cell: str) -> bool:
    return cell.isascii() and cell.removeprefix("-").isdigit() and len(cell) < 19


def is_padded(cell: str) -> bool:
    """Whether it is a whole number with zeros in front, as only a name is."""
    return len(cell) > 1 and cell[0] == "0" and is_whole(cell)


def holds_numbers(cells: Iterable[str]) -> bool:
    """Whether a column is numeric, perhaps with stray words, which must then be reported."""
    distinct = set(cells) - MISSING
    if PLAIN_NUMBERS.fullmatch("\0".join(distinct)):  # the usual case
        return True
    return 2 * sum(map(is_number, distinct)) >= len(distinct)


def as_name(cell: str) -> str:
    """An id or heading as it was typed: unpadded, and without the apostrophes that guard it."""
    name = cell.strip()
    if cell[:1] == " " and len(name) > 1 and name[0] == name[-1] == '"':
        name = name[1:-1].replace('""', '"')
    if name[:1] == name[-1:] == "'" and has_outer_blanks(name):
        return name[1:-1]
    return name[1:] if name[:1] == "'" and FORMULA.match(name) else name


def has_outer_blanks(name: str) -> bool:
    """Whether reading would trim this name. `writers.tables` puts apostrophes around it."""
    core = name.strip("'")
    return core != core.strip().strip("\ufeff")


def number_text(value: float) -> str:
    """A number as it would be typed, for one that serves as a name."""
    return str(int(value)) if float(value).is_integer() else repr(float(value))


def missing_numbers(words: Sequence[str]) -> list[float]:
    """The numbers among `--missing`, such as -999."""
    return [float(word) for word in words if NUMBER.fullmatch(word)]


def to_numbers(cells: Sequence[str], missing: Collection[str] = ()) -> Floats:
    """Raises ValueError, with the position and the cell, at the first that is not a number."""
    try:
        if "_" not in "".join(cells):  # Python would read 1_0 as 10
            return np.array(cells, dtype=np.float64)
    except ValueError:
        pass
    blank = MISSING.union(missing)
    plain = ["nan" if c.strip() in blank else c.strip().replace("\u2212", "-") for c in cells]
    for position, cell in enumerate(plain):
        if cell != "nan" and not NUMBER.fullmatch(cell):
            raise ValueError(position, cells[position])
    return np.array(plain, dtype=np.float64)
