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

import llvmlite
import llvmlite.binding as llvm

from apcli.native.kernel import HELPERS, Signature

DIGEST_SIZE = 32

# Loaded code lives only as long as its engine.
_engines: list[llvm.ExecutionEngine] = []


@cache
def folders() -> list[Path]:
    """The cache folders that can be trusted. Containers often have no writable home."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    chosen = os.environ.get("APCLI_CACHE_DIR")
    scratch = Path(os.environ.get("TMPDIR") or "/tmp") / f"apcli-{os.getuid()}"
    trusted = []
    for path in [Path(chosen)] if chosen else [home / "apcli", scratch]:
        with contextlib.suppress(OSError):
            path.mkdir(mode=0o755 if chosen else 0o700, parents=True, exist_ok=True)
            if _is_safe(path.stat() if chosen else path.lstat()):
                trusted.append(path)
                if os.access(path, os.W_OK):
                    break
    return trusted


def writable() -> Path | None:
    return next((path for path in folders() if os.access(path, os.W_OK)), None)


def _is_safe(status: os.stat_result) -> bool:
    """Kernels are run as code, so only this user and root may have been able to write them."""
    return status.st_uid in (os.getuid(), 0) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def key_of(function: Callable[..., object], signature: Signature) -> str:
    """A symbol name that changes with anything that the machine code depends on."""
    captured = [cell.cell_contents.__name__ for cell in function.__closure__ or ()]
    described = f"{_toolchain()}{function.__qualname__}{captured}{signature}"
    digest = hashlib.sha256(described.encode())
    for path in sorted(_sources(function)):
        digest.update(Path(path).read_bytes())
    return f"{function.__name__}_{digest.hexdigest()[:24]}"


def _sources(function: Callable[..., object]) -> set[str]:
    """The kernel's file, and those of the helpers that it captures or its module imports."""
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    imported = filter(inspect.isfunction, [*function.__globals__.values(), *captured])
    return {inspect.getfile(f) for f in imported if f in HELPERS} | {inspect.getfile(function)}


def load(key: str) -> int | None:
    """The address of a stored kernel, or None if it is absent or damaged."""
    code = next(filter(None, (_read(path / key) for path in folders())), None)
    if code is None:
        return None
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(key)) or None


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes() if _is_safe(path.stat()) else b""
    except OSError:
        return None
    code = stored[DIGEST_SIZE:]
    return code if hashlib.sha256(code).digest() == stored[:DIGEST_SIZE] else None


def save(key: str, code: bytes) -> None:
    """Keep a kernel if that is possible. Other processes may be doing the same."""
    if path := writable():
        with contextlib.suppress(OSError):
            with tempfile.NamedTemporaryFile(dir=path, delete=False) as file:
                file.write(hashlib.sha256(code).digest() + code)
            Path(file.name).chmod(0o644)  # an image's cache is read by other users
            Path(file.name).replace(path / key)


def target_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(
        cpu=_cpu_name(),
        features=_cpu_features(),
        opt=3,
        reloc="static" if target.name.startswith("x86") else "default",
        codemodel="jitdefault",
        jit=True,
    )


@cache
def has_wide_vectors() -> bool:
    """Whether kernels are compiled for AVX-512, with its 32 registers of 16 singles."""
    return "+avx512f" in _cpu_features().split(",")


def _cpu_name() -> str:
    return os.environ.get("NUMBA_CPU_NAME") or str(llvm.get_host_cpu_name())


def _cpu_features() -> str:
    """Numba's own variables choose another processor, as they do for the code that it runs."""
    if "NUMBA_CPU_FEATURES" in os.environ or os.environ.get("NUMBA_CPU_NAME") == "generic":
        return os.environ.get("NUMBA_CPU_FEATURES", "")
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
    return f"{digest.hexdigest()}{llvmlite.__version__}{_cpu_name()}{_cpu_features()}"
