"""Compiles every kernel for a wheel: python -m tools.machine_code FOLDER host|all"""

import sys
from pathlib import Path

from apcli.base.monitor import Monitor
from apcli.base.native import building, levels


class Progress(Monitor):
    """Lines, since an installer passes on no terminal."""

    def __init__(self, level):
        self.level, self.done, self.total = level, 0, 0

    def stage(self, name, total=None):
        self.total = total

    def advance(self, units=1, status=""):
        self.done += units
        if self.done % 10 == 0 or self.done == self.total:
            line = f"apcli: compiled {self.done} of {self.total} loops for {self.level.name}"
            print(line, file=sys.stderr, flush=True)


def main(folder, which):
    wanted = levels.of_this_architecture() if which == "all" else levels.of_this_processor()[:1]
    if not wanted:
        sys.exit("apcli: this processor has none of the levels that code is built for")
    for level in wanted:
        building.build_for(level, Path(folder), Progress(level))


if __name__ == "__main__":
    main(*sys.argv[1:])
