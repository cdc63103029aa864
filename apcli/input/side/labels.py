"""A label for each item: `--by`, `--color-by`, `--truth` and `compare`."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from apcli.base.errors import UsageError
from apcli.base.monitor import Monitor, listed
from apcli.base.settings import PathLike
from apcli.input.readers.access.opener import display_name, rereadable
from apcli.input.readers.cells import ID_HEADING, LABEL_HEADINGS, is_whole, is_word, number_text
from apcli.input.readers.containers.typed import Column, Named, TypedFrame
from apcli.input.side.items import Items
from apcli.input.side.matching import (
    BY_POSITION,
    column_of_sheet_id,
    match_rows,
    own_column_of_ids,
    refuse_contradictions,
)
from apcli.input.side.results import result_in
from apcli.input.side.table import SideTable, header_for, side_table
from apcli.input.tables.request import LoadRequest
from apcli.results.classes import Clustering, Prediction, Result
from apcli.results.documents import first_number, ids_of

#: A result, the path of a result or of a table, or a label for each item.
Labels = Result | PathLike | Iterable[object]

#: The headings under which our own outputs have the clusters' numbers.
CLUSTER_HEADINGS = ("cluster", "apcluster")
#: A label is rare beside one that is at least this many times as common.
RARITY = 3
#: In lower case. The case of AA, Aa and aa is what tells them apart.
GENOTYPE = re.compile(r"[a-z]|(([a-z]+\d*)[/|]?\2[ ;]?)+")


@dataclass(frozen=True)
class Labeling:
    """Each item's label, which is empty if it has none."""

    name: str
    labels: list[str]
    #: The heading of their column, if it has one.
    heading: str = ""
    #: The items that have no row, and the rows that are for no item.
    absent: Sequence[int] = ()
    strangers: int = 0

    @property
    def has_cluster_numbers(self) -> bool:
        """Whether the labels, if they are numbers, only name clusters."""
        return self.heading in CLUSTER_HEADINGS


def name_of_labels(given: Labels) -> str:
    return display_name(given) if isinstance(given, str | os.PathLike) else "the data"


def clusters_of(result: Clustering | Prediction) -> list[str]:
    first = first_number(result)
    return [str(label + first) if label >= 0 else "" for label in result.labels.tolist()]


def labels_for(items: Items, given: Labels, column: str | None, monitor: Monitor) -> Labeling:
    with _table_of(given, column, items, monitor) as table:
        frame = table.frame
        asked = _asked_for(table, column)
        match = match_rows(table, items, asked)
        place = asked[0] if asked else _likeliest(table, match.key)
        cells = _cells(table, place)
        refuse_contradictions(table, items, match, [cells])
    labels = match.of(cells)
    warn_of_misspellings(labels, table.request.name, monitor)
    return Labeling(
        name=table.request.name,
        labels=labels,
        heading=frame.heading(place),
        absent=np.flatnonzero(match.rows < 0).tolist(),
        strangers=len(cells) - len(set(match.rows.tolist()) - {-1}),
    )


def items_in(given: Labels, sheet_id: str | None) -> Items:
    """Those that some labels are of, where there is no result to say."""
    with _table_of(given, None, None, Monitor()) as table:
        others = [c for c in table.filled if c not in _asked_for(table, None)]
        key = column_of_sheet_id(table, sheet_id, others)
        key = own_column_of_ids(table, others) if key is None else key
        if key is None:
            return Items(list(map(str, range(1, table.height + 1))), False, sheet_id=sheet_id)
        return Items(table.texts(key), True, table.frame.heading(key), sheet_id)


def columns_named(path: PathLike, wanted: str) -> list[str]:
    """The columns of a list such as "tissue,batch", each as an option would name it alone."""
    if "," not in wanted:
        return [wanted]
    with side_table(path, Monitor(), header=True) as table:
        return [
            table.frame.as_typed(c) for c in table.frame.find([wanted], "--column", table.request)
        ]


def warn_of_misspellings(labels: Iterable[str], where: str, monitor: Monitor) -> None:
    """Of a rare label that differs from a common one only in case, or in outer spaces."""
    commonest: dict[str, tuple[str, int]] = {}
    for label, count in Counter(labels).most_common():
        plain = label.strip().casefold()
        usual, usual_count = commonest.setdefault(plain, (label, count))
        is_meant = GENOTYPE.fullmatch(plain) and label.strip() != usual.strip()
        if plain and RARITY * count <= usual_count and not is_meant:
            monitor.warn(
                f"{where}: {label!r} ({count}) and {usual!r} ({usual_count}) are taken as "
                "different labels. If they are one, spell them alike"
            )
            return


@contextmanager
def _table_of(
    given: Labels, column: str | None, items: Items | None, monitor: Monitor
) -> Iterator[SideTable]:
    name = name_of_labels(given)
    if isinstance(given, str | os.PathLike):
        path = rereadable(given)
        if (result := result_in(path)) is None:
            with side_table(path, monitor, header_for(column)) as table:
                yield table
            return
        given = result
    if isinstance(given, Result):
        columns = _columns_of(given, name, items)
    else:
        columns = [("", _column(number_text(x) if isinstance(x, float) else str(x) for x in given))]
    request = LoadRequest(name)  # there is nothing to say of how these are matched
    yield _OfLabels(TypedFrame("labels", request, columns), request)


class _OfLabels(SideTable):
    """A result, or labels from Python. They are its last column, whichever is asked for."""


def _columns_of(result: Result, name: str, items: Items | None) -> list[Named]:
    if not isinstance(result, Clustering | Prediction):
        raise UsageError(f"{name} has no labels. Give a clustering, a prediction or a table")
    clusters = [("cluster", _column(clusters_of(result)))]
    is_in_order = items is not None and not items.named and items.n == len(result.ids)
    if not result.named or (is_in_order and "input_height" not in result.settings):
        return clusters
    return [("id", _column(ids_of(result))), *clusters]


def _column(cells: Iterable[str]) -> Column:
    return Column(np.array(list(cells), dtype=object), is_category=True)


def _asked_for(table: SideTable, column: str | None) -> list[int]:
    """The column of labels, if it can be told before that of the ids."""
    frame = table.frame
    if isinstance(table, _OfLabels):
        return [frame.width - 1]
    if column is not None:
        return [frame.find_one(column, "--column", table.request)]
    columns = [c for c in table.filled if c not in frame.index] or [frame.width - 1]
    if {"cluster", "exemplar"} <= set(frame.names or ()):  # a table of our own
        columns = [c for c in columns if frame.heading(c) == "cluster"]
    elif len(columns) == 2 and not frame.index:
        columns = [c for c in columns if not ID_HEADING.fullmatch(frame.heading(c))]
    return columns if len(columns) == 1 else []


def _likeliest(table: SideTable, key: int) -> int:
    frame = table.frame
    if key == BY_POSITION and (own := own_column_of_ids(table, table.filled)) is not None:
        key = own
    others = [c for c in table.filled if c != key and c not in frame.index]
    usual = [c for c in others if frame.title(c).lower() in LABEL_HEADINGS]
    worded = [c for c in others if any(map(is_word, frame.sample[c]))]
    ours = [c for c in others if frame.heading(c) in CLUSTER_HEADINGS]
    for fitting in (others, usual, worded, ours):
        if len(fitting) == 1:
            return fitting[0]
    table.request.fail(
        f"has several columns ({listed(map(frame.title, others), 12)}). "
        "Pick the labels with --column"
    )


def _cells(table: SideTable, column: int) -> list[str]:
    """An array of whole numbers has no empty cell, so -1 stands for no cluster."""
    cells = table.texts(column)
    decision = table.request.findings.decisions.get("format")
    labels = set(cells) - {""}
    if not decision or decision["outcome"] not in ("npy", "npz", "hdf5") or "-1" not in labels:
        return cells
    if not all(is_whole(label) and int(label) >= -1 for label in labels):
        return cells
    if labels == {"-1", "1"}:
        table.request.warn(
            "has only -1 and 1, which are taken as two groups. "
            "If -1 is no cluster, give the labels as JSON or CSV"
        )
        return cells
    return ["" if cell == "-1" else cell for cell in cells]
