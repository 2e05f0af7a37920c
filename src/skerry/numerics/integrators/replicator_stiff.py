"""Radau IIA steps for x' = x (x A') + G x when G is much the faster part.

Only G is treated implicitly, so all types share a few factorisations of G's size. The slow quadratic part is
iterated to convergence. The state is held as in `replicator_series`.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import SuperLU, splu

from skerry.numerics.integrators import replicator_sweep as sweep
from skerry.numerics.integrators.replicator_series import FLOOR, weigh
from skerry.support.arrays import ComplexArray, FloatArray

STAGES = 8
_TOLERANCE = 1e-9  # for the polynomial's last coefficient, which far exceeds the error at the end of a step
_SETTLED = 1e-11


class _Tableau(NamedTuple):
    to_legendre: FloatArray  # from the changes at the stages to the coefficients of their polynomial
    integral: FloatArray  # from the slopes at the stages to the changes
    poles: ComplexArray  # the eigenvalues of its inverse, one of each conjugate pair
    into_modes: FloatArray
    from_modes: FloatArray


@cache
def _tableau() -> _Tableau:
    points = legendre.legroots([0] * (STAGES - 1) + [-1, 1]).real
    points[-1] = 1.0
    to_legendre = np.linalg.inv(legendre.legvander(np.append(-1.0, points), STAGES))[:, 1:]
    derivative = 2 * legendre.legvander(points, STAGES - 1) @ legendre.legder(to_legendre)
    poles, modes = np.linalg.eig(derivative)
    upper = poles.imag > 0
    from_modes = np.ascontiguousarray(modes[:, upper].conj()).view(float)
    integral, into_modes = np.linalg.inv(derivative), np.linalg.inv(from_modes)
    return _Tableau(to_legendre, integral.astype(float), poles[upper], into_modes, from_modes)


def _factor(generator: csr_array, shift: complex, ordering: str) -> SuperLU:
    """LU factors of shift - G, which is diagonally dominant and needs no row exchanges."""
    system = (shift * eye_array(generator.shape[0]) - generator).tocsc()
    return splu(system, permc_spec=ordering, diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def _off_diagonal(triangle: Any, scales: ComplexArray) -> tuple[Any, ...]:
    """Minus a factor's entries, scaled by row, in compressed rows without the diagonal."""
    rows = triangle.tocsr()
    row = np.repeat(np.arange(len(scales)), np.diff(rows.indptr))
    off = rows.indices != row
    pointers = rows.indptr - np.arange(len(scales) + 1)
    return pointers, rows.indices[off].astype(np.int64), (-rows.data * scales[row])[off]


def _combined(weights: FloatArray, stages: FloatArray, out: FloatArray) -> FloatArray:
    np.matmul(weights, stages.reshape(len(stages), -1), out=out.reshape(len(out), stages[0].size))
    return out


class Collocation:
    """Takes steps, and keeps the factorisations for the last few lengths of step. Inside, nodes are reordered."""

    def __init__(self, payoffs: FloatArray, generator: csr_array) -> None:
        trial = _factor(generator, 1.0, "MMD_AT_PLUS_A")
        self.fill: int = trial.nnz
        self._places, self._order = trial.perm_c, np.argsort(trial.perm_c)
        self._payoffs, self._generator = payoffs, generator[self._order][:, self._order]
        self._factors: dict[float, list[tuple[Any, ...]]] = {}
        self._changes, self._work, self._modes = np.empty((3, STAGES, len(self._order), len(payoffs)))

    def step(self, shares: FloatArray, powers: FloatArray, length: float) -> float:
        """Try a step, and return its error as a multiple of what is allowed."""
        tableau, changes, work, modes = _tableau(), self._changes, self._work, self._modes
        shares, weighted, factors = shares[self._order], weigh(self._payoffs, powers), self._factors_for(length)
        moving, before = self._generator @ shares, np.inf
        changes[:] = 0.0
        for _ in range(20):
            totals = length * tableau.integral @ sweep.fill_slopes(shares, changes, weighted, moving, work)
            _combined(tableau.into_modes, work, modes)
            for at, (lower, upper, pivots) in enumerate(factors):
                sweep.solve(lower, upper, pivots, modes[2 * at : 2 * at + 2])
            # G conserves each type, but with rounding in proportion to its rates. So the totals are imposed.
            moved = sweep.settle(shares, totals, _combined(tableau.from_modes, modes, work), changes)
            if not moved < min(before, 100):
                break
            if moved * (1.0 if before == np.inf else moved / before) < _SETTLED:
                last = _combined(tableau.to_legendre[-1:], changes, work[:1])
                return float((np.abs(last) / (shares + FLOOR)).max() / _TOLERANCE)
            before = moved
        return np.inf

    def change_at(self, fractions: FloatArray) -> FloatArray:
        """The change since the start of the last step, at fractions of it."""
        weights = legendre.legvander(2 * fractions - 1, STAGES) @ _tableau().to_legendre
        return np.tensordot(weights, self._changes, 1)[:, self._places]

    def whole_change(self) -> FloatArray:
        return self._changes[-1, self._places]

    def _factors_for(self, length: float) -> list[tuple[Any, ...]]:
        if length not in self._factors:
            if len(self._factors) == 3:
                del self._factors[max(self._factors, key=lambda kept: abs(np.log(kept / length)))]
            self._factors[length] = [self._triangles(pole / length) for pole in _tableau().poles]
        return self._factors[length]

    def _triangles(self, shift: complex) -> tuple[Any, ...]:
        factors = _factor(self._generator, shift, "NATURAL")
        assert (factors.perm_r == np.arange(len(self._order))).all()
        upper = factors.U
        pivots = 1 / upper.diagonal()
        return _off_diagonal(factors.L, np.ones_like(pivots)), _off_diagonal(upper, pivots), pivots
