import apcli
from apcli.base.errors import DataError
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define


@define(
    "inspect",
    options.INPUT,
    options.READING,
    options.MEASURE,
    options.output(("table", "json")),
    options.RESOURCES,
    common="kind values transpose exclude sim",
    examples=[
        "apcluster inspect sample_data/iris.csv",
        "apcluster inspect sample_data/strains.dist --format json",
    ],
)
def command(call: Call, input: str) -> None:
    """Show how a file is read, and why.

    Gives the format, a corner of the table, the ids, the columns used and skipped, missing values,
    the range and any warnings, with the option that changes each decision. Nothing is clustered.
    """
    result = apcli.inspect(input, reading=call.reading, measure=call.measure, **call.context)
    call.write(result)
    if result.problem:
        raise DataError(result.problem)
