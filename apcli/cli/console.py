"""Notes, warnings and progress, on standard error."""

import os
import sys
import threading
import time
from typing import TYPE_CHECKING, TypedDict

from apcli.base.monitor import COMPILING, Monitor, printable

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

#: Most jobs are over before a progress display could be read, or rich imported.
PATIENCE = 0.3


def reopen_closed() -> None:
    """Fill the place of each closed stream, which the next file to be opened would otherwise take.

    A closed output stays unwritable, so that a result that is sent there is not lost in silence.
    """
    for name, flags, mode in (
        ("stdin", os.O_RDONLY, "r"),
        ("stdout", os.O_RDONLY, "w"),
        ("stderr", os.O_WRONLY, "w"),
    ):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, flags), mode))


def tell(message: str) -> None:
    """Write a line to standard error. If that fails, go on without it."""
    try:
        print(message, file=sys.stderr, flush=True)
    except OSError:
        # What is left in its buffer would fail again at exit, and change the exit status.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


class Stage(TypedDict):
    description: str
    total: int | None
    completed: int
    status: str


class Console(Monitor):
    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        # A dumb terminal cannot redraw a line, and would get only a blank one.
        can_redraw = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self.shows_progress = can_redraw and not quiet
        self._lock = threading.RLock()
        self._started = time.monotonic()
        self._display: Progress | None = None
        self._task: TaskID | None = None
        self._stage = Stage(description="", total=None, completed=0, status="")

    def note(self, message: str) -> None:
        if not self.quiet:
            self._say(message, None)

    def warn(self, message: str) -> None:
        self._say(f"warning: {message}", "yellow")

    def stage(self, name: str, total: int | None = None) -> None:
        with self._lock:
            self._stage = Stage(description=name, total=total, completed=0, status="")
            if self._display is not None and self._task is not None:
                self._display.remove_task(self._task)
                self._task = None
            if name == COMPILING:  # nothing would call for the display later
                self._started = -PATIENCE
            self.advance(0)

    def advance(self, units: int = 1, status: str = "") -> None:
        if not self.shows_progress:
            return
        with self._lock:
            self._stage["completed"] += units
            self._stage["status"] = status
            if self._display is None and time.monotonic() - self._started > PATIENCE:
                self._display = _progress_display()
            if self._display is None:
                return
            if self._task is not None:
                self._display.update(self._task, **self._stage)
            else:
                self._task = self._display.add_task(**self._stage)

    def finish(self) -> None:
        """Clear the progress display for good, before anything is written to the terminal."""
        with self._lock:
            self.shows_progress = False
            if self._display is not None:
                self._display.stop()
            self._display = self._task = None

    def _say(self, message: str, style: str | None) -> None:
        with self._lock:
            if self._display is None:
                tell(printable(message))
            else:
                self._display.console.out(printable(message), highlight=False, style=style)


def _progress_display() -> "Progress":
    from rich import progress
    from rich.console import Console as Terminal

    display = progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=12),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[status]}", markup=False),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(compact=True),
        console=Terminal(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    display.start()
    return display
