from dataclasses import replace

import click

import apcli
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define
from apcli.cli.headings import only, without
from apcli.cli.options import OWN
from apcli.output.writers.formats import LABEL_FORMATS


@define(
    "predict",
    options.RESULT,
    click.Argument(["input"], type=options.PATH, required=False, metavar="[NEW]"),
    OWN.value("--within", float, "D", "Give no cluster to an item that is farther than this."),
    OWN.value(
        "--at-least", float, "S", "Give no cluster to an item that is less similar than this."
    ),
    options.DATA,
    without(options.READING, "symmetrize", "directed"),
    only(options.MEASURE, "sim"),
    [*options.output(LABEL_FORMATS), options.JOIN, *options.NAMING],
    options.RESOURCES,
    common="within at_least data transpose output",
    inherits_reading=True,
    examples=[
        "apcluster run sample_data/iris.csv -o result.json",
        "apcluster predict result.json sample_data/iris.parquet -o labels.csv",
    ],
)
def command(
    call: Call,
    result: str,
    input: str,
    within: float | None,
    at_least: float | None,
    data: str | None,
    sim: str | None,
) -> None:
    """Assign new items to saved exemplars.

    NEW has the features that RESULT was made from, matched by name and standardized as they were
    then; or the new items' similarities to the exemplars. --sim is needed only to name your own
    measure again. After --sim diffusion, give the old items too, with --data.
    """
    saved = call.read_saved(result, apcli.Clustering)
    if saved.settings.get("zero_based"):
        call.output.options = replace(call.output.options, zero_based=True)
    placed = apcli.predict(
        saved,
        input,
        within=within,
        at_least=at_least,
        clustered=data,
        sim=sim,
        reading=call.reading,
        **call.context,
    )
    call.write(placed)
