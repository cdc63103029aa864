"""Items with their similarities: what every method works on."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from apcli.loading.features import Features
from apcli.loading.origin import Origin
from apcli.readers.access.opener import display_name
from apcli.readers.content import Phylogeny, Sequences
from apcli.rows.meaning import Meaning
from apcli.rows.source import Similarity
from apcli.settings import Measure, PathLike

#: What messages call data that is not a file.
UNNAMED = "the data"


@dataclass(frozen=True)
class Dataset:
    """Items and their similarities, as `load` gives them. Only `n` and `ids` are public."""

    origin: Origin
    ids: list[str]
    named: bool
    source: Similarity
    #: The similarities before --lower and --neighbors.
    whole: Similarity
    features: Features | None = None
    warnings: tuple[str, ...] = ()
    #: The input's records, or those of `--sequences` beside pairs; or its tree.
    sequences: Sequences | None = None
    tree: Phylogeny | None = None
    #: Whether the input was an aligner's table.
    has_hits: bool = False
    #: The precision in which the input had its numbers.
    float_bits: int = 64

    @property
    def n(self) -> int:
        return len(self.ids)

    @property
    def name(self) -> str:
        return self.origin.name

    @property
    def measure(self) -> Measure:
        return self.origin.measure

    @property
    def units(self) -> Meaning:
        return self.origin.units


class Shaped(Protocol):
    """An array, a SciPy sparse matrix, AnnData, or a data frame of pandas, polars or Arrow."""

    @property
    def shape(self) -> tuple[int, ...]: ...


#: Whatever the library's functions take as their input.
Data = Dataset | PathLike | Shaped | Sequence[object]


def name_of(data: Data) -> str:
    if isinstance(data, Dataset):
        return data.name
    return display_name(data) if isinstance(data, str | os.PathLike) else UNNAMED


def numbered(n: int) -> list[str]:
    return list(map(str, range(1, n + 1)))
