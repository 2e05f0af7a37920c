"""The rightmost eigenvalue of x' = -first x + onward y, y' = back @ x - second y, where all rates are >= 0.

It is real. If it lies right of every decay rate's negative, it is the z at which one round trip,
discounted at the rate z, has a gain of 1. Solving for that keeps a slow eigenvalue accurate beside fast
ones, and needs no general eigensolver.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array

from skerry.numerics.spectra import perron
from skerry.support.arrays import FloatArray
from skerry.support.errors import ComputationError

_FAILED = "The leading eigenvalue could not be found to full accuracy."


def star_exponents(first: FloatArray, loops: FloatArray, second: FloatArray) -> FloatArray:
    """For a stack of systems that each have a single y. `loops` is onward times back, [system, x]."""
    pole = np.minimum(np.where(loops > 0, first, np.inf).min(axis=1), second)
    gaps, lead = np.where(loops > 0, first - pole[:, None], 1.0), second - pole
    shift = np.sqrt(loops.sum(axis=1)) + 1e-16 * pole  # z + pole; Newton's method descends on a convex function
    for _ in range(2000):
        terms = loops / (shift[:, None] + gaps)
        excess = shift + lead - terms.sum(axis=1)
        slope = excess + shift + (terms * (shift[:, None] / (shift[:, None] + gaps))).sum(axis=1)
        step = shift * np.divide(excess, slope, out=np.zeros(len(shift)), where=excess > 0)
        if (step <= 1e-15 * (shift + pole)).all():
            return np.maximum(shift - step - pole, -first.min(axis=1))
        shift = np.maximum(shift - step, shift / 1e6)
    raise ComputationError(_FAILED)


def round_trip(first: FloatArray, onward: FloatArray, back: csr_array, second: FloatArray) -> csr_array:
    """The gain of one passage from x through y to x."""
    return csr_array(diags_array(onward / second) @ back @ diags_array(1 / first))


def network_exponent(
    first: FloatArray, onward: FloatArray, back: csr_array, second: FloatArray
) -> tuple[float, FloatArray]:
    """The eigenvalue, and for each node the undiscounted gain of its strong component."""
    pole = min(first.min(), second.min())
    low, high = 1e-13 * pole, np.sqrt((onward * back.sum(axis=1)).max()) + 2 * pole
    shift, gains, floor_tried = pole, None, False
    for _ in range(200):
        near, far = first - pole + shift, second - pole + shift
        spectrum = perron.spectrum(round_trip(near, onward, back, far))
        roots = spectrum.roots[spectrum.component]
        gains = roots if gains is None else gains
        if spectrum.radius > 1:
            low, floor_tried = shift, True
            onward = onward * (roots > 1)  # the other components cannot lead
        elif spectrum.radius == 0 or shift <= low:
            return -pole, gains
        else:
            high = shift
        leading = spectrum.component == spectrum.roots.argmax()
        slope = (spectrum.elasticity * (shift / near + shift / far))[leading].sum()
        step = np.log(spectrum.radius) / slope  # of Newton's method, in log(shift)
        shift *= np.exp(np.clip(step, -50, 50))
        if abs(step) < 1e-8 or high - low <= 1e-13 * high:
            return float(np.clip(shift, low, high) - pole), gains
        if not low < shift < high:
            shift = np.sqrt(low * high) if floor_tried else low
            floor_tried = True
    raise ComputationError(_FAILED)
