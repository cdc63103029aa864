"""Results as tables: a list of values for each column."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from apcli.base.arrays import Array, Ints
from apcli.base.choices import REPORTS
from apcli.base.errors import UsageError
from apcli.base.settings.checks import check_choice
from apcli.base.settings.records import Json
from apcli.results.classes import (
    Clustering,
    Comparison,
    Portfolio,
    Prediction,
    Result,
    Scan,
    Tree,
    frame_of,
)
from apcli.results.documents import SUMMARY, bound_of, first_number, ids_of, to_document, with_nulls

if TYPE_CHECKING:
    from pandas import DataFrame

TableColumns = dict[str, list[Any]]


def table_of(result: Result, report: str | None = None) -> TableColumns:
    if isinstance(result, Clustering):
        return CLUSTERING_REPORTS[report or "labels"](result)
    if report == "summary" or type(result) not in OWN_TABLES:
        return _scalars(result)
    if report is not None:
        raise UsageError(
            f"--report {report} is for clusterings. Leave it out, or give --report summary"
        )
    return OWN_TABLES[type(result)](result)


@frame_of.register(Result)
def _frame_of(result: Result, report: str | None) -> "DataFrame":
    import pandas as pd

    check_choice("report", report, REPORTS)
    frame = pd.DataFrame(table_of(result, report))
    if isinstance(result, Clustering | Prediction) and "cluster" in frame:
        frame["cluster"] -= first_number(result)
    return frame


def records(rows: Sequence[Mapping[str, object]]) -> TableColumns:
    return {key: [row[key] for row in rows] for key in rows[0]}


def members_of(result: Clustering) -> list[list[str]]:
    """Each cluster's ids, with its exemplar first."""
    ids = ids_of(result)
    order = np.lexsort((~np.isnan(result.similarities), result.labels))
    order = order[result.labels[order] >= 0]
    return [[ids[item] for item in part] for part in np.split(order, np.cumsum(result.sizes)[:-1])]


def _item_columns(document: Json, labels: Ints) -> TableColumns:
    names = [*document["exemplars"], None]  # for label -1
    return {
        "id": document["ids"],
        "cluster": document["labels"],
        "exemplar": [names[label] for label in labels.tolist()],
        "similarity": document["similarities"],
    }


def _labels(result: Clustering) -> TableColumns:
    document = to_document(result)
    columns = _item_columns(document, result.labels)
    if "probabilities" in result.extras:
        columns["probability"] = result.extras["probabilities"]
    if "item_stability" in result.extras:
        columns["stability"] = result.extras["item_stability"]
    if "item_silhouette" in result.extras:
        columns["silhouette"] = result.extras["item_silhouette"]
    if "groups" in result.extras:
        groups = [*result.extras["groups"], None]
        columns["group"] = [groups[label] for label in result.labels.tolist()]
    return columns


def _exemplars(result: Clustering) -> TableColumns:
    ids = ids_of(result)
    first = first_number(result)
    members = result.sizes - 1
    is_clustered = result.labels >= 0
    labels, similarities = result.labels[is_clustered], result.similarities[is_clustered]
    totals = np.bincount(labels, np.nan_to_num(similarities))
    least = np.full(result.K, np.nan)
    np.fmin.at(least, labels, similarities)
    columns: TableColumns = {
        "cluster": list(range(first, first + result.K)),
        "exemplar": [ids[item] for item in result.exemplars],
        "size": result.sizes.tolist(),
        "mean_similarity": with_nulls(totals / np.where(members, members, np.nan)),
        "min_similarity": with_nulls(least),
    }
    if "stability" in result.extras:
        columns["stability"] = result.extras["stability"]
    if "silhouette" in result.extras:
        columns["silhouette"] = result.extras["silhouette"]
    if "groups" in result.extras:
        columns["group"] = result.extras["groups"]
    return columns


def _markers(result: Clustering) -> TableColumns:
    if "markers" not in result.extras:
        raise UsageError(
            "this result has no markers. Give its table of features with --data "
            "(in Python, call `find_markers`)"
        )
    rows = [
        {"cluster": number, **marker}
        for number, markers in enumerate(result.extras["markers"], first_number(result))
        for marker in markers
    ]
    keys = ("cluster", "feature", "auc", "mean_in", "mean_out")
    return {key: [row[key] for row in rows] for key in keys}


def _rows(result: Clustering) -> TableColumns:
    """The exemplars' features, which a result keeps as they were read."""
    saved = result.extras.get("features")
    if saved is None or saved["width"] is None:
        raise UsageError(
            "--report rows needs a table of features, and this result was not made from one. "
            "Give a table of the same items with --data; or for sequences, write FASTA"
        )
    values = np.zeros((result.K, saved["width"]), dtype=object)
    for line, row in zip(values, saved["rows"], strict=True):
        if isinstance(row, dict):
            line[row["at"]] = row["values"]
        else:
            line[:] = row
    names = saved["columns"] or [""] * saved["width"]
    headings = [name or f"column {place + 1}" for place, name in enumerate(names)]
    ids = ids_of(result)
    first = saved.get("id_heading", "id"), [ids[item] for item in result.exemplars]
    return with_distinct_headings([first, *zip(headings, map(cells_of, values.T), strict=True)])


def cells_of(column: Array) -> list[Any]:
    """Counts are whole numbers again, and a column that has words is all text."""
    cells = [None if cell != cell else cell for cell in column.tolist()]
    known = [cell for cell in cells if cell is not None]
    if any(isinstance(cell, str) for cell in known):
        return [f"{cell:.15g}" if isinstance(cell, float) else cell for cell in cells]
    if all(abs(cell) < 2**53 and cell == int(cell) for cell in known):
        return [None if cell is None else int(cell) for cell in cells]
    return cells


def with_distinct_headings(columns: Sequence[tuple[str, list[Any]]]) -> TableColumns:
    """A heading that is taken already gets ".1", ".2" and so on, as in R and pandas."""
    table: TableColumns = {}
    repeats: Counter[str] = Counter()
    for heading, cells in columns:
        name = heading
        while name in table:
            repeats[heading] += 1
            name = f"{heading}.{repeats[heading]}"
        table[name] = cells
    return table


def _no_table(result: Clustering) -> TableColumns:
    raise UsageError("--report methods is a paragraph, and no table. Give --format table")


def _summary(result: Clustering) -> TableColumns:
    values = {key: getattr(result, key) for key in SUMMARY} | bound_of(result)
    return {key: [value] for key, value in values.items()}


def _clusters(result: Clustering) -> TableColumns:
    """For Parquet. In text, each cluster is a line of its own length."""
    return {"members": members_of(result)}


def _members(result: Clustering) -> TableColumns:
    pairs = [(ids[0], member) for ids in members_of(result) for member in ids]
    return dict(zip(("representative", "member"), map(list, zip(*pairs, strict=True)), strict=True))


CLUSTERING_REPORTS = {
    "labels": _labels,
    "exemplars": _exemplars,
    "summary": _summary,
    "clusters": _clusters,
    "members": _members,
    "markers": _markers,
    "rows": _rows,
    "methods": _no_table,
}


def _scalars(result: Result) -> TableColumns:
    """One row with the document's single values."""
    left_out = ("format", "version", "named", "profile", "stable", "best")
    return {
        key: [value]
        for key, value in to_document(result).items()
        if key not in left_out and not isinstance(value, list | dict)
    }


def _merges(tree: Tree) -> TableColumns:
    document, leaves = to_document(tree), len(tree.order)
    left, right = np.reshape(document["merges"], (-1, 2)).T.tolist()
    return {
        "merge": list(range(1, leaves)),
        "left": left,
        "right": right,
        "height": document["heights"],
        "exemplar": document["exemplars"][leaves:],
    }


def _treatments(portfolio: Portfolio) -> TableColumns:
    shares: TableColumns = {
        "treatment": portfolio.selected,
        "targets": portfolio.served,
        "utility": portfolio.utilities,
        "cost": portfolio.costs,
    }
    whole = {"net": portfolio.net, **bound_of(portfolio)}
    return shares | {key: [value] * len(portfolio.selected) for key, value in whole.items()}


def _agreement(comparison: Comparison) -> TableColumns:
    if comparison.ari is None and comparison.profile:
        return records(comparison.profile)
    return _scalars(comparison)


#: Each function takes the kind of result that it is listed under.
OWN_TABLES: dict[type[Result], Callable[..., TableColumns]] = {
    Tree: _merges,
    Scan: lambda scan: records(scan.runs),
    Portfolio: _treatments,
    Prediction: lambda new: _item_columns(to_document(new), new.labels),
    Comparison: _agreement,
}
