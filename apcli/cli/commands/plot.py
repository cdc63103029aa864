from pathlib import Path
from typing import Any

import apcli
from apcli.cli import options
from apcli.cli.command import Call, define
from apcli.cli.options import OWN
from apcli.settings.choices import PLOTS
from apcli.writers.formats import PLOT_FORMATS


@define(
    "plot",
    options.RESULT,
    OWN.choice("--type", PLOTS, "The picture (default: scatter, or what suits a tree or a scan)."),
    options.DATA,
    OWN.value(
        "--color-by",
        str,
        "NAME|FILE",
        "Colour a scatter by this column of --data, or by a file of labels.",
    ),
    options.COLUMN,
    OWN.value("--title", str, "TEXT", "A title in place of the usual one."),
    options.READING,
    options.MEASURE,
    options.output(PLOT_FORMATS, "png"),
    options.RESOURCES,
    examples=[
        "apcluster run sample_data/iris.csv -o result.json",
        "apcluster plot result.json --data sample_data/iris.csv --type heatmap -o heatmap.png",
    ],
)
def command(call: Call) -> None:
    """Draw a result, a tree or a scan.

    The scatter and the heatmap need --data, and so does the dendrogram of a clustering. The trace
    needs a result made with --details.
    """
    result: Any = call.saved("result", apcli.Clustering, apcli.Tree, apcli.Scan)
    data = (
        call.dataset("data", like=result)
        if call["data"]
        and call["type"] not in ("trace", "curve")
        and not isinstance(result, apcli.Scan)
        else None
    )
    looks = {"type": call["type"], "title": call["title"], "format": call.format}
    if call["color_by"] and isinstance(result, apcli.Clustering):
        looks["color_by"] = _known_labels(call, result)
    apcli.plot(result, call.path, data=data, **looks, **call.context)


def _known_labels(call: Call, result: "apcli.Clustering") -> list[str]:
    from apcli.scores.labelings import Labeling, labeling_of, labels_for

    is_file = Path(call["color_by"]).exists() or not call["data"]
    where = (call["color_by"], call["column"]) if is_file else (call["data"], call["color_by"])
    return labels_for(Labeling.of(result), labeling_of(*where, call.console), call.console)
