from pathlib import Path

import apcli
from apcli.base.choices import PLOTS
from apcli.base.monitor import Monitor
from apcli.cli import options
from apcli.cli.call import Call, read_saved
from apcli.cli.command import define
from apcli.cli.options import OWN
from apcli.output.writers.files import together
from apcli.output.writers.formats import PLOT_FORMATS


@define(
    "plot",
    options.RESULT,
    OWN.choice(
        "--type",
        PLOTS,
        "The picture (default: scatter, or what suits a tree or a scan).",
        brief="The picture, such as scatter, heatmap or features.",
    ),
    options.DATA,
    OWN.value(
        "--color-by",
        options.PATH,
        "NAME|FILE",
        "Show known labels in a scatter or a heatmap: a column of --data, or a file.",
        brief="Known labels: a column of --data, or a file.",
    ),
    options.COLUMN,
    OWN.value("--title", str, "TEXT", "A title in place of the usual one."),
    options.READING,
    options.MEASURE,
    options.output(PLOT_FORMATS, "png"),
    options.RESOURCES,
    common="type data color_by title output",
    inherits_reading=True,
    examples=[
        "apcluster run sample_data/iris.csv -o result.json",
        "apcluster plot result.json --data sample_data/iris.csv --type heatmap -o heatmap.png",
    ],
)
def command(
    call: Call,
    result: str,
    type: str | None,
    data: str | None,
    color_by: str | None,
    column: str | None,
    title: str | None,
) -> None:
    """Draw a result, a tree or a scan.

    "heatmap" shows the similarities, "features" the columns that mark the clusters, and "profiles"
    each cluster's rows as lines. Those need --data, as do a clustering's scatter and dendrogram.
    The trace needs a result made with --details.
    """
    saved = read_saved(result, apcli.Clustering, apcli.Tree, apcli.Scan)
    assert isinstance(saved, apcli.Clustering | apcli.Tree | apcli.Scan)
    dataset = known = None
    if data and type not in ("trace", "curve") and not isinstance(saved, apcli.Scan):
        dataset = call.load_like(data, saved)
    elif data:
        call.console.warn("this is drawn from the result alone, so --data has no effect")
    if column is not None and not color_by:
        call.console.warn("--column picks the labels of --color-by, and has no effect without it")
    if color_by and not isinstance(saved, apcli.Scan):
        path, heading = (
            (data, color_by) if data and not Path(color_by).exists() else (color_by, column)
        )
        known = _known_labels(saved, path, heading, call.console)
    with together():
        for target, format in call.output.targets:
            apcli.plot(
                saved,
                target,
                data=dataset,
                type=type,
                title=title,
                color_by=known,
                format=format,
                **call.context,
            )


def _known_labels(
    result: "apcli.Clustering | apcli.Tree", path: str, column: str | None, monitor: Monitor
) -> list[str]:
    from apcli.methods.scores.labelings import Labeling, labeling_of, labels_for
    from apcli.results.documents import ids_of

    items = Labeling("the result", ids_of(result), result.named, labels=(), is_result=True)
    return labels_for(items, labeling_of(path, column, monitor), monitor)
