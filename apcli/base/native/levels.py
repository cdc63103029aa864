"""The levels of processor that shipped code is built for. Each runs the code of those below it."""

import platform
import sys
from functools import cache
from typing import NamedTuple

import llvmlite.binding as llvm


class Level(NamedTuple):
    name: str
    #: LLVM's name for it, and the features that its code may use.
    cpu: str
    features: frozenset[str]

    @property
    def folder_name(self) -> str:
        return f"{sys.platform}-{self.name}"

    @property
    def has_wide_vectors(self) -> bool:
        return "avx512f" in self.features


_V2 = frozenset({"cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"})
_V3 = _V2 | {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"}
_V4 = _V3 | {"avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl"}
#: As the x86-64 psABI defines them, best first.
X86_64 = (
    Level("x86-64-v4", "x86-64-v4", _V4),
    Level("x86-64-v3", "x86-64-v3", _V3),
    Level("x86-64-v2", "x86-64-v2", _V2),
)
AARCH64 = (Level("aarch64", "generic", frozenset()),)


def of_this_architecture() -> tuple[Level, ...]:
    if sys.maxsize < 2**32:
        return ()
    known = {"x86_64": X86_64, "amd64": X86_64, "aarch64": AARCH64, "arm64": AARCH64}
    return known.get(platform.machine().lower(), ())


def of_this_processor() -> list[Level]:
    features = host_features()
    return [level for level in of_this_architecture() if level.features <= features]


@cache
def host_features() -> frozenset[str]:
    """LLVM leaves out those that the operating system does not support."""
    try:
        return frozenset(name for name, is_on in llvm.get_host_cpu_features().items() if is_on)
    except RuntimeError:
        return frozenset()
