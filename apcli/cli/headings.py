"""Declaring options under headings."""

import re
from collections.abc import Callable, Sequence

import click

Completer = Callable[[click.Context, click.Parameter, str], list[str]]


class Option(click.Option):
    """An option that knows its heading in the help."""

    heading = ""
    #: Its line in the short help.
    brief = ""

    def brief_record(self) -> tuple[str, str]:
        name = self.opts[0]
        value = (self.metavar or "").split("|")[0]
        return (name if self.is_flag else f"{name} {value}"), self.brief


class Heading:
    """Makes the options of one section of the help. `names` are click's, separated by spaces."""

    def __init__(self, title: str) -> None:
        self.title = title

    def value(
        self,
        names: str,
        kind: Callable[[str], object],
        metavar: str,
        help: str,
        *,
        default: float | str | None = None,
        multiple: bool = False,
        shell_complete: Completer | None = None,
        brief: str = "",
    ) -> Option:
        option = Option(
            names.split(),
            type=kind,
            metavar=metavar,
            help=help,
            default=default,
            show_default=default is not None,
            multiple=multiple,
            shell_complete=shell_complete,
        )
        return self._listed(option, brief)

    def choice(
        self,
        names: str,
        choices: Sequence[str],
        help: str,
        default: str | None = None,
        *,
        brief: str = "",
    ) -> Option:
        kind = click.Choice(choices, case_sensitive=False)
        listing = f"{help} One of: {', '.join(choices)}."
        return self.value(names, kind, "NAME", listing, default=default, brief=brief)

    def flag(
        self, names: str, help: str, default: bool | None = False, *, brief: str = ""
    ) -> Option:
        option = Option(names.split(), is_flag=True, default=default, help=help)
        return self._listed(option, brief)

    def _listed(self, option: Option, brief: str) -> Option:
        option.heading = self.title
        option.brief = brief or re.split(r"(?<=\.) ", option.help or "")[0]
        return option


def only(options: Sequence[Option], *names: str) -> list[Option]:
    return [option for option in options if option.name in names]


def without(options: Sequence[Option], *names: str) -> list[Option]:
    return [option for option in options if option.name not in names]
