"""The legends and the colour bar, which stand in columns at the right of a figure."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from apcli.output.plots.lettering import POINTS, Ruler

MOST_ENTRIES = 24
#: In font sizes: the space between legends, a colour bar's width and its length, and the room for
#: a legend's marks or a bar's numbers.
GAP, BAR_WIDTH, BAR_LENGTH, MARK_WIDTH, NUMBER_WIDTH = 1.0, 1.1, 8.0, 1.8, 4.5
#: Names are cut no shorter than this, in font sizes, before entries are left out.
SHORTEST_NAME = 11.0


class Entries(NamedTuple):
    title: str
    handles: Sequence[Artist]


class ColourBar(NamedTuple):
    title: str
    image: ScalarMappable
    #: The ends beyond which there are values: "min", "max", "both" or "neither".
    pointed: str


class _Block(NamedTuple):
    """Something that is measured, and is still to be put in its place."""

    legend: Legend | ColourBar
    width: float
    height: float


class SidePanel:
    """Lengths are in inches."""

    def __init__(self, figure: Figure, ruler: Ruler, font_size: float) -> None:
        self.contents: list[Entries | ColourBar] = []
        self._figure = figure
        self._ruler = ruler
        self._font_size = font_size
        self._em = font_size / POINTS
        self._columns: list[list[_Block]] = []

    def arrange(self, most_width: float, height: float) -> float | None:
        """Cut names, and then leave entries out, until all fits. Returns the width, or None."""
        narrow = min(most_width, (SHORTEST_NAME + MARK_WIDTH) * self._em)
        widths = dict.fromkeys([most_width, max(most_width / 2 - GAP * self._em, narrow), narrow])
        for most in (MOST_ENTRIES, 20, 16, 12, 9, 7, 5, 4, 3, 2):
            for room in widths:
                blocks = [self._block(content, most, room, height) for content in self.contents]
                self._columns = self._in_columns(blocks, height)
                width = sum(self._width_of(column) for column in self._columns)
                fits = width <= most_width + 1.5 * GAP * self._em
                if fits and all(block.height <= height for block in blocks):
                    return width
        return None

    def place(self, left: float, top: float) -> None:
        for column in self._columns:
            y = top
            for legend, _, height in column:
                x = left + GAP * self._em
                if isinstance(legend, ColourBar):
                    self._draw_bar(legend, x, y, height)
                else:
                    legend.set_bbox_to_anchor(self._as_shares(x, y))
                    self._figure.legends.append(legend)
                y -= height + GAP * self._em
            left += self._width_of(column)

    def _width_of(self, column: list[_Block]) -> float:
        return GAP * self._em + max(block.width for block in column)

    def _in_columns(self, blocks: list[_Block], height: float) -> list[list[_Block]]:
        columns: list[list[_Block]] = []
        used = height
        for block in blocks:
            if not columns or used + block.height > height:
                columns.append([])
                used = 0.0
            columns[-1].append(block)
            used += block.height + GAP * self._em
        return columns

    def _block(self, content: Entries | ColourBar, most: int, room: float, height: float) -> _Block:
        size = self._font_size
        if isinstance(content, ColourBar):
            title = self._ruler.wrapped(content.title, size, min(room, 9 * self._em))
            widths = [self._ruler.width(line, size) for line in title.splitlines()]
            length = min(BAR_LENGTH * self._em, height / 3) * (1 if most > 7 else 0.7)
            width = max([*widths, (BAR_WIDTH + NUMBER_WIDTH) * self._em])
            return _Block(content._replace(title=title), width, length + self._above_bar(title))
        handles = list(content.handles)
        if len(handles) > most:
            rest = Patch(color="none", label=f"and {len(handles) - most + 1} more")
            handles = [*handles[: most - 1], rest]
        room_for_names = room - MARK_WIDTH * self._em
        legend = Legend(
            self._figure,
            handles,
            [self._ruler.cut(str(h.get_label()), 0.9 * size, room_for_names) for h in handles],
            title=self._ruler.wrapped(content.title, size, room) or None,
            loc="upper left",
            alignment="left",
            fontsize=0.9 * size,
            borderpad=0,
            borderaxespad=0,
            labelspacing=0.3,
            handlelength=1.2,
            handletextpad=0.6,
        )
        legend.set_in_layout(False)
        box = legend.get_window_extent(self._ruler.renderer)
        return _Block(legend, box.width / self._ruler.dpi, box.height / self._ruler.dpi)

    def _above_bar(self, title: str) -> float:
        return (1.25 * len(title.splitlines()) + 0.7) * self._em

    def _draw_bar(self, bar: ColourBar, x: float, top: float, height: float) -> None:
        self._figure.text(*self._as_shares(x, top), bar.title, va="top")
        length = height - self._above_bar(bar.title) - 0.4 * self._em
        corner = self._as_shares(x, top - height + 0.4 * self._em)
        axes = self._figure.add_axes((*corner, *self._as_shares(BAR_WIDTH * self._em, length)))
        ticks = MaxNLocator(max(1, min(4, int(length / self._em / 1.6))), steps=[1, 2, 5, 10])
        self._figure.colorbar(bar.image, cax=axes, ticks=ticks, format="%.4g", extend=bar.pointed)
        axes.tick_params(labelsize=0.9 * self._font_size, length=2)

    def _as_shares(self, x: float, y: float) -> tuple[float, float]:
        width, height = self._figure.get_size_inches()
        return x / width, y / height
