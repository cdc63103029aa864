"""What a reader is asked for, and the four things that a file can hold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum, auto
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, Self

from apcli.base.arrays import Array, Floats, Ints, StoredOrSparse, is_sparse
from apcli.base.errors import ReadingError
from apcli.base.monitor import Monitor
from apcli.base.settings import Reading
from apcli.input.readers.access.folders import uncompressed
from apcli.input.readers.rules import Findings

#: The two scales of identity, as a `quantity`.
PERCENT_IDENTITY = "percent identity"
FRACTIONAL_IDENTITY = "fractional identity"
IDENTITIES = (PERCENT_IDENTITY, FRACTIONAL_IDENTITY)


class Wants(Enum):
    """What the reader's caller can use, which resolves some ambiguous files."""

    ANY = auto()
    #: A numeric measure was named.
    FEATURES = auto()
    #: The measure compares text columns as well as numeric ones.
    TEXT = auto()
    #: The measure uses text only if there are no numbers.
    NUMBERS_OR_TEXT = auto()
    #: The measure compares words, which are their own ids if they have no others.
    WORDS = auto()
    #: Rows and columns are different things, as in a portfolio.
    BIPARTITE = auto()


class ItemsAre(StrEnum):
    """What the rows of a table are, where they are more than features. Each has its own measure."""

    #: A column for each possible member, with 1 where the set has it.
    SETS = auto()
    #: x, y and z of the first atom, then of the second, and so on.
    FRAMES = auto()


@dataclass(frozen=True)
class Request:
    """One file to be parsed, with the user's options."""

    name: str
    reading: Reading = field(default_factory=Reading)
    monitor: Monitor = field(default_factory=Monitor)
    wants: Wants = Wants.ANY
    #: Where the file is, if it has a place: its suffix and side files are then used as evidence.
    path: Path | None = None
    #: The items' ids, if the caller has them and the file may not.
    known_ids: list[str] | None = None
    #: How a file like this one was read. A hint stands in for an option where the file fits it.
    hints: Reading | None = None
    #: Whether it says something of another file's items. An h5ad file then gives its `obs`.
    is_side_file: bool = False
    #: Whether a result of release 1.3 or earlier is replayed, which must find its data as it did.
    reads_as_before: bool = False
    findings: Findings = field(default_factory=Findings)

    @property
    def wants_letters(self) -> bool:
        """Whether sequences are of more use than a tree, where a file has both."""
        return self.wants in (Wants.WORDS, Wants.TEXT, Wants.NUMBERS_OR_TEXT)

    @property
    def set_column(self) -> str | None:
        """As it was given, or as a file like this one had it."""
        return self.reading.set_column or (self.hints.set_column if self.hints else None)

    @property
    def suffix(self) -> str:
        """The last suffix other than a compression's, in lower case and with its dot."""
        return uncompressed(self.path).suffix.lower() if self.path else ""

    def option(self, name: str, fits: Callable[[Any], object]) -> Any:
        """An option as it was given; or else its hint, if the file fits that."""
        given, hint = getattr(self.reading, name), getattr(self.hints, name, None)
        if given is None and hint is not None and fits(hint):
            self.findings.hints_taken[name] = hint
            return hint
        return given

    def settled(self) -> Self:
        """The same request, with the hints that held so far as its options."""
        return replace(self, reading=replace(self.reading, **self.findings.hints_taken))

    def is_format(self, label: str, reason: str) -> None:
        self.findings.record("format", label, "known format", reason)

    def note(self, message: str) -> None:
        self.monitor.note(f"{self.name}: {message}")

    def warn(self, message: str) -> None:
        self.monitor.warn(f"{self.name}: {message}")

    def fail(self, message: str) -> NoReturn:
        raise ReadingError(f"{self.name}: {message}")


class OtherColumn(NamedTuple):
    """A column that is not data, such as a gene's description."""

    place: int
    heading: str
    cells: list[str]


@dataclass
class Table:
    """Rows by columns: an array, an `ondisk` object, or a SciPy sparse matrix.

    `kind` and `values` are set where the format defines them; `values` is "unknown" where the
    format is used both ways. `how` says how the file was taken.
    """

    numbers: StoredOrSparse
    row_names: list[str] | None = None
    column_names: list[str] | None = None
    kind: str | None = None
    values: str | None = None
    how: list[str] = field(default_factory=list)
    #: What the numbers are in the user's words, if that is known.
    quantity: str | None = None
    #: The bits of the floats that the file had, where reading has widened them.
    float_bits: int | None = None
    #: Whether it looks like the calls of cgMLST.
    has_alleles: bool = False
    #: Where each column is in the file, from 0, if that is not its place here.
    places: list[int] | None = None
    #: The place and the heading of the column that has the ids.
    id_column: tuple[int, str] | None = None
    #: The columns that are neither data nor ids, if they were asked for.
    others: Sequence[OtherColumn] = ()
    #: The columns that options such as `--weights` name, by the option.
    item_columns: dict[str, Array] = field(default_factory=dict)
    #: For a vector of the pairs above a diagonal, the items' names if they were stored with it.
    condensed_names: list[str] | None = None
    #: Whether R wrote it, which stores a matrix's transpose, and no names tell the direction.
    may_be_turned: bool = False
    items_are: ItemsAre | None = None

    def array(self) -> Array:
        """All the numbers, in memory."""
        return self.numbers.toarray() if is_sparse(self.numbers) else self.numbers[:, :]


def condensed_items(shape: tuple[int, ...]) -> int:
    """The n for which a vector has n(n - 1)/2 values, as SciPy's `pdist` gives; or else 0."""
    n = round((1 + (1 + 8 * max(shape)) ** 0.5) / 2)
    return n if min(shape) == 1 < max(shape) and n * (n - 1) == 2 * max(shape) else 0


@dataclass
class Sequences:
    names: list[str]
    texts: list[str]
    #: The whole title lines, without the ">".
    titles: list[str]
    label: str = "FASTA"
    #: False if the names are only the sequences' numbers.
    is_named: bool = True


@dataclass
class Pairs:
    """Positions in `names`, and a number for each pair: NaN if it has none, or fails `--where`."""

    names: list[str]
    first: Array
    second: Array
    numbers: Floats
    values: str | None = None
    directed: bool = False
    how: list[str] = field(default_factory=list)
    #: The heading of the numbers, if they came from a column.
    title: str | None = None
    #: As in `Table`.
    quantity: str | None = None
    float_bits: int | None = None
    #: The records of `--sequences`.
    sequences: Sequences | None = None


@dataclass
class Hits(Pairs):
    """An aligner's pairs. Each number is the hit's identity or its score, as `quantity` says."""

    #: For each hit, the percentage of its first and of its second item that is aligned. NaN where
    #: that is not known, and None if it was not asked for.
    shares: tuple[Floats, Floats] | None = None
    #: Whether the aligner wrote a row for each query that found nothing.
    has_misses: bool = False


@dataclass
class Phylogeny:
    """A tree's nodes in the order in which the file opens them, so the root is node 0."""

    parents: Ints
    lengths: Floats
    tips: Ints
    names: list[str] | None
    #: How the file wrote a name, where that was with quotes or needs them.
    spellings: dict[str, str] = field(default_factory=dict)


Content = Table | Pairs | Sequences | Phylogeny
