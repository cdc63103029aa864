"""Standard streams that are closed or full must not cost the user a result."""

import os
import sys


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
