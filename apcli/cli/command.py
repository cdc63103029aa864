"""What every command shares: its help, its settings, its input and its output."""

import itertools
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import click

import apcli
from apcli.cli.console import Console
from apcli.cli.options import MESSAGES, Option
from apcli.errors import DataError, NotConvergedError, UsageError
from apcli.settings import Measure, Reading, Resources
from apcli.settings.records import restored
from apcli.writers.files import check_writable
from apcli.writers.formats import format_for

if TYPE_CHECKING:
    from apcli.loading.dataset import Dataset
    from apcli.result import Clustering, Result, Tree
    from apcli.writers.sequences import Records

T = TypeVar("T")
#: Parameters that name files to read, which no output may replace.
INPUTS = (
    "input",
    "result",
    "a",
    "b",
    "data",
    "start",
    "preferences",
    "costs",
    "sel",
    "truth",
    "scheduler",
    "ids",
    "keep",
    "never",
    "weights",
    "quality",
    "sequences",
    "color_by",
)


class Command(click.Command):
    """A command whose help has its options under headings, and ends with examples."""

    examples: Sequence[str] = ()

    def headings(self, context: click.Context) -> list[tuple[str, list[tuple[str, str]]]]:
        options = [p for p in self.get_params(context) if isinstance(p, click.Option)]
        groups = itertools.groupby(options, lambda option: getattr(option, "heading", "Messages"))
        return [
            (title, [r for o in group if (r := o.get_help_record(context))])
            for title, group in groups
        ]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, records in self.headings(ctx):
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write("\nExamples:\n" + "".join(f"  {line}\n" for line in self.examples))


def define(
    name: str, *parameters: click.Parameter | Iterable[Option], examples: Sequence[str]
) -> Callable[[Callable[["Call"], None]], Command]:
    """Make a command of a function, whose docstring is its help."""

    def decorate(function: Callable[[Call], None]) -> Command:
        def callback(**values: Any) -> None:
            call = Call(command, values)
            try:
                function(call)
            finally:
                call.console.finish()

        groups = ([p] if isinstance(p, click.Parameter) else p for p in (*parameters, MESSAGES))
        flat: list[click.Parameter] = [parameter for group in groups for parameter in group]
        command = Command(name, callback=callback, params=flat, help=function.__doc__)
        command.examples = examples
        return command

    return decorate


class Call:
    """One use of a command. Mistakes that need no data are refused here, before any work."""

    def __init__(self, command: Command, values: dict[str, Any]) -> None:
        self.values, self.console = values, Console(values["quiet"])
        self._records: Records | None = None
        self._dataset: Dataset | None = None
        if "input" in values and values["input"] is None:
            if sys.stdin.isatty():
                raise click.UsageError(
                    "give an input file, or pipe one in", click.get_current_context()
                )
            values["input"] = "-"
        inputs = [values.get(name) for name in INPUTS]
        if inputs.count("-") > 1:
            raise UsageError("only one input can be standard input. Give the others as files")
        for name in ("output", "linkage"):
            check_writable(values.get(name), [*inputs, str(values.get("sim")).rpartition(":")[0]])
        self.path = values["output"] or "-"
        if values.get("linkage") and os.path.realpath(values["linkage"]) == os.path.realpath(
            self.path
        ):
            raise UsageError("--linkage and the output are the same file. Give each its own")
        (choices,) = (p.type.choices for p in command.params if p.name == "format")  # type: ignore[attr-defined]
        self.format = format_for(
            self.path, values["format"], choices, self._default_format(choices)
        )
        if (
            self.path == "-"
            and sys.stdout.isatty()
            and self.format in ("parquet", "npy", "npz", "hdf5", "h5ad", "png", "pdf")
        ):
            raise UsageError(
                f"{self.format} is not for a terminal. Give -o FILE, or redirect the output"
            )

    def _default_format(self, choices: Sequence[str]) -> str:
        if "json" not in choices:
            return "csv" if "csv" in choices else choices[0]
        if self.path == "-" and sys.stdout.isatty():
            return "table"
        return "json"

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these parameters that have a value."""
        return {name: self.values[name] for name in names if self.values[name] is not None}

    def settings(self, group: type[T]) -> T:
        return restored(group, self.values)

    @property
    def context(self) -> dict[str, Any]:
        """The arguments that every function of the library takes."""
        return {"resources": self.settings(Resources), "monitor": self.console}

    def dataset(
        self,
        name: str = "input",
        like: "Clustering | Tree | None" = None,
        threshold: str | None = None,
    ) -> "Dataset":
        """The input. Options left out are taken from `like`, a result that was made from it."""
        reading, measure = self.settings(Reading), self.settings(Measure)
        if like is None:
            from apcli.loading.dataset import loaded

            dataset = loaded(self[name], reading, measure, threshold=threshold, **self.context)
            self._prepare_output(dataset)
            return dataset
        from apcli.job import perform
        from apcli.loading.replay import load_like

        return perform(
            lambda job: load_like(job, self[name], like, reading, measure),
            self.settings(Resources),
            self.console,
        )

    def _prepare_output(self, dataset: "Dataset") -> None:
        """Find now what writing will need, so that no work is lost for want of it."""
        self._dataset = dataset
        if self.format == "h5ad":
            from apcli.writers.annotated import check_annotated

            check_annotated(self["input"], dataset.ids)
        if self.format == "fasta":
            from apcli.writers.sequences import records_for, require_records

            self._records = records_for(dataset.ids, self["sequences"] or dataset, self.console)
            require_records(self._records, dataset.ids, list(range(dataset.n)))
        elif self.values.get("sequences"):
            raise UsageError("--sequences is for FASTA output. Give -o FILE.fasta, or leave it out")

    def saved(self, name: str, *kinds: type[T]) -> T:
        """The saved result that a parameter names."""
        from apcli.documents import FORMATS
        from apcli.readers.results import read_result

        result = read_result(self[name])
        if not isinstance(result, kinds):
            wanted = " or ".join(FORMATS[kind] for kind in kinds)  # type: ignore[index]
            raise DataError(
                f"{self[name]}: is an {FORMATS[type(result)]}, and this needs an {wanted}. "
                "Give the JSON that `apcluster run` or `k` wrote"
            )
        return result

    def write(self, result: "Result") -> None:
        if self.values.get("zero_based"):
            result = replace(result, settings=result.settings | {"zero_based": True})
        report = self.values.get("report")
        self.console.finish()
        if report and self.format == "json":
            self.console.note(
                "JSON holds the whole result; --report goes with --format csv, tsv or parquet"
            )
        self._write(result, report)
        headline = _headline(result)
        if self.path != "-":
            self.console.note(f"wrote {self.path}" + f": {headline}" * bool(headline))
        elif headline and self.format not in ("json", "table"):  # these tables have no room for it
            self.console.note(headline)
        converged = all(run["converged"] for run in getattr(result, "runs", ())) and getattr(
            result, "converged", True
        )
        if self.values.get("strict") and not converged:
            raise NotConvergedError(
                "not converged, and --strict was given. The result is written all the same"
            )

    def _write(self, result: "Result", report: str | None) -> None:
        from apcli.writers.results import write_result

        data = self.values.get("data")
        if self.format == "html":
            if not isinstance(result, apcli.Clustering) or not (self._dataset or data):
                raise UsageError("a page shows a clustering with its input. Give that with --data")
            dataset = self._dataset or self.dataset("data", like=result)
            apcli.write_report(result, self.path, data=dataset, **self.context)
            return
        write_result(
            result,
            self.path,
            format=self.format,
            report=report,
            raw_ids=self.values.get("raw_ids", False),
            sequences=self._records or self.values.get("sequences") or data,
            original=self.values.get("input") or data,
            monitor=self.console,
        )


def _headline(result: Any) -> str:
    if not hasattr(result, "netsim"):
        return ""
    if result.command == "cover":
        verdict = (
            "the fewest" if result.optimal else f"at least {result.extras['least_K']} are needed"
        )
        return f"K = {result.K} ({verdict}), worst member {result.extras['worst']}"
    line = f"K = {result.K}, netsim {result.netsim:.9g}, dpsim {result.dpsim:.9g}"
    if result.bound is None:
        return line
    verdict = "optimal" if result.optimal else "not proven optimal"
    return f"{line}, bound {result.bound:.9g}, gap {result.gap:.4g} ({verdict})"
