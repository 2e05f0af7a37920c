"""The greatest solution of x = min(A x, cap), for a sparse A >= 0."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csgraph, csr_array

from skerry.numerics.graphs import strong_components
from skerry.numerics.systems.linear import Solver
from skerry.support.arrays import BoolArray, FloatArray, IntArray

TIE = 1e-13  # an entry leaves its cap only if it falls short by more than this share
_SMALL = 100  # up to this size, dense solves cost less than loading compiled code
_NUDGE = 1e-8


def greatest_fixed_point(
    matrix: csr_array, cap: FloatArray, pinned: BoolArray | None = None, component: IntArray | None = None
) -> FloatArray:
    """Entries that are `pinned` stay at their cap. Pass the strong components if they are known.

    Fast sweeps are tried first. They can overshoot, so their answer is kept only if it draws a slightly
    greater vector back to itself: as the map is concave, no other solution can then lie above it.
    """
    size = len(cap)
    enough = cap * (1 - TIE) if pinned is None else np.where(pinned, 0.0, cap * (1 - TIE))
    if size <= _SMALL:
        return _descend(Solver(), matrix.toarray(), cap, enough, cap.copy(), lambda value: value)
    from skerry.numerics.fixed_points.capped_sweeps import Sweeps

    component = strong_components(matrix)[1] if component is None else component
    sweeps = Sweeps(matrix, component, np.zeros(size), cap, enough)
    guess, settled = sweeps.settle(cap)
    if settled:
        back = np.minimum(guess * (1 + _NUDGE), cap)
        for tolerance in (1e-12, 1e-14):  # the second is for clusters that return slowly
            back, _ = sweeps.settle(back, tolerance)
            if (back <= guess * (1 + _NUDGE / 2) + 1e-305).all():
                return guess
    solver = Solver()
    return _descend(solver, matrix, cap, enough, _gamble(solver, matrix, cap, guess < cap, cap), sweeps.lower)


def _descend(
    solver: Solver,
    matrix: csr_array,
    cap: FloatArray,
    enough: FloatArray,
    value: FloatArray,
    lower: Callable[[FloatArray], FloatArray],
) -> FloatArray:
    """From above the answer, free the entries that fall short, solve for the free ones, and repeat.

    Every iterate lies above the answer, so the free set only grows and the end is exact.
    """
    free, solved, counts, reach = value < cap, None, [], 64
    while True:
        short = ~free & (matrix @ value < enough)
        if not short.any() and (solved or not free.any()):
            return value
        counts.append(short.sum())
        value = lower(value)
        free |= short | (value < cap)
        if len(cap) > _SMALL and len(counts) > 3 and counts[-1] > counts[-3] / 2:
            ahead = _ahead(matrix, ~free & (enough > 0) & (matrix @ value < 1.01 * cap), free, reach)
            if ahead.any():
                value = _gamble(solver, matrix, cap, free | ahead, value)
                reach = 2 * reach if (value < cap)[ahead].mean() > 0.5 else max(reach // 4, 2)
                free |= value < cap
        rows = matrix[free]
        solution = solver.solve(rows[:, free], rows @ np.where(free, 0.0, cap), value[free])
        value[free], solved = np.clip(solution, 0.0, cap[free]), True


def _ahead(matrix: csr_array, candidates: BoolArray, free: BoolArray, reach: int) -> BoolArray:
    """The candidates within so many links of the free entries, by way of other candidates.

    Along a chain near balance, a solve frees only the next entry. Freeing those ahead too takes longer strides.
    """
    inward = csr_array(matrix.multiply(candidates[:, None]).T)
    inward.eliminate_zeros()
    links = csgraph.dijkstra(inward, indices=np.flatnonzero(free), unweighted=True, limit=reach, min_only=True)
    return candidates & np.isfinite(links)


def _gamble(solver: Solver, matrix: csr_array, cap: FloatArray, trial: BoolArray, value: FloatArray) -> FloatArray:
    """Lower `value` by guessing which entries are free. Any guess that can be soundly solved gives an upper bound."""
    value, rows = value.copy(), matrix[trial]
    block = rows[:, trial]
    factorize = solver.cheap_factorizer(block) if trial.any() else None
    factors = factorize and factorize(block, 1.0)
    if factors:
        bound = factors.solve(rows @ np.where(trial, 0.0, cap))
        if (factors.solve(bound) / 1e13 <= bound).all() and np.isfinite(bound).all():
            value[trial] = np.minimum(value[trial], np.where(bound < cap[trial] * (1 - 1e-9), bound, np.inf))
    return value
