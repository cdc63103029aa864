"""The colours of clusters and of known labels, which are the same in every picture and the page."""

import re
import zlib
from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.errors import UsageError
from apcli.input.loading.dataset import Dataset
from apcli.input.loading.sameness import has_same_similarities
from apcli.input.loading.saved import exemplar_dataset, has_own_code, origin_of
from apcli.input.readers.cells import MISSING, NUMBER
from apcli.results.classes import Clustering, Tree

#: Six of Okabe and Ito's, which people with any common colour blindness can tell apart. Each of the
#: rest is the colour that is farthest, in Oklab, from all before it.
CLUSTER_COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#78003C", "#0F4B00",
    "#3C1E96", "#87F069", "#963CB4", "#785A2D", "#8778FF", "#FF96FF", "#C31E5A", "#00F0F0",
    "#87B400", "#004B69", "#007800", "#96872D",
)  # fmt: skip
#: Ten of Paul Tol's, and then as above. No label has a cluster's colour.
LABEL_COLOURS = (
    "#332288", "#DDCC77", "#117733", "#CC6677", "#88CCEE", "#882255", "#44AA99", "#999933",
    "#AA4499", "#EE8866", "#1E78F0", "#F087FF", "#4B3C0F", "#00F096", "#965A00", "#693CC3",
    "#00C35A", "#005A78", "#9687D2", "#C31E2D",
)  # fmt: skip
#: For no cluster, and for no label.
GREY = "#c8c8c8"
#: Each further use of a colour is this much lighter, or darker.
SHADES = (0.0, 0.3, -0.3, 0.15, -0.15)
#: With more clusters, the colours just go round in the order of their numbers.
MOST_COMPARED = 2000
#: A column of numbers with more values than this is a measurement, and gets a scale.
MOST_CODES = 12
SCALE_STEPS = 5


class Annotation(NamedTuple):
    """A column of known labels."""

    heading: str
    #: Each item's.
    colours: list[str]
    #: The words for each colour.
    legend: list[tuple[str, str]]


def palette_named(name: str, count: int = len(CLUSTER_COLOURS)) -> list[str]:
    """A list of colours as it is, or up to 20 evenly spaced ones of a continuous map."""
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    if name not in colormaps:
        names = {known.lower(): known for known in colormaps}
        alike = [names[close] for close in get_close_matches(name.lower(), names)]
        raise UsageError(
            f"--palette {name!r} is not one of Matplotlib's colour maps. "
            f"Give one such as {', '.join(alike or ['tab10', 'tab20', 'Set2', 'viridis'])}"
        )
    colours = colormaps[name]
    if len(CLUSTER_COLOURS) >= colours.N:
        return [to_hex(colours(place)) for place in range(colours.N)]
    count = min(count, len(CLUSTER_COLOURS))
    return [to_hex(colours((place + 0.5) / count)) for place in range(count)]


def cluster_colours(
    result: Clustering | Tree, dataset: Dataset | None, palette: str | None
) -> list[str]:
    """One for each cluster or leaf, and last the grey that label -1 picks.

    Once the palette is used up, a cluster takes the colour whose other holders are farthest away.
    """
    count = result.K if isinstance(result, Clustering) else len(result.order)
    offered = palette_named(palette, count) if palette else CLUSTER_COLOURS
    choices = np.arange(count) % len(offered)
    if len(offered) < count <= MOST_COMPARED:
        closeness = _between_exemplars(result, dataset, count)
        choices = choices if closeness is None else _far_apart(closeness, len(offered))
    return [*_in_shades(offered, choices), GREY]


def _between_exemplars(
    result: Clustering | Tree, dataset: Dataset | None, count: int
) -> Floats | None:
    """From the result where it can tell, so that another `--data` changes no colour."""
    measure = origin_of(result).measure
    is_replayable = measure.sim != "diffusion" and not has_own_code(measure)
    if isinstance(result, Clustering) and "features" in result.extras and is_replayable:
        return exemplar_dataset(result).source.take(np.arange(count))
    if dataset is None or not has_same_similarities(dataset, result):
        return None
    ascending, places = np.unique(result.exemplars[:count], return_inverse=True)
    return dataset.whole.take(ascending, ascending)[np.ix_(places, places)]


def _far_apart(closeness: Floats, size: int) -> Ints:
    closeness = np.nan_to_num(np.maximum(closeness, closeness.T))
    choices = np.arange(len(closeness)) % size
    for cluster in range(size, len(closeness)):
        nearest_holder = np.full(size, -np.inf)
        np.maximum.at(nearest_holder, choices[:cluster], closeness[cluster, :cluster])
        nearest_holder[choices[cluster - 1]] = np.inf  # its neighbour in tables and strips
        choices[cluster] = nearest_holder.argmin()
    return choices


def _in_shades(offered: Sequence[str], choices: Ints) -> list[str]:
    uses: Counter[int] = Counter()
    colours = []
    for choice in choices.tolist():
        shade = SHADES[uses[choice] % len(SHADES)]
        colours.append(mixed(offered[choice], "#ffffff" if shade > 0 else "#000000", abs(shade)))
        uses[choice] += 1
    return colours


def mixed(colour: str, other: str, share: float) -> str:
    channels = zip(bytes.fromhex(colour[1:]), bytes.fromhex(other[1:]), strict=True)
    return "#" + bytes(round(ours + share * (theirs - ours)) for ours, theirs in channels).hex()


def ink_on(colour: str) -> str:
    """Black or white, whichever can be read on it."""
    red, green, blue = bytes.fromhex(colour[1:])
    return "black" if 0.299 * red + 0.587 * green + 0.114 * blue > 140 else "white"


def annotation_of(heading: str, labels: Sequence[str], palette: str | None) -> Annotation:
    """The colours depend on this column alone, and not on what it is shown beside."""
    counts = Counter(label for label in labels if label not in ("", "NA", "nan", "NaN"))
    first = zlib.crc32(heading.encode(errors="replace")) % len(LABEL_COLOURS)
    offered = LABEL_COLOURS[first:] + LABEL_COLOURS[:first]
    numbers = {label: float(label) for label in counts if NUMBER.fullmatch(label)}
    are_numbers = all(label in numbers or label in MISSING for label in counts)
    if are_numbers and len(set(numbers.values())) > MOST_CODES:
        colours, legend = _on_a_scale(numbers, mixed(offered[0], "#000000", 0.35))
    else:
        names = sorted(counts, key=lambda label: (numbers.get(label, np.inf), _natural(label)))
        chosen = palette_named(palette, len(names)) if palette else offered
        shades = _in_shades(chosen, np.arange(len(names)) % len(chosen or [GREY]))
        colours = dict(zip(names, shades, strict=True))
        legend = [(f"{name} ({counts[name]})", colours[name]) for name in names]
    if unknown := sum(label not in colours for label in labels):
        legend.append((f"none ({unknown})", GREY))
    return Annotation(heading, [colours.get(label, GREY) for label in labels], legend)


def _natural(label: str) -> list[tuple[int, str]]:
    """So that "day 2" comes before "day 10"."""
    parts = re.findall(r"([0-9]{0,18})([^0-9]*)", label)
    return [(int(digits or -1), letters.lower()) for digits, letters in parts] + [(0, label)]


def _on_a_scale(
    numbers: dict[str, float], darkest: str
) -> tuple[dict[str, str], list[tuple[str, str]]]:
    finite = {label: number for label, number in numbers.items() if np.isfinite(number)}
    low, high = min(finite.values()), max(finite.values())

    def colour_of(number: float) -> str:
        return mixed("#fdf6e3", darkest, (number - low) / (high - low))

    legend = [(f"{step:.3g}", colour_of(step)) for step in np.linspace(high, low, SCALE_STEPS)]
    return {label: colour_of(number) for label, number in finite.items()}, legend
