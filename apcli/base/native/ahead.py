"""Other processes that compile a job's kernels while the job goes on.

Numba compiles on one thread, and a job meets its kernels one after another. An assistant process
learns them all from a tiny job of the same kind, and puts their code in the store. Each kernel is
claimed by one process, and a job that needs it waits for that one.
"""

import fcntl
import os
import subprocess
import sys
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from apcli.base import machine

#: More would have nothing left to compile.
MOST_ASSISTANTS = 3
#: Each takes about a quarter of this, which `--max-memory` does not count, but a container does.
LEAST_ROOM = 1e9
#: A claim that is held for longer is that of a process that was stopped.
LONGEST_WAIT = 30.0


class Assistants:
    """`arguments` are Python's. Unless they `are_needed`, the job first tries Python itself."""

    def __init__(self, arguments: Sequence[str], are_needed: bool) -> None:
        self.are_needed = are_needed
        self._arguments = arguments
        self._processes: list[subprocess.Popen[bytes]] | None = None

    @property
    def have_started(self) -> bool:
        return bool(self._processes)

    def start(self) -> None:
        from apcli.base.native import store

        if self._processes is not None:
            return
        self._processes = []
        room = min(machine.total_memory() - machine.held(), machine.address_room())
        if store.writable() is None or not sys.executable:
            return
        count = int(min(machine.threads() - 1, MOST_ASSISTANTS, room // LEAST_ROOM))
        # The same modules as this process has, and none from the current folder.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        nowhere = subprocess.DEVNULL
        with suppress(OSError):
            for _ in range(count):
                command = [sys.executable, "-P", *self._arguments]
                self._processes.append(
                    subprocess.Popen(
                        command, stdin=nowhere, stdout=nowhere, stderr=nowhere, env=environment
                    )
                )

    def dismiss(self) -> None:
        """What they have finished is kept for the next job."""
        for process in self._processes or ():
            process.kill()
            process.wait()


@contextmanager
def claim(folder: Path | None, key: str, waits: bool) -> Iterator[bool]:
    """Whether this process may compile a kernel. If it `waits`, it always may in the end."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context((folder / "claims").open("a")) if folder else None
        except OSError:
            file = None
        give_up = time.monotonic() + (LONGEST_WAIT if waits else 0)
        while not (is_ours := file is None or _locks(file.fileno(), key)):
            if time.monotonic() >= give_up:
                break
            time.sleep(0.01)
        yield is_ours or waits


def _locks(descriptor: int, key: str) -> bool:
    """One byte of the file stands for each kernel. Closing the file lets it go."""
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, zlib.crc32(key.encode()) >> 2)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # some network file systems have no locks
        pass
    return True
