"""A kernel's arguments as C takes them, and the description of their types."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from apcli.base.arrays import Array

#: The types of a kernel's arguments: `int`, `float`, (dtype, dimensions) for an array, or
#: (class, signature) for a named tuple.
Signature = tuple[Any, ...]
#: Numbers, and each array's address and shape.
CArguments = list[int | float]


def flatten(arguments: tuple[Any, ...], flat: CArguments) -> Signature:
    """Append the C arguments to `flat`, and describe their types."""
    signature: list[object] = []
    for value in arguments:
        if isinstance(value, np.ndarray):
            signature.append((value.dtype, value.ndim))
            flat.append(_address(value))
            flat += value.shape
        elif isinstance(value, tuple):
            signature.append((type(value), flatten(value, flat)))
        else:
            kind = float if isinstance(value, float) else int
            signature.append(kind)
            flat.append(kind(value))
    return tuple(signature)


def c_function(address: int, flat: CArguments) -> Callable[..., int]:
    """The machine code at an address, as a function of arguments like these."""
    c_types = (ctypes.c_double if type(value) is float else ctypes.c_int64 for value in flat)
    return ctypes.CFUNCTYPE(ctypes.c_int64, *c_types)(address)


def _address(array: Array) -> int:
    try:  # several times quicker than `ctypes.data`, but only for ordinary arrays
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        if not array.flags.c_contiguous:
            raise TypeError("kernels take C-contiguous arrays") from None
        return int(array.ctypes.data)
