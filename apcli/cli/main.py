"""The entry point, and the one place where failures become messages and exit statuses."""

import ctypes
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from apcli.base.errors import ApcliError, MemoryLimitError, ReadingError, message_of
from apcli.base.monitor import printable
from apcli.base.version import __version__
from apcli.cli.console import reopen_closed, tell

#: The commands by job. Each is a module of `apcli.cli.commands` with a `command` in it.
JOBS = {
    "Cluster": ("run", "k", "cover", "leveraged", "agg", "portfolio"),
    "Prepare": ("inspect", "sim", "prefrange", "scan", "compile"),
    "Use a result": ("show", "plot", "predict", "compare"),
}
COMMANDS = tuple(name for names in JOBS.values() for name in names)
INTERRUPTED, CLOSED_PIPE = 130, 141


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return importlib.import_module(f"apcli.cli.commands.{cmd_name}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS))
        for job, names in JOBS.items():
            rows = []
            for name in names:
                command = self.get_command(ctx, name)
                assert command is not None
                rows.append((name.ljust(width), command.get_short_help_str(limit=65)))
            with formatter.section(job):
                formatter.write_dl(rows)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in COMMANDS and os.path.exists(args[0]) and not ctx.resilient_parsing:  # noqa: PTH110
            ctx.fail(f"a command comes first. To cluster this file: apcluster run {args[0]}")
        return super().resolve_command(ctx, args)


@click.group(
    cls=Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExample:\n  apcluster run expression.csv --sim corSimMat -o labels.csv",
)
@click.version_option(__version__, message="%(version)s")
def cli() -> None:
    """Cluster items, and pick the best member to stand for each cluster.

    Use k for a few good clusters, cover for the fewest representatives, and run for affinity
    propagation. Data goes to standard output or -o FILE; notes and progress go to standard error.
    """


def main() -> NoReturn:
    if sys.platform == "win32":
        sys.exit(
            "apcluster: error: on Windows, it needs WSL. Run `wsl --install`, and install it there"
        )
    # The work has its own threads, and BLAS's would only spin beside them.
    os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")
    reopen_closed()
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _terminated)
    _catch_bus_errors()
    if "_APCLUSTER_COMPLETE" in os.environ:
        cli(prog_name="apcluster")
    gc.set_threshold(100_000)  # the imports make many objects, and next to no garbage
    status = execute(sys.argv[1:])
    if status in (1, MemoryLimitError.exit_status, INTERRUPTED, CLOSED_PIPE):
        os._exit(status)  # do not wait for a solver's thread, nor flush to an output that failed
    gc.freeze()  # spare the exit a last collection
    sys.exit(status)


def execute(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status.

    This bypasses click's own handling, which gives 1 for Ctrl-C and for a closed pipe.
    """
    try:
        with cli.make_context("apcluster", list(arguments)) as context:
            cli.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.ClickException as error:
        shown = io.StringIO()
        error.show(shown)
        tell(shown.getvalue().rstrip())
        return error.exit_code
    except KeyboardInterrupt:
        return _failed("interrupted", INTERRUPTED)
    except BrokenPipeError:
        return CLOSED_PIPE
    except Exception as error:
        if "--debug" in arguments:
            sys.excepthook(type(error), error, error.__traceback__)
        return _failed(*_explained(error))
    return 0


def _explained(error: Exception) -> tuple[str, int]:
    if isinstance(error, ReadingError):
        return (
            f"{message_of(error)}. (`apcluster inspect` shows how a file is read.)",
            error.exit_status,
        )
    if isinstance(error, ApcliError):
        return message_of(error), error.exit_status
    from apcli.base import machine

    if machine.is_exhaustion(error):
        advice = "Use `apcluster k`, a higher preference or --neighbors, or allow more memory"
        return f"out of memory ({error}). {advice}", MemoryLimitError.exit_status
    return f"unexpected {type(error).__name__}: {error}. This is a bug; --debug shows where", 1


def _failed(message: str, status: int) -> int:
    tell(f"apcluster: error: {printable(message)}")
    return status


def _terminated(number: int, frame: object) -> NoReturn:
    """Unwind, so that a half-written temporary file is removed."""
    raise SystemExit(128 + number)


def _catch_bus_errors() -> None:
    """A mapped file that is cut short gives SIGBUS, which Python's own handlers never see."""
    ctypes.CDLL(None).signal(signal.SIGBUS, _BUS_ERROR_HANDLER)


def _bus_error(number: int) -> None:
    from apcli.input.readers.access.stamps import check_watched
    from apcli.output.writers.files import UNFINISHED

    for path in list(UNFINISHED):
        path.unlink(missing_ok=True)
    try:
        check_watched()
    except ApcliError as error:
        os._exit(_failed(*_explained(error)))
    os._exit(_failed("a file could no longer be read (SIGBUS). Check its disk, and run again", 1))


_BUS_ERROR_HANDLER = ctypes.CFUNCTYPE(None, ctypes.c_int)(_bus_error)
