"""Runs suites, prints their tables as Markdown, and fails if an answer disagrees with a peer's."""

import importlib
import sys

from benchmarks import harness

SUITES = (
    "speed",
    "shapes",
    "release",
    "installed",
    "few",
    "limits",
    "batches",
    "cover",
    "untrimmed",
    "frames",
    "choosing",
    "meaning",
    "cliffs",
    "scale",
    "optimum",
    "reading",
    "r_package",
    "papers",
    "cluster",
)
#: Functions that `all` does not call, and the suite that has each.
PARTS = {"quick": "speed", "huge": "scale", "processors": "installed"}

if __name__ == "__main__":
    wanted = [word for word in sys.argv[1:] if word != "--avx2"]
    if "--avx2" in sys.argv:
        harness.hold_to_avx2()
    if not wanted or set(wanted) - {*SUITES, "all", *PARTS}:
        sys.exit(f"usage: python -m benchmarks [--avx2] all|{'|'.join([*SUITES, *PARTS])} ...")
    print(harness.machine(), flush=True)
    harness.ours("compile", repeats=1)
    for name in SUITES if "all" in wanted else wanted:
        module = PARTS.get(name, name)
        getattr(
            importlib.import_module(f"benchmarks.{module}"), "main" if module == name else name
        )()
    if harness.disagreements:
        sys.exit("answers disagree: " + "; ".join(harness.disagreements))
