import apcli
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define
from apcli.output.writers.formats import TABLE_FORMATS


@define(
    "prefrange",
    options.INPUT,
    options.OWN.flag(
        "--exact",
        "Find the preference at which one cluster and two are equally good.",
        brief="Find the lower end exactly, and not as a bound.",
    ),
    options.READING,
    options.MEASURE,
    options.output(TABLE_FORMATS),
    options.RESOURCES,
    common="exact values transpose sim method standardize output",
    examples=["apcluster prefrange sample_data/iris.csv --exact"],
)
def command(call: Call, input: str, exact: bool) -> None:
    """Show the useful range of the preference.

    Below pmin there is one cluster, and above pmax every item is its own.
    """
    call.write(apcli.preference_range(call.load(input), exact=exact, **call.context))
