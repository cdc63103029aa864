"""Clusters at a preference, or in a given number."""

from typing import Unpack

from apcli.api import keywords
from apcli.api.calls import stamped_result
from apcli.api.keywords import with_keywords
from apcli.loading.dataset import Data
from apcli.loading.loader import as_dataset
from apcli.monitor import Monitor
from apcli.result import (
    Clustering,
)
from apcli.settings import (
    Constraints,
    Iteration,
    Polishing,
    Preference,
    Resources,
)
from apcli.settings.records import recorded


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
