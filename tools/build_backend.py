"""Hatchling, with a hook that puts the kernels' machine code in the wheel.

It is for the processor's own level, or with APCLI_BUILD_LEVELS=all for every level of its
architecture. An editable install gets none, since its source changes.
"""

import os
import platform
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from hatchling import build
from hatchling.build import *  # noqa: F403  (the rest of the backend is Hatchling's own)
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

#: What the kernels' modules import. An editable install does not wait for these.
TO_COMPILE = ["numba>=0.61", "numpy>=2.0", "rapidfuzz>=3.8", "scipy>=1.15", "threadpoolctl>=3.5"]
TO_COMPILE += ["psutil>=5.9; sys_platform != 'linux'"]


def get_requires_for_build_wheel(config_settings=None):
    return build.get_requires_for_build_wheel(config_settings) + TO_COMPILE


class MachineCodeHook(BuildHookInterface):
    scratch = None

    def initialize(self, version, build_data):
        if version == "editable":
            return
        levels = os.environ.get("APCLI_BUILD_LEVELS") or "host"
        if levels not in ("host", "all"):
            raise ValueError(f"APCLI_BUILD_LEVELS must be host or all, not {levels!r}")
        self.scratch = tempfile.TemporaryDirectory()
        command = [sys.executable, "-B", "-m", "tools.machine_code", self.scratch.name, levels]
        if subprocess.run(command, cwd=self.root).returncode:
            self.app.display_warning(
                "apcli: the fast loops could not be compiled, so it is installed without them. "
                "They will be compiled on first use."
            )
            return
        for folder in Path(self.scratch.name).iterdir():
            build_data["force_include"][str(folder)] = f"apcli/machine_code/{folder.name}"
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-{platform_tag(is_portable=levels == 'all')}"

    def finalize(self, version, build_data, artifact_path):
        if self.scratch:
            self.scratch.cleanup()


def platform_tag(is_portable):
    """The code links to no Python, and to nothing in the C library that old versions lack."""
    architecture = platform.machine()
    if sys.platform == "darwin":
        return f"macosx_11_0_{architecture}"
    if sys.platform == "linux" and is_portable and platform.libc_ver()[0] == "glibc":
        return f"manylinux2014_{architecture}"
    return sysconfig.get_platform().replace("-", "_").replace(".", "_")
