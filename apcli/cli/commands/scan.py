import apcli
from apcli.base.settings import Iteration
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define
from apcli.cli.headings import without
from apcli.cli.options import OWN, numbers
from apcli.cli.options import PREFERENCE_HEADING as PREFERENCE
from apcli.output.writers.formats import TABLE_FORMATS


@define(
    "scan",
    options.INPUT,
    OWN.value(
        "--truth", options.PATH, "FILE", "Add each run's adjusted Rand index against these labels."
    ),
    options.COLUMN,
    OWN.value("--cv", int, "FOLDS", "Add each preference's held-out log-likelihood."),
    PREFERENCE.value("--q", numbers, "LIST", "Quantiles to try, as 0,0.1,0.5."),
    PREFERENCE.value("--p", numbers, "LIST", "Values to try."),
    PREFERENCE.value(
        "--p-factor", numbers, "LIST", "Factors for each of those, or for the median."
    ),
    PREFERENCE.value(
        "--steps", int, "N", "With no list, spread N runs over the useful range.", default=12
    ),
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
    call: Call,
    input: str,
    q: tuple[float, ...] | None,
    p: tuple[float, ...] | None,
    p_factor: tuple[float, ...] | None,
    steps: int,
    truth: str | None,
    column: str | None,
    cv: int | None,
    iteration: Iteration,
) -> None:
    """Try many preferences, and tabulate the results.

    Gives K, netsim and the mean silhouette at each preference, and marks the widest stretch over
    which K stays the same.
    """
    result = apcli.scan(
        call.load(input),
        q=q or (),
        p=p or (),
        p_factor=p_factor or (),
        steps=steps,
        truth=truth,
        column=column,
        cv=cv,
        iteration=iteration,
        **call.context,
    )
    call.write(result)
