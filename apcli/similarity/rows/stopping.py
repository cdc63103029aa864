"""Ending a thread's work early, even inside one slow block of rows.

Only the main thread hears Ctrl-C. Its executor then sets an event, which the others look at.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_thread = threading.local()


class AbandonedError(Exception):
    """Ends a shard's work early, because the job has failed or was interrupted."""


@contextmanager
def watching(abandoned: threading.Event) -> Iterator[None]:
    """Let `stop_if_abandoned` see this event, on this thread."""
    outer = getattr(_thread, "abandoned", None)
    _thread.abandoned = abandoned
    try:
        yield
    finally:
        _thread.abandoned = outer


def stop_if_abandoned() -> None:
    abandoned = getattr(_thread, "abandoned", None)
    if abandoned is not None and abandoned.is_set():
        raise AbandonedError
