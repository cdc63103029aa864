"""Writing a result in any of its forms."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, TYPE_CHECKING

import numpy as np
import orjson

from apcli.base.arrays import Array
from apcli.base.choices import REPORTS
from apcli.base.errors import UsageError
from apcli.base.monitor import Monitor
from apcli.base.settings import PathLike
from apcli.base.settings.checks import check_choice
from apcli.output.writers import bins, tables
from apcli.output.writers.files import written
from apcli.output.writers.formats import (
    ARRAY_FORMATS,
    DEFAULT_FORMATS,
    RESULT_FORMATS,
    SEQUENCE_FORMATS,
    format_for,
)
from apcli.results import tables as reports
from apcli.results.classes import Clustering, Prediction, Result, Tree
from apcli.results.documents import to_document

if TYPE_CHECKING:
    from apcli.input.loading.dataset import Dataset
    from apcli.input.side.sheets import Sheet
    from apcli.output.writers.sequences import Records


def write_result(
    result: Result,
    path: PathLike,
    *,
    format: str | None = None,
    report: str | None = None,
    raw_ids: bool = False,
    sequences: "Dataset | PathLike | Records | None" = None,
    original: "Dataset | PathLike | None" = None,
    join: "PathLike | Sheet | None" = None,
    sheet_id: str | None = None,
    monitor: Monitor | None = None,
) -> None:
    """Write a result, whole or not at all.

    Parameters
    ----------
    result : Clustering, or any other result
        What to write. Only JSON keeps all of it.
    path : path
        The file, or "-" for standard output. A further .gz, .bz2, .xz or .zst compresses.
        With "{cluster}" in its name, each cluster gets a file: of its records for FASTA, and of
        its ids for .txt.
    format : str, optional
        "json", "csv", "tsv", "parquet" or "table"; "newick" for a tree; "npy", "hdf5", "fasta",
        "uc", "clstr", "newick" or "h5ad" for a clustering. The default follows the suffix, or else
        is "json".
    report : str, optional
        A clustering's table: "labels" (the default), "exemplars", "summary", "clusters",
        "members", "rows", or "markers" after `find_markers`. Or "methods", a paragraph of text.
    raw_ids : bool, default False
        In CSV and TSV, do not guard ids that a spreadsheet would run as formulas.
    sequences : Dataset or path, optional
        For "fasta", "uc" and "clstr": the FASTA input, from which the records are taken. A result
        that was made from sequences keeps its exemplars' records, which "fasta" uses without it.
    original : path or Dataset, optional
        For "h5ad": the file to copy, with the clusters added. For "newick": the tree to prune.
    join : path, optional
        A sample sheet, whose columns are added to the labels, exemplars or rows, matched by id.
    sheet_id : str, optional
        The column with the ids, in a table that has it.
    monitor : Monitor, optional
        Receives notes, warnings and progress.

    Raises
    ------
    DataError
        If the file cannot be written. An earlier file is then left as it was.
    UsageError
        If the format or the report does not fit the result.

    Examples
    --------
    >>> import apcli
    >>> points = [[0, 0], [0, 1], [1, 0], [8, 8], [8, 9], [9, 8]]
    >>> apcli.write_result(apcli.fixed_k(points, 2), "clusters.csv", report="clusters")
    >>> with open("clusters.csv") as file:
    ...     file.read().split()
    ['1,2,3', '4,5,6']
    """
    check_choice("report", report, REPORTS)
    monitor = monitor or Monitor()
    if bins.is_pattern(path):
        _write_bins(result, path, bins.format_of(path, format), sequences, monitor)
        return
    format = format_for(path, format, RESULT_FORMATS, DEFAULT_FORMATS.get(report, "json"))
    if format == "html":
        raise UsageError("a page needs the data too. Write it with `write_report`")
    sheet = sheet_for(result, join, sheet_id, monitor)
    with written(path, seekable=format in ("parquet", "h5ad", "hdf5")) as file:
        if format == "json":
            _write_json(file, result)
        elif format in ARRAY_FORMATS:
            _write_arrays(file, result, format)
        elif format == "h5ad":
            _write_annotated(file, result, original)
        elif format in SEQUENCE_FORMATS:
            _write_sequences(file, result, format, sequences, monitor)
        elif format == "newick":
            file.write(_newick(result, original, monitor).encode(errors="replace"))
        else:
            dataset = None if isinstance(original, str | os.PathLike) else original
            columns = _columns(result, report, format, dataset, sheet)
            _write_table(file, result, report, columns, format, tables.TextCells(raw_ids, monitor))


def sheet_for(
    result: Result, join: "PathLike | Sheet | None", sheet_id: str | None, monitor: Monitor
) -> "Sheet | None":
    if not isinstance(join, str | os.PathLike):
        return join
    if not isinstance(result, Clustering | Prediction):
        raise UsageError("--join adds columns to a table of labels, and this result has none")
    from apcli.input.loading.saved import items_of
    from apcli.input.side.sheets import read_sheet

    return read_sheet(join, items_of(result, sheet_id), monitor)


def _columns(
    result: Result,
    report: str | None,
    format: str,
    dataset: "Dataset | None",
    sheet: "Sheet | None",
) -> reports.TableColumns | None:
    """None for the summary on a terminal."""
    if format == "table" and report is None:
        return None
    if report == "methods" and isinstance(result, Clustering):
        from apcli.output.writers.methods import methods_text

        return {"methods": [methods_text(result)]}
    if report != "rows" and sheet is None:
        return reports.table_of(result, report)
    from apcli.output.writers.reports import report_of

    return report_of(result, report, dataset, sheet)


def _write_table(
    file: IO[bytes],
    result: Result,
    report: str | None,
    columns: reports.TableColumns | None,
    format: str,
    cells: tables.TextCells,
) -> None:
    if columns and report == "methods" and format == "table":
        file.write(f"{columns['methods'][0]}\n".encode(errors="replace"))
    elif columns is None or format == "table":
        from apcli.output.writers.terminal import render

        file.write(render(result, columns, file.isatty()).encode(errors="replace"))
    elif format == "parquet":
        summary = {key: value for key, (value,) in reports.table_of(result, "summary").items()}
        tables.write_parquet(file, columns, summary)
    else:
        tables.write_text(file, _lines(columns, report), tables.DELIMITERS[format], cells)


def _write_arrays(file: IO[bytes], result: Result, format: str) -> None:
    from apcli.output.writers.arrays import write_hdf5, write_npy

    if not isinstance(result, Clustering | Prediction):
        raise UsageError(f"{format} holds labels, and this result has none. Choose another format")
    (write_npy if format == "npy" else write_hdf5)(file, result)


def _lines(columns: reports.TableColumns, report: str | None) -> Sequence[Sequence[object]]:
    if report == "clusters":
        return columns["members"]
    header = [] if report == "members" else [list(columns)]  # as MMseqs2 writes it
    return [*header, *zip(*columns.values(), strict=True)]


def _write_annotated(
    file: IO[bytes], result: Result, original: "Dataset | PathLike | None"
) -> None:
    from apcli.output.writers.annotated import check_annotated, write_annotated

    if not isinstance(result, Clustering):
        raise UsageError("only a clustering can be written as h5ad. Choose another format")
    path = original if isinstance(original, str | os.PathLike) else None
    check_annotated(path, result.ids)
    write_annotated(file, result, path or "")


def _newick(result: Result, original: "Dataset | PathLike | None", monitor: Monitor) -> str:
    from apcli.output.writers.trees import newick, prune_newick, tree_behind

    if isinstance(result, Tree):
        return newick(result, getattr(original, "tree", None))
    if not isinstance(result, Clustering):
        raise UsageError("--format newick is for a tree or a clustering. Choose another format")
    return prune_newick(tree_behind(original, result.ids, monitor), result)


def _write_bins(
    result: Result,
    pattern: PathLike,
    format: str,
    given: "Dataset | PathLike | Records | None",
    monitor: Monitor,
) -> None:
    from apcli.output.writers.sequences import Records, records_for

    if not isinstance(result, Clustering):
        raise UsageError(f"{pattern}: only a clustering has a file for each cluster")
    bins.check_pattern(pattern)
    records = None
    if format == "fasta":
        records = given if isinstance(given, Records) else records_for(result.ids, given, monitor)
    bins.write_bins(result, pattern, records, monitor)


def _write_sequences(
    file: IO[bytes],
    result: Result,
    format: str,
    given: "Dataset | PathLike | Records | None",
    monitor: Monitor,
) -> None:
    from apcli.output.writers.sequences import (
        Records,
        records_for,
        records_in,
        write_clstr,
        write_fasta,
        write_uc,
    )

    name = "FASTA" if format == "fasta" else format
    if not isinstance(result, Clustering):
        raise UsageError(
            f"only a clustering has exemplars to write as {name}. Choose another format"
        )
    if format == "uc" and given is None:
        write_uc(file, result, None)
        return
    if format == "fasta" and given is None:
        given = records_in(result)
    records = given if isinstance(given, Records) else records_for(result.ids, given, monitor, name)
    {"fasta": write_fasta, "uc": write_uc, "clstr": write_clstr}[format](file, result, records)


def _write_json(file: IO[bytes], result: Result) -> None:
    """A key to a line, so that the head of the file can be read and grepped."""
    encode = json.JSONEncoder(allow_nan=False, ensure_ascii=False, default=_from_numpy).encode

    def encoded(key: str, value: object) -> bytes:
        # A wide table's exemplars have millions of numbers, which orjson writes 15 times sooner.
        if key == "features":
            with suppress(orjson.JSONEncodeError):  # it refuses text that is not Unicode
                return orjson.dumps(value)
        return encode(value).encode(errors="replace")

    for number, (key, value) in enumerate(to_document(result).items()):
        start = ",\n" if number else "{\n"
        file.writelines([f"{start} {encode(key)}: ".encode(errors="replace"), encoded(key, value)])
    file.write(b"\n}\n")


def _from_numpy(value: np.generic | Array) -> object:
    """A finished answer must not be lost over the type of one number."""
    return value.tolist()
