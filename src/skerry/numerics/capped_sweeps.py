"""Compiled Gauss-Seidel sweeps that lower x towards the greatest solution of x = min(A x, cap)."""

import numpy as np
from scipy.sparse import csr_array

from skerry.numerics.capped import TIE
from skerry.numerics.jit import compiled
from skerry.support.arrays import BoolArray, FloatArray, IntArray


def sweep(
    matrix: csr_array,
    component: IntArray,
    cap: FloatArray,
    pinned: BoolArray,
    free: BoolArray,
    value: FloatArray,
) -> bool:
    """Update `value` and `free` in place. True if every equation then holds to rounding error.

    SciPy numbers strong components so that each depends on earlier ones only. That order makes
    one pass enough, but the answer does not rest on it: the residual is checked at the end.
    """
    order = np.argsort(component, kind="stable")
    bounds = np.append(0, np.cumsum(np.bincount(component)))
    pointers, columns = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    _sweep(pointers, columns, matrix.data, order, bounds, cap, pinned, free, value)
    residual = np.abs(np.minimum(matrix @ value, cap) - value)
    return bool((pinned | (residual <= np.where(free, 1e-14, TIE) * value)).all())


@compiled()
def _sweep(
    pointers: IntArray,
    columns: IntArray,
    entries: FloatArray,
    order: IntArray,
    bounds: IntArray,
    cap: FloatArray,
    pinned: BoolArray,
    free: BoolArray,
    value: FloatArray,
) -> None:
    for component in range(len(bounds) - 1):
        first, last = bounds[component], bounds[component + 1] - 1
        for round_ in range(100 + 2000 // (last - first + 1)):
            moved = False
            for step in range(last - first + 1):
                row = order[last - step if round_ % 2 else first + step]
                own, inflow = 0.0, 0.0
                for at in range(pointers[row], pointers[row + 1]):
                    if columns[at] == row:
                        own += entries[at]
                    else:
                        inflow += entries[at] * value[columns[at]]
                if not pinned[row] and (free[row] or own * cap[row] + inflow < cap[row] * (1 - TIE)):
                    lower = min(inflow / (1 - own), value[row])
                    moved |= lower < value[row] * (1 - 1e-15)
                    free[row], value[row] = True, lower
            if not moved:
                break
