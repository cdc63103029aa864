"""The `kernel` decorator.

Importing Numba and warming it up takes about a second, even when its own cache is full: longer
than clustering 5,000 items. So a kernel is compiled to a plain C function, whose machine code is
kept on disk and called through ctypes, which also releases the interpreter lock.

A kernel takes C-contiguous arrays, numbers and named tuples of those. It returns an int, and may
not allocate, raise, or call anything but `lanes` and the helpers that its module defines or
imports. For a small job, and where Numba does not work, it runs as the Python that it is. So it
must give the same bits either way: mind that NumPy, unlike Numba, keeps a float32 or an int32
narrow when it meets a Python number.
"""

import functools
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, Generic, ParamSpec

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Floats
from apcli.base.monitor import COMPILING, Recorder
from apcli.base.native import lanes
from apcli.base.native.interpreting import MOST_STEPS, Allowance, total_size
from apcli.base.native.signatures import CArguments, Signature, c_function, flatten

if TYPE_CHECKING:
    from apcli.base.native.ahead import Assistants

P = ParamSpec("P")
#: Machine code, or None where the function runs as Python.
Entry = Callable[..., int] | None
#: After this long in kernels that run as Python, the user is told of the remedy.
NOTICEABLE_SECONDS = 1.0
#: How often a kernel that runs as Python looks for the code of an assistant.
LOOKING_SECONDS = 0.05

_lock = threading.RLock()
_listeners: list[Recorder] = []
_allowance = Allowance()
_assistants: list["Assistants"] = []
#: The kernels that have run as Python, in that order, each with the types of its arguments.
_interpreted: dict[tuple["Kernel[Any]", Signature], None] = {}


class Kernel(Generic[P]):
    """A function that runs as machine code. `steps` estimates the work of a call."""

    def __init__(self, function: Callable[P, int], steps: Callable[..., float]) -> None:
        self.function = function
        self._steps = steps
        self._entries: dict[Signature, Entry] = {}
        self._keys: dict[Signature, str] = {}
        #: When the store was last found to lack each.
        self._missed_at: dict[Signature, float] = {}

    def __call__(self, *arguments: P.args, **_: P.kwargs) -> int:
        flat: CArguments = []
        signature = flatten(arguments, flat)
        if signature in self._entries:
            entry = self._entries[signature]
        else:
            with _lock:
                entry = self._link(signature, flat, arguments)
        if entry is None:
            return _allowance.run(self.function, arguments)
        return entry(*flat)

    @property
    def is_compiled(self) -> bool:
        return any(self._entries.values())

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
            address = self._stored(signature) if self._may_be_stored(signature) else None
            if address is None:
                steps = self._steps(*arguments)
                _call_assistants(is_large=steps > MOST_STEPS)
                if _allowance.covers(self.function, steps):
                    _interpreted[self, signature] = None
                    return None
                address = self._compiled(signature)
        except Exception as error:  # Numba's internals change, and may fail in any way
            if machine.is_exhaustion(error):
                raise
            _note_failure(self.function.__name__, error)
            address = None
        self._entries[signature] = c_function(address, flat) if address else None
        return self._entries[signature]

    def _may_be_stored(self, signature: Signature) -> bool:
        if signature not in self._missed_at:
            return True
        is_due = time.monotonic() > self._missed_at[signature] + LOOKING_SECONDS
        return is_due and any(each.have_started for each in _assistants)

    def _stored(self, signature: Signature) -> int | None:
        machine.require_library("llvmlite", "loading the fast loops")
        from apcli.base.native import keys, store

        if signature not in self._keys:
            self._keys[signature] = keys.key_of(self.function, signature)
        self._missed_at[signature] = time.monotonic()
        return store.load(self._keys[signature])

    def _compiled(self, signature: Signature, waits: bool = True) -> int | None:
        """Unless it `waits`, None if another process is compiling it."""
        from apcli.base.native import ahead, store

        if address := self._stored(signature):  # another process may have made it meanwhile
            return address
        key = self._keys[signature]
        with machine.uncounted(), _listener().interlude(COMPILING):
            from apcli.base.native import compiler

            if not compiler.COMPILED:
                _note_first_compilation()
            with ahead.claim(store.writable(), key, waits) as is_ours:
                if (address := self._stored(signature)) or not is_ours:
                    return address
                return compiler.build(self.function, signature, key)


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
    _allowance.end()


def compile_those_of(job: Callable[[], object], first: Sequence[str]) -> None:
    """An assistant's work: run a tiny job as Python, and then compile the kernels that it called.

    Those in the modules or packages that are named `first` come in that order, and no others.
    """
    available()
    _allowance.seconds, _allowance.has_ended = math.inf, False
    job()
    for place in first:
        for each, signature in list(_interpreted):
            if each.function.__module__.startswith(place):
                each._compiled(signature, waits=False)


@contextmanager
def assisted(arguments: Sequence[str], are_needed: bool) -> Iterator[None]:
    """If code is missing meanwhile, Python is started with these arguments to compile it."""
    from apcli.base.native.ahead import Assistants

    _assistants.append(assistants := Assistants(arguments, are_needed))
    try:
        yield
    finally:
        _assistants.remove(assistants)
        assistants.dismiss()


def _call_assistants(is_large: bool) -> None:
    """Some code is missing. A job that needs the compiler anyway compiles and keeps it all."""
    if is_large or any(assistants.are_needed for assistants in _assistants):
        _allowance.end()
    if _allowance.has_ended or _allowance.seconds <= 0:
        for assistants in _assistants:
            assistants.start()


@functools.cache
def available() -> bool:
    """Whether kernels run compiled on this machine."""
    values = np.arange(float(lanes.WIDTH))
    return _probe(values) == _probe.function(values) and _probe.is_compiled


@contextmanager
def announcing(monitor: Recorder) -> Iterator[None]:
    """Tell the monitor if something has to be compiled, or would be better for it."""
    _listeners.append(monitor)
    before = _allowance.seconds
    try:
        yield
    finally:
        _listeners.remove(monitor)
    if 0 < _allowance.seconds < before - NOTICEABLE_SECONDS:
        monitor.note("such jobs are quicker once you have run `apcluster compile`")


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
        kept = "They cannot be kept, as no cache folder is writable. Set APCLI_CACHE_DIR to one"
    _listener().note(f"compiling this job's loops, which takes some seconds. {kept}")


def _note_failure(name: str, error: Exception) -> None:
    if not isinstance(error, ModuleNotFoundError):
        cause = (str(error).strip().splitlines() or [""])[0][:100]
        _listener().note(
            f"cannot compile {name} ({type(error).__name__}: {cause}), so slower code is used. "
            "Another version of Numba may mend that"
        )
