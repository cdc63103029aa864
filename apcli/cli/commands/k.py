import apcli
from apcli.base.errors import UsageError
from apcli.base.settings import Constraints, Iteration, Polishing
from apcli.base.settings.tasks import Resampling, Scoring, Sizes, Target
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define
from apcli.cli.options import OWN, options_of


def _count(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text


@define(
    "k",
    options.INPUT,
    OWN.value(
        "--K -K K", _count, "N|A-B|auto", "The number of clusters, or a range to choose from."
    ),
    options_of(Target, OWN),
    options.READING,
    options.MEASURE,
    options.CONSTRAINTS,
    options.SIZES,
    options.ITERATION,
    options.POLISHING,
    options.VALIDATION,
    options.CLUSTERING_OUTPUT,
    options.RESOURCES + options.DASK,
    common="K values transpose sim method r standardize transform pca stability output report",
    examples=[
        "apcluster k sample_data/iris.csv --K 7",
        "apcluster k sample_data/iris.csv --K 12 --exact",
        "apcluster k sample_data/iris.csv --standardize --K auto -o report.html",
    ],
)
def command(
    call: Call,
    input: str,
    K: int | str | None,
    iteration: Iteration,
    polishing: Polishing,
    constraints: Constraints,
) -> None:
    """Find the best K clusters, or choose K.

    Picks the best exemplars that it can find, and says how far from the best possible dpsim they
    can be. With --K auto, tries K from 2 to 30 and takes the one whose clusters are both
    well separated (silhouette) and keep neighbours together (modularity).
    """
    if K is None:
        raise UsageError("say how many clusters you want, as in --K 7 or --K auto")
    result = apcli.fixed_k(
        call.load(input),
        K,
        iteration=iteration,
        polishing=polishing,
        constraints=constraints,
        **call.keywords_of(Target, Resampling, Scoring, Sizes),
        **call.context,
    )
    call.write(result)
