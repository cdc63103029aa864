"""Machine code on disk: where it is kept, and how it is loaded with llvmlite alone."""

import contextlib
import hashlib
import importlib.util
import inspect
import os
import stat
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

DIGEST_SIZE = 32

# Loaded code lives only as long as its engine.
_engines: list[Any] = []


@cache
def folder() -> Path | None:
    """The first usable cache folder. Containers often have no writable home."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    chosen = os.environ.get("APCLI_CACHE_DIR")
    scratch = Path(os.environ.get("TMPDIR") or "/tmp") / f"apcli-{os.getuid()}"
    for path in [Path(chosen)] if chosen else [home / "apcli", scratch]:
        with contextlib.suppress(OSError):
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Its files are run as code, so nobody else may be able to put one there.
            status = path.stat() if chosen else path.lstat()
            private = status.st_uid == os.getuid() and not status.st_mode & stat.S_IWOTH
            if private and os.access(path, os.W_OK):
                return path
    return None


def key_of(function: Callable[..., Any], signature: tuple[Any, ...]) -> str:
    """A symbol name that changes with anything that the machine code depends on."""
    captured = [cell.cell_contents.__name__ for cell in function.__closure__ or ()]
    described = f"{_toolchain()}{function.__qualname__}{captured}{signature}"
    digest = hashlib.sha256(described.encode() + Path(inspect.getfile(function)).read_bytes())
    return f"{function.__name__}_{digest.hexdigest()[:24]}"


def load(key: str) -> int | None:
    """The address of a stored kernel, or None if it is absent or damaged."""
    path = folder()
    try:
        stored = (path / key).read_bytes() if path else b""
    except OSError:
        return None
    code = stored[DIGEST_SIZE:]
    if hashlib.sha256(code).digest() != stored[:DIGEST_SIZE]:
        return None
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(key)) or None


def save(key: str, code: bytes) -> None:
    """Keep a kernel if that is possible. Other processes may be doing the same."""
    if path := folder():
        with contextlib.suppress(OSError):
            with tempfile.NamedTemporaryFile(dir=path, delete=False) as file:
                file.write(hashlib.sha256(code).digest() + code)
            Path(file.name).replace(path / key)


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(
        cpu=llvm.get_host_cpu_name(),
        features=_cpu_features(),
        opt=3,
        reloc="static" if target.name.startswith("x86") else "default",
        codemodel="jitdefault",
        jit=True,
    )


def _cpu_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


@cache
def _toolchain() -> str:
    numba = importlib.util.find_spec("numba")
    if numba is None or numba.origin is None:
        raise ImportError("Numba is not installed")
    digest = hashlib.sha256(Path(numba.origin).read_bytes())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return f"{digest.hexdigest()}{llvmlite.__version__}{llvm.get_host_cpu_name()}{_cpu_features()}"
