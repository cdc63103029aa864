"""When a kernel that has no machine code yet runs as plain Python, in place of being compiled.

The first kernel takes seconds to compile, and a small job is over sooner than that in Python.
Both ways give the same bits, so the choice may depend on the clock.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

#: A call of more steps than this is compiled. Python does about a million in a second.
MOST_STEPS = 1_000_000
#: Once Python has taken this long, the job was not small after all. Few end soon after that.
MOST_SECONDS = 1.5
#: Once the compiler has started, each further kernel is compiled in less than this.
SECONDS_LEFT = 0.25


class Allowance:
    """The time that this process may still spend in kernels that are not compiled."""

    def __init__(self) -> None:
        self.seconds = MOST_SECONDS

    def covers(self, steps: float) -> bool:
        return self.seconds > 0 and steps <= MOST_STEPS

    def shorten(self) -> None:
        if self.seconds < math.inf:
            self.seconds = min(self.seconds, SECONDS_LEFT)

    def end(self) -> None:
        self.seconds = 0.0

    def run(self, function: Callable[..., int], arguments: tuple[Any, ...]) -> int:
        start = time.thread_time()
        with np.errstate(all="ignore"):
            answer = int(function(*arguments))
        self.seconds -= time.thread_time() - start
        return answer


def total_size(*arguments: object) -> float:
    """The cells of all the arrays: the steps of a kernel that visits each a few times."""
    sizes = (
        total_size(*value) if isinstance(value, tuple) else getattr(value, "size", 0)
        for value in arguments
    )
    return sum(sizes)
