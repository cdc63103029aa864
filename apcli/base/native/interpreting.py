"""When a kernel that has no machine code runs as plain Python, in place of being compiled.

Only a copy with no shipped code comes to this. The first kernel takes seconds to compile, and a
small job is over sooner than that in Python. Both ways give the same bits.
"""

from collections import Counter
from collections.abc import Callable

#: A call of more steps than this is compiled. Python does about a million in a second.
MOST_STEPS = 1_000_000
#: Once a kernel's calls have taken this many together, the job was not small after all.
MOST_STEPS_IN_ALL = 6_000_000


class Allowance:
    """The steps that this process may still take in kernels that are not compiled."""

    def __init__(self) -> None:
        self.has_ended = False
        self._taken: Counter[Callable[..., int]] = Counter()

    def spend(self, function: Callable[..., int], steps: float) -> bool:
        """Whether this call may run as Python. After one large call, none does."""
        self.has_ended |= steps > MOST_STEPS
        if self.has_ended:
            return False
        self._taken[function] += int(steps)
        return self._taken[function] <= MOST_STEPS_IN_ALL


def total_size(*arguments: object) -> float:
    """The cells of all the arrays: the steps of a kernel that visits each a few times."""
    sizes = (
        total_size(*value) if isinstance(value, tuple) else getattr(value, "size", 0)
        for value in arguments
    )
    return sum(sizes)
