"""Compiled loops: written in Python, compiled by Numba once, and then loaded without it."""

from apcli.base.native.helpers import helper, helper_or
from apcli.base.native.interpreting import total_size
from apcli.base.native.kernel import (
    Kernel,
    always_compiled,
    announcing,
    assisted,
    available,
    compile_from_now_on,
    compile_those_of,
    kernel,
    kernel_with,
)

__all__ = [
    "Kernel",
    "always_compiled",
    "announcing",
    "assisted",
    "available",
    "compile_from_now_on",
    "compile_those_of",
    "helper",
    "helper_or",
    "kernel",
    "kernel_with",
    "total_size",
]
