"""Turns a kernel into a C function with Numba. Imported only when some code is lacking."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import llvmlite.binding as llvm
import numba
from numba.extending import intrinsic, overload
from numba.np.arrayobj import np_cfarray

from apcli.base.native import lanes_ir, store  # noqa: F401  (lanes_ir registers its types)
from apcli.base.native.helpers import HELPERS
from apcli.base.native.signatures import Signature

# No reference counts and no exceptions, so the code needs nothing from Numba's run time.
OPTIONS = {"error_model": "numpy", "_nrt": False, "forceinline": True}

#: What the code may call beside LLVM's own functions. Every process has these.
FROM_THE_C_LIBRARY = ("sqrt", "log")

#: Code lives only as long as its function object.
COMPILED: list[object] = []
_registered: set[Callable[..., object]] = set()


@intrinsic
def _carray(_: object, pointer: numba.types.CPointer, shape: numba.types.UniTuple) -> object:
    """`numba.carray`, which itself does not compile without reference counts."""
    return numba.types.Array(pointer.dtype, len(shape), "C")(pointer, shape), np_cfarray


class Built(NamedTuple):
    #: None if Numba is turned off.
    address: int | None
    #: An object file. None if the function would not run in another process.
    code: bytes | None


def build(function: Callable[..., int], signature: Signature, name: str) -> Built:
    """In the object file, the function has this name."""
    if numba.config.DISABLE_JIT:
        return Built(None, None)
    for helper in HELPERS.keys() - _registered:
        _register(helper, HELPERS[helper])
    scope = {"carray": _carray, "body": numba.njit(no_cpython_wrapper=True, **OPTIONS)(function)}
    types: list[numba.types.Type] = []
    arguments = _rebuilt(signature, types, scope)
    parameters = ", ".join(f"c{number}" for number in range(len(types)))
    exec(f"def entry({parameters}): return body({arguments})", scope)
    with _without_collection():
        compiled = numba.cfunc(numba.int64(*types), **OPTIONS)(scope["entry"])
    COMPILED.append(compiled)

    module = llvm.parse_assembly(compiled.inspect_llvm())
    needed = [f.name for f in module.functions if f.is_declaration]
    if not all(each.startswith("llvm.") or each in FROM_THE_C_LIBRARY for each in needed):
        return Built(int(compiled.address), None)
    module.get_function(compiled.native_name).name = name
    return Built(int(compiled.address), store.target_machine().emit_object(module))


@contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes very many objects, which the garbage collector would keep visiting."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _register(called: Callable[..., object], compiled: Callable[..., object]) -> None:
    overload(called, jit_options=OPTIONS, strict=False)(lambda *arguments, **keywords: compiled)
    _registered.add(called)


def _rebuilt(signature: Signature, types: list[numba.types.Type], scope: dict[str, object]) -> str:
    """Source text that makes a kernel's arguments from C ones, whose types go on `types`."""

    def parameter(kind: numba.types.Type) -> str:
        types.append(kind)
        return f"c{len(types) - 1}"

    texts = []
    for entry in signature:
        if entry is int or entry is float:
            texts.append(parameter(numba.int64 if entry is int else numba.float64))
        elif isinstance(entry[1], tuple):
            scope[entry[0].__name__] = entry[0]
            texts.append(f"{entry[0].__name__}({_rebuilt(entry[1], types, scope)})")
        else:
            pointer = parameter(numba.types.CPointer(numba.from_dtype(entry[0])))
            shape = "".join(parameter(numba.int64) + "," for _ in range(entry[1]))
            texts.append(f"carray({pointer}, ({shape}))")
    return ", ".join(texts)
