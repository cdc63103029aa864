"""Fitting text into the room that it has. Lengths are in inches, and font sizes in points."""

import math

from matplotlib.axis import Axis, XAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from apcli.base.monitor import printable

POINTS = 72
#: No name is worth measuring beyond this many letters.
LONGEST = 200


def short(name: str, most: int = LONGEST) -> str:
    """Ids often differ only at one end, so the middle goes."""
    name = printable(name)
    half = max(most // 2, 1)
    return name if len(name) <= most else f"{name[: most - half - 1]}\u2026{name[-half:]}"


class Ruler:
    """Measures text in the figure's own font."""

    def __init__(self, renderer: RendererBase, dpi: float) -> None:
        self.renderer = renderer
        self.dpi = dpi

    def width(self, text: str, size: float) -> float:
        font = FontProperties(size=size)
        return self.renderer.get_text_width_height_descent(text, font, ismath=False)[0] / self.dpi

    def cut(self, name: str, size: float, room: float) -> str:
        text = short(name)
        while len(text) > 3 and (width := self.width(text, size)) > room:
            text = short(name, max(min(len(text) - 1, int(len(text) * room / width) + 1), 3))
        return text

    def wrapped(self, text: str, size: float, room: float) -> str:
        lines: list[str] = []
        for word in text.split():
            if lines and self.width(f"{lines[-1]} {word}", size) <= room:
                lines[-1] += f" {word}"
            else:
                lines.append(self.cut(word, size, room))
        return "\n".join(lines)

    def wrap(self, text: Text, room: float) -> bool:
        """Returns whether it has changed."""
        before = text.get_text()
        text.set_text(self.wrapped(before, float(text.get_fontsize()), room))
        return text.get_text() != before

    def thin_ticks(self, axis: Axis, is_all_or_none: bool) -> bool:
        """Leave out each label that would touch the one before. Returns whether any had to go."""
        low, high = sorted(axis.get_view_interval())
        labels = axis.get_majorticklabels()
        ticks = zip(axis.get_majorticklocs(), labels, strict=False)
        shown = [(place, label) for place, label in ticks if low <= place <= high]
        if len(shown) < 2 or not any(label.get_text() for label in labels):
            return False
        side = 0 if isinstance(axis, XAxis) else 1
        boxes = (label.get_window_extent(self.renderer).get_points() for _, label in shown)
        spans = [(box[0, side], box[1, side]) for box in boxes]
        is_side_by_side = side == 0 and not labels[0].get_rotation()
        gap = self.dpi / POINTS * (4 if is_side_by_side else 0.2)
        kept, last = [], (-math.inf, -math.inf)
        for tick, (start, stop) in zip(shown, spans, strict=True):
            if start > last[1] + gap or stop + gap < last[0]:
                kept.append(tick)
                last = start, stop
        if len(kept) == len(shown):
            return False
        kept = [] if is_all_or_none else kept
        offset = axis.get_offset_text().get_text()
        axis.set_ticks([place for place, _ in kept], [label.get_text() for _, label in kept])
        if offset:  # such as 1e6, which new labels would lose
            axis.get_major_formatter().get_offset = lambda: offset  # type: ignore[method-assign]
        return True
