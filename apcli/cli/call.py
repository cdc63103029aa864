"""One use of a command: what it reads, where it writes, and what it may use."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, TypedDict, TypeVar

import click

from apcli.base.errors import DataError, NotConvergedError, UsageError
from apcli.base.monitor import Monitor
from apcli.base.settings import Measure, Reading, Resources
from apcli.base.settings.declaring import declared_fields
from apcli.base.settings.records import Json, restore_settings
from apcli.cli import options
from apcli.cli.console import Console
from apcli.cli.output import Output, OutputOptions

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

    from apcli.input.loading.dataset import Dataset
    from apcli.input.tables.request import ThresholdKind
    from apcli.results.classes import Clustering, Result, Tree

Saved = TypeVar("Saved", bound="Result")


class Context(TypedDict):
    """The arguments that nearly every function of the library takes."""

    resources: Resources
    monitor: Monitor


class Call:
    """Mistakes that need no data are refused here, before any work."""

    def __init__(self, parameters: Sequence[click.Parameter], values: Json) -> None:
        self.console = Console(values["quiet"])
        self.output = Output(
            restore_settings(OutputOptions, values),
            formats=_formats(parameters),
            inputs=_inputs(parameters, values),
            console=self.console,
        )
        self.reading = restore_settings(Reading, values)
        self.measure = restore_settings(Measure, values)
        self.context = Context(resources=restore_settings(Resources, values), monitor=self.console)
        self.first_number = 0 if values.get("zero_based") else 1
        self._is_strict = values.get("strict", False)
        self._values = values

    def keywords_of(self, *groups: type["DataclassInstance"]) -> Json:
        """The options of these groups, as the library's keywords. It has the same defaults."""
        names = (field.name for group in groups for field, _ in declared_fields(group))
        return {name: self._values[name] for name in names if self._values.get(name) is not None}

    def checking_sheet_id(self) -> AbstractContextManager[None]:
        if self.reading.sheet_id is None:
            return nullcontext()
        from apcli.input.side.matching import checking_sheet_id

        return checking_sheet_id(self.reading.sheet_id, self.console)

    def load(self, path: str, threshold: "ThresholdKind | None" = None) -> "Dataset":
        from apcli.input.loading.loader import load_dataset

        reading = self.reading
        if threshold is None and not (self.measure.coverage or self.measure.mutual):
            # The records are only to be written. Items with no link could leave no answer for K.
            reading = replace(reading, sequences=None)
        dataset = load_dataset(
            path,
            reading,
            self.measure,
            threshold=threshold,
            options=self._values,
            first_number=self.first_number,
            keeps_other_columns=self.output.options.report == "rows",
            **self.context,
        )
        self.output.prepare(path, dataset)
        return dataset

    def load_like(self, path: str, result: "Clustering | Tree") -> "Dataset":
        """The input of a saved result. Options that were left out are taken from that."""
        from apcli.input.loading.replay import load_like
        from apcli.similarity.job import perform

        wants_rows = self.output.options.report == "rows"
        return perform(
            lambda job: load_like(job, path, result, self.reading, self.measure, wants_rows),
            self.context["resources"],
            self.console,
        )

    def read_saved(self, path: str, *kinds: type[Saved]) -> Saved:
        """A saved result, which must be of one of these kinds."""
        from apcli.input.side.results import read_result
        from apcli.results.documents import FORMATS

        result = read_result(path, monitor=self.console)
        if not isinstance(result, kinds):
            wanted = " or ".join(FORMATS[kind] for kind in kinds)
            raise DataError(
                f"{path}: is an {FORMATS[type(result)]}, and this needs an {wanted}. "
                "Give the JSON that `apcluster run` or `k` wrote"
            )
        return result

    def write(self, result: "Result", tree: "Tree | None" = None) -> None:
        self.output.write(result, self.context["resources"], tree)
        if self._is_strict and not _has_converged(result):
            raise NotConvergedError(
                "not converged, and --strict was given. The result is written all the same"
            )


def _formats(parameters: Sequence[click.Parameter]) -> Sequence[str]:
    (kind,) = (parameter.type for parameter in parameters if parameter.name == "format")
    assert isinstance(kind, click.Choice)
    return kind.choices


def _inputs(parameters: Sequence[click.Parameter], values: Json) -> list[str]:
    """The files that are read, which no output may replace."""
    paths = [values[p.name] for p in parameters if p.name and p.type is options.PATH]
    if paths.count("-") > 1:
        raise UsageError("only one input can be standard input. Give the others as files")
    before_colons = (str(values.get(name)).rpartition(":")[0] for name in ("sim", "by", "label"))
    return [path for path in (*paths, *before_colons) if path]


def _has_converged(result: "Result") -> bool:
    if hasattr(result, "runs"):
        return all(run["converged"] for run in result.runs)
    return getattr(result, "converged", True)
