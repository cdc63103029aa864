"""Items with their similarities: what every method works on."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from apcli.base.arrays import Array, Flags, Floats, Ints, list_or_none
from apcli.base.settings import Measure, PathLike
from apcli.base.settings.records import Json
from apcli.input.loading.features import Features
from apcli.input.loading.origin import Origin
from apcli.input.readers.access.opener import display_name
from apcli.input.readers.access.stamps import Stamp
from apcli.input.readers.content import Phylogeny, Sequences
from apcli.input.side.items import Items
from apcli.results.extras import Extras
from apcli.similarity.rows.meaning import Meaning
from apcli.similarity.rows.source import Similarity

#: What messages call data that is not a file.
UNNAMED = "the data"


class Walks(NamedTuple):
    """The data and random walks behind the similarities of `--sim diffusion`."""

    #: The same items under the measure that chose their neighbours.
    plain: "Dataset"
    #: Where each item's walks end, and which connected part of a network it is in.
    vectors: Floats
    parts: Ints


@dataclass(frozen=True, init=False)
class Dataset:
    """Items and their similarities, as `load` gives them. Only `n` and `ids` are public."""

    origin: Origin
    ids: list[str]
    named: bool
    source: Similarity
    #: The similarities before --lower and --neighbors.
    whole: Similarity
    features: Features | None
    warnings: tuple[str, ...]
    #: The input's records, or those of `--sequences` beside pairs; or its tree.
    sequences: Sequences | None
    tree: Phylogeny | None
    #: Whether the input was an aligner's table.
    has_hits: bool
    #: The precision in which the input had its numbers.
    float_bits: int
    #: What the output calls the first item, if they have no names.
    first_number: int
    #: The input's columns that options such as `--weights` name, by the option.
    item_columns: dict[str, Array]
    walks: Walks | None
    #: The items that can be compared with no other, since their values are missing or constant.
    undefined: Flags | None
    #: The file, if its numbers are read from it as they are needed.
    stamp: Stamp | None

    def __init__(
        self,
        origin: Origin | None = None,
        ids: Sequence[str] = (),
        named: bool = False,
        source: Similarity | None = None,
        whole: Similarity | None = None,
        features: Features | None = None,
        warnings: tuple[str, ...] = (),
        *,
        sequences: Sequences | None = None,
        tree: Phylogeny | None = None,
        has_hits: bool = False,
        float_bits: int = 64,
        first_number: int = 1,
        item_columns: dict[str, Array] | None = None,
        walks: Walks | None = None,
        undefined: Flags | None = None,
        stamp: Stamp | None = None,
        name: str | None = None,
        measure: Measure | None = None,
        settings: Json | None = None,
        weights: Floats | None = None,
        groups: list[str] | None = None,
    ) -> None:
        """The last five are what earlier releases had for `origin` and `item_columns`."""
        columns = {"weights": weights, "by": groups}
        columns_given = {
            key: np.asarray(cells) for key, cells in columns.items() if cells is not None
        }
        origin = origin or Origin(name=UNNAMED)
        if settings is not None:
            origin = Origin.restored(origin.record() | settings, Extras())
        origin = replace(origin, name=name or origin.name, measure=measure or origin.measure)
        vars(self).update(
            origin=origin,
            ids=ids if isinstance(ids, list) else list(ids),
            named=named,
            source=source,
            whole=whole,
            features=features,
            warnings=warnings,
            sequences=sequences,
            tree=tree,
            has_hits=has_hits,
            float_bits=float_bits,
            first_number=first_number,
            item_columns=(item_columns or {}) | columns_given,
            walks=walks,
            undefined=undefined,
            stamp=stamp,
        )

    @property
    def settings(self) -> Json:
        return self.origin.record()

    @property
    def weights(self) -> Floats | None:
        return self.item_columns.get("weights")

    @property
    def groups(self) -> list[str] | None:
        return list_or_none(self.item_columns.get("by"))

    @property
    def shown_ids(self) -> list[str]:
        """The ids as the output shows them, and so as side files and messages have them."""
        return self.ids if self.named or self.first_number == 1 else numbered(self.n, 0)

    @property
    def items(self) -> Items:
        column = self.features and self.features.id_column
        return self.origin.items(self.shown_ids, self.named, column[1] if column else None)

    @property
    def plain(self) -> "Dataset":
        """The data in the user's own terms: before any diffusion."""
        return self.walks.plain if self.walks else self

    @property
    def parts(self) -> int:
        """The number of connected components, as far as that is known."""
        return int(self.walks.parts.max()) + 1 if self.walks else 1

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


def numbered(n: int, first: int = 1) -> list[str]:
    return list(map(str, range(first, first + n)))


def dataset_among(dataset: Dataset, items: Ints) -> Dataset:
    """These ascending items alone, under the ids that the output gives them."""
    source = dataset.source.among(items)
    features = dataset.features and dataset.features.among(items)
    ids = dataset.shown_ids
    return replace(
        dataset,
        ids=[ids[item] for item in items],
        named=True,
        source=source,
        whole=source if dataset.whole is dataset.source else dataset.whole.among(items),
        features=features,
        sequences=None,
        tree=None,
        item_columns={},
        walks=None,
        undefined=None if dataset.undefined is None else dataset.undefined[items],
    )
