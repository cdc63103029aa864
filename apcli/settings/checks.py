"""Checks of single settings, whose errors name the option."""

import math
import numbers
import os
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

from apcli.errors import UsageError


def flag(field: str) -> str:
    """The command-line spelling of a field."""
    return "--" + field.replace("_", "-")


def check(name: str, value: Any, allowed: Callable[[Any], bool], rule: str) -> None:
    """Refuse a value that is given and breaks its rule."""
    if value is not None and not allowed(value):
        raise UsageError(f"{flag(name)} must be {rule}, not {value}")


def check_choice(name: str, value: str | None, choices: Sequence[str]) -> None:
    check(name, value, lambda v: v in choices, "one of " + ", ".join(choices))


def check_least(name: str, value: int | None, least: int) -> None:
    check(name, value, lambda v: v >= least and v == int(v), f"a whole number, {least} or more")


def as_number(name: str, value: Any) -> Any:
    """A real number, or None. NumPy's numbers become Python's."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    check(name, value, lambda v: isinstance(v, numbers.Real), "a number")
    return value


def as_whole(name: str, value: Any) -> Any:
    """An int, or None. 2.0 and 1e3 are whole too."""
    value = as_number(name, value)
    check(name, value, lambda v: math.isfinite(v) and v == int(v), "a whole number")
    return None if value is None else int(value)


def settle_types(group: Any) -> None:
    """Give the simple fields of a frozen group their declared types, or refuse them."""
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
            plain_types = str | numbers.Integral | os.PathLike
            check(field.name, value, lambda v: isinstance(v, plain_types), "text")  # noqa: B023


def check_exclusive(**given: Any) -> None:
    """Refuse two ways of saying one thing."""
    names = [flag(name) for name, value in given.items() if value is not None]
    if len(names) > 1:
        raise UsageError(f"{' and '.join(names)} cannot be combined; give one of them")
