"""What a file is loaded for.

This resolves some ambiguities of meaning, and never affects parsing.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from typing import NamedTuple, Self

from apcli.input.readers.cells import vector_name
from apcli.input.readers.content import Request


class ThresholdKind(StrEnum):
    """What `cover` was asked for, which settles some defaults of reading and measuring."""

    DISTANCE = auto()
    SIMILARITY = auto()
    #: A similarity above 100, which cannot be an identity.
    SCORE = auto()
    #: `--K`: the threshold is still to be found.
    SOUGHT = auto()


class SavedData(NamedTuple):
    """What a saved result knows of the table that it was made from."""

    ids: list[str]
    #: The names of its features; or, if it was made from similarities, of its exemplars.
    columns: list[str]
    #: None unless it was made from a table of features.
    width: int | None
    #: The number of its exemplars.
    K: int
    #: The columns that were data in its file, if those should be data in this one: their
    #: headings, each as its `vector_name`, and their number.
    headings: frozenset[str]
    used_columns: int
    #: Whether this file should hold the same items, and not new ones.
    has_same_items: bool


@dataclass(frozen=True)
class LoadRequest(Request):
    #: None unless the data is for `cover`.
    threshold: ThresholdKind | None = None
    #: Whether to work out how much of each side of a hit is aligned, which takes more columns.
    wants_shares: bool = False
    #: For each option that may name a column of the input, as "weights" does: that heading.
    item_headings: Mapping[str, str] = field(default_factory=dict)
    #: Whether to keep the columns that are not data too, for `--report rows`.
    keeps_other_columns: bool = False
    #: What the output calls the first item, if they have no names.
    first_number: int = 1
    #: For leveraged AP, the sampled items. The input may have their columns only.
    sample: Sequence[str] = ()
    #: Set if `hints` are a saved result's options.
    saved: SavedData | None = None

    @property
    def wants_letters(self) -> bool:
        return super().wants_letters or self.threshold is ThresholdKind.SIMILARITY

    @property
    def wants_identity(self) -> bool:
        return self.threshold in (ThresholdKind.SIMILARITY, ThresholdKind.SOUGHT)

    @property
    def presumed_values(self) -> str | None:
        """What numbers are taken for where they may well be distances, in place of asking."""
        return "distance" if self.threshold is ThresholdKind.DISTANCE else None

    def without_column(self, heading: str) -> Self:
        """A column such as the weights is no feature, now or when the result is replayed."""
        excluded = dict.fromkeys([*self.reading.exclude, heading])
        return replace(self, reading=replace(self.reading, exclude=list(excluded)))

    def was_a_feature(self, heading: str) -> bool:
        """What a saved result took for data wins over today's rules."""
        return self.saved is not None and vector_name(heading) in self.saved.headings
