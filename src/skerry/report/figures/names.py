"""Names beside points, kept clear of each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.text import Annotation

from skerry.report.figures.style import short
from skerry.support.arrays import FloatArray

_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_LEADS = np.array([0, 7, 14, 24, 36])  # lengths, in points, of the line from a name to its place
_UNCROWDED = 16  # among more points than this, a name always has a line


def name_points(axes: Axes, points: FloatArray, names: Sequence[str], gap: float, others: FloatArray) -> None:
    """Write each name `gap` points from its place, off the `others` if it can be. The first have first pick."""
    backing = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.75}
    notes = [
        axes.annotate(short(name), (x, y), (0, 0), textcoords="offset points", size=7.5, bbox=backing, zorder=6)
        for (x, y), name in zip(points, names, strict=True)
    ]
    for note in notes:
        note.set(in_layout=False, horizontalalignment="center", verticalalignment="center")
    lines = LineCollection([], colors="#222222", linewidths=0.5, zorder=5)
    axes.add_collection(lines, autolim=False)
    axes.add_artist(_Placer(notes, lines, gap, others))


class _Placer(Artist):
    """Moves the names just before they are drawn, when the size of the axes is known."""

    def __init__(self, notes: list[Annotation], lines: LineCollection, gap: float, others: FloatArray) -> None:
        super().__init__()
        self.notes, self.lines, self.gap, self.others = notes, lines, gap, others
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        """Lengths here are in points. A name for which there is no room is left out."""
        assert self.axes is not None
        point, transform = renderer.points_to_pixels(1), self.axes.transData
        low, high = self.axes.bbox.get_points() / point
        others = transform.transform(self.others) / point
        lengths = _LEADS[int(len(others) > _UNCROWDED) :]
        sides, leads = np.tile(_SIDES, (len(lengths), 1)), np.repeat(lengths, len(_SIDES))
        outward = sides / np.hypot(*sides.T)[:, None]
        taken: list[tuple[FloatArray, FloatArray]] = []
        segments = []
        for note in self.notes:
            note.set_visible(True)
            half, place = note.get_window_extent(renderer).size / (2 * point) + 1, transform.transform(note.xy) / point
            tips = place + outward * (self.gap + leads[:, None])
            middles = tips + sides * half
            free = ((middles - half >= low) & (middles + half <= high)).all(axis=1)
            for there, reach in taken:
                free &= (abs(middles - there) >= half + reach).any(axis=1)
                free &= (abs((tips + place) / 2 - there) >= reach).any(axis=1)
            near = others[(abs(others - place) < 2 * half + self.gap + _LEADS[-1]).all(axis=1)]
            covered = (abs(near - middles[:, None]) < half + 0.8 * self.gap).all(axis=2).sum(axis=1)
            best = np.where(free, np.sqrt(covered) + leads / 40, np.inf).argmin()
            note.set_visible(bool(free[best]))
            if free[best]:
                note.xyann = tuple(middles[best] - place)
                taken += [(middles[best], half), ((tips[best] + place) / 2, abs(tips[best] - place) / 2)]
                segments.append(np.array([place + outward[best] * self.gap, tips[best]]) * point)
        self.lines.set_segments([transform.inverted().transform(segment) for segment in segments])
