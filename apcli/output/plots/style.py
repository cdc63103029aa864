"""The look that all the pictures share."""

from typing import Any

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.monitor import counted, printable
from apcli.results.classes import Clustering

#: Okabe and Ito's colours, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#666666")
MARKERS = "os^Dv"
#: With more marks than this, SVG and PDF hold them as an image.
MOST_VECTORS = 3000

SETTINGS: dict[str, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "text.parse_math": False,  # an id may contain $
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "apcluster",  # the same result gives the same bytes
}


def colours_of(labels: Ints) -> Floats:
    from matplotlib.colors import to_rgba_array

    return np.asarray(to_rgba_array(COLOURS))[labels % len(COLOURS)]


def short(name: str, most: int = 24) -> str:
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2 - 1]}\u2026{name[-(most // 2) :]}"


def headline(result: Clustering) -> str:
    return f"{counted(result.K, 'cluster')} of {counted(result.n, 'item')}"
