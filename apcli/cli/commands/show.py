import apcli
from apcli.cli import options
from apcli.cli.command import Call, define
from apcli.cli.options import OWN
from apcli.settings.choices import ORDERS
from apcli.writers.formats import RESULT_FORMATS


@define(
    "show",
    options.RESULT,
    OWN.choice(
        "--sort",
        ORDERS,
        "Renumber the clusters: largest first, by their exemplars' names or places, or as the "
        "tree has them.",
    ),
    OWN.flag("--reverse", "Sort the other way."),
    options.DATA,
    options.only(options.READING, "dataset"),
    options.only(options.MEASURE, "sim"),
    [*options.output(RESULT_FORMATS), options.REPORT, options.SEQUENCES, *options.NAMING],
    examples=[
        "apcluster run sample_data/iris.csv -o result.json",
        "apcluster show result.json --sort size --format tsv --report exemplars",
    ],
)
def command(call: Call) -> None:
    """Write a saved result in another form or order.

    --sort hierarchy uses --data if it is given, and otherwise the exemplars' features.
    """
    from apcli.result import Result

    if not call["sort"] and not call["reverse"]:
        call.write(call.saved("result", Result))
        return
    result = call.saved("result", apcli.Clustering)
    data = call.dataset("data", like=result) if call["data"] else None
    call.write(apcli.sort(result, call["sort"] or "exemplar", data=data, reverse=call["reverse"]))
