"""The greatest solution of x = min(A x, cap), for a sparse A >= 0."""

import numpy as np
from scipy.sparse import csr_array

from skerry.numerics.graphs import strong_components
from skerry.numerics.linear import solve_resolvent
from skerry.support.arrays import BoolArray, FloatArray

TIE = 1e-12  # an entry leaves its cap only if it falls short by more than this share
_SMALL = 60  # up to this size the solves cost less than loading compiled code


def greatest_fixed_point(matrix: csr_array, cap: FloatArray, pinned: BoolArray | None = None) -> FloatArray:
    """Start at the cap, free the entries that fall short, solve for those, and repeat.

    Every iterate lies above the answer, so the free set only grows and the end is exact.
    Between solves, Gauss-Seidel sweeps free many entries at once, component by component.
    Entries that are `pinned` stay at their cap.
    """
    size = len(cap)
    pinned = np.zeros(size, dtype=bool) if pinned is None else pinned
    value, free = cap.copy(), np.zeros(size, dtype=bool)
    component = strong_components(matrix)[1] if size > _SMALL else None
    while True:
        short = ~free & ~pinned & (matrix @ value < cap * (1 - TIE))
        if not short.any():
            return value
        free |= short
        if component is not None:
            from skerry.numerics.capped_sweeps import sweep

            if sweep(matrix, component, cap, pinned, free, value):
                return value
        rows = matrix[free]
        solved = solve_resolvent(rows[:, free], rows @ np.where(free, 0.0, cap))
        value[free] = np.clip(solved, 0.0, cap[free])
