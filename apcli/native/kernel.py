"""The `kernel` decorator.

Importing Numba and warming it up takes about a second, even when its own cache is full: longer
than clustering 5,000 items. So a kernel is compiled to a plain C function, whose machine code is
kept on disk and called through ctypes, which also releases the interpreter lock.

A kernel takes C-contiguous arrays, numbers and named tuples of those. It returns an int, and may
not allocate, raise, or call anything but `lanes` and the helpers that its module defines or
imports. Where Numba does not work, it runs as the Python that it is.
"""

import ctypes
import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

import numpy as np

from apcli import limits
from apcli.arrays import Array, Floats
from apcli.monitor import Monitor
from apcli.native import lanes

P = ParamSpec("P")
Function = TypeVar("Function", bound=Callable[..., object])

#: The types of a kernel's arguments: `int`, `float`, (dtype, dimensions) for an array, or
#: (class, signature) for a named tuple.
Signature = tuple[Any, ...]
#: Numbers, and each array's address and shape.
CArguments = list[int | float]

#: The functions that kernels may call.
HELPERS: set[Callable[..., object]] = set()

_lock = threading.RLock()
_listeners: list[Monitor] = []


def helper(function: Function) -> Function:
    """Let kernels call this function. It is inlined into them."""
    HELPERS.add(function)
    return function


def kernel(function: Callable[P, int]) -> Callable[P, int]:
    """Run this function as machine code."""
    entries: dict[Signature, Callable[..., int] | None] = {}

    @functools.wraps(function)
    def call(*arguments: P.args, **_: P.kwargs) -> int:
        flat: CArguments = []
        signature = _flatten(arguments, flat)
        if signature not in entries:
            with _lock:
                if signature not in entries:
                    entries[signature] = _link(function, signature, flat)
        entry = entries[signature]
        if entry is None:
            with np.errstate(all="ignore"):
                return int(function(*arguments, **_))
        return entry(*flat)

    return call


@functools.cache
def available() -> bool:
    """Whether kernels run compiled on this machine."""
    flat: CArguments = []
    values = np.arange(float(lanes.WIDTH))
    signature = _flatten((values,), flat)
    with _lock:
        entry = _link(_probe, signature, flat)
    return entry is not None and entry(*flat) == _probe(values)


@contextmanager
def announcing(monitor: Monitor) -> Iterator[None]:
    """Tell the monitor, once, if something has to be compiled."""
    _listeners.append(monitor)
    try:
        yield
    finally:
        _listeners.remove(monitor)


def _probe(values: Floats) -> int:
    """Uses what all kernels rely on: arrays without reference counts, and vectors."""
    return lanes.bit_count(lanes.above(lanes.load(values, 0), lanes.splat(2.5)))


def _flatten(arguments: tuple[Any, ...], flat: CArguments) -> Signature:
    """Append the C arguments to `flat`, and describe their types."""
    signature: list[object] = []
    for value in arguments:
        if isinstance(value, np.ndarray):
            signature.append((value.dtype, value.ndim))
            flat.append(_address(value))
            flat += value.shape
        elif isinstance(value, tuple):
            signature.append((type(value), _flatten(value, flat)))
        else:
            kind = float if isinstance(value, float) else int
            signature.append(kind)
            flat.append(kind(value))
    return tuple(signature)


def _address(array: Array) -> int:
    try:  # several times quicker than `ctypes.data`, but only for ordinary arrays
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        if not array.flags.c_contiguous:
            raise TypeError("kernels take C-contiguous arrays") from None
        return int(array.ctypes.data)


def _link(
    function: Callable[..., int], signature: Signature, flat: CArguments
) -> Callable[..., int] | None:
    try:
        address = _address_of(function, signature)
    except Exception as error:  # Numba's internals change, and may fail in any way
        if limits.is_exhaustion(error):
            raise
        if not isinstance(error, ModuleNotFoundError):
            cause = (str(error).strip().splitlines() or [""])[0][:100]
            _note(
                f"cannot compile {function.__name__} ({type(error).__name__}: "
                f"{cause}), so slower code is used. Another version of Numba may mend that"
            )
        return None
    if address is None:
        return None
    c_types = (ctypes.c_double if type(value) is float else ctypes.c_int64 for value in flat)
    return ctypes.CFUNCTYPE(ctypes.c_int64, *c_types)(address)


def _address_of(function: Callable[..., int], signature: Signature) -> int | None:
    limits.require_library("llvmlite", "loading the fast loops")
    from apcli.native import keys, store

    key = keys.key_of(function, signature)
    if address := store.load(key):
        return address
    with limits.uncounted():
        from apcli.native import compiler

        if not compiler.COMPILED:
            kept = "once for this machine" if store.writable() else "no cache folder is writable"
            _note(f"compiling the fast loops, which takes a few seconds ({kept})")
        return compiler.build(function, signature, key)


def _note(message: str) -> None:
    if _listeners:
        _listeners[-1].note(message)
