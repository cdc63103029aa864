"""Making a command of a function: its options, its help and its arguments."""

import inspect
import itertools
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import click

from apcli.base.settings import GROUPS
from apcli.base.settings.groups import check_options
from apcli.base.settings.records import restore_settings
from apcli.cli.call import Call
from apcli.cli.headings import Option
from apcli.cli.options import MEASURE, MESSAGES, READING
from apcli.input.readers.access.stamps import watching


def _show_help(context: click.Context, option: click.Parameter, is_given: bool) -> None:
    if is_given and not context.resilient_parsing:
        assert isinstance(context.command, Command)
        is_brief = option.name == "h"
        click.echo(context.command.brief_help(context) if is_brief else context.get_help())
        context.exit()


HELP_OPTIONS = [
    click.Option(
        [name], is_flag=True, is_eager=True, expose_value=False, callback=_show_help, help=help
    )
    for name, help in (("-h", "Show the common options."), ("--help", "Show every option."))
]


class OtherWay(NamedTuple):
    commands: tuple[str, ...]
    advice: str


_AT_A_PREFERENCE = ("run", "leveraged", "scan")
_FOR_A_COUNT = OtherWay(
    _AT_A_PREFERENCE,
    "Here the preference sets the number of clusters. For a given number, use `apcluster k --K N`",
)
_FOR_A_PREFERENCE = OtherWay(("k",), "`k` finds the preference. To give one, use `apcluster run`")
#: What users of other tools, or of another command, type.
OTHER_WAYS = {
    "k": _FOR_A_COUNT,
    "n-clusters": _FOR_A_COUNT,
    "preference": OtherWay(
        _AT_A_PREFERENCE, "Give the preference as a value with --p, or as a quantile with --q"
    ),
    "p": _FOR_A_PREFERENCE,
    "q": _FOR_A_PREFERENCE,
    "outliers": OtherWay(("run",), "To leave items out, use `apcluster k --K N --outliers M`"),
    "max-iter": OtherWay((*_AT_A_PREFERENCE, "k"), "Give --maxits"),
    "convergence-iter": OtherWay((*_AT_A_PREFERENCE, "k"), "Give --convits"),
}


class Command(click.Command):
    """A command whose help has its options under headings, and ends with examples."""

    examples: Sequence[str] = ()
    #: The options that most jobs need, which are all that -h shows.
    common: Sequence[str] = ()
    #: The headings whose options are seldom needed here, and so are only named.
    inherited: Sequence[str] = ()

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        return [*self.params, *HELP_OPTIONS]

    def brief_help(self, context: click.Context) -> str:
        """What fits on a screen."""
        formatter = context.make_formatter()
        self.format_usage(context, formatter)
        formatter.write(f"\n  {(self.help or '').splitlines()[0]}\n")
        options = {option.name: option for option in self.params if isinstance(option, Option)}
        with formatter.section("Common options"):
            formatter.write_dl([options[name].brief_record() for name in self.common])
        formatter.write(f"\nExample:\n  {self.examples[0]}\n")
        formatter.write(f"\nFor every option: {context.command_path} --help")
        return formatter.getvalue()

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            # click suggests nothing for one dash, and does not see that -k is like --K.
            word = error.option_name.lstrip("-").lower()
            way = OTHER_WAYS.get(word.replace("_", "-"))
            if way and self.name in way.commands:
                ctx.fail(f"No such option {error.option_name!r}. {way.advice}")
            names = (name for parameter in self.params for name in parameter.opts)
            if alike := [name for name in names if name.lower() == f"--{word}"]:
                ctx.fail(f"No such option {error.option_name!r}. Did you mean {alike[0]!r}?")
            raise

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
                if title in self.inherited:
                    _write_names(formatter, [usage for usage, _ in records])
                else:
                    formatter.write_dl(records, col_max=24)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write("\nExamples:\n" + "".join(f"  {line}\n" for line in self.examples))


def _write_names(formatter: click.HelpFormatter, usages: list[str]) -> None:
    flags = " ".join(re.findall(r"--[\w-]+", " ".join(usages)))
    text = f"As for `apcluster run`, and by default as saved in the result: {flags}"
    indent = " " * formatter.current_indent
    # click's own wrapping would break a flag at its hyphen.
    lines = textwrap.wrap(text, formatter.width - len(indent), break_on_hyphens=False)
    formatter.write("".join(f"{indent}{line}\n" for line in lines))


def define(
    name: str,
    *parameters: click.Parameter | Iterable[Option],
    common: str,
    examples: Sequence[str],
    inherits_reading: bool = False,
) -> Callable[[Callable[..., None]], Command]:
    """Make a command of a function, whose docstring is its help.

    The function takes a `Call`, and then whatever else it needs, by name: options, and groups
    of settings such as `iteration`. `common` names the options for the short help. A command that
    `inherits_reading` reads its data as a saved result says, so its help only names those options.
    """

    def decorate(function: Callable[..., None]) -> Command:
        def callback(**values: object) -> None:
            _default_to_standard_input(values)
            call = Call(command.params, values)
            check_options(name, values)
            data = values.get("input"), values.get("data")
            try:
                with (
                    watching(Path(str(path)) for path in data if path not in (None, "-")),
                    call.checking_sheet_id(),
                ):
                    function(call, **_arguments(function, values))
            finally:
                call.console.finish()

        groups = ([p] if isinstance(p, click.Parameter) else p for p in (*parameters, MESSAGES))
        flat: list[click.Parameter] = [parameter for group in groups for parameter in group]
        command = Command(name, callback=callback, params=flat, help=function.__doc__)
        command.examples = examples
        command.common = common.split()
        if inherits_reading:
            command.inherited = [READING[0].heading, MEASURE[0].heading]
        return command

    return decorate


def _default_to_standard_input(values: dict[str, object]) -> None:
    if "input" in values and values["input"] is None:
        if sys.stdin.isatty():
            context = click.get_current_context()
            raise click.UsageError("give an input file, or pipe one in", context)
        values["input"] = "-"


def _arguments(function: Callable[..., None], values: dict[str, object]) -> dict[str, object]:
    _, *wanted = inspect.signature(function).parameters.values()
    return {
        p.name: restore_settings(GROUPS[p.name], values) if p.name in GROUPS else values[p.name]
        for p in wanted
    }
