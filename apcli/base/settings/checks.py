"""Checks of settings, whose errors name the option."""

import math
import numbers
import os
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, TypeVar, cast

from apcli.base.errors import UsageError
from apcli.base.settings.combinations import refuse_conflicts
from apcli.base.settings.declaring import declared_fields

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

T = TypeVar("T")


def flag(field: str) -> str:
    """The command-line spelling of a field."""
    return "--" + field.replace("_", "-")


def changed(group: "DataclassInstance", *names: str) -> list[str]:
    """Those of these fields that are not at their defaults."""
    wanted = (field for field in fields(group) if field.name in names)
    return [field.name for field in wanted if getattr(group, field.name) != field.default]


def have_no_effect(names: Sequence[str]) -> str:
    verb = "has" if len(names) == 1 else "have"
    return f"{' and '.join(map(flag, names))} {verb} no effect"


def check(name: str, value: T | None, allowed: Callable[[T], object], rule: str) -> None:
    """Refuse a value that is given and breaks its rule."""
    if value is not None and not allowed(value):
        raise UsageError(f"{flag(name)} must be {rule}, not {value}")


def check_choice(name: str, value: str | None, choices: Sequence[str]) -> None:
    check(name, value, lambda v: v in choices, "one of " + ", ".join(choices))


def check_least(name: str, value: int | None, least: int) -> None:
    check(name, value, lambda v: v >= least and v == int(v), f"a whole number, {least} or more")


def as_number(name: str, value: object) -> float | None:
    """A real number, or None. NumPy's numbers become Python's."""
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    check(name, value, lambda v: isinstance(v, numbers.Real), "a number")
    return cast(float | None, value)


def as_whole(name: str, value: object) -> int | None:
    """An int, or None. 2.0 and 1e3 are whole too."""
    number = as_number(name, value)
    check(name, number, lambda v: math.isfinite(v) and v == int(v), "a whole number")
    return None if number is None else int(number)


def settle(group: "DataclassInstance") -> None:
    """Hold a frozen group to its declarations, and to the table of conflicts."""
    _settle_types(group)
    for field, declaration in declared_fields(type(group)):
        value = getattr(group, field.name)
        if declaration.choices:
            check_choice(field.name, value, declaration.choices)
        if span := declaration.span:
            for number in value if isinstance(value, Sequence) else [value]:
                check(field.name, number, span.holds, span.words)
    refuse_conflicts(vars(group))


def _settle_types(group: "DataclassInstance") -> None:
    for field in fields(group):
        value = getattr(group, field.name)
        if field.type in (int, float) and value is None:
            raise UsageError(f"{flag(field.name)} must be a number, not None")
        if field.type in (int, int | None):
            object.__setattr__(group, field.name, as_whole(field.name, value))
        elif field.type in (float, float | None):
            object.__setattr__(group, field.name, as_number(field.name, value))
        elif field.type in (bool, bool | None):
            check(field.name, value, lambda v: v in (False, True), "True or False")
        elif field.type in (str, str | None):
            check(field.name, value, _is_text, "text")


def check_exclusive(**given: object) -> None:
    """Refuse two ways of saying one thing."""
    names = [flag(name) for name, value in given.items() if value is not None]
    if len(names) > 1:
        raise UsageError(f"{' and '.join(names)} cannot be combined; give one of them")


def _is_text(value: object) -> bool:
    """A column may be given by its number, and a dataset by a `Path`."""
    return isinstance(value, str | numbers.Integral | os.PathLike)
