"""The functions that choose exemplars."""

import os
from collections.abc import Sequence
from typing import Unpack

from apcli.api import keywords
from apcli.api.calls import stamped_result
from apcli.api.keywords import with_keywords
from apcli.api.loading import load
from apcli.job import Job, perform
from apcli.loading.contents import request_for, wants_of
from apcli.loading.dataset import Data, Dataset, name_of
from apcli.loading.loader import as_dataset, loaded, reloaded
from apcli.monitor import Monitor
from apcli.result import (
    Clustering,
    Portfolio,
)
from apcli.settings import (
    Constraints,
    Iteration,
    Measure,
    PathLike,
    Polishing,
    Preference,
    Reading,
    Resources,
)
from apcli.settings.checks import (
    as_number,
    as_whole,
    check,
    check_exclusive,
    check_least,
)
from apcli.settings.records import plain, recorded


@with_keywords
def run(
    data: Data,
    *,
    preference: Preference | None = None,
    iteration: Iteration | None = None,
    polishing: Polishing | None = None,
    constraints: Constraints | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keywords.Running],
) -> Clustering:
    """Affinity propagation. The preference decides how many clusters there are."""
    from apcli.methods.run import run

    dataset = as_dataset(data, resources, monitor)
    groups = (
        preference or Preference(),
        iteration or Iteration(),
        polishing or Polishing(),
        constraints or Constraints(),
    )
    return stamped_result(
        lambda job: run(job, dataset, *groups), dataset, recorded(*groups), resources, monitor
    )


@with_keywords
def fixed_k(
    data: Data,
    K: int | str | range | tuple[int, int],
    *,
    prc: float = 0.0,
    bimaxit: int = 20,
    algorithm: str = "ap",
    restarts: int | None = None,
    iteration: Iteration | None = None,
    polishing: Polishing | None = None,
    constraints: Constraints | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keywords.Choosing],
) -> Clustering:
    """Exactly K clusters, or a count within `prc` percent of K. The bound is on `dpsim`.

    K may be "auto", or a range such as (3, 30), from which the best is chosen. `extras` then has
    the `curve` and the `runners_up`.
    """
    from apcli.methods.auto_k import best_k, counts_in
    from apcli.methods.fixed_k import fixed_k
    from apcli.steps.quota import Target

    counts = counts_in(K)
    groups = (
        Target(counts[0] if counts else K, prc, bimaxit, algorithm, restarts),  # type: ignore[arg-type]
        iteration or Iteration(),
        polishing or Polishing(),
        constraints or Constraints(),
    )
    dataset = as_dataset(data, resources, monitor)
    settings = recorded(*groups)
    if counts is None:
        return stamped_result(
            lambda job: fixed_k(job, dataset, *groups), dataset, settings, resources, monitor
        )
    settings["K"] = K if K == "auto" else f"{min(counts)}-{max(counts)}"
    return stamped_result(
        lambda job: best_k(job, dataset, counts, *groups), dataset, settings, resources, monitor
    )


@with_keywords
def cover(
    data: Data,
    *,
    within: float | None = None,
    at_least: float | None = None,
    K: int | None = None,
    apart: bool = False,
    quality: PathLike | Sequence[float] | None = None,
    quality_column: str | None = None,
    reading: Reading | None = None,
    measure: Measure | None = None,
    polishing: Polishing | None = None,
    constraints: Constraints | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keywords.Covering],
) -> Clustering:
    """The fewest representatives that leave every item within a threshold of one.

    The threshold is a distance (`within`) or a similarity (`at_least`) in the input's own units, or
    the tightest that `K` representatives allow. Data that is not loaded yet gets plain distances,
    or percent identity if it is FASTA. `extras` has `worst` and `least_K`.
    """
    from apcli.methods.cover import Quality, cover
    from apcli.steps.threshold import Threshold

    threshold = Threshold(within, at_least, K, apart)
    groups = (
        threshold,
        Quality(quality, quality_column),
        constraints or Constraints(),
        polishing or Polishing(),
    )
    if isinstance(data, Dataset):
        dataset = reloaded(data, reading, measure, resources, monitor)
    else:
        how = (reading or Reading(), measure or Measure())
        dataset = loaded(data, *how, resources, monitor, threshold.values)
    return stamped_result(
        lambda job: cover(job, dataset, *groups), dataset, recorded(*groups), resources, monitor
    )


@with_keywords
def leveraged(
    data: Data,
    *,
    frac: float | None = None,
    sweeps: int | None = None,
    sel: PathLike | Sequence[str] | None = None,
    reading: Reading | None = None,
    measure: Measure | None = None,
    preference: Preference | None = None,
    iteration: Iteration | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keywords.Preferring],
) -> Clustering:
    """Affinity propagation in which only a sample (`frac`, 0.1) may be exemplars, `sweeps` (5)
    times.

    `sel` names the sample for a single sweep, as ids or a file of them. The ids of unnamed items
    are 1 to n. The data may then be the (items, sample) matrix, which `load` cannot tell from
    features; so this takes its settings too.
    """
    from apcli.loading.sampled import load_sampled
    from apcli.methods.leveraged import leveraged
    from apcli.readers.names import read_ids

    frac = as_number("frac", frac)
    sweeps = as_whole("sweeps", sweeps)
    check("frac", frac, lambda v: 0 < v <= 1, "more than 0 and at most 1")
    check_least("sweeps", sweeps, 1)
    check_exclusive(sel=sel, frac=frac)
    check_exclusive(sel=sel, sweeps=None if sweeps == 1 else sweeps)
    ids = None
    if sel is not None:
        ids = (
            read_ids(sel, monitor or Monitor())
            if isinstance(sel, str | os.PathLike)
            else list(map(str, sel))
        )
        check("sel", ids, bool, "at least one id")
    if isinstance(data, Dataset):
        dataset = reloaded(data, reading, measure, resources, monitor)
    elif ids is None:
        dataset = load(data, reading=reading, measure=measure, resources=resources, monitor=monitor)
    else:

        def sampled(job: Job) -> Dataset:
            how = measure or Measure()
            request = request_for(data, reading or Reading(), job.monitor, wants_of(how))
            return load_sampled(job, data, ids, request, how)

        dataset = perform(sampled, resources, monitor)
    sampling = (0.1 if frac is None else frac, sweeps or 5)
    groups = (preference or Preference(), iteration or Iteration())
    settings = {"sel": plain(sel)} if ids else {"frac": sampling[0], "sweeps": sampling[1]}
    return stamped_result(
        lambda job: leveraged(job, dataset, *sampling, ids, *groups),
        dataset, settings | recorded(*groups), resources, monitor,
    )  # fmt: skip


def portfolio(
    data: Data,
    *,
    cost: float | None = None,
    costs: PathLike | Sequence[float] | None = None,
    K: int | None = None,
    kmer: int | None = None,
    reading: Reading | None = None,
    iteration: Iteration | None = None,
    polishing: Polishing | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
) -> Portfolio:
    """The columns that best serve the rows of a (targets, treatments) table, pairs or FASTA."""
    from apcli.methods.portfolio import Budget, portfolio

    groups = (
        Budget(cost, costs, K, kmer),
        reading or Reading(),
        iteration or Iteration(),
        polishing or Polishing(),
    )
    settings = {"input": name_of(data)} | recorded(*groups)
    return stamped_result(
        lambda job: portfolio(job, data, *groups), None, settings, resources, monitor
    )
