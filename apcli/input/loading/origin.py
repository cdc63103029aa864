"""How an input was read. A result saves this, and later commands replay it."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from apcli.base.settings import Measure, Reading
from apcli.base.settings.records import Json, record_settings, restore_settings
from apcli.input.readers.content import ItemsAre
from apcli.input.side.items import Items
from apcli.input.tables.request import ThresholdKind
from apcli.results.extras import Extras
from apcli.similarity.rows.meaning import Meaning, units_of

Group = TypeVar("Group", Reading, Measure)

FEATURES, SIMILARITIES, SAMPLED = "features", "similarities", "sampled"
#: The options that say which of a file's numbers are meant.
SELECTION = ("columns", "exclude", "value_column", "pair_columns", "dataset", "where", "set_column")
ITEMS_ARE = {kind.value: kind for kind in ItemsAre}
THRESHOLDS = {kind.value: kind for kind in ThresholdKind}


@dataclass(frozen=True, kw_only=True)
class Origin:
    """An input's name, the options that it was read with, and what it was taken for."""

    name: str
    reading: Reading = field(default_factory=Reading)
    measure: Measure = field(default_factory=Measure)
    #: Sequences count as features. "sampled" is similarities to a sample of the items only.
    form: str = SIMILARITIES
    #: The number of features; None for sequences and similarities, or if it was not saved.
    width: int | None = None
    items_are: ItemsAre | None = None
    #: Whether the user's own measure says that it gives distances.
    has_own_distance: bool = False
    #: What `cover` was asked for, if stored similarities were read for it.
    threshold: ThresholdKind | None = None
    #: What those are in the user's words, if that is known.
    quantity: str | None = None
    #: The number of items whose coverage could not be checked.
    unchecked: int = 0
    #: The number of items in the input, if `--top-items` left some out.
    height: int | None = None
    #: The rows of the input that it kept, from 0, and whether those had no names.
    rows: tuple[int, ...] | None = None
    is_numbered: bool = False
    #: The ids of the others. They are not saved.
    dropped: frozenset[str] = frozenset()
    #: Whether some features' values were missing.
    has_missing: bool = False
    #: Whether `--lower` or `--neighbors` was given, and dropped nothing.
    keeps_all_links: bool = False
    #: If the file lists the same few neighbours for each item, their number. It is not saved.
    neighbors: int = 0
    #: Whether distances are squared though no power was given. It is not saved either.
    is_squared_by_default: bool = False

    @property
    def units(self) -> Meaning:
        if self.measure.sim == "diffusion":
            return Meaning()
        if self.has_own_distance:
            return Meaning("distance")
        meaning = units_of(self.measure.sim, self.reading.values, self.measure.r)
        meaning = replace(meaning, unsigned=bool(self.measure.unsigned) and self.form != FEATURES)
        return meaning.uncapped() if self.threshold else meaning

    def record(self) -> Json:
        """The entries for a result's settings."""
        taken_for: Json = {"input": self.name, "input_form": self.form, "input_width": self.width}
        if_known = {
            "input_items_are": self.items_are and self.items_are.value,
            "input_has_own_distance": self.has_own_distance,
            "input_threshold": self.threshold and self.threshold.value,
            "input_quantity": self.quantity,
            "input_unchecked": self.unchecked,
            "input_height": self.height,
            "input_rows": self.rows and list(self.rows),
            "input_is_numbered": self.is_numbered,
            "input_has_missing": self.has_missing,
            "input_keeps_all_links": self.keeps_all_links,
        }
        taken_for |= {key: value for key, value in if_known.items() if value}
        return taken_for | record_settings(self.reading, self.measure)

    @classmethod
    def restored(cls, settings: Json, extras: Extras) -> "Origin":
        """From a result. Release 1.0 saved no form or width, but they follow from the rest."""
        measure = restore_settings(Measure, settings)
        form = FEATURES if measure.sim else SAMPLED if settings.get("sel") else SIMILARITIES
        return cls(
            name=str(settings.get("input", "")),
            reading=restore_settings(Reading, settings),
            measure=measure,
            form=settings.get("input_form", form),
            width=settings.get(
                "input_width", extras["features"]["width"] if "features" in extras else None
            ),
            items_are=ITEMS_ARE.get(settings.get("input_items_are", "")),
            has_own_distance=settings.get("input_has_own_distance", False),
            threshold=THRESHOLDS.get(settings.get("input_threshold", "")),
            quantity=settings.get("input_quantity"),
            unchecked=settings.get("input_unchecked", 0),
            height=settings.get("input_height"),
            rows=tuple(settings.get("input_rows", ())) or None,
            is_numbered=settings.get("input_is_numbered", False),
            has_missing=settings.get("input_has_missing", False),
            keeps_all_links=settings.get("input_keeps_all_links", False),
        )

    def items(self, ids: list[str], named: bool, heading: str | None) -> Items:
        """For matching side files to."""
        is_named = named and not self.is_numbered
        return Items(ids, is_named, heading or "", self.reading.sheet_id, self.rows, self.height)

    def selects_as(self, other: "Origin") -> bool:
        """Whether both take the same numbers of a file."""
        same_choice = all(
            getattr(self.reading, name) == getattr(other.reading, name) for name in SELECTION
        )
        same_width = self.width == other.width or None in (self.width, other.width)
        return same_choice and same_width and self.form == other.form


def overlay(saved: Group, given: Group) -> Group:
    """The saved options, but for those that are given."""
    values = {f.name: (getattr(given, f.name), f.default) for f in fields(given)}
    return replace(saved, **{name: v for name, (v, default) in values.items() if v != default})


def without(group: Group, *names: str) -> Group:
    """The options, with these back at their defaults."""
    defaults: dict[str, Any] = {f.name: f.default for f in fields(group) if f.name in names}
    return replace(group, **defaults)
