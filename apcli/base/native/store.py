"""Machine code on disk, shipped or cached, and how it is loaded with llvmlite alone."""

import contextlib
import hashlib
import os
import re
import stat
import tempfile
import time
from functools import cache
from pathlib import Path

import llvmlite.binding as llvm

from apcli.base.native import levels

#: A wheel has a folder here for each level of processor that it was built for.
SHIPPED = Path(__file__).resolve().parents[2] / "machine_code"
DIGEST_SIZE = 32
ENTRY_NAME = re.compile(r"\w+_[0-9a-f]{24}")
#: An entry's time of change says when it was last used, to within a day.
DAY = 24 * 3600
KEPT_DAYS = 60

# Loaded code lives only as long as its engine.
_engines: list[llvm.ExecutionEngine] = []


@cache
def shipped_level() -> levels.Level | None:
    """The best that was shipped, of those that this processor has."""
    if not SHIPPED.is_dir():
        return None
    fitting = levels.of_this_processor()
    return next((level for level in fitting if (SHIPPED / level.folder_name).is_dir()), None)


def shipped_folder() -> Path | None:
    level = shipped_level()
    return SHIPPED / level.folder_name if level else None


def is_shipped(name: str) -> bool:
    return _shipped(name) is not None


def load_shipped(name: str) -> int | None:
    """The kernel's address, or None if it is absent or damaged."""
    code = _shipped(name)
    return _link(code, name) if code else None


def _shipped(name: str) -> bytes | None:
    """Whoever could change this could change the package's source, so its owner is not checked."""
    folder = shipped_folder()
    return _read(folder / name) if folder else None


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


def why_not_writable() -> str:
    """The cause and its remedy."""
    chosen = os.environ.get("APCLI_CACHE_DIR")
    if not chosen or not Path(chosen).is_dir():
        return "no cache folder is writable. Set APCLI_CACHE_DIR to one"
    status = Path(chosen).stat()
    if status.st_uid not in (os.getuid(), 0):
        return f"{chosen} belongs to another user, and holds code. Set APCLI_CACHE_DIR to your own"
    if not _is_safe(status):
        return f"others can write to {chosen}, which holds code. Run `chmod go-w` on it"
    return f"{chosen} is read-only. Set APCLI_CACHE_DIR to a folder that you can write to"


def _is_safe(status: os.stat_result) -> bool:
    """Kernels are run as code, so only this user and root may have been able to write them."""
    return status.st_uid in (os.getuid(), 0) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def is_cached(key: str) -> bool:
    return any(_read_if_safe(folder / key) for folder in folders())


def load_cached(key: str, name: str) -> int | None:
    for folder in folders():
        if code := _read_if_safe(folder / key):
            _mark_as_used(folder / key)
            return _link(code, name)
    return None


def _mark_as_used(entry: Path) -> None:
    with contextlib.suppress(OSError):
        if time.time() - entry.stat().st_mtime > DAY:
            os.utime(entry)


def _link(code: bytes, name: str) -> int | None:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(name)) or None


def _read_if_safe(path: Path) -> bytes | None:
    try:
        return _read(path) if _is_safe(path.stat()) else None
    except OSError:
        return None


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    code = stored[DIGEST_SIZE:]
    return code if hashlib.sha256(code).digest() == stored[:DIGEST_SIZE] else None


def save(key: str, code: bytes) -> bool:
    """Cache a kernel if that is possible. Other processes may be doing the same."""
    if (folder := writable()) is None:
        return False
    _remove_unused(folder)
    try:
        write(folder / key, code)
    except OSError:
        return False
    return True


def write(path: Path, code: bytes) -> None:
    """Whole or not at all, after its checksum."""
    descriptor, name = tempfile.mkstemp(dir=path.parent)
    partial = Path(name)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(hashlib.sha256(code).digest() + code)
        partial.chmod(0o644)  # an image's cache is read by other users
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _remove_unused(folder: Path) -> None:
    """The folder may hold other things, so an entry is known by its name and its checksum."""
    for entry in folder.iterdir():
        with contextlib.suppress(OSError):
            is_old = time.time() - entry.stat().st_mtime > KEPT_DAYS * DAY
            if is_old and ENTRY_NAME.fullmatch(entry.name) and _read_if_safe(entry):
                entry.unlink()


def target_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(
        cpu=cpu_name(),
        features=cpu_features(),
        opt=3,
        reloc="static" if target.name.startswith("x86") else "default",
        codemodel="jitdefault",
        jit=True,
    )


@cache
def has_wide_vectors() -> bool:
    """Whether kernels are compiled for AVX-512, with its 32 registers of 16 singles."""
    if level := shipped_level():
        return level.has_wide_vectors
    return "+avx512f" in cpu_features().split(",")


def cpu_name() -> str:
    return os.environ.get("NUMBA_CPU_NAME") or str(llvm.get_host_cpu_name())


def cpu_features() -> str:
    """Numba's own variables choose another processor, as they do for the code that it runs."""
    if "NUMBA_CPU_FEATURES" in os.environ or os.environ.get("NUMBA_CPU_NAME") == "generic":
        return os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""
