"""How an input was read. A result saves this, and later commands replay it."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from apcli.extras import Extras
from apcli.settings import Measure, Reading
from apcli.settings.records import Json, recorded, restored

Group = TypeVar("Group", Reading, Measure)

FEATURES, SIMILARITIES, SAMPLED = FORMS = ("features", "similarities", "sampled")
#: The options that are about one file's syntax, and those that say which of its numbers are meant.
SYNTAX = ("header", "id_column", "delimiter", "decimal", "encoding", "ids")
SELECTION = ("columns", "exclude", "value_column", "pair_columns", "dataset")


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

    def record(self) -> Json:
        """The entries for a result's settings."""
        taken_for = {"input": self.name, "input_form": self.form, "input_width": self.width}
        return taken_for | recorded(self.reading, self.measure)

    @classmethod
    def restored(cls, settings: Json, extras: Extras) -> "Origin":
        """From a result. Release 1.0 saved no form or width, but they follow from the rest."""
        measure = restored(Measure, settings)
        form = FEATURES if measure.sim else SAMPLED if settings.get("sel") else SIMILARITIES
        return cls(
            name=str(settings.get("input", "")),
            reading=restored(Reading, settings),
            measure=measure,
            form=settings.get("input_form", form),
            width=settings.get(
                "input_width", extras["features"]["width"] if "features" in extras else None
            ),
        )

    def readings(self, given: Reading) -> list[Reading]:
        """The ways to read a file, from all the saved options to none, each under the given ones.

        The same items may come in another format, or with the chosen columns only.
        """
        saved = self.reading
        plainer = [without(saved, *names) for names in (SYNTAX, SELECTION, SYNTAX + SELECTION)]
        upright = [without(reading, "transpose", "kind") for reading in (saved, *plainer)]
        ways = [overlaid(reading, given) for reading in (saved, *plainer, *upright)]
        return list(dict.fromkeys([*ways, given]))

    def selects_as(self, other: "Origin") -> bool:
        """Whether both take the same numbers of a file."""
        same_choice = all(
            getattr(self.reading, name) == getattr(other.reading, name) for name in SELECTION
        )
        same_width = self.width == other.width or None in (self.width, other.width)
        return same_choice and same_width and self.form == other.form


def overlaid(saved: Group, given: Group) -> Group:
    """The saved options, but for those that are given."""
    values = {f.name: (getattr(given, f.name), f.default) for f in fields(given)}
    return replace(saved, **{name: v for name, (v, default) in values.items() if v != default})


def without(group: Group, *names: str) -> Group:
    """The options, with these back at their defaults."""
    defaults: dict[str, Any] = {f.name: f.default for f in fields(group) if f.name in names}
    return replace(group, **defaults)
