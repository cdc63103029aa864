"""Calling HiGHS."""

import ctypes
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Array, Floats, Sparse
from apcli.base.settings import Polishing

T = TypeVar("T")

#: The C library's variables for its standard output and standard error.
C_STREAMS = ("__stdoutp", "__stderrp") if sys.platform == "darwin" else ("stdout", "stderr")
#: SciPy does not document these, and passes them on to HiGHS with a warning.
NO_SEARCHES = {
    "mip_heuristic_effort": 0.0,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_diverting = threading.Lock()


@dataclass(frozen=True)
class Effort:
    """How long to go on. A count of nodes gives the same answer every time; seconds do not."""

    nodes: int | None = None
    seconds: float | None = None
    #: False if only the bound is wanted. HiGHS's own searches take most of its first node.
    searches: bool = True
    started: float = field(default_factory=time.monotonic)

    @property
    def seconds_left(self) -> float:
        if self.seconds is None:
            return deadline.seconds_left()
        return self.started + self.seconds - time.monotonic()


@contextmanager
def proof(settings: Polishing) -> Iterator[Effort | None]:
    """The effort that `--exact` may still take in this job; None without it."""
    if not settings.exact:
        yield None
        return
    with deadline.proving(settings.time_limit) as seconds:
        yield Effort(seconds=seconds)


class ProgramSolution(NamedTuple):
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
) -> ProgramSolution:
    """Minimise over variables from `lowest` to 1, under (matrix, lower, upper)."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    options: dict[str, float] = {"mip_rel_gap": 0.0}
    if effort.nodes is not None:
        options["node_limit"] = effort.nodes
    if not effort.searches:
        options |= NO_SEARCHES
    with _output_diverted(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unrecognized options")
        if effort.seconds_left < np.inf:  # only now, as another thread may have had its turn
            options["time_limit"] = max(effort.seconds_left, 0.01)
        reply = _interruptible(
            lambda: milp(
                objective,
                constraints=LinearConstraint(*constraints),
                integrality=whole,
                bounds=Bounds(lowest, 1),
                options=options,  # type: ignore[arg-type]  # the stubs want a private TypedDict
            )
        )
    if reply.status != 0:
        deadline.has_passed()  # so that it is known, if that is what stopped HiGHS
    bound = getattr(reply, "mip_dual_bound", None)
    known = float(bound) if bound is not None and np.isfinite(bound) else -np.inf
    # SciPy gives a model that HiGHS rejects the same status as one with no solution.
    is_infeasible = reply.status == 2 and "infeasible" in reply.message.lower()
    return ProgramSolution(reply.x, np.inf if is_infeasible else known, reply.status == 0)


@contextmanager
def _output_diverted() -> Iterator[None]:
    """HiGHS prints some remarks whatever it is told, and standard output may be taking JSON.

    Only C's stream is turned aside. Python writes to the descriptor, so the host's threads do not
    notice.
    """
    c_library = ctypes.CDLL(None)
    with _diverting:
        if sys.platform != "darwin" and not hasattr(c_library, "gnu_get_libc_version"):
            yield  # musl's streams are constants
            return
        output, errors = (ctypes.c_void_p.in_dll(c_library, name) for name in C_STREAMS)
        original, output.value = output.value, errors.value
        try:
            yield
        finally:
            output.value = original


def _interruptible(function: Callable[[], T]) -> T:
    """Call on another thread, since HiGHS does not check for Ctrl-C.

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
