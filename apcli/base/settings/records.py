"""Settings as the JSON values that a result keeps, and back."""

import math
import os
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

#: A JSON object. What its values are depends on their keys, and on who wrote the file.
Json = dict[str, Any]
Group = TypeVar("Group", bound="DataclassInstance")
#: A job without these writes the same settings as it did before they existed.
ONLY_IF_GIVEN = ("by", "min_size", "max_size", "outliers", "top_items", "silhouette", "sheet_id")


def record_settings(*groups: "DataclassInstance") -> Json:
    """The fields of some settings groups as JSON values."""
    values = {f.name: getattr(group, f.name) for group in groups for f in fields(group)}
    return {
        name: plain(value)
        for name, value in values.items()
        if value is not None or name not in ONLY_IF_GIVEN
    }


def restore_settings(group: type[Group], record: Json) -> Group:
    """A settings group from the entries of a record that belong to it."""
    given = {f.name: record[f.name] for f in fields(group) if f.name in record}
    for field in fields(group):
        # JSON has no infinity, so `plain` wrote it as text.
        if field.type == float | None and given.get(field.name) in ("inf", "-inf"):
            given[field.name] = float(given[field.name])
    return group(**given)


def plain(value: object) -> object:
    """A setting as a JSON value."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if callable(value):
        return "python:" + getattr(value, "__name__", "function")
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
