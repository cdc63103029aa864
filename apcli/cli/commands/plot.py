from pathlib import Path

import apcli
from apcli.base.choices import PLOTS
from apcli.base.settings.tasks import Look
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define
from apcli.cli.options import OWN, options_of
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
    OWN.value(
        "--column",
        str,
        "NAME|N,...",
        "The column of that file. The two heatmaps take several, as diagnosis,batch.",
    ),
    OWN.value(
        "--label",
        options.PATH,
        "FILE:COLUMN",
        "Show a sheet's column in place of the ids. A name alone is a column of --data.",
    ),
    OWN.value("--title", str, "TEXT", "A title in place of the usual one."),
    options_of(Look, OWN),
    options.READING,
    options.MEASURE,
    [*options.output(PLOT_FORMATS, "png"), options.PALETTE],
    options.RESOURCES,
    common="type data color_by column size font_size title output",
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
    label: str | None,
    title: str | None,
    palette: str | None,
) -> None:
    """Draw a result, a tree or a scan.

    "heatmap" shows the similarities, "features" the columns that mark the clusters, "profiles"
    each cluster's rows as lines, and "silhouette" how well each item fits. Those need --data, as do
    a clustering's scatter and dendrogram. The trace needs a result made with --details.
    """
    from apcli.output.plots.plot import save

    Look(**call.keywords_of(Look))  # a mistake should not wait for the reading
    saved = call.read_saved(result, apcli.Clustering, apcli.Tree, apcli.Scan)
    assert isinstance(saved, apcli.Clustering | apcli.Tree | apcli.Scan)
    dataset = None
    if data and type not in ("trace", "curve") and not isinstance(saved, apcli.Scan):
        dataset = call.load_like(data, saved)
    elif data:
        call.console.warn("this is drawn from the result alone, so --data has no effect")
    if color_by and data and not Path(color_by).exists():
        color_by, column = data, color_by
    if label and data and ":" not in label and not Path(label).exists():
        label = f"{data}:{label}"
    (first, first_format), *others = call.output.targets
    with together():
        figure = apcli.plot(
            saved,
            first,
            data=dataset,
            type=type,
            title=title,
            color_by=None if isinstance(saved, apcli.Scan) else color_by,
            column=column,
            label=label,
            sheet_id=call.reading.sheet_id,
            palette=palette,
            format=first_format,
            **call.keywords_of(Look),
            **call.context,
        )
        for target, format in others:
            save(figure, target, format)
