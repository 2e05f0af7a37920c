"""The paper's smooth ceilings (its section 3), with the constants that make them continuous."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from skerry.numerics.systems.linear import solve_resolvent
from skerry.support.arrays import FloatArray
from skerry.support.errors import ComputationError


def pieces(smoothing: FloatArray) -> FloatArray:
    """[patch, piece]: where the piece ends, its top and its half. In units of K it is top z / (half + z)."""
    e = smoothing
    first = (2 - e) * (1 - e) / e
    table = [
        [1 - e / 2, first, first],
        [1 + e / 2, 2 * (2 - e) * (1 - e) / (2 - 3 * e), (4 - e**2) / (2 * (2 - 3 * e))],
        [np.full(len(e), np.inf), np.ones(len(e)), (2 * e + e**2) / (4 - 2 * e)],
    ]
    return np.ascontiguousarray(np.moveaxis(np.array(table), 2, 0))


def smooth_ceiling(
    arriving: FloatArray, capacity: FloatArray, smoothing: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """g(z), its slope in z, and its slope in the capacity."""
    with np.errstate(over="ignore"):
        z = np.minimum(np.divide(arriving, capacity, out=np.zeros(len(capacity)), where=capacity > 0), 1e300)
    table = pieces(smoothing)
    _, top, half = table[np.arange(len(z)), (z[:, None] > table[:, :2, 0]).sum(axis=1)].T
    kept, saturation = np.where(capacity > 0, top / (half + z), 0.0), z / (half + z)
    value = np.where(z < 1, kept * arriving, capacity * (top * saturation))
    return value, kept * (half / (half + z)), top * saturation**2


def smooth_equilibrium(
    projection: csr_array, capacity: FloatArray, smoothing: FloatArray, above: FloatArray
) -> FloatArray:
    """Newton's method from the hard ceiling's equilibrium. As g is concave, it descends to the greatest one.

    Each step solves for the abundance and not for its change, so a fall by many orders of magnitude loses no digits.
    """
    abundance = above
    for _ in range(200):
        _, slope, by_capacity = smooth_ceiling(projection @ abundance, capacity, smoothing)
        tangent = csr_array(diags_array(np.where(above > 0, slope, 0.0)) @ projection)
        abundance, before = np.minimum(solve_resolvent(tangent, capacity * by_capacity), abundance), abundance
        if (before - abundance <= 1e-9 * abundance + 1e-300).all():  # the next step would be about its square
            return abundance
    raise ComputationError("The equilibrium under smooth ceilings did not converge.")
