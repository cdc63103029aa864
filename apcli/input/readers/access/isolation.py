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
from typing import IO, TypeVar

from apcli.base.errors import ReadingError
from apcli.base.monitor import Monitor
from apcli.input.readers.access.opener import Opened, blamed_on
from apcli.input.readers.content import Request

T = TypeVar("T")
Reader = Callable[[Opened, Request], T]

#: Processor seconds that a reader gets, and one more for each megabyte of the file.
PATIENCE = 8


class CrashError(ReadingError):
    """The child died."""


class _Messages(Monitor):
    def __init__(self) -> None:
        #: Each with whether it is a warning.
        self.messages: list[tuple[bool, str]] = []

    def note(self, message: str) -> None:
        self.messages.append((False, message))

    def warn(self, message: str) -> None:
        self.messages.append((True, message))


def isolated(reader: Reader[T]) -> Reader[T]:
    @functools.wraps(reader)
    def read(source: Opened, request: Request) -> T:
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
        has_answered = False
        try:
            with os.fdopen(receiving, "rb") as pipe:
                outcome, messages, findings = pickle.load(pipe)
            has_answered = True
        except (EOFError, pickle.UnpicklingError):
            raise CrashError(
                f"{request.name}: is damaged: its reader crashed or got stuck. "
                "Copy it or write it again"
            ) from None
        finally:
            _end(child, has_answered)
        vars(request.findings).update(vars(findings))
        for is_warning, message in messages:
            (request.monitor.warn if is_warning else request.monitor.note)(message)
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    return read


def _end(child: int, has_answered: bool) -> None:
    # Where SIGCHLD is ignored, a child that has ended leaves no trace.
    with contextlib.suppress(ChildProcessError, ProcessLookupError):
        if os.waitpid(child, os.WNOHANG)[0] == 0:
            if not has_answered:
                os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def _serve(reader: Reader[T], source: Opened, request: Request, pipe: IO[bytes]) -> None:
    faulthandler.disable()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    seconds = PATIENCE + source.size // 1_000_000
    hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
    if hard == resource.RLIM_INFINITY or seconds < hard:
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    monitor = _Messages()
    outcome: T | Exception
    try:
        with blamed_on(request.name):
            outcome = reader(source, replace(request, monitor=monitor))
    except Exception as error:
        outcome = error
    pickle.dump((outcome, monitor.messages, request.findings), pipe, protocol=5)
