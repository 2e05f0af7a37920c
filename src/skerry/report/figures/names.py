"""Names beside points, kept clear of each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation

from skerry.report.figures.style import short
from skerry.support.arrays import FloatArray

_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))


def name_points(axes: Axes, points: FloatArray, names: Sequence[str], gap: float, others: FloatArray) -> None:
    """Write each name `gap` points from its place, off the `others` if it can be. The first have first pick."""
    backing = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.75}
    notes = [
        axes.annotate(short(name), (x, y), (0, 0), textcoords="offset points", size=7.5, bbox=backing, zorder=6)
        for (x, y), name in zip(points, names, strict=True)
    ]
    for note in notes:
        note.set(in_layout=False, horizontalalignment="center", verticalalignment="center")
    axes.add_artist(_Placer(notes, gap, others))


class _Placer(Artist):
    """Moves the names just before they are drawn, when the size of the axes is known."""

    def __init__(self, notes: list[Annotation], gap: float, others: FloatArray) -> None:
        super().__init__()
        self.notes, self.gap, self.others = notes, gap, others
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        assert self.axes is not None
        frame, to_pixels, point = self.axes.bbox, self.axes.transData.transform, renderer.points_to_pixels(1)
        others, taken = to_pixels(self.others), []
        for note in self.notes:
            note.set_visible(True)
            half = note.get_window_extent(renderer).size / 2 + point
            choices = []
            for side in _SIDES:
                shift = side * (half + self.gap * point / np.hypot(*side))
                middle = to_pixels(note.xy) + shift
                inside = (middle - half >= frame.min).all() and (middle + half <= frame.max).all()
                if inside and not any((abs(middle - there) < half + reach).all() for there, reach in taken):
                    covered = (abs(others - middle) < half + 0.6 * self.gap * point).all(axis=1).sum()
                    choices.append((covered, shift, middle))
            note.set_visible(bool(choices))
            if choices:
                _, shift, middle = min(choices, key=lambda choice: choice[0])
                note.xyann = tuple(shift / point)
                taken.append((middle, half))
