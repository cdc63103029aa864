"""What a reader is asked for, and the four things that a file can hold."""

from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum, auto
from pathlib import Path
from typing import NamedTuple, NoReturn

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
    """What the reader's caller can use, which settles some doubts about a file."""

    ANY = auto()
    #: A numeric measure was named.
    FEATURES = auto()
    #: The measure compares text columns as well as numeric ones.
    TEXT = auto()
    #: The measure uses text only for want of numbers.
    NUMBERS_OR_TEXT = auto()
    #: The measure compares words, which are their own ids if they have no others.
    WORDS = auto()
    #: Rows and columns are different things, as in a portfolio.
    BIPARTITE = auto()


class ThresholdKind(StrEnum):
    """What `cover` was asked for, which settles some defaults of reading and measuring."""

    DISTANCE = auto()
    SIMILARITY = auto()
    #: A similarity above 100, which cannot be an identity.
    SCORE = auto()
    #: `--K`: the threshold is still to be found.
    SOUGHT = auto()


class SavedColumns(NamedTuple):
    #: Empty if the table had no header.
    names: frozenset[str]
    width: int


@dataclass(frozen=True)
class Request:
    name: str
    reading: Reading = field(default_factory=Reading)
    monitor: Monitor = field(default_factory=Monitor)
    wants: Wants = Wants.ANY
    #: Where the file is, if it has a place: its suffix and its side files can then speak.
    path: Path | None = None
    #: None unless the data is for `cover`.
    threshold: ThresholdKind | None = None
    #: Whether to work out how much of each side of a hit is aligned, which takes more columns.
    wants_shares: bool = False
    #: Whether the options are a saved result's, and not the user's.
    is_replay: bool = False
    #: That result's ids, if the file should hold the same items and a side file listed them.
    saved_ids: list[str] | None = None
    #: The features that it was made from. They win over the rules that choose columns.
    saved_columns: SavedColumns | None = None
    #: The heading of a column that has the items' weights, if the table has such a column.
    weights_column: str | None = None
    findings: Findings = field(default_factory=Findings)

    @property
    def wants_identity(self) -> bool:
        return self.threshold in (ThresholdKind.SIMILARITY, ThresholdKind.SOUGHT)

    @property
    def presumed_values(self) -> str | None:
        """What numbers are taken for where they may well be distances, in place of asking."""
        return "distance" if self.threshold is ThresholdKind.DISTANCE else None

    def without_weights_column(self) -> "Request":
        """The weights are no feature, now or when the result is replayed."""
        excluded = dict.fromkeys([*self.reading.exclude, str(self.weights_column)])
        return replace(self, reading=replace(self.reading, exclude=list(excluded)))

    def was_a_feature(self, heading: str) -> bool:
        return self.saved_columns is not None and heading in self.saved_columns.names

    def fail(self, message: str) -> NoReturn:
        raise ReadingError(f"{self.name}: {message}")

    @property
    def suffix(self) -> str:
        """The last suffix other than a compression's, in lower case and with its dot."""
        return uncompressed(self.path).suffix.lower() if self.path else ""

    def is_format(self, label: str, reason: str) -> None:
        self.findings.record("format", label, "known format", reason)

    def note(self, message: str) -> None:
        self.monitor.note(f"{self.name}: {message}")

    def warn(self, message: str) -> None:
        self.monitor.warn(f"{self.name}: {message}")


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
    #: The column of `Request.weights_column`.
    weights: Floats | None = None

    def array(self) -> Array:
        """All the numbers, in memory."""
        return self.numbers.toarray() if is_sparse(self.numbers) else self.numbers[:, :]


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


@dataclass
class Phylogeny:
    """A tree's nodes in the order in which the file opens them, so the root is node 0."""

    parents: Ints
    lengths: Floats
    tips: Ints
    names: list[str] | None


Content = Table | Pairs | Sequences | Phylogeny
