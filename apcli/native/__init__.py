"""Compiled loops: written in Python, compiled by Numba once, and then loaded without it."""

from apcli.native.kernel import announcing, available, helper, kernel

__all__ = ["announcing", "available", "helper", "kernel"]
