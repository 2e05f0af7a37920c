"""The compiled sums behind `laplace.Transforms`."""

import cmath
import math

import numpy as np

from skerry.numerics.jit import compiled
from skerry.support.arrays import ComplexArray, FloatArray


@compiled(fastmath={"contract"})
def _scaled_bessel(w: complex, values: ComplexArray) -> None:
    """exp(-w) i_n(w) for Re w >= 0, where i_n is the modified spherical Bessel function."""
    count, size = len(values), math.sqrt(w.real**2 + w.imag**2)
    if not size <= count:  # the upward recurrence is stable
        inverse, far = w.conjugate() * (1 / size**2), cmath.exp(-2 * w)
        values[0] = (1 - far) * inverse * 0.5
        values[1] = ((1 + far) * 0.5 - values[0]) * inverse
        for n in range(1, count - 1):
            values[n + 1] = values[n - 1] - (2 * n + 1) * inverse * values[n]
        return
    top = int(size + 11 * size ** (1 / 3)) + 7
    ratio, total = 0j, 0j
    for n in range(top + 1, count):
        values[n] = 0
    for n in range(top, 0, -1):  # ratios by continued fraction; the terms (2n + 1) i_n sum to exp(w)
        below = (2 * n + 1) + w * ratio
        ratio = w * below.conjugate() * (1 / (below.real**2 + below.imag**2))
        total = ratio * (total + (2 * n + 1))
        if n < count:
            values[n] = ratio
    total += 1
    values[0] = total.conjugate() * (1 / (total.real**2 + total.imag**2))
    for n in range(1, count):
        values[n] *= values[n - 1]


@compiled(fastmath={"contract"})
def _panel_sums(
    z: complex, width: float, fall: complex, rows: FloatArray, work: ComplexArray, sums: ComplexArray
) -> None:
    """Each row's transform over one panel, from its start, and the derivative. `fall` is exp(-z width)."""
    moments, slopes = work[0], work[1]
    factor, turn = (width + 0j, -1.0) if z.real >= 0 else (width * fall, 1.0)
    _scaled_bessel(-turn * z * (width * 0.5), moments)
    for n in range(len(moments)):
        moments[n] *= factor
        factor *= turn
    slopes[0] = -0.5 * width * (moments[0] + moments[1])
    for n in range(1, len(moments) - 1):
        slopes[n] = -0.5 * width * (moments[n] + ((n + 1) * moments[n + 1] + n * moments[n - 1]) * (1 / (2 * n + 1)))
    for row in range(rows.shape[0]):
        value, slope = 0j, 0j
        for n in range(rows.shape[1]):
            value += complex(rows[row, n] * moments[n].real, rows[row, n] * moments[n].imag)
            slope += complex(rows[row, n] * slopes[n].real, rows[row, n] * slopes[n].imag)
        sums[0, row], sums[1, row] = value, slope


@compiled()
def transform(
    points: ComplexArray,
    edges: FloatArray,
    drops: FloatArray,
    log_shares: FloatArray,
    rows: FloatArray,
    result: ComplexArray,
) -> None:
    """Fill the result panel by panel, leaving out the last panels where they add nothing."""
    work = np.empty((2, rows.shape[2] + 1), np.complex128)
    sums = np.empty((2, rows.shape[1]), np.complex128)
    for at in range(len(points)):
        z, count = points[at], len(drops)
        while count > 0 and log_shares[count - 1] - min(z.real, 0.0) * edges[count] < -45:
            count -= 1
        for k in range(4):
            result[0, k, at] = result[1, k, at] = 0
        envelope, scale = 1.0, 1 + 0j  # l and l exp(-z a) at the panel's start
        carried, carried_slope = 0j, 0j  # l times the inner integral there
        for panel in range(count):
            width = edges[panel + 1] - edges[panel]
            fall = cmath.exp(-z * width)
            _panel_sums(z, width, fall, rows[panel], work, sums)
            for k in range(2):
                result[0, k, at] += scale * sums[0, k]
                result[1, k, at] += scale * (sums[1, k] - edges[panel] * sums[0, k])
            if rows.shape[1] > 2:
                for k in range(2):
                    result[0, 2 + k, at] += carried * sums[0, k] + envelope * sums[0, 2 + k]
                    result[1, 2 + k, at] += (
                        carried_slope * sums[0, k] + carried * sums[1, k] + envelope * sums[1, 2 + k]
                    )
                carried_slope = ((carried_slope - width * carried) * fall + envelope * sums[1, 4]) * drops[panel]
                carried = (carried * fall + envelope * sums[0, 4]) * drops[panel]
            envelope *= drops[panel]
            scale *= fall * drops[panel]
