"""The user's own columns as numbers: after `--transform`, and before any other preparation."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Array, DenseOrSparse
from apcli.base.errors import UsageError
from apcli.input.loading.dataset import Dataset
from apcli.input.loading.preparation import Preparation
from apcli.input.readers.content import Request

#: A column of categories gives a column of 0 and 1 for each of its commonest.
MOST_CATEGORIES = 20


class OwnColumns(NamedTuple):
    values: DenseOrSparse
    names: list[str]


def has_columns(dataset: Dataset) -> bool:
    return dataset.features is not None and dataset.features.width is not None


def require_columns(dataset: Dataset, purpose: str) -> None:
    if not has_columns(dataset):
        held = "sequences" if dataset.features else "similarities"
        raise UsageError(
            f"{purpose} needs a table of features, and {dataset.name} holds {held}. "
            "Save the result as JSON, and then give a table of the same items with --data"
        )


def own_columns(dataset: Dataset) -> OwnColumns:
    features = dataset.features
    assert features is not None and features.width is not None
    names = [features.title(column) for column in range(features.width)]
    if features.values.dtype == object:
        return _as_numbers(np.asarray(features.values), names)
    if features.steps is None or features.steps.transform is None:
        return OwnColumns(features.values, names)
    transform = Preparation(features.steps.transform)
    return OwnColumns(transform.apply(features.values, Request(dataset.name)), names)


def _as_numbers(cells: Array, headings: list[str]) -> OwnColumns:
    columns, names = [], []
    for heading, column in zip(headings, cells.T, strict=True):
        known = [cell for cell in column if cell is not None and cell == cell]
        if not any(isinstance(cell, str) for cell in known):
            columns.append(column.astype(np.float64))
            names.append(heading)
            continue
        is_missing = np.array([cell is None or cell != cell for cell in column])
        for category, _ in Counter(known).most_common(MOST_CATEGORIES):
            columns.append(np.where(is_missing, np.nan, column == category))
            word = category if isinstance(category, str) else f"{category:g}"
            names.append(f"{heading}={word}")
    return OwnColumns(np.column_stack(columns), names)
