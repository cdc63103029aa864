"""How exemplars are found, and with what. Each field is the option of the same name."""

from collections.abc import Sequence
from dataclasses import dataclass

from apcli.base.choices import ENGINES, UPDATES
from apcli.base.settings.checks import (
    check_exclusive,
    settle,
)
from apcli.base.settings.declaring import FINITE, Span, option, whole_from
from apcli.base.settings.inputs import PathLike

QUANTILE = Span("between 0 and 1", 0, 1)


@dataclass(frozen=True, kw_only=True)
class Preference:
    """What an exemplar is worth: higher gives more clusters.

    Give at most one of `q`, `p` and `preferences`. The default is the median similarity.

    Parameters
    ----------
    q : float, optional
        As a quantile of the similarities between different items, from 0 to 1.
    p : float, optional
        As a value.
    preferences : sequence of float, path or "diagonal", optional
        A number for each item. inf forces an exemplar, and -inf forbids one.
    p_factor : float, default 1
        A factor for any of those.

    Raises
    ------
    UsageError
        If a value is out of range, or contradicts another.

    Examples
    --------
    >>> import apcli
    >>> apcli.run([[0], [1], [3]], preference=apcli.Preference(q=0, p_factor=2)).preference
    -18.0
    """

    q: float | None = option(
        "As a quantile of the similarities, 0 to 1.  [default: 0.5]",
        brief="The preference, as a quantile. More gives more clusters.",
        span=QUANTILE,
    )
    p: float | None = option("As a value.", brief="The preference, as a value.", span=FINITE)
    preferences: PathLike | Sequence[float] | None = option(
        "One for each item, in order or by id. inf forces an exemplar, and -inf forbids one.",
        metavar="FILE|diagonal",
    )
    p_factor: float = option("Multiply the preference.", 1.0, span=FINITE)

    def __post_init__(self) -> None:
        settle(self)
        check_exclusive(q=self.q, p=self.p, preferences=self.preferences)


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """What is asked of single items.

    Parameters
    ----------
    keep, never : sequence of str or path, optional
        The ids that must, and that may not, be exemplars. Unnamed items have the ids 1 to n.
    weights : sequence of float, path or str, optional
        An item of weight w counts as w copies that stay together. A string that names no file is a
        column of the input, or "size" for `;size=N` in FASTA titles.
    by : sequence, path or str, optional
        Each item's group: each is clustered on its own, into one result. A string that names no
        file is a column of the input, or of another table as "sheet.csv:site".

    Examples
    --------
    >>> import apcli
    >>> heavy_first = apcli.Constraints(weights=[10, 1, 1])
    >>> apcli.fixed_k([[0], [1], [2]], 1, constraints=heavy_first).exemplars
    array([0])
    """

    keep: PathLike | Sequence[str] | None = option(
        "What must be exemplars: ids, one a line; a result; or FASTA.",
        metavar="FILE",
        brief="The ids that must be exemplars.",
    )
    never: PathLike | Sequence[str] | None = option(
        "What may not be exemplars, in the same forms.", metavar="FILE"
    )
    weights: PathLike | Sequence[float] | None = option(
        "How many copies each item counts as: a file, in order or by id; a column of the input; "
        "or ;size=N from FASTA titles.",
        metavar="FILE|COLUMN|size",
    )
    by: PathLike | Sequence[object] | None = option(
        "Cluster each group on its own. The groups are a column of the input, a list, a result, "
        "a table, or a table's column as FILE:COLUMN.",
        metavar="FILE|COLUMN",
    )


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """How messages are passed, and when that stops. The defaults are those of R's apcluster.

    Parameters
    ----------
    damping : float, default 0.9
        How much of each old message is kept, from 0 to under 1.
    convits : int, default 100
        Stop once the exemplars have been the same for this many iterations.
    maxits, minits : int, default 1000 and 0
        The most iterations, and the fewest.
    seed : int, default 0
        The seed for breaking ties and for sampling.
    nonoise : bool, default False
        Do not break ties.
    details : bool, default False
        Keep the sums of every iteration, in `extras["trace"]`.
    engine : {"auto", "numpy", "shortlist"}, default "auto"
        How the messages are computed. Where similarities tie, rounding may let the engines pick
        different exemplars.
    update : {"max-product", "sum-product"}, default "max-product"
        The update rule.
    no_singletons : bool, default False
        Allow no cluster of one item.

    Raises
    ------
    UsageError
        If a value is out of range, or contradicts another.

    Examples
    --------
    >>> import apcli
    >>> apcli.run([[0], [1], [3]], iteration=apcli.Iteration(maxits=5)).converged
    False
    """

    damping: float = option(
        "How much of each old message is kept, 0 to under 1.",
        0.9,
        alias="--lam",
        span=Span("at least 0 and less than 1", 0, 1, "[)"),
    )
    convits: int = option(
        "Stop once the exemplars are the same for N iterations.", 100, span=whole_from(1)
    )
    maxits: int = option("Stop after N iterations at the latest.", 1000, span=whole_from(1))
    minits: int = option("Do not stop before N iterations.", 0, span=whole_from(0))
    seed: int = option("The seed for breaking ties and for sampling.", 0, span=whole_from(0))
    nonoise: bool = option("Do not break ties.", False)
    details: bool = option("Keep netsim, dpsim, expref and K for every iteration.", False)
    engine: str = option("How the messages are computed.", "auto", choices=ENGINES)
    update: str = option("The update rule.", "max-product", choices=UPDATES)
    no_singletons: bool = option("Allow no cluster of one item.", False)

    def __post_init__(self) -> None:
        settle(self)

    @property
    def variant(self) -> bool:
        """Whether the update rule is one of the thesis's alternatives."""
        return self.update != "max-product" or self.no_singletons


@dataclass(frozen=True, kw_only=True)
class Polishing:
    """Whether to improve the answer and bound the optimum, or to prove it.

    Parameters
    ----------
    polish : bool, optional
        Add, drop and swap exemplars. By default it is off for `run`, and otherwise on.
    exact : bool, default False
        Go on until the optimum is proven, which can take very long.
    time_limit : float, optional
        Stop after about this many seconds, with the best answer and bound so far. With `exact`,
        it limits only the proof.
    bound : bool, default True
        False polishes, but saves the passes over all pairs that a bound takes.

    Raises
    ------
    UsageError
        If a value is out of range, or contradicts another.

    Examples
    --------
    >>> import apcli
    >>> apcli.run([[0], [1], [3]], polishing=apcli.Polishing(exact=True)).gap
    0.0
    """

    polish: bool | None = option(
        "Improve the answer and bound the optimum.  [default: on, but off for run]", negatable=True
    )
    exact: bool = option("Prove the optimum.", False)
    time_limit: float | None = option(
        "Stop after about this long, with the best answer and bound so far. With --exact, it "
        "limits only the proof.",
        metavar="SECONDS",
        span=Span("a positive number of seconds", 0, ends="(]"),
    )
    bound: bool = option(
        "Whether polishing bounds the optimum.  [default: it does]", True, negatable=True
    )

    def __post_init__(self) -> None:
        settle(self)

    def wanted(self, default: bool) -> bool:
        """Whether to polish, in a command that does or does not by `default`."""
        if self.polish is not None:
            return self.polish
        if self.exact or not self.bound:  # each says how to polish, and so asks for it
            return True
        return default


@dataclass(frozen=True, kw_only=True)
class Resources:
    """What a call may use. None of this changes its result.

    It holds for the whole process while the call runs. BLAS is kept to one thread meanwhile.

    Parameters
    ----------
    threads : int, optional
        By default, all that the process may use. With Dask, this many on each worker.
    max_memory : int, optional
        In bytes. By default, the machine's or the container's.
    workers : int, optional
        Run on this many local Dask workers.
    scheduler : str, optional
        Run on the Dask cluster at this address, or in this scheduler file.

    Raises
    ------
    UsageError
        If a value is out of range, or contradicts another.

    Examples
    --------
    >>> import apcli
    >>> apcli.fixed_k([[0], [1], [3]], 2, resources=apcli.Resources(threads=1)).K
    2
    """

    threads: int | None = option(
        "Threads to use.  [default: all that the process may use]", span=whole_from(1)
    )
    max_memory: int | None = option(
        "Memory to stay within, such as 8G.  [default: the machine's or container's]",
        metavar="SIZE",
        span=whole_from(1),
    )
    workers: int | None = option(
        "Run on N local Dask workers, with --threads each.", span=whole_from(1)
    )
    scheduler: str | None = option(
        "Run on the Dask cluster at this address, or in this scheduler file.",
        metavar="FILE|ADDRESS",
    )

    def __post_init__(self) -> None:
        settle(self)
        check_exclusive(workers=self.workers, scheduler=self.scheduler)
