"""The `helper` decorator, for the functions that kernels may call."""

from collections.abc import Callable
from typing import TypeVar

Function = TypeVar("Function", bound=Callable[..., object])

#: For each function as Python calls it, the one that is compiled in its place.
HELPERS: dict[Callable[..., object], Callable[..., object]] = {}


def helper(function: Function) -> Function:
    """Let kernels call this function. It is inlined into them."""
    HELPERS[function] = function
    return function


def helper_or(in_numpy: Function) -> Callable[[Function], Function]:
    """The same for a hot loop. Its NumPy form gives the same bits, and runs when uncompiled."""

    def register(loop: Function) -> Function:
        HELPERS[in_numpy] = loop
        return in_numpy

    return register
