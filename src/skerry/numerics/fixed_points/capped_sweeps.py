"""Compiled Gauss-Seidel sweeps for x = min(A x + source, cap), with A and the source >= 0.

Rows are taken one strong component after another, so a network without cycles needs a single pass.
"""

import numpy as np
from scipy.sparse import csgraph, csr_array

from skerry.numerics.jit import compiled
from skerry.support.arrays import FloatArray, IntArray

SETTLED = 1e-14  # the share by which an entry may miss its equation
_SMALL = 200  # a component up to this size is swept until it settles, before the next is begun
_CACHED = 5_000  # with more rows than this, it pays to keep neighbours together
_STRIDE = 1.7  # over-relaxation, which wanes in any row where it makes the value swing
_SOURCE, _KEEP, _CAP = range(3)


class Sweeps:
    """The equations, each solved for its own unknown. An entry stays at its cap if it gets `enough` there."""

    def __init__(
        self, matrix: csr_array, component: IntArray, source: FloatArray, cap: FloatArray, enough: FloatArray
    ) -> None:
        """`component` is numbered as SciPy does it, with each depending on earlier ones only."""
        size = len(cap)
        near = csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True) if size > _CACHED else np.arange(size)
        self._order = near[np.argsort(component[near], kind="stable")].astype(np.int32)
        self._bounds = np.append(0, np.cumsum(np.bincount(component)))
        self._large = np.repeat(np.diff(self._bounds) > _SMALL, np.diff(self._bounds))
        terms = np.column_stack([source, enough, cap])[self._order]
        pointers, columns = (np.asarray(each, dtype=np.int32) for each in (matrix.indptr, matrix.indices))
        self._equations = (*_arrange(pointers, columns, matrix.data, self._order, terms), terms)

    def lower(self, value: FloatArray, passes: int = 6) -> FloatArray:
        """Plain sweeps, to and fro. From above the greatest solution, they never pass it."""
        arranged, state = value[self._order], self._state(1.0)
        rows = np.arange(len(value), dtype=np.uint32)
        for _ in range(passes):
            _sweep_all(*self._equations, arranged, state, self._bounds, rows, SETTLED, np.empty_like(rows))
            _sweep_rows(*self._equations, arranged, state, rows[::-1].copy(), SETTLED, 1)
        return self._restored(arranged)

    def settle(self, value: FloatArray, tolerance: float = SETTLED) -> tuple[FloatArray, bool]:
        """Over-relaxed sweeps, mostly of the rows that still move. They give up if they gain too slowly."""
        arranged, state = value[self._order], self._state(_STRIDE)
        rows = np.arange(len(value), dtype=np.uint32)
        moving, misses = np.empty_like(rows), []
        for _ in range(150):
            count, miss = _sweep_all(*self._equations, arranged, state, self._bounds, rows, tolerance, moving)
            misses.append(miss)
            if count == 0 or (len(misses) > 8 and not miss < misses[-7] / 2):
                break
            passes = min(max(4 * len(rows), 20_000) // count, 1000)
            _sweep_rows(*self._equations, arranged, state, moving[:count], tolerance, passes)
        return self._restored(arranged), count == 0

    def _state(self, stride: float) -> FloatArray:
        """For each row, how far it overshoots, and its last correction."""
        return np.column_stack([self._large * (stride - 1), np.zeros(len(self._large))])

    def _restored(self, arranged: FloatArray) -> FloatArray:
        value = np.empty(len(arranged))
        value[self._order] = arranged
        return value


@compiled()
def _arrange(
    pointers: IntArray, columns: IntArray, entries: FloatArray, order: IntArray, terms: FloatArray
) -> tuple[IntArray, IntArray, FloatArray]:
    """The matrix in the new order, with its diagonal divided out of each row and of that row's terms."""
    position = np.empty(len(order), dtype=np.int32)
    for row in range(len(order)):
        position[order[row]] = row
    starts, others = np.zeros(len(order) + 1, dtype=np.uint32), np.empty(len(columns), dtype=np.uint32)
    weights, end = np.empty(len(columns)), 0
    for row in range(len(order)):
        node, own = order[row], 0.0
        for at in range(pointers[node], pointers[node + 1]):
            if columns[at] == node:
                own += entries[at]
        if own >= 1 or terms[row, _KEEP] <= 0:
            terms[row, _KEEP] = 0.0
        else:
            for at in range(pointers[node], pointers[node + 1]):
                if columns[at] != node:
                    others[end], weights[end] = position[columns[at]], entries[at] / (1 - own)
                    end += 1
            terms[row, _SOURCE] /= 1 - own
            if terms[row, _CAP] < np.inf:
                terms[row, _KEEP] = terms[row, _CAP] - (terms[row, _CAP] - terms[row, _KEEP]) / (1 - own)
        starts[row + 1] = end
    return starts, others, weights


@compiled()
def _sweep_rows(
    starts: IntArray,
    others: IntArray,
    weights: FloatArray,
    terms: FloatArray,
    value: FloatArray,
    state: FloatArray,
    rows: IntArray,
    tolerance: float,
    passes: int,
) -> None:
    """Sweep the rows until they settle, at most so many times."""
    for _ in range(passes):
        moved = False
        for row in rows:
            target = terms[row, _SOURCE]
            for at in range(starts[row], starts[row + 1]):
                target += weights[at] * value[others[at]]
            if target >= terms[row, _KEEP]:
                target = terms[row, _CAP]
            change = target - value[row]
            state[row, 0] *= 0.97 if change * state[row, 1] < 0 else 1.0
            state[row, 1] = change
            value[row] = min(max(target + state[row, 0] * change, target / 2), terms[row, _CAP])
            moved |= abs(change) > tolerance / 4 * target
        if not moved:
            break


@compiled()
def _sweep_all(
    starts: IntArray,
    others: IntArray,
    weights: FloatArray,
    terms: FloatArray,
    value: FloatArray,
    state: FloatArray,
    bounds: IntArray,
    rows: IntArray,
    tolerance: float,
    moving: IntArray,
) -> tuple[int, float]:
    """Sweep every component, and list the rows that moved. Return their count and their summed relative moves."""
    before = value.copy()
    for component in range(len(bounds) - 1):
        own = rows[bounds[component] : bounds[component + 1]]
        passes = 100 if 1 < len(own) <= _SMALL else 1
        _sweep_rows(starts, others, weights, terms, value, state, own, tolerance, passes)
    count, miss, unsettled = 0, 0.0, False
    for row in rows:
        change, scale = abs(value[row] - before[row]), max(value[row], before[row], 1e-305)
        unsettled |= not change <= tolerance * scale
        if not change <= tolerance / 4 * scale:
            moving[count] = row
            count, miss = count + 1, miss + change / scale
    return count if unsettled else 0, miss
