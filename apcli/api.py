"""What the commands do, for Python. Nothing here prints or exits.

`data` is a `Dataset` from `load`, or anything that `load` takes, which is then read with the
default settings. Each field of the settings classes may also be given as a plain keyword.
Expected failures are subclasses of `ApcliError`.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar, Unpack

from apcli import keywords
from apcli.errors import UsageError
from apcli.keywords import with_keywords
from apcli.loading.dataset import (
    Dataset,
    as_dataset,
    load,
    loaded,
    name_of,
    reloaded,
    request_for,
    wants_of,
)
from apcli.monitor import Monitor
from apcli.parallel.job import Job, perform
from apcli.result import (
    Clustering,
    Comparison,
    Inspection,
    Portfolio,
    Prediction,
    PreferenceRange,
    Result,
    Scan,
    Tree,
)
from apcli.settings import (
    ORDERS,
    Constraints,
    Iteration,
    Measure,
    PathLike,
    Polishing,
    Preference,
    Reading,
    Resources,
    as_number,
    as_whole,
    check,
    check_choice,
    check_exclusive,
    check_least,
    plain,
    recorded,
)
from apcli.version import __version__

R = TypeVar("R", bound=Result)


@with_keywords
def inspect(
    data: Any,
    *,
    reading: Reading | None = None,
    measure: Measure | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keywords.Loading],
) -> Inspection:
    """How `load` takes this data, and why. What it would refuse is given as `problem`."""
    from apcli.methods.inspection import inspect

    groups = (reading or Reading(), measure or Measure())
    settings = {"input": name_of(data)} | recorded(*groups)
    return _result(lambda job: inspect(job, data, *groups), None, settings, resources, monitor)


@with_keywords
def run(
    data: Any,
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
    return _result(
        lambda job: run(job, dataset, *groups), dataset, recorded(*groups), resources, monitor
    )


@with_keywords
def fixed_k(
    data: Any,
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
    from apcli.methods.choosing import best_k, counts_in
    from apcli.methods.fixed_k import fixed_k
    from apcli.methods.quota import Target

    counts = counts_in(K)
    groups = (
        Target(counts[0] if counts else K, prc, bimaxit, algorithm, restarts),  # type: ignore[arg-type]
        iteration or Iteration(),
        polishing or Polishing(),
        constraints or Constraints(),
    )
    dataset, settings = as_dataset(data, resources, monitor), recorded(*groups)
    if counts is None:
        return _result(
            lambda job: fixed_k(job, dataset, *groups), dataset, settings, resources, monitor
        )
    settings["K"] = K if K == "auto" else f"{min(counts)}-{max(counts)}"
    return _result(
        lambda job: best_k(job, dataset, counts, *groups), dataset, settings, resources, monitor
    )


@with_keywords
def cover(
    data: Any,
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
    from apcli.methods.threshold import Threshold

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
    return _result(
        lambda job: cover(job, dataset, *groups), dataset, recorded(*groups), resources, monitor
    )


@with_keywords
def preference_range(
    data: Any,
    *,
    exact: bool = False,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keywords.Loading],
) -> PreferenceRange:
    """The preferences between which the number of clusters changes."""
    from apcli.methods.prefrange import preference_range

    dataset = as_dataset(data, resources, monitor)
    return _result(
        lambda job: preference_range(job, dataset, exact), dataset, {}, resources, monitor
    )


@with_keywords
def leveraged(
    data: Any,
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

    frac, sweeps = as_number("frac", frac), as_whole("sweeps", sweeps)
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
    return _result(
        lambda job: leveraged(job, dataset, *sampling, ids, *groups),
        dataset, settings | recorded(*groups), resources, monitor,
    )  # fmt: skip


@with_keywords
def agglomerate(
    data: Any,
    *,
    start: Clustering | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keywords.Loading],
) -> Tree:
    """The exemplar-based hierarchy, from single items or from the clusters of `start`."""
    from apcli.loading.replay import dataset_like
    from apcli.methods.hierarchy import agglomerate

    if start is None:
        dataset = as_dataset(data, resources, monitor)
    else:
        dataset = dataset_like(data, start, resources, monitor)
    settings = {"from": start and start.settings}
    return _result(
        lambda job: agglomerate(job, dataset, start), dataset, settings, resources, monitor
    )


def cut(
    data: Any,
    tree: Tree,
    *,
    K: int | None = None,
    height: float | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
) -> Clustering:
    """The level of a tree with K clusters, or the last one before a merge falls below `height`."""
    from apcli.loading.replay import dataset_like
    from apcli.methods.hierarchy import cut

    K, height = as_whole("K", K), as_number("height", height)
    check_exclusive(K=K, height=height)
    if K is None and height is None:
        raise UsageError("say where to cut, with --K or --height")
    dataset = dataset_like(data, tree, resources, monitor)
    settings = {"from": tree.settings.get("from"), "K": plain(K), "height": plain(height)}
    return _result(
        lambda job: cut(job, dataset, tree, K, height), dataset, settings, resources, monitor
    )


@with_keywords
def scan(
    data: Any,
    *,
    q: Sequence[float] = (),
    p: Sequence[float] = (),
    p_factor: Sequence[float] = (),
    steps: int = 12,
    truth: Any = None,
    column: str | None = None,
    cv: int | None = None,
    iteration: Iteration | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    **further: Unpack[keywords.Iterating],
) -> Scan:
    """Runs at several preferences, or at `steps` spread over the useful range.

    `truth` and `column` are as B in `compare`. `cv` is a number of folds.
    """
    from apcli.methods.compare import labeling_of
    from apcli.methods.scan import Grid, scan

    grid, iteration = Grid(tuple(q), tuple(p), tuple(p_factor), steps, cv), iteration or Iteration()
    known = None if truth is None else labeling_of(truth, column, monitor)
    dataset = as_dataset(data, resources, monitor)
    settings = recorded(grid, iteration) | {"truth": known and known.name, "column": column}
    return _result(
        lambda job: scan(job, dataset, grid, known, iteration),
        dataset,
        settings,
        resources,
        monitor,
    )


def portfolio(
    data: Any,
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
    return _result(lambda job: portfolio(job, data, *groups), None, settings, resources, monitor)


def predict(
    result: Clustering,
    data: Any,
    *,
    sim: str | Callable[..., Any] | None = None,
    reading: Reading | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
) -> Prediction:
    """Assign new items, given as features or as (new items, exemplars) similarities.

    If the result was made with your own measure, give that again as `sim`.
    """
    from apcli.methods.predict import predict

    how = reading or Reading()
    settings = {"input": name_of(data), "sim": plain(sim)} | recorded(how)
    return _result(
        lambda job: predict(job, result, data, how, sim), None, settings, resources, monitor
    )


def compare(
    a: Any, b: Any, *, column: str | None = None, monitor: Monitor | None = None
) -> Comparison:
    """The agreement of labeling A with B, the truth.

    Each is a result, a sequence of labels, or the path of a result or table. `column` picks B's
    labels, or A's if only A is a table.
    """
    from apcli.methods.compare import compare, labeling_of

    second = labeling_of(b, column, monitor)
    first = labeling_of(a, column if second.is_result else None, monitor)
    settings = {"a": first.name, "b": second.name, "column": column}
    return _result(lambda job: compare(first, second, job.monitor), None, settings, None, monitor)


def sort(result: Clustering, by: str, *, data: Any = None, reverse: bool = False) -> Clustering:
    """Renumber the clusters by "size" (largest first), "name", "exemplar" or "hierarchy".

    The hierarchy is built on `data`, or else on the exemplars' features that the result keeps.
    """
    from apcli.loading.saved import exemplar_dataset
    from apcli.methods.ordering import order_by, reordered

    check_choice("sort", by, ORDERS)
    if by != "hierarchy":
        order = order_by(result, by)
    elif data is None:
        order = agglomerate(exemplar_dataset(result)).order
    else:
        order = agglomerate(data, start=result).order
    return reordered(result, order[::-1] if reverse else order)


def _result(
    work: Callable[[Job], R],
    dataset: Dataset | None,
    settings: dict[str, Any],
    resources: Resources | None,
    monitor: Monitor | None,
) -> R:
    """Do the work, and stamp its result with the settings and the warnings."""
    settings = {"version": __version__} | (dataset.origin.record() if dataset else {}) | settings

    def stamped(job: Job) -> R:
        return replace(work(job), settings=settings, warnings=job.monitor.warnings)

    return perform(stamped, resources, monitor, dataset.warnings if dataset else ())
