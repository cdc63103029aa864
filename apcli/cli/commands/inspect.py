import apcli
from apcli.cli import options
from apcli.cli.command import Call, define
from apcli.errors import DataError
from apcli.settings import Measure, Reading


@define(
    "inspect",
    options.INPUT,
    options.READING,
    options.MEASURE,
    options.output(("table", "json")),
    options.RESOURCES,
    examples=[
        "apcluster inspect sample_data/iris.csv",
        "apcluster inspect sample_data/strains.dist --format json",
    ],
)
def command(call: Call) -> None:
    """Show how a file is read, and why.

    Gives the format, a corner of the table, the ids, the columns used and skipped, missing values,
    the range and any warnings, with the option that changes each decision. Nothing is clustered.
    """
    how = {"reading": call.settings(Reading), "measure": call.settings(Measure)}
    result = apcli.inspect(call["input"], **how, **call.context)  # type: ignore[arg-type]
    call.write(result)
    if result.problem:
        raise DataError(result.problem)
