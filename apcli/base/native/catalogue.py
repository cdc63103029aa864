"""Every kernel, with the types that it is called with. `make kernels` writes the list.

With it, all the code can be built without running a job, and so for other processors too.
"""

import importlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from apcli.base.native.signatures import Signature

LIST = Path(__file__).with_name("kernels.txt")
#: Some kernels are used only with AVX-512, and others only without it.
ANY, WIDE, NARROW = "any", "wide", "narrow"


class KernelLine(NamedTuple):
    """A line of the list, whose fields are parted by tabs."""

    #: "module:name". If that makes kernels, the function that it is given follows, after a space.
    kernel: str
    types: str
    vectors: str = ANY

    @classmethod
    def of(cls, function: Callable[..., object], signature: Signature) -> "KernelLine":
        captured = [cell.cell_contents for cell in function.__closure__ or ()]
        names = " ".join(map(_name_of, [function, *captured]))
        return cls(names, json.dumps(_described(signature), separators=(",", ":")))

    def function(self) -> Callable[..., int]:
        found, *captured = map(_named, self.kernel.split())
        return (found(*captured) if captured else found).function

    def signature(self) -> Signature:
        return _restored(json.loads(self.types))


def all_listed() -> list[KernelLine]:
    return [KernelLine(*line.split("\t")) for line in LIST.read_text().splitlines()]


def listed_for(has_wide_vectors: bool) -> list[KernelLine]:
    wanted = ANY, WIDE if has_wide_vectors else NARROW
    return [entry for entry in all_listed() if entry.vectors in wanted]


def _name_of(part: Any) -> str:
    return f"{part.__module__}:{part.__qualname__.partition('.')[0]}"


def _named(name: str) -> Any:
    module, _, attribute = name.partition(":")
    return getattr(importlib.import_module(module), attribute)


def _described(signature: Signature) -> list[object]:
    """As in ["int", "float64/2", {"module:Class": [...]}]: an array has its dimensions."""

    def described(entry: Any) -> object:
        if entry is int or entry is float:
            return entry.__name__
        kind, inner = entry
        if isinstance(inner, tuple):
            return {_name_of(kind): _described(inner)}
        return f"{kind.name if kind.isnative else kind.str}/{inner}"

    return list(map(described, signature))


def _restored(types: list[Any]) -> Signature:
    def restored(entry: Any) -> object:
        if isinstance(entry, dict):
            ((name, inner),) = entry.items()
            return _named(name), _restored(inner)
        name, _, dimensions = entry.partition("/")
        return (
            (np.dtype(name), int(dimensions)) if dimensions else {"int": int, "float": float}[name]
        )

    return tuple(map(restored, types))
