import apcli
from apcli.base.settings import Iteration
from apcli.base.settings.tasks import Grid
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define
from apcli.cli.headings import only, without
from apcli.cli.options import OWN, options_of
from apcli.output.writers.formats import TABLE_FORMATS


@define(
    "scan",
    options.INPUT,
    OWN.value(
        "--truth", options.PATH, "FILE", "Add each run's adjusted Rand index against these labels."
    ),
    options.COLUMN,
    only(options_of(Grid, OWN), "cv"),
    without(options_of(Grid, options.PREFERENCE_HEADING), "cv"),
    options.READING,
    options.MEASURE,
    without(options.ITERATION, "details"),
    options.output(TABLE_FORMATS),
    options.RESOURCES + options.DASK,
    common="q p truth values transpose sim method standardize output",
    examples=[
        "apcluster scan sample_data/iris.csv",
        "apcluster scan sample_data/iris.csv --q 0,0.1,0.5 "
        "--truth sample_data/iris.csv --column Species",
    ],
)
def command(
    call: Call, input: str, truth: str | None, column: str | None, iteration: Iteration
) -> None:
    """Try many preferences, and tabulate the results.

    Gives K, netsim and the mean silhouette at each preference, and marks the widest stretch over
    which K stays the same.
    """
    if column is not None and truth is None:
        call.console.warn("--column picks the labels of --truth, and has no effect without it")
    result = apcli.scan(
        call.load(input),
        truth=truth,
        column=column,
        iteration=iteration,
        **call.keywords_of(Grid),
        **call.context,
    )
    call.write(result)
