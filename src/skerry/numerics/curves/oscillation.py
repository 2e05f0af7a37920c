"""The period and amplitude with which a finely and evenly sampled series ends."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from skerry.support.arrays import FloatArray

_MOST_PEAKS = 8  # in one period
_SAME = 0.01  # relative difference at which two swings count as alike


@dataclass(frozen=True)
class Oscillation:
    period: float  # NaN if the swings do not repeat
    amplitude: float  # half the range of the last swing
    trend: Literal["steady", "fading", "growing", "irregular"]


def last_oscillation(values: FloatArray, step: float, noise: float) -> Oscillation | None:
    """None unless the series ends with a whole swing that stands out from the noise."""
    times, heights = _peaks(values)
    low_times, depths = _peaks(-values)
    if len(times) < 2:
        return None

    def half_range(start: int, end: int) -> float:
        """Between two peaks, with the two averaged so that a trend does not bias it."""
        between = depths[(low_times > times[start]) & (low_times < times[end])]
        top = max((heights[start] + heights[end]) / 2, heights[start + 1 : end].max(initial=-np.inf))
        return float(top + between.max(initial=-top)) / 2

    last = len(times) - 1
    if half_range(max(last - 3, 0), last) <= noise or len(values) - times[-1] > 2 * np.diff(times).max():
        return None
    for peaks in range(1, min(_MOST_PEAKS, max(last // 2, 1)) + 1):
        marks = np.arange(last, -1, -peaks)[:4][::-1]
        periods, rises = np.diff(times[marks]), np.diff(heights[marks])
        amplitude = half_range(marks[-2], last)
        one_way = (rises > -_SAME * amplitude).all() or (rises < _SAME * amplitude).all()
        if one_way and np.ptp(periods) <= 0.05 * periods[-1]:
            change = amplitude / half_range(marks[-3], marks[-2]) - 1 if len(marks) > 2 else rises[-1] / amplitude
            trend: Literal["steady", "fading", "growing"]
            trend = "steady" if abs(change) < _SAME else "fading" if change < 0 else "growing"
            return Oscillation(float(periods[-1] * step), amplitude, trend)
    return Oscillation(np.nan, float(np.ptp(values[len(values) // 2 :])) / 2, "irregular")


def _peaks(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The places and heights of the local maxima, from a parabola through each."""
    at = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1
    rise, fall = values[at] - values[at - 1], values[at] - values[at + 1]
    shift = (rise - fall) / (2 * (rise + fall))
    return at + shift, values[at] + (rise - fall) * shift / 4
