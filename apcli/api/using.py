"""What can be done with a finished clustering."""

from apcli.api.calls import stamped_result
from apcli.api.hierarchy import agglomerate
from apcli.loading.dataset import Data, name_of
from apcli.monitor import Monitor
from apcli.result import (
    Clustering,
    Comparison,
    Prediction,
)
from apcli.scores.labelings import Labels
from apcli.settings import MeasureFunction, Reading, Resources
from apcli.settings.checks import check_choice
from apcli.settings.choices import ORDERS
from apcli.settings.records import plain, recorded


def predict(
    result: Clustering,
    data: Data,
    *,
    sim: str | MeasureFunction | None = None,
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
    return stamped_result(
        lambda job: predict(job, result, data, how, sim), None, settings, resources, monitor
    )


def compare(
    a: Labels, b: Labels, *, column: str | None = None, monitor: Monitor | None = None
) -> Comparison:
    """The agreement of labeling A with B, the truth.

    Each is a result, a sequence of labels, or the path of a result or table. `column` picks B's
    labels, or A's if only A is a table.
    """
    from apcli.methods.compare import compare
    from apcli.scores.labelings import labeling_of

    second = labeling_of(b, column, monitor)
    first = labeling_of(a, column if second.is_result else None, monitor)
    settings = {"a": first.name, "b": second.name, "column": column}
    return stamped_result(
        lambda job: compare(first, second, job.monitor), None, settings, None, monitor
    )


def sort(
    result: Clustering, by: str, *, data: Data | None = None, reverse: bool = False
) -> Clustering:
    """Renumber the clusters by "size" (largest first), "name", "exemplar" or "hierarchy".

    The hierarchy is built on `data`, or else on the exemplars' features that the result keeps.
    """
    from apcli.loading.saved import exemplar_dataset
    from apcli.methods.sort import order_by, reordered

    check_choice("sort", by, ORDERS)
    if by != "hierarchy":
        order = order_by(result, by)
    elif data is None:
        order = agglomerate(exemplar_dataset(result)).order
    else:
        order = agglomerate(data, start=result).order
    return reordered(result, order[::-1] if reverse else order)
