"""The `kernel` decorator.

Importing Numba and warming it up takes about a second, even when its own cache is full: longer
than clustering 5,000 items. So a kernel is compiled to a plain C function, whose machine code is
kept on disk and called through ctypes, which also releases the interpreter lock.

A kernel takes C-contiguous arrays, numbers and named tuples of those. It returns an int, and may
not allocate, raise, or call helpers from outside its own module and `lanes`. Where Numba does not
work, it runs as the Python that it is.
"""

import ctypes
import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

import numpy as np

from apcli.monitor import Monitor

P = ParamSpec("P")
Function = TypeVar("Function", bound=Callable[..., Any])

#: The functions that kernels may call.
HELPERS: list[Callable[..., Any]] = []

_lock = threading.RLock()
_listeners: list[Monitor] = []


def helper(function: Function) -> Function:
    """Let kernels call this function. It is inlined into them."""
    HELPERS.append(function)
    return function


def kernel(function: Callable[P, int]) -> Callable[P, int]:
    """Run this function as machine code."""
    entries: dict[tuple[Any, ...], Callable[..., int] | None] = {}

    @functools.wraps(function)
    def call(*arguments: P.args, **_: P.kwargs) -> int:
        flat: list[Any] = []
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
    with _lock:
        return _link(_probe, (), []) is not None


@contextmanager
def announcing(monitor: Monitor) -> Iterator[None]:
    """Tell the monitor, once, if something has to be compiled."""
    _listeners.append(monitor)
    try:
        yield
    finally:
        _listeners.remove(monitor)


def _probe() -> int:
    return 0


def _flatten(arguments: tuple[Any, ...], flat: list[Any]) -> tuple[Any, ...]:
    """Append the C arguments to `flat`, and describe their types."""
    signature: list[Any] = []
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


def _address(array: Any) -> int:
    try:  # several times quicker than `ctypes.data`, but only for ordinary arrays
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):
        if not array.flags.c_contiguous:
            raise TypeError("kernels take C-contiguous arrays") from None
        return int(array.ctypes.data)


def _link(
    function: Callable[..., int], signature: tuple[Any, ...], flat: list[Any]
) -> Callable[..., int] | None:
    try:
        from apcli.native import store

        key = store.key_of(function, signature)
        address = store.load(key)
        if address is None:
            from apcli.native import compiler
    except (ImportError, OSError):
        return None
    if address is None:
        if _listeners and not compiler.COMPILED:
            kept = "once for this machine" if store.folder() else "no cache folder is writable"
            _listeners[-1].note(f"compiling the fast loops, which takes a few seconds ({kept})")
        address = compiler.build(function, signature, key)
        if address is None:
            return None
    c_types: dict[type, Any] = {
        int: ctypes.c_int64,
        float: ctypes.c_double,
    }  # addresses are 64-bit too
    return ctypes.CFUNCTYPE(ctypes.c_int64, *(c_types[type(value)] for value in flat))(address)
