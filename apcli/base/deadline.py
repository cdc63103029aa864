"""`--time-limit`: the moment at which the searches stop, or with `--exact` the proofs' budget.

A solver asks `has_passed` wherever it could stop with a valid answer. With no limit the clock is
never read, so only a job that is cut short depends on it.
"""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Deadline:
    #: By the calendar, so that it holds on other machines too.
    at: float = math.inf
    #: Whether some work was left out on its account.
    was_reached: bool = False

    def is_within(self, seconds: float) -> bool:
        """Ask only where the answer cuts some work short."""
        is_due = self.at < math.inf and time.time() + seconds >= self.at
        self.was_reached |= is_due
        return is_due


class OutOfTimeError(Exception):
    """A pass was given up half way, so it tells nothing."""


class ProofClock:
    """The time during which any proof of a job was under way. Groups may be proven side by side."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._spent = 0.0
        self._under_way = 0
        self._since = 0.0

    @contextmanager
    def running(self) -> Iterator[float]:
        """Gives the seconds that were spent so far."""
        spent = self._count(1)
        try:
            yield spent
        finally:
            self._count(-1)

    def _count(self, change: int) -> float:
        with self._lock:
            now = time.monotonic()
            if self._under_way:
                self._spent += now - self._since
            self._since = now
            self._under_way += change
            return self._spent


_proofs: ContextVar[ProofClock | None] = ContextVar("proofs", default=None)
_current: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


@contextmanager
def after(seconds: float | None) -> Iterator[Deadline]:
    """None lifts any limit meanwhile."""
    deadline = Deadline(math.inf if seconds is None else time.time() + seconds)
    token = _current.set(deadline)
    try:
        yield deadline
    finally:
        _current.reset(token)


@contextmanager
def sharing_proof_time() -> Iterator[None]:
    token = _proofs.set(ProofClock())
    try:
        yield
    finally:
        _proofs.reset(token)


@contextmanager
def proving(limit: float | None) -> Iterator[float | None]:
    """The seconds of the limit that the job's other proofs have left for this one."""
    if limit is None:
        yield None
        return
    with (_proofs.get() or ProofClock()).running() as spent:
        yield limit - spent


def current() -> Deadline:
    """For handing to an executor's tasks, which may run on other machines."""
    return _current.get() or Deadline()


def has_passed() -> bool:
    return current().is_within(0)


def seconds_left() -> float:
    return 0.0 if has_passed() else current().at - time.time()
