"""An option is declared once, as a field of its group. The front ends are made from that."""

import math
from collections.abc import Sequence
from dataclasses import Field, dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from _typeshed import DataclassInstance


class Span(NamedTuple):
    """The numbers that an option takes."""

    words: str
    least: float = -math.inf
    most: float = math.inf
    #: As an interval is written: "[)" takes the least, but not the most.
    ends: str = "[]"

    def holds(self, value: float) -> bool:
        is_above = value >= self.least if self.ends[0] == "[" else value > self.least
        is_below = value <= self.most if self.ends[1] == "]" else value < self.most
        return is_above and is_below


FINITE = Span("a finite number", ends="()")
POSITIVE = Span("a positive number", 0, ends="()")
FROM_ZERO = Span("a number, 0 or more", 0, ends="[)")


def whole_from(least: int) -> Span:
    return Span(f"a whole number, {least} or more", least)


@dataclass(frozen=True)
class Declaration:
    """What a field's name, type and default do not say."""

    help: str
    #: The word for its value in the help. If that starts with FILE, the value may be a path.
    metavar: str = ""
    choices: Sequence[str] = ()
    span: Span | None = None
    #: Another name that the command line takes.
    alias: str = ""
    #: For a flag: whether it can also be turned off, as with --no-header.
    negatable: bool = False
    #: A few words for the short help, where the first sentence of `help` is too long.
    brief: str = ""


def option(help: str, default: object = None, **more: Any) -> Any:
    """A field of a group. The further keywords are those of `Declaration`."""
    return field(default=default, metadata={"declaration": Declaration(help, **more)})


def declared_fields(group: type["DataclassInstance"]) -> list[tuple[Field[Any], Declaration]]:
    return [(each, each.metadata["declaration"]) for each in fields(group) if each.metadata]
