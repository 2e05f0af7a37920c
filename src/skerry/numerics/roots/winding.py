"""Counting the roots of an entire function to the right of a vertical line, by the argument principle."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from skerry.support.arrays import BoolArray, ComplexArray, FloatArray

_EVEN_STEPS = 20_000  # on the line; past these the steps grow, and refinement alone keeps them short enough
_MOST_POINTS = 1_000_000  # which bounds the memory
_ROUNDS = 60


class Entire(Protocol):
    """An entire function that is real on the real axis, with finitely many roots right of any vertical line."""

    rate: float  # a typical size of z, which makes every tolerance relative
    degree: int  # the greatest multiplicity that a root can have other than by coincidence
    hints: ComplexArray  # places where a root is expected, if any

    def __call__(self, z: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """Any branch of log f, and f'/f."""

    def pencil(self, z: complex) -> ComplexArray | None:
        """If f is the determinant of a matrix of moderate size: that matrix and its derivative."""

    def radius(self, line: float) -> float:
        """Every root with Re z >= line lies within this distance of the point `line` <= 0. It may be infinite."""

    def spacing(self, line: float) -> float:
        """A step along the line over which no term of f turns by more than a radian or two."""

    def cost(self, line: float) -> float:
        """The work of one evaluation near the line, in units of about half a microsecond."""


@dataclass(frozen=True, eq=False)
class Count:
    roots: int  # with multiplicity, conjugates included
    work: float
    guesses: ComplexArray  # of roots near the line or to its right


def count_roots(function: Entire, line: float, known: ComplexArray, work: float) -> Count | None:
    """None if a root lies on the line, or if the count would take more `work`. `known` roots only speed it up."""
    centre = min(line, 0.0)
    radius = max(function.radius(centre), 1e-3 * function.rate)
    if line >= centre + radius:
        return Count(0, 0.0, np.empty(0, dtype=complex))
    cost, spacing = function.cost(line), function.spacing(centre)
    allowed = min(work / cost, _MOST_POINTS)
    if not radius / spacing < 1e3 * allowed or min(radius / spacing, _EVEN_STEPS) > allowed / 2:
        return None
    points = _contour(line, centre + 1.05 * radius, 1.05 * radius, spacing, known)
    logs, slopes = function(points)
    for _ in range(_ROUNDS):
        if not (np.isfinite(logs).all() and np.isfinite(slopes).all()):
            return None
        steps = np.diff(points)
        expected = (slopes[1:] + slopes[:-1]) / 2 * steps
        surprise = np.diff(logs) - expected
        surprise.imag = (surprise.imag + np.pi) % (2 * np.pi) - np.pi
        bend = np.abs(np.diff(slopes) * steps)
        unsure = np.flatnonzero((bend > 1) | (np.abs(surprise) > 0.25))
        if len(unsure) == 0:
            turns = -(expected.imag + surprise.imag).sum() / np.pi  # the path is half of a clockwise loop
            whole = abs(turns - round(turns)) < 1e-3 and turns > -0.5
            return Count(round(turns), len(points) * cost, _guesses(points, slopes, line)) if whole else None
        shares = np.array([0.23, 0.49, 0.76] if len(unsure) < 30 else [0.47])  # uneven, so that nothing aliases
        if len(points) + len(unsure) * len(shares) > allowed or np.abs(steps[unsure]).min() < 1e-14 * function.rate:
            return None
        added = (points[unsure, None] + steps[unsure, None] * shares).ravel()
        places = np.repeat(unsure + 1, len(shares))
        points, logs, slopes = (
            np.insert(old, places, new)
            for old, new in zip((points, logs, slopes), (added, *function(added)), strict=True)
        )
    return None


def _contour(line: float, right: float, top: float, spacing: float, known: ComplexArray) -> ComplexArray:
    """Up the line, along the top and down to the real axis."""
    even_top = min(top, _EVEN_STEPS * spacing)
    heights = [np.linspace(0, even_top, int(even_top / spacing) + 9)]
    if top > even_top:
        heights.append(np.geomspace(even_top, top, int(200 * np.log(top / even_top)) + 2)[1:])
    for root in known[np.argsort(np.abs(known.real - line))[:8]]:
        offsets = _doubling(abs(root.real - line) / 2, spacing)
        near = root.imag + np.concatenate([offsets, -offsets])
        heights.append(near[(near > 0) & (near < top)])
    across = np.append(line + _doubling(spacing / 2, right - line), right)
    down = np.linspace(top, 0, 7)[1:]
    return np.concatenate([line + 1j * np.unique(np.concatenate(heights)), across + 1j * top, right + 1j * down])


def _doubling(start: float, stop: float) -> FloatArray:
    steps = max(start, 1e-15 * stop) * 2.0 ** np.arange(50)
    return steps[steps < stop]


def _guesses(points: ComplexArray, slopes: ComplexArray, line: float) -> ComplexArray:
    """Near a root, f'/f is c + m / (z - root), which three points fix. Further off, it only pulls towards it."""
    on_line = points.real == line
    z, g = (np.append(each[1].conjugate(), each) for each in (points[on_line], slopes[on_line]))
    with np.errstate(all="ignore"):
        rise = np.diff(g) / np.diff(z)
        poles = (rise[:-1] * z[:-2] - rise[1:] * z[2:]) / (rise[:-1] - rise[1:])
        residues = -rise[:-1] * (z[:-2] - poles) * (z[1:-1] - poles)
        stepped = z[1:-1] - 1 / g[1:-1]
    bends, pull = np.abs(rise[:-1] + rise[1:]), -g[1:-1].real
    fitted = poles[_is_peak(bends) & (residues.real > 0.5) & (np.abs(residues.imag) < 0.5 * residues.real)]
    pulling = np.flatnonzero(_is_peak(pull) & (pull > 0))
    pulled = stepped[pulling[np.argsort(-pull[pulling])]]
    return np.concatenate([fitted[np.argsort(-fitted.real)][:12], pulled[:: len(pulled) // 6 + 1]])


def _is_peak(heights: FloatArray) -> BoolArray:
    padded = np.concatenate([[-np.inf], heights, [-np.inf]])
    return (heights >= padded[:-2]) & (heights > padded[2:])
