"""A figure of an exact size, on which no text is cut off or lies on other text.

A picture draws its data on axes, and hands its names, numbers and legends to the canvas. `finish`
measures those, and wraps, shortens or thins them until they fit. Lengths are in inches.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Annotation as Callout
from matplotlib.transforms import Bbox

from apcli.base.errors import UsageError
from apcli.base.monitor import printable
from apcli.base.settings.tasks import Look
from apcli.output.plots.legends import ColourBar, Entries, SidePanel
from apcli.output.plots.lettering import POINTS, Ruler
from apcli.results.classes import Clustering, Tree
from apcli.results.documents import ids_of

#: With more marks than this, SVG and PDF hold them as an image.
MOST_VECTORS = 3000
#: The pictures' own sizes are for this font, and grow with a larger one.
USUAL_FONT = 9.0
#: The size of names along an axis, as a share of the font's.
SMALL = 0.8
#: The share of a given size that the legends may take; and where the figure grows, in font sizes.
LEGEND_SHARE, LEGEND_WIDTH = 0.33, 30.0
#: Names always get the first share of a given size. They get up to the second, where that leaves
#: the data this many font sizes.
NAME_SHARE, MOST_NAME_SHARE, DATA_WIDTH = 0.2, 0.5, 30.0
#: In font sizes, the names for which a suggested size has room. For longer ones, it grows.
NAME_WIDTH = 10.0
MARGIN = 0.05
#: Axes that are shorter than this many font sizes show nothing.
LEAST_AXES = 2.5

SETTINGS: dict[str, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "figure.labelsize": "medium",
    "legend.frameon": False,
    "text.parse_math": False,  # an id may contain $
    "text.hinting": "no_hinting",  # so that text is as wide in PNG as in SVG and PDF
    "savefig.dpi": "figure",
    "savefig.bbox": None,
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "apcluster",  # the same result gives the same bytes
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


class Picture(Figure):
    """A figure that is saved with our settings, whoever saves it."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with matplotlib.rc_context(SETTINGS):  # type: ignore[arg-type]
            super().savefig(*arguments, **keywords)


class Number(NamedTuple):
    """A cluster's number, which is shown at the first of its offsets that is free."""

    text: Callout
    #: In points.
    offsets: Sequence[tuple[float, float]] = ((0, 0),)
    #: In the data's units, the box that it must stay within; by default, its axes.
    room: Bbox | None = None
    #: In points, the radius of the mark that it names, which no number may cover.
    radius: float = 0.0


class Canvas:
    def __init__(self, look: Look, labels: list[str] | None = None) -> None:
        """`labels` are shown in place of the items' ids, where they are not empty."""
        self.look = look
        self._labels = labels
        #: The width and the height that long names add to a suggested size.
        self._for_names = [0.0, 0.0]
        self.figure = Picture(figsize=look.size, dpi=look.dpi)
        FigureCanvasAgg(self.figure)
        self.em = look.font_size / POINTS
        self.small = SMALL * look.font_size
        #: The most important come first.
        self.numbers: list[Number] = []
        self._ruler = Ruler(RendererAgg(1, 1, look.dpi), look.dpi)  # type: ignore[no-untyped-call]
        self._panel = SidePanel(self.figure, self._ruler, look.font_size)
        self._all_or_none: set[Axis] = set()
        self._shared_labels = "", ""

    def suggest_size(self, width: float, height: float) -> tuple[float, float]:
        """For all but the legends. Returns the size that the figure has."""
        if self.look.size is None:
            scale = max(self.look.font_size / USUAL_FONT, 1)
            self.figure.set_size_inches(scale * width, scale * height)
        return self._size

    def names_of(self, result: Clustering | Tree) -> list[str]:
        ids = ids_of(result)
        return [label or name for label, name in zip(self._labels or ids, ids, strict=True)]

    def add_legend(self, title: str, handles: Sequence[Artist]) -> None:
        self._panel.contents.append(Entries(printable(title), handles))

    def add_colour_bar(self, title: str, image: ScalarMappable, pointed: str) -> None:
        self._panel.contents.append(ColourBar(printable(title), image, pointed))

    def name_ticks(
        self,
        axis: Axis,
        places: Sequence[float] | np.ndarray,
        names: Sequence[str],
        *,
        all_or_none: bool = False,
        share: float = 1.0,
    ) -> None:
        """As many names as fit. The axis is about this `share` of the figure's length.

        Among several panels, names are kept short.
        """
        is_x = isinstance(axis, XAxis)
        along = self._size[not is_x]
        most = int(share * along * POINTS / self.small)
        if all_or_none and len(names) > most:
            axis.set_ticks([])
            return
        shown = range(0, len(names), -(-len(names) // max(most, 1)) or 1)
        room = self._room_for_names(is_x)
        if share < 1:
            room = min(NAME_WIDTH * self.em, NAME_SHARE * self._size[is_x])
        texts = [self._ruler.cut(names[place], self.small, room) for place in shown]
        widest = max((self._ruler.width(text, self.small) for text in texts), default=0)
        is_crowded = len(texts) * (widest + self.em) > 0.55 * share * along
        axis.set_ticks([places[place] for place in shown], texts)
        axis.set_tick_params(labelsize=self.small, labelrotation=90 if is_x and is_crowded else 0)
        if all_or_none:
            self._all_or_none.add(axis)
        if is_crowded or not is_x:
            self._for_names[is_x] = max(self._for_names[is_x], widest - NAME_WIDTH * self.em)

    def _room_for_names(self, is_x: bool) -> float:
        if self.look.size is None:
            return np.inf
        across = self._size[is_x]
        free = across * (1 - LEGEND_SHARE * (not is_x and bool(self._panel.contents)))
        return max(NAME_SHARE * across, min(MOST_NAME_SHARE * free, free - DATA_WIDTH * self.em))

    def label_panels(self, below: str, beside: str) -> None:
        """One label for the x axes of all the panels, and one for their y axes."""
        self._shared_labels = below, beside

    def finish(self, title: str) -> Figure:
        figure = self.figure
        if self.look.size is None:
            figure.set_size_inches(*np.add(self._size, self._for_names))
        if self.look.size is None and self._panel.contents:
            extra = self._panel.arrange(LEGEND_WIDTH * self.em, self._size[1] - 4 * self.em)
            figure.set_size_inches(self._size[0] + (extra or 0), self._size[1])
        width, height = self._size
        top = height - MARGIN - self._add_title(printable(title))
        room = LEGEND_SHARE * width if self.look.size else LEGEND_WIDTH * self.em
        legends = self._panel.arrange(room, top - MARGIN)
        if legends is None or top < height / 2:
            raise self._too_small()
        left = width - legends - (MARGIN if legends else 0)
        self._lay_out(left, top)
        self._panel.place(left, top)
        self._place_numbers()
        return figure

    @property
    def _size(self) -> tuple[float, float]:
        width, height = self.figure.get_size_inches()
        return float(width), float(height)

    def _add_title(self, title: str) -> float:
        """Returns the height that it takes."""
        if not title:
            return 0.0
        width, height = self._size
        text = self.figure.suptitle(title, y=1 - MARGIN / height, va="top")
        text.set_in_layout(False)
        self._ruler.wrap(text, width - 2 * MARGIN)
        return text.get_window_extent(self._ruler.renderer).height / self.look.dpi + 0.5 * self.em

    def _add_shared_labels(self, right: float, top: float) -> tuple[float, float]:
        """Returns the room that they take, at the left and at the bottom."""
        if not any(self._shared_labels):
            return 0.0, 0.0
        (below, beside), (width, height) = self._shared_labels, self._size
        figure, renderer, dpi = self.figure, self._ruler.renderer, self.look.dpi
        x_label = figure.text(right / 2 / width, MARGIN / height, below, ha="center", va="bottom")
        self._ruler.wrap(x_label, right - 2 * MARGIN)
        bottom = x_label.get_window_extent(renderer).y1 / dpi
        middle = (bottom + top) / 2 / height
        y_label = figure.text(MARGIN / width, middle, beside, rotation=90, va="center")
        self._ruler.wrap(y_label, top - bottom)
        return y_label.get_window_extent(renderer).x1 / dpi, bottom

    def _lay_out(self, right: float, top: float) -> None:
        """Labels take room from the axes, whose lengths limit the labels, so this takes rounds."""
        width, height = self._size
        left, bottom = self._add_shared_labels(right, top)
        shares = left / width, bottom / height, (right - left) / width, (top - bottom) / height
        engine = ConstrainedLayoutEngine(w_pad=MARGIN, h_pad=MARGIN, rect=shares)
        for number in self.numbers:
            number.text.set_in_layout(False)
        panels = [axes for axes in self.figure.axes if axes.get_visible()]
        for attempt in range(6):
            with warnings.catch_warnings(record=True) as raised:
                warnings.simplefilter("always")
                engine.execute(self.figure)
            has_collapsed = any("collapsed" in str(warning.message) for warning in raised)
            changes = [self._fit_labels(axes) for axes in panels]
            if attempt and not any(changes):
                break
        shortest = min(min(axes.bbox.size) for axes in panels) / self.look.dpi
        if has_collapsed or shortest < LEAST_AXES * self.em:
            raise self._too_small()

    def _fit_labels(self, axes: Axes) -> bool:
        """Returns whether any has changed."""
        width, height = axes.bbox.width / self.look.dpi, axes.bbox.height / self.look.dpi
        title = axes.title.get_text()
        axes.title.set_text(self._ruler.cut(title, float(axes.title.get_fontsize()), width))
        changes = [axes.title.get_text() != title]
        for each in (axes, *axes.child_axes):
            if each is not axes:  # it follows its parent only when it is drawn
                each.apply_aspect(each.get_axes_locator()(each, self._ruler.renderer))
            for axis, length in ((each.xaxis, width), (each.yaxis, height)):
                changes.append(self._ruler.wrap(axis.label, length))
                changes.append(self._ruler.thin_ticks(axis, axis in self._all_or_none))
        return any(changes)

    def _place_numbers(self) -> None:
        point = self.look.dpi / POINTS
        taken = []
        for text, _, _, radius in self.numbers:
            if radius and text.axes:
                centre = text.axes.transData.transform(text.xy)
                taken.append(Bbox([centre, centre]).padded(radius * point))
        for text, offsets, room, _ in self.numbers:
            assert isinstance(text.axes, Axes)
            within = text.axes.bbox if room is None else room.transformed(text.axes.transData)
            for offset in offsets:
                text.set_position(offset)
                box = text.get_window_extent(self._ruler.renderer)
                is_inside = within.contains(*box.min) and within.contains(*box.max)
                if is_inside and not box.count_overlaps(taken):
                    taken.append(box.padded(2 * point, 0.5 * point))
                    break
            else:
                text.remove()

    def _too_small(self) -> UsageError:
        width, height = self._size
        return UsageError(
            f"this picture does not fit in {width:g} x {height:g} inches with text of "
            f"{self.look.font_size:g} points. Give a larger --size, or a smaller --font-size"
        )
