"""When a kernel that has no machine code yet runs as plain Python, in place of being compiled.

The first kernel takes seconds to compile, and a small job is over sooner than that in Python.
Both ways give the same bits, so the choice may depend on the clock.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

#: A call of more steps than this is compiled. Python does about a million in a second.
MOST_STEPS = 1_000_000
#: Once all kernels, or any one, have taken this long as Python, the job was not small after all.
MOST_SECONDS, MOST_SECONDS_EACH = 3.0, 1.3
#: Even then, a kernel is not compiled until it has taken about as long by itself as that would.
OWN_SECONDS = 0.4


class Allowance:
    """The time that this process may still spend in kernels that are not compiled."""

    def __init__(self) -> None:
        self.seconds = MOST_SECONDS
        self.has_ended = False
        self._used: defaultdict[Callable[..., int], float] = defaultdict(float)

    def covers(self, function: Callable[..., int], steps: float) -> bool:
        has_time = self.seconds > 0 or self._used[function] < OWN_SECONDS
        return has_time and steps <= MOST_STEPS and not self.has_ended

    def end(self) -> None:
        self.has_ended = True

    def run(self, function: Callable[..., int], arguments: tuple[Any, ...]) -> int:
        start = time.thread_time()
        with np.errstate(all="ignore"):
            answer = int(function(*arguments))
        taken = time.thread_time() - start
        self.seconds -= taken
        self._used[function] += taken
        if self._used[function] > MOST_SECONDS_EACH and self.seconds < math.inf:
            self.seconds = 0.0
        return answer


def total_size(*arguments: object) -> float:
    """The cells of all the arrays: the steps of a kernel that visits each a few times."""
    sizes = (
        total_size(*value) if isinstance(value, tuple) else getattr(value, "size", 0)
        for value in arguments
    )
    return sum(sizes)
