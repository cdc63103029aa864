from dataclasses import replace
from pathlib import Path

import apcli
from apcli.base.errors import UsageError
from apcli.base.settings.checks import check_exclusive, check_least
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define
from apcli.cli.options import OWN
from apcli.output.writers.formats import ARRAY_FORMATS, LINKAGE_FORMATS, TREE_FORMATS, format_for


@define(
    "agg",
    options.INPUT,
    OWN.value(
        "--from start",
        options.PATH,
        "RESULT",
        "Start from this result's clusters, and read INPUT as it did.",
    ),
    OWN.value("--K -K K", int, "N", "Cut at this many clusters."),
    OWN.value("--height", float, "X", "Cut before the first merge whose objective is below X."),
    OWN.value(
        "--linkage",
        options.OUTPUT_PATH,
        "FILE",
        "Also write SciPy's linkage matrix, as NPY or by suffix as CSV or TSV.",
    ),
    options.READING,
    options.MEASURE,
    [*options.output(TREE_FORMATS), options.REPORT, options.JOIN, *options.NAMING],
    options.RESOURCES,
    common="K start values transpose sim method standardize output",
    examples=[
        "apcluster agg sample_data/iris.csv -o tree.nwk",
        "apcluster agg sample_data/iris.csv --K 3",
    ],
)
def command(
    call: Call,
    input: str,
    start: str | None,
    K: int | None,
    height: float | None,
    linkage: str | None,
) -> None:
    """Build an exemplar-based hierarchy, or cut it.

    Merges single items, or the clusters of a result, until one cluster is left. With --K or
    --height, writes that level as a result.
    """
    check_exclusive(K=K, height=height)
    check_least("K", K, 1)
    is_cut = K is not None or height is not None
    if is_cut and "newick" in call.output.formats:
        raise UsageError("--format newick writes the whole tree; leave out --K and --height")
    if not is_cut and (call.output.formats & {*ARRAY_FORMATS} or call.output.options.join):
        raise UsageError(
            "only a cut of the tree has labels, for --join, NPY or HDF5. Give --K or --height; "
            "or for SciPy's matrix of the tree, --linkage"
        )
    format_for(linkage, None, LINKAGE_FORMATS, "npy")
    if not is_cut and call.output.options.report not in (None, "summary"):
        raise UsageError("--report is for a cut of the tree; give --K or --height, or leave it out")
    clusters = call.read_saved(start, apcli.Clustering) if start else None
    dataset = call.load_like(input, clusters) if clusters else call.load(input)
    if clusters:
        call.output.prepare(input, dataset)
    tree = apcli.agglomerate(dataset, start=clusters, **call.context)
    result = apcli.cut(dataset, tree, K=K, height=height, **call.context) if is_cut else tree
    if start and Path(start).is_file():
        result = replace(result, settings=result.settings | {"from_file": start})
    call.write(result, tree)
