from apcli.base.settings import Iteration, Preference
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define
from apcli.cli.options import OWN
from apcli.output.writers.formats import TABLE_FORMATS


@define(
    "leveraged",
    options.INPUT,
    OWN.value(
        "--frac",
        float,
        "X",
        "The share of the items that may be exemplars in a sweep.  [default: 0.1]",
    ),
    OWN.value("--sweeps", int, "N", "How many samples to try.  [default: 5]"),
    OWN.value("--sel", options.PATH, "FILE", "The sample for a single sweep, one id a line."),
    options.PREFERENCE,
    options.READING,
    options.MEASURE,
    options.ITERATION,
    [*options.output(TABLE_FORMATS), options.REPORT, *options.NAMING],
    options.RESOURCES,
    common="frac sweeps q p values transpose sim method standardize output",
    examples=["apcluster leveraged sample_data/iris.csv --frac 0.2 --sweeps 5"],
)
def command(
    call: Call,
    input: str,
    frac: float | None,
    sweeps: int | None,
    sel: str | None,
    preference: Preference,
    iteration: Iteration,
) -> None:
    """Cluster against a sample of candidate exemplars.

    Each sweep keeps the best exemplars so far and draws the rest afresh. With --sel, INPUT may be
    the matrix of all items by the sampled ones. A quantile is taken from the first sample's
    columns.
    """
    from apcli.api.sampling import run_leveraged
    from apcli.methods.leveraged import Sampling

    result = run_leveraged(
        input,
        Sampling(frac, sweeps, sel),
        call.reading,
        call.measure,
        preference,
        iteration,
        first_number=call.first_number,
        **call.context,
    )
    call.write(result)
