import apcli
from apcli.cli import options
from apcli.cli.command import Call, define
from apcli.cli.options import OWN
from apcli.errors import UsageError
from apcli.settings.checks import check_exclusive
from apcli.writers.formats import LINKAGE_FORMATS, TREE_FORMATS, format_for


@define(
    "agg",
    options.INPUT,
    OWN.value(
        "--from start",
        options.PATH,
        "RESULT",
        "Start from this result's clusters, and read INPUT as it did.",
    ),
    options.K,
    OWN.value("--height", float, "X", "Cut before the first merge whose objective is below X."),
    OWN.value(
        "--linkage",
        options.PATH,
        "FILE",
        "Also write SciPy's linkage matrix, as NPY or by suffix as CSV or TSV.",
    ),
    options.READING,
    options.MEASURE,
    [*options.output(TREE_FORMATS), options.REPORT, *options.NAMING],
    options.RESOURCES,
    examples=[
        "apcluster agg sample_data/iris.csv -o tree.nwk",
        "apcluster agg sample_data/iris.csv --K 3",
    ],
)
def command(call: Call) -> None:
    """Build an exemplar-based hierarchy, or cut it.

    Merges single items, or the clusters of a result, until one cluster is left. With --K or
    --height, writes that level as a result.
    """
    level = call.given("K", "height")
    check_exclusive(**level)
    if level and call.format == "newick":
        raise UsageError("--format newick writes the whole tree; leave out --K and --height")
    format_for(call["linkage"], None, LINKAGE_FORMATS, "npy")
    start = call.saved("start", apcli.Clustering) if call["start"] else None
    dataset = call.dataset(like=start)
    tree = apcli.agglomerate(dataset, start=start, **call.context)
    call.write(apcli.cut(dataset, tree, **level, **call.context) if level else tree)
    if call["linkage"]:
        from apcli.writers.trees import write_linkage

        write_linkage(tree, call["linkage"])
