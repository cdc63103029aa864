"""Reading in a child process.

On some damaged files the HDF5 library loops for ever, and SciPy's MAT reader crashes. Neither can
be caught from Python, but a child's death can be reported.
"""

import contextlib
import faulthandler
import functools
import os
import pickle
import resource
import signal
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import IO

from apcli.monitor import Monitor
from apcli.readers.access.opener import Opened, blamed_on
from apcli.readers.content import Request, Table

Reader = Callable[[Opened, Request], Table]

#: Processor seconds that a reader gets, and one more for each megabyte of the file.
PATIENCE = 8


class _Notes(Monitor):
    def __init__(self) -> None:
        self.notes: list[str] = []

    def note(self, message: str) -> None:
        self.notes.append(message)


def isolated(reader: Reader) -> Reader:
    @functools.wraps(reader)
    def read(source: Opened, request: Request) -> Table:
        receiving, sending = os.pipe()
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()  # the child touches nothing that another thread could hold
        if not child:
            try:
                with os.fdopen(sending, "wb") as pipe:
                    _serve(reader, source, request, pipe)
            finally:
                os._exit(0)
        os.close(sending)
        try:
            with os.fdopen(receiving, "rb") as pipe:
                outcome, notes, skipped = pickle.load(pipe)
        except (EOFError, pickle.UnpicklingError):
            request.fail("is damaged: its reader crashed or got stuck. Copy it or write it again")
        finally:
            _end(child)
        request.findings.skipped = skipped
        for note in notes:
            request.monitor.note(note)
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    return read


def _end(child: int) -> None:
    # Where SIGCHLD is ignored, a child that has ended leaves no trace.
    with contextlib.suppress(ChildProcessError, ProcessLookupError):
        if os.waitpid(child, os.WNOHANG)[0] == 0:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def _serve(reader: Reader, source: Opened, request: Request, pipe: IO[bytes]) -> None:
    faulthandler.disable()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    seconds = PATIENCE + source.size // 1_000_000
    hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
    if hard == resource.RLIM_INFINITY or seconds < hard:
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    monitor = _Notes()
    outcome: Table | Exception
    try:
        with blamed_on(request.name):
            outcome = reader(source, replace(request, monitor=monitor))
    except Exception as error:
        outcome = error
    pickle.dump((outcome, monitor.notes, request.findings.skipped), pipe, protocol=5)
