"""The transforms of `laplace` in closed form, for constant weights and g under the envelope exp(-hazard a)."""

import math

import numpy as np

from skerry.numerics.curves.laplace import Decay
from skerry.support.arrays import ComplexArray, FloatArray

_SERIES = np.array([1 / math.factorial(n + 2) for n in range(10)])[::-1]  # of (exp(-u) - 1 + u) / u^2, in -u
_MARGIN = 1 + 1e-9  # for rounding in a bound


class FlatTransforms:
    """Over (0, end), at a cost that does not grow with it. The product hazard * end must not be small."""

    def __init__(self, weights: FloatArray, hazard: float, inner: float, end: float) -> None:
        self._weights, self._hazard, self._inner, self._end = weights, hazard, inner, end

    def __call__(self, z: ComplexArray) -> ComplexArray:
        """By [value or derivative in z, transform, point]. The two plain transforms come first."""
        result, shifted = np.zeros((2, 4, len(z)), dtype=complex), z + self._hazard
        with np.errstate(all="ignore"):
            plain = self._integral(shifted, 0.0)
            result[:, :2] = plain[:, None] * self._weights[:, None]
            if self._inner:  # a divided difference, in whichever of its two forms has the larger divisor
                near = np.abs(z) < np.abs(shifted)
                part, divisor = np.where(near, self._integral(z, self._hazard), plain), np.where(near, shifted, z)
                value = (self._length(self._hazard) - part[0]) / divisor
                double = np.array([value, -(part[1] + value) / divisor])
                result[:, 2:] = self._inner * double[:, None] * self._weights[:, None]
        return result

    def _integral(self, z: ComplexArray, rate: float) -> ComplexArray:
        """exp(-rate end) times the integral of exp(-z a), and its derivative."""
        u, first = z * self._end, math.exp(-rate * self._end)
        last = np.exp(-(z + rate) * self._end)
        value = (first - last) / u
        slope = (last - value) / u
        if (small := np.abs(u) < 0.1).any():
            rest = np.polyval(_SERIES, -u[small])
            value[small], slope[small] = first * (1 - u[small] * rest), first * ((1 + u[small]) * rest - 1)
        return np.array([value * self._end, slope * self._end**2])

    def _length(self, rate: float) -> float:
        return -math.expm1(-rate * self._end) / rate if rate else self._end

    def cost(self, line: float) -> int:
        return 2 if self._inner else 1

    def decay(self, line: float) -> Decay:
        """The line is at most 0."""
        rate, weights = self._hazard + line, _MARGIN * self._weights
        last = math.exp(-rate * self._end) if -rate * self._end < 600 else math.inf
        variation = max(1.0, 2 * last - 1)
        inner = 2 * self._inner * max(last, 1.0) * self._length(max(self._hazard, -line))
        with np.errstate(all="ignore"):
            bends = weights * abs(rate) * (1 + variation)
            return Decay(self._weights, weights * variation, weights * last, bends, weights * inner)

    def reach(self, line: float, share: float) -> float:
        """The point past which exp(-(hazard + line) a) stays under this share of its peak."""
        rate = self._hazard + line
        return min(-math.log(share) / rate, self._end) if rate > 0 else self._end
