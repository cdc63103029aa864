import click

import apcli
from apcli.cli import options
from apcli.cli.command import Call, define
from apcli.settings import Reading
from apcli.writers.formats import TABLE_FORMATS


@define(
    "predict",
    options.RESULT,
    click.Argument(["input"], type=options.PATH, required=False, metavar="[NEW]"),
    options.without(options.READING, "symmetrize", "directed"),
    options.only(options.MEASURE, "sim"),
    [*options.output(TABLE_FORMATS), *options.NAMING],
    options.RESOURCES,
    examples=[
        "apcluster run sample_data/iris.csv -o result.json",
        "apcluster predict result.json sample_data/iris.parquet -o labels.csv",
    ],
)
def command(call: Call) -> None:
    """Assign new items to saved exemplars.

    NEW has the features that RESULT was made from, matched by name and standardized as they were
    then; or the new items' similarities to the exemplars. --sim is needed only to name your own
    measure again.
    """
    result = call.saved("result", apcli.Clustering)
    call.values["zero_based"] |= bool(result.settings.get("zero_based"))
    reading = call.settings(Reading)
    call.write(
        apcli.predict(result, call["input"], sim=call["sim"], reading=reading, **call.context)
    )
