import click

from apcli.base.settings import Resources
from apcli.cli import options
from apcli.cli.command import Command
from apcli.cli.console import Console


def _compile(threads: int | None, quiet: bool, debug: bool) -> None:
    """Compile all the fast loops now, so that no job has to.

    An installed copy comes with them, and then there is nothing to do. In one that did not, each
    large job otherwise compiles what it needs on first use. The machine code is for this kind of
    processor, and is kept in APCLI_CACHE_DIR, or else in ~/.cache/apcli.
    """
    from apcli.base import machine
    from apcli.base.native.building import compile_all

    console = Console(quiet)
    try:
        with machine.apply(Resources(threads=threads)):
            folder = compile_all(console)
    finally:
        console.finish()
    console.note(f"the machine code is in {folder}")


_PARAMETERS: list[click.Parameter] = [
    options.OWN.value("--threads", int, "N", "Compile on this many cores.  [default: all]"),
    *options.MESSAGES,
]
command = Command("compile", callback=_compile, params=_PARAMETERS, help=_compile.__doc__)
command.examples = ["apcluster compile"]
command.common = ["threads", "quiet"]
