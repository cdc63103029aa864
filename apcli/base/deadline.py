"""`--time-limit` without `--exact`: the moment at which the searches stop.

A solver asks `has_passed` wherever it could stop with a valid answer. With no limit the clock is
never read, so only a job that is cut short depends on it.
"""

import math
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


def current() -> Deadline:
    """For handing to an executor's tasks, which may run on other machines."""
    return _current.get() or Deadline()


def has_passed() -> bool:
    return current().is_within(0)


def seconds_left() -> float:
    return 0.0 if has_passed() else current().at - time.time()
