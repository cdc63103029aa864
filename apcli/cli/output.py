"""Where a command's result goes, and in what form."""

import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import apcli
from apcli.base.errors import UsageError
from apcli.base.settings import Resources
from apcli.cli.console import Console
from apcli.output.writers import bins
from apcli.output.writers.files import check_writable, together
from apcli.output.writers.formats import (
    DEFAULT_FORMATS,
    JOINABLE,
    PLOT_FORMATS,
    SEQUENCE_FORMATS,
    format_for,
)

if TYPE_CHECKING:
    from apcli.input.loading.dataset import Dataset
    from apcli.input.side.sheets import Sheet
    from apcli.output.writers.sequences import Records
    from apcli.results.classes import Result, Tree

BINARY = ("parquet", "npy", "npz", "hdf5", "h5ad", "png", "pdf")
TABLES = {"csv", "tsv", "parquet", "table"}


@dataclass(frozen=True, kw_only=True)
class OutputOptions:
    """Each field is the option of the same name. A command need not have them all."""

    output: Sequence[str] = ()
    linkage: str | None = None
    format: str | None = None
    report: str | None = None
    sequences: str | None = None
    quality: str | None = None
    join: str | None = None
    sheet_id: str | None = None
    palette: str | None = None
    zero_based: bool = False
    raw_ids: bool = False


class Destination(NamedTuple):
    path: str
    format: str


class Output:
    def __init__(
        self, options: OutputOptions, formats: Sequence[str], inputs: list[str], console: Console
    ) -> None:
        self.options = options
        self.console = console
        #: The file that was clustered, and its dataset. Some formats need one of them.
        self.original: str | None = None
        self.dataset: Dataset | None = None
        self._records: Records | None = None
        self._sheet: Sheet | None = None
        self._writes_clusterings = "fasta" in formats
        # Standard output cannot be taken back, so it comes last.
        paths = sorted(options.output or ["-"], key=lambda path: path == "-")
        _check_paths(paths, options.linkage, inputs)
        self.targets = [_target(path, options, formats, len(paths) > 1) for path in paths]
        self.formats = {target.format for target in self.targets}
        if options.palette:
            from apcli.output.plots.colours import palette_named

            palette_named(options.palette)
        self._warn_of_idle_options()

    def _warn_of_idle_options(self) -> None:
        report, names = self.options.report, " and ".join(sorted(self.formats))
        if self.options.raw_ids and not self.formats & {"csv", "tsv"}:
            self.console.warn(f"--raw-ids has no effect on {names}, whose ids are never guarded")
        takers = TABLES | {"markers": {"json", "html"}, "methods": {"html"}}.get(
            report or "", set()
        )
        if report and not self.formats & takers:
            self.console.warn(
                f"--report has no effect on {names}. "
                "It goes with --format csv, tsv, parquet or table"
            )

        if self.options.join and not any(map(self._shows_sheet, self.targets)):
            self.console.warn(
                f"--join has no effect on {names}{f' with --report {report}' if report else ''}. "
                "It goes with a page, or a table of labels such as -o labels.csv"
            )
        if self.options.palette and not self.formats & {"html", *PLOT_FORMATS}:
            self.console.warn(f"--palette has no effect on {names}. It goes with a page")

    def _report_for(self, target: Destination) -> str | None:
        """Beside the text that has the methods, a table has the labels."""
        is_beside_text = "table" in self.formats and target.format != "table"
        return None if self.options.report == "methods" and is_beside_text else self.options.report

    def _shows_sheet(self, target: Destination) -> bool:
        report = self._report_for(target)
        if target.format not in TABLES or (target.format == "table" and report is None):
            return target.format == "html"
        return report in JOINABLE

    def take_dataset(self, dataset: "Dataset") -> None:
        self.dataset = dataset
        if self.options.report in ("markers", "rows"):
            from apcli.input.loading.columns import require_columns

            require_columns(dataset, f"--report {self.options.report}")
        if self.options.join:
            from apcli.input.side.sheets import read_sheet

            items = replace(dataset.items, sheet_id=self.options.sheet_id or dataset.items.sheet_id)
            self._sheet = read_sheet(self.options.join, items, self.console)

    def prepare(self, original: str, dataset: "Dataset") -> None:
        """Find now what writing will need, so that the job does not fail at its end."""
        self.original = original
        self.take_dataset(dataset)
        if "h5ad" in self.formats:
            from apcli.output.writers.annotated import check_annotated

            check_annotated(original, dataset.ids)
        if "newick" in self.formats and self._writes_clusterings:
            from apcli.output.writers.trees import tree_behind

            tree_behind(dataset, dataset.ids, self.console)
        if self.formats & set(SEQUENCE_FORMATS):
            self._records = self._find_records(dataset)
        elif self.options.sequences and not dataset.origin.reading.sequences:
            raise UsageError(
                "--sequences is for --coverage, for `cover`, or for FASTA output. "
                "Give -o FILE.fasta, or leave it out"
            )
        elif self.options.sequences and self.options.quality != "length":
            from apcli.input.loading.loader import warn_if_sequences_are_idle

            warn_if_sequences_are_idle(dataset, self.console)

    def _find_records(self, dataset: "Dataset") -> "Records | None":
        from apcli.output.writers.sequences import records_for, require_records

        # Beside pairs, the file has been read already, and a pipe cannot be read again.
        is_read = dataset.sequences is not None and dataset.features is None
        source = dataset if is_read else self.options.sequences or dataset
        wanted = next(name for name in ("fasta", "clstr", "uc") if name in self.formats)
        if wanted == "uc" and source is dataset and dataset.sequences is None:
            return None
        name = "FASTA" if wanted == "fasta" else wanted
        records = records_for(dataset.ids, source, self.console, name)
        require_records(records, dataset.ids, list(range(dataset.n)))
        return records

    def write(self, result: "Result", resources: Resources, tree: "Tree | None" = None) -> None:
        """`tree` is for `--linkage`."""
        if self.options.zero_based:
            result = replace(result, settings=result.settings | {"zero_based": True})
        has_markers = self.options.report == "markers"
        if has_markers and self.dataset and isinstance(result, apcli.Clustering):
            result = apcli.find_markers(
                result, self.dataset, resources=resources, monitor=self.console
            )
        if self.options.join and self._sheet is None:
            from apcli.output.writers.results import sheet_for

            self._sheet = sheet_for(result, self.options.join, self.options.sheet_id, self.console)
        self.console.finish()
        with ExitStack() as stack:
            for path, _ in self.targets:
                if bins.is_pattern(path):
                    stack.enter_context(bins.folder_for(path))
            stack.enter_context(together())
            if tree is not None and self.options.linkage:
                from apcli.output.writers.trees import write_linkage

                write_linkage(tree, self.options.linkage)
            for target in self.targets:
                if target.format == "html":
                    self._write_page(result, target.path, resources)
                else:
                    self._write_file(result, target)
        self._announce(result)

    def _write_page(self, result: "Result", path: str, resources: Resources) -> None:
        if not isinstance(result, apcli.Clustering) or self.dataset is None:
            raise UsageError("a page shows a clustering with its input. Give that with --data")
        apcli.write_report(
            result,
            path,
            data=self.dataset,
            join=self._sheet,
            palette=self.options.palette,
            resources=resources,
            monitor=self.console,
        )

    def _write_file(self, result: "Result", target: Destination) -> None:
        from apcli.output.writers.results import write_result

        has_no_sequences = self.dataset is not None and self.dataset.sequences is None
        unread_input = None if has_no_sequences else self.original
        report = self._report_for(target)
        needs_dataset = report == "rows" and target.format in TABLES
        needs_dataset |= bool(self.dataset and self.dataset.tree)
        write_result(
            result,
            target.path,
            format=target.format,
            report=report,
            raw_ids=self.options.raw_ids,
            sequences=self._records or self.options.sequences or unread_input,
            original=self.dataset if needs_dataset else self.original,
            join=self._sheet,
            monitor=self.console,
        )

    def _announce(self, result: "Result") -> None:
        line = _headline(result)
        if files := ", ".join(path for path, _ in self.targets if path != "-"):
            self.console.note(f"wrote {files}: {line}" if line else f"wrote {files}")
        elif line and not self.formats & {"json", "table"}:  # the others have no room for it
            self.console.note(line)


def _check_paths(paths: list[str], linkage: str | None, inputs: list[str]) -> None:
    for path in (*paths, linkage):
        if path and path in paths and bins.is_pattern(path):
            bins.check_pattern(path, inputs)
            if clashing := [other for other in paths if bins.fits(other, path)]:
                raise UsageError(
                    f"{clashing[0]}: may also be a file of {path}. Give it another name"
                )
        else:
            check_writable(path, inputs)
    places = [os.path.realpath(path) for path in paths]
    if linkage and os.path.realpath(linkage) in places:
        raise UsageError("--linkage and the output are the same file. Give each its own")
    for path, place in zip(paths, places, strict=True):
        if places.count(place) > 1:
            raise UsageError(f"{path}: is given to -o twice. Give each output its own file")


def _target(
    path: str, options: OutputOptions, formats: Sequence[str], is_one_of_several: bool
) -> Destination:
    """Among several outputs, `--format` is for those whose suffix names none."""
    if bins.is_pattern(path):
        if "fasta" not in formats:
            raise UsageError(
                f"{path}: this command writes no clustering, so {bins.CLUSTER} has no use"
            )
        return Destination(
            path, bins.format_of(path, None if is_one_of_several else options.format)
        )
    is_terminal = path == "-" and sys.stdout.isatty()
    given = options.format
    default = given or _default(options, formats, is_terminal)
    format = format_for(path, None if is_one_of_several else given, formats, default)
    if is_terminal and format in BINARY:
        raise UsageError(f"{format} is not for a terminal. Give -o FILE, or redirect the output")
    return Destination(path, format)


def _default(options: OutputOptions, formats: Sequence[str], is_terminal: bool) -> str:
    if options.report in DEFAULT_FORMATS:
        return DEFAULT_FORMATS[options.report]
    if options.join and not is_terminal:
        return "csv"
    if "json" in formats:
        return "table" if is_terminal else "json"
    return "csv" if "csv" in formats else formats[0]


def _headline(result: "Result") -> str:
    if not isinstance(result, apcli.Clustering):
        return ""
    from apcli.output.writers.wording import aim_in, claim_in_brief
    from apcli.results.procedure import FEWEST

    if aim_in(result) == FEWEST:
        line = f"K = {result.K} ({claim_in_brief(result)})"
        worst = result.extras["worst"]
        return line if worst is None else f"{line}, worst member {worst:.6g}"
    line = f"K = {result.K}, netsim {result.netsim:.9g}, dpsim {result.dpsim:.9g}"
    if result.bound is None:
        return line
    verdict = "optimal" if result.optimal else "not proven optimal"
    if not result.optimal and not result.settings.get("exact"):
        verdict += "; see --exact"
    return f"{line}, bound {result.bound:.9g}, gap {result.gap:.4g} ({verdict})"
