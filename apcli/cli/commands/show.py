import apcli
from apcli.base.choices import ORDERS
from apcli.base.settings.checks import changed, have_no_effect
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define
from apcli.cli.headings import only
from apcli.cli.options import OWN
from apcli.output.writers.formats import SEQUENCE_FORMATS


@define(
    "show",
    options.RESULT,
    OWN.choice(
        "--sort",
        ORDERS,
        "Renumber the clusters: "
        "largest first, by their exemplars' names or places, or as the tree has them.",
        brief="Renumber the clusters, such as by size.",
    ),
    OWN.flag("--reverse", "Sort the other way."),
    options.DATA,
    only(options.READING, "dataset", "sequences", "sheet_id"),
    only(options.MEASURE, "sim"),
    options.CLUSTERING_OUTPUT,
    common="sort data output format report join",
    examples=[
        "apcluster run sample_data/iris.csv -o result.json",
        "apcluster show result.json --sort size --format tsv --report exemplars",
    ],
)
def command(call: Call, result: str, sort: str | None, reverse: bool, data: str | None) -> None:
    """Write a saved result in another form or order.

    --sort hierarchy uses --data if it is given, and otherwise the exemplars' features. A page and
    --report markers need --data. With it, --report rows has the columns that were not data too.
    """
    from apcli.input.loading.columns import require_columns
    from apcli.input.loading.sameness import require_same_data
    from apcli.results.classes import Result

    is_sorted = bool(sort or reverse)
    saved = call.read_saved(result, apcli.Clustering if is_sorted else Result)
    call.output.original = data
    if isinstance(saved, apcli.Clustering):
        report = call.output.options.report
        shows_data = "html" in call.output.formats or report in ("markers", "rows")
        if data and (is_sorted or shows_data):
            call.output.dataset = call.load_like(data, saved)
            if report == "rows":
                require_columns(call.output.dataset, "--report rows")
                require_same_data(call.output.dataset, saved, call.console, as_coordinates=True)
        if is_sorted:
            saved = apcli.sort(saved, sort or "exemplar", data=call.output.dataset, reverse=reverse)
    _warn_of_idle_options(call, data)
    call.write(saved)


def _warn_of_idle_options(call: Call, data: str | None) -> None:
    output = call.output
    idle = [] if output.dataset else changed(call.reading, "dataset") + changed(call.measure, "sim")
    if data and not output.dataset and not output.formats & {"h5ad", "newick", *SEQUENCE_FORMATS}:
        idle.append("data")
    if call.reading.sequences and not output.dataset and not output.formats & {*SEQUENCE_FORMATS}:
        idle.append("sequences")
    if idle:
        call.console.warn(f"this is written from the result alone, so {have_no_effect(idle)}")
