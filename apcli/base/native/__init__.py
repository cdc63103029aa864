"""Compiled loops: written in Python, compiled by Numba for the wheel, and loaded without it."""

from apcli.base.native.helpers import helper, helper_or
from apcli.base.native.interpreting import total_size
from apcli.base.native.kernel import (
    Kernel,
    always_compiled,
    announcing,
    available,
    compile_from_now_on,
    kernel,
    kernel_with,
)

__all__ = [
    "Kernel",
    "always_compiled",
    "announcing",
    "available",
    "compile_from_now_on",
    "helper",
    "helper_or",
    "kernel",
    "kernel_with",
    "total_size",
]
