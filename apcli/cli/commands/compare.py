import click

import apcli
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define
from apcli.cli.headings import only
from apcli.output.writers.formats import TABLE_FORMATS


@define(
    "compare",
    click.Argument(["a"], type=options.PATH),
    click.Argument(["b"], type=options.PATH),
    options.COLUMN,
    only(options.READING, "sheet_id"),
    options.output(TABLE_FORMATS),
    common="column output",
    examples=[
        "apcluster run sample_data/iris.csv --q 0 -o result.json",
        "apcluster compare result.json sample_data/iris.csv --column Species",
    ],
)
def command(call: Call, a: str, b: str, column: str | None) -> None:
    """Measure the agreement of two labelings.

    A and B are results, or tables of ids and labels, and are matched by id. B is the truth. Gives
    the adjusted Rand index, normalized mutual information, classification rate and contingency
    table; or, for a numeric column, its mean in each cluster.
    """
    call.write(
        apcli.compare(a, b, column=column, sheet_id=call.reading.sheet_id, monitor=call.console)
    )
