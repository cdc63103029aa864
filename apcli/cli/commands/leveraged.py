from apcli.base.settings import Iteration, Preference
from apcli.base.settings.tasks import Sampling
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define
from apcli.cli.options import OWN, options_of
from apcli.output.writers.formats import LABEL_FORMATS


@define(
    "leveraged",
    options.INPUT,
    options_of(Sampling, OWN),
    options.PREFERENCE,
    options.READING,
    options.MEASURE,
    options.ITERATION,
    [*options.output(LABEL_FORMATS), options.REPORT, options.JOIN, *options.NAMING],
    options.RESOURCES,
    common="frac sweeps q p values transpose sim method standardize output",
    examples=["apcluster leveraged sample_data/iris.csv --frac 0.2 --sweeps 5"],
)
def command(call: Call, input: str, preference: Preference, iteration: Iteration) -> None:
    """Cluster against a sample of candidate exemplars.

    Each sweep keeps the best exemplars so far and draws the rest afresh. With --sel, INPUT may be
    the matrix of all items by the sampled ones. A quantile is taken from the first sample's
    columns.
    """
    from apcli.api.sampling import run_leveraged

    result = run_leveraged(
        input,
        Sampling(**call.keywords_of(Sampling)),
        call.reading,
        call.measure,
        preference,
        iteration,
        first_number=call.first_number,
        on_loaded=call.output.take_dataset,
        **call.context,
    )
    call.write(result)
