"""The name of a kernel's code, which changes with any source that the code depends on.

Numba freezes the constants that a kernel uses, and the order of its tuples' fields. Those may come
from any module that its own imports, directly or not. So all of their source is in the name.
Shipped code goes by that alone. Cached code is also of one compiler, and for one processor.
"""

import hashlib
import importlib.util
import inspect
import os
import platform
import re
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import llvmlite
import numpy as np

from apcli.base.native import store
from apcli.base.native.catalogue import KernelLine
from apcli.base.native.helpers import HELPERS
from apcli.base.native.signatures import Signature

PACKAGE = Path(__file__).resolve().parents[2]
#: The modules that turn a function into code.
COMPILER = [
    PACKAGE / f"base/native/{name}.py" for name in ("compiler", "lanes_ir", "levels", "store")
]
IMPORT = re.compile(rb"^from apcli([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
#: Numba's variables that have no say in the code.
IDLE_VARIABLES = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER")


def name_of(function: Callable[..., object], signature: Signature) -> str:
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    imported = filter(inspect.isfunction, function.__globals__.values())
    helpers = [helper for helper in imported if helper in HELPERS]
    parts = [function, *captured, *helpers, *_tuple_types(signature)]
    files = {Path(inspect.getfile(part)).resolve() for part in parts}
    digest = hashlib.sha256(str(KernelLine.of(function, signature)).encode())
    for checksum in sorted(_read(file)[0] for file in _with_imports(files).union(COMPILER)):
        digest.update(checksum)
    return f"{function.__name__}_{digest.hexdigest()[:24]}"


def cached(name: str) -> str:
    """The name of its file in the cache."""
    digest = hashlib.sha256(f"{name}{_toolchain()}".encode())
    return f"{name.rpartition('_')[0]}_{digest.hexdigest()[:24]}"


def _tuple_types(signature: Signature) -> Iterator[type]:
    for entry in signature:
        if isinstance(entry, tuple) and isinstance(entry[1], tuple):
            if entry[0] is not tuple:
                yield entry[0]
            yield from _tuple_types(entry[1])


def _with_imports(files: set[Path]) -> set[Path]:
    found: set[Path] = set()
    while files:
        found |= files
        files = {other for file in files for other in _read(file)[1]} - found
    return found


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """A module's checksum, and the files of this package that it imports at its top level."""
    source = file.read_bytes()
    modules = []
    for package, names in IMPORT.findall(source):
        parent = PACKAGE.joinpath(*package.decode().split("."))
        modules.append(parent)
        if parent.is_dir():
            modules += [parent / name for name in re.findall(r"\w+", names.decode())]
    paths = (m / "__init__.py" if m.is_dir() else m.with_suffix(".py") for m in modules)
    # The package's own __init__ names every module, and has nothing that a kernel could use.
    imported = [path for path in paths if path.is_file() and path != PACKAGE / "__init__.py"]
    return hashlib.sha256(source).digest(), imported


@cache
def _toolchain() -> str:
    """The compiler, its settings, and the processor. Importing Numba would take too long."""
    numba = importlib.util.find_spec("numba")
    if numba is None or numba.origin is None:
        raise ImportError("Numba is not installed")
    files = [
        Path(numba.origin),
        Path(numba.origin).with_name("_version.py"),
        Path(".numba_config.yaml"),
    ]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files if file.is_file()))
    variables = sorted(
        (name, value)
        for name, value in os.environ.items()
        if name.startswith("NUMBA_") and name not in IDLE_VARIABLES
    )
    versions = sys.version_info[:2], np.__version__, llvmlite.__version__
    processor = sys.platform, platform.machine(), store.cpu_name(), store.cpu_features()
    return f"{digest.hexdigest()}{variables}{versions}{processor}"
