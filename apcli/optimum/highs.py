"""Calling HiGHS."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from apcli.arrays import Array, Floats, Sparse

T = TypeVar("T")


@dataclass(frozen=True)
class Effort:
    """How long to go on. A count of nodes gives the same answer every time; seconds do not."""

    nodes: int | None = None
    seconds: float | None = None
    started: float = field(default_factory=time.monotonic)

    @property
    def seconds_left(self) -> float:
        return np.inf if self.seconds is None else self.started + self.seconds - time.monotonic()


class Solution(NamedTuple):
    #: None if no feasible point was found.
    values: Floats | None
    #: No solution costs less, up to the solver's tolerances; inf if there is none.
    bound: float
    is_optimal: bool


def solve(
    objective: Floats,
    constraints: tuple[Sparse, Floats, Floats],
    whole: Array,
    lowest: Array,
    effort: Effort,
) -> Solution:
    """Minimise over variables from `lowest` to 1, under (matrix, lower, upper)."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    options: dict[str, float] = {"mip_rel_gap": 0.0}
    if effort.seconds is not None:
        options["time_limit"] = max(effort.seconds_left, 0.01)
    if effort.nodes is not None:
        options["node_limit"] = effort.nodes
    reply = _interruptible(
        lambda: milp(
            objective,
            constraints=LinearConstraint(*constraints),
            integrality=whole,
            bounds=Bounds(lowest, 1),
            options=options,  # type: ignore[arg-type]  # the stubs want a private TypedDict
        )
    )
    bound = getattr(reply, "mip_dual_bound", None)
    known = float(bound) if bound is not None and np.isfinite(bound) else -np.inf
    return Solution(reply.x, np.inf if reply.status == 2 else known, reply.status == 0)


def _interruptible(function: Callable[[], T]) -> T:
    """Call on another thread, since HiGHS does not look up for Ctrl-C.

    An executor of the standard library would keep the process from ending while that thread runs.
    """
    future: Future[T] = Future()

    def call() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return future.result()
