"""Runs suites, prints their tables as Markdown, and fails if an answer disagrees with a peer's."""

import importlib
import sys

from benchmarks import harness

SUITES = (
    "speed",
    "shapes",
    "release",
    "few",
    "limits",
    "cover",
    "untrimmed",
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

if __name__ == "__main__":
    wanted = [word for word in sys.argv[1:] if word != "--avx2"]
    if "--avx2" in sys.argv:
        harness.hold_to_avx2()
    if not wanted or set(wanted) - {*SUITES, "quick", "all", "huge"}:
        sys.exit(f"usage: python -m benchmarks [--avx2] quick|all|huge|{'|'.join(SUITES)} ...")
    print(harness.machine(), flush=True)
    harness.ours("compile", repeats=1)
    for name in SUITES if "all" in wanted else wanted:
        module = {"quick": "speed", "huge": "scale"}.get(name, name)
        getattr(
            importlib.import_module(f"benchmarks.{module}"), "main" if module == name else name
        )()
    if harness.disagreements:
        sys.exit("answers disagree: " + "; ".join(harness.disagreements))
