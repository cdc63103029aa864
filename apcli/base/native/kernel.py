"""The `kernel` decorator.

Importing Numba and warming it up takes about a second, even when its own cache is full: longer
than clustering 5,000 items. So a kernel is compiled to a plain C function, whose machine code is
shipped with the package, or else kept in a cache. It is called through ctypes, which also releases
the interpreter lock.

A kernel takes C-contiguous arrays, numbers and named tuples of those. It returns an int, and may
not allocate, raise, or call anything but `lanes` and the helpers that its module defines or
imports. For a small job, and where Numba does not work, it runs as the Python that it is. So it
must give the same bits either way: mind that NumPy, unlike Numba, keeps a float32 or an int32
narrow when it meets a Python number.
"""

import functools
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Generic, ParamSpec

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Floats
from apcli.base.monitor import COMPILING, Recorder
from apcli.base.native import lanes
from apcli.base.native.interpreting import Allowance, total_size
from apcli.base.native.signatures import CArguments, Signature, c_function, flatten

P = ParamSpec("P")
#: Machine code, or None where the function runs as Python.
Entry = Callable[..., int] | None

_lock = threading.RLock()
_listeners: list[Recorder] = []
_allowance = Allowance()


class Kernel(Generic[P]):
    """A function that runs as machine code. `steps` estimates the work of a call."""

    def __init__(self, function: Callable[P, int], steps: Callable[..., float]) -> None:
        self.function = function
        self._steps = steps
        self._entries: dict[Signature, Entry] = {}
        #: The types for which no code was found on disk.
        self._missed: set[Signature] = set()

    def __call__(self, *arguments: P.args, **_: P.kwargs) -> int:
        flat: CArguments = []
        signature = flatten(arguments, flat)
        if signature in self._entries:
            entry = self._entries[signature]
        else:
            with _lock:
                entry = self._link(signature, flat, arguments)
        if entry is None:
            with np.errstate(all="ignore"):
                return int(self.function(*arguments))  # type: ignore[call-arg]
        return entry(*flat)

    @property
    def is_compiled(self) -> bool:
        return any(self._entries.values())

    @property
    def signatures(self) -> list[Signature]:
        """The types that it has been called with, unless it ran as Python to save compiling."""
        return list(self._entries)

    def is_ready_for(self, *arguments: P.args, **_: P.kwargs) -> bool:
        """Whether a call with these types would wait for no compiler that could be spared."""
        signature = flatten(arguments, [])
        if signature in self._entries or _allowance.has_ended:
            return True
        with _lock, suppress(ImportError):
            return bool(self._stored(signature))
        return False

    def _link(self, signature: Signature, flat: CArguments, arguments: tuple[Any, ...]) -> Entry:
        if signature in self._entries:  # another thread came first
            return self._entries[signature]
        try:
            address = None if signature in self._missed else self._stored(signature)
            if address is None:
                if _allowance.spend(self.function, self._steps(*arguments)):
                    return None
                address = self._compiled(signature)
        except Exception as error:  # Numba's internals change, and may fail in any way
            if machine.is_exhaustion(error):
                raise
            _note_failure(self.function.__name__, error)
            address = None
        self._entries[signature] = c_function(address, flat) if address else None
        return self._entries[signature]

    def _stored(self, signature: Signature) -> int | None:
        machine.require_library("llvmlite", "loading the fast loops")
        from apcli.base.native import keys, store

        name = keys.name_of(self.function, signature)
        address = store.load_shipped(name) or store.load_cached(keys.cached(name), name)
        if address is None:
            self._missed.add(signature)
        return address

    def _compiled(self, signature: Signature) -> int | None:
        from apcli.base.native import keys, store

        if address := self._stored(signature):  # another process may have made it meanwhile
            return address
        name = keys.name_of(self.function, signature)
        with machine.uncounted(), _listener().interlude(COMPILING):
            from apcli.base.native import compiler

            if not compiler.COMPILED:
                _note_first_compilation()
            address, code = compiler.build(self.function, signature, name)
        if code:
            store.save(keys.cached(name), code)
        return address


def kernel(function: Callable[P, int]) -> Kernel[P]:
    """Run this function as machine code. Its work is in proportion to the size of its arrays."""
    return Kernel(function, total_size)


def kernel_with(steps: Callable[..., float]) -> Callable[[Callable[P, int]], Kernel[P]]:
    """The same, for a function whose work is what `steps` makes of its arguments."""
    return lambda function: Kernel(function, steps)


def always_compiled(function: Callable[P, int]) -> Kernel[P]:
    """The same, for a function that is never small, or whose last bits differ in Python."""
    return Kernel(function, lambda *_: math.inf)


def compile_from_now_on() -> None:
    """Compile each kernel that this process calls, however little work it is given."""
    _allowance.has_ended = True


@functools.cache
def available() -> bool:
    """Whether kernels run compiled on this machine."""
    values = np.arange(float(lanes.WIDTH))
    return _probe(values) == _probe.function(values) and _probe.is_compiled


@contextmanager
def announcing(monitor: Recorder) -> Iterator[None]:
    """Tell the monitor if something has to be compiled."""
    _listeners.append(monitor)
    try:
        yield
    finally:
        _listeners.remove(monitor)


@always_compiled
def _probe(values: Floats) -> int:
    """Uses what all kernels rely on: arrays without reference counts, and vectors."""
    return lanes.bit_count(lanes.above(lanes.load(values, 0), lanes.splat(2.5)))


def _listener() -> Recorder:
    return _listeners[-1] if _listeners else Recorder(None)


def _note_first_compilation() -> None:
    from apcli.base.native import store

    if store.writable():
        kept = "They are kept for later runs. `apcluster compile` builds all that any job needs"
    else:
        kept = f"They cannot be kept: {store.why_not_writable()}"
    _listener().note(f"compiling this job's loops, which takes some seconds. {kept}")


def _note_failure(name: str, error: Exception) -> None:
    if not isinstance(error, ModuleNotFoundError):
        cause = (str(error).strip().splitlines() or [""])[0][:100]
        _listener().note(
            f"cannot compile {name} ({type(error).__name__}: {cause}), so slower code is used. "
            "Another version of Numba may mend that"
        )
