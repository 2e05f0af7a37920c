"""The paper's smooth ceilings (its section 3), with the constants that make them continuous."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from skerry.numerics.linear import solve_resolvent
from skerry.support.arrays import FloatArray
from skerry.support.errors import ComputationError


def smooth_ceiling(
    arriving: FloatArray, capacity: FloatArray, smoothing: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """g(z), its slope in z, and its slope in the capacity. Each piece is top z / (half + z), in units of K."""
    e = smoothing
    z = np.divide(arriving, capacity, out=np.zeros(len(capacity)), where=capacity > 0)
    pieces = [z <= 1 - e / 2, z < 1 + e / 2]
    first = (2 - e) * (1 - e) / e
    top = np.select(pieces, [first, 2 * (2 - e) * (1 - e) / (2 - 3 * e)], 1.0)
    half = np.select(pieces, [first, (4 - e**2) / (2 * (2 - 3 * e))], (2 * e + e**2) / (4 - 2 * e))
    saturation = z / (half + z)
    slope = np.where(capacity > 0, top / (half + z) * half / (half + z), 0.0)
    return capacity * top * saturation, slope, top * saturation**2


def smooth_equilibrium(
    projection: csr_array, capacity: FloatArray, smoothing: FloatArray, above: FloatArray
) -> FloatArray:
    """Newton's method from the hard ceiling's equilibrium. As g is concave, it descends to the greatest one."""
    abundance = above
    for _ in range(200):
        value, slope, _ = smooth_ceiling(projection @ abundance, capacity, smoothing)
        excess = np.where(abundance > 0, abundance - value, 0.0)
        if (np.abs(excess) <= 2e-15 * abundance).all():
            return abundance
        step = solve_resolvent(csr_array(diags_array(np.where(above > 0, slope, 0.0)) @ projection), excess)
        abundance = np.maximum(abundance - step, 0.0)
        if (np.abs(step) <= 1e-11 * abundance + 1e-15 * abundance.max()).all():
            return abundance
    raise ComputationError("The equilibrium under smooth ceilings did not converge.")
