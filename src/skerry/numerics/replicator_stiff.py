"""Radau IIA steps for x' = x (x A') + G x when G is much the faster part.

Only G is treated implicitly, so all types share a few factorisations of G's size. The slow quadratic part is
iterated to convergence. The state is held as in `replicator_series`.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import SuperLU, splu

from skerry.numerics.replicator_series import FLOOR, NEGLIGIBLE
from skerry.support.arrays import ComplexArray, FloatArray

STAGES = 8
_TOLERANCE = 1e-9  # for the polynomial's last coefficient, which far exceeds the error at the end of a step
_SETTLED = 1e-11


class _Tableau(NamedTuple):
    nodes: FloatArray
    to_legendre: FloatArray  # from the changes at the nodes to the coefficients of their polynomial
    derivative: FloatArray  # from the same to its slopes at the nodes
    poles: ComplexArray  # the eigenvalues of `derivative`, one of each conjugate pair
    into_modes: ComplexArray
    from_modes: ComplexArray


@cache
def _tableau() -> _Tableau:
    points = legendre.legroots([0] * (STAGES - 1) + [-1, 1]).real
    points[-1] = 1.0
    to_legendre = np.linalg.inv(legendre.legvander(np.append(-1.0, points), STAGES))[:, 1:]
    derivative = 2 * legendre.legvander(points, STAGES - 1) @ legendre.legder(to_legendre)
    poles, modes = np.linalg.eig(derivative)
    upper = poles.imag > 0
    into_modes = np.linalg.inv(modes)[upper]
    return _Tableau((points + 1) / 2, to_legendre, derivative, poles[upper], into_modes, 2 * modes[:, upper])


def factor(generator: csr_array, shift: complex) -> SuperLU:
    """LU factors of shift - G, which is diagonally dominant and needs no row exchanges."""
    system = (shift * eye_array(generator.shape[0]) - generator).tocsc()
    return splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def change_at(changes: FloatArray, fractions: FloatArray) -> FloatArray:
    """The change since the start of a step, at fractions of it, from the changes at its nodes."""
    return np.tensordot(legendre.legvander(2 * fractions - 1, STAGES) @ _tableau().to_legendre, changes, 1)


class Collocation:
    """Takes steps, and keeps the factorisations for the last few lengths of step."""

    def __init__(self, payoffs: FloatArray, generator: csr_array) -> None:
        self._payoffs, self._generator = payoffs, generator
        self._factors: dict[float, list[SuperLU]] = {}

    def step(self, shares: FloatArray, powers: FloatArray, length: float) -> tuple[FloatArray, float]:
        """The changes at the nodes, and their error as a multiple of what is allowed."""
        tableau, factors = _tableau(), self._factors_for(length)
        weighted = (self._payoffs * np.where(powers > NEGLIGIBLE, np.exp2(np.maximum(powers, NEGLIGIBLE)), 0.0)).T
        sizes, spread = shares + FLOOR, shares / np.maximum(shares.sum(axis=0), FLOOR)
        changes = np.zeros((STAGES, *shares.shape))
        moving, before = self._generator @ shares, np.inf
        for _ in range(20):
            values = shares + changes
            slopes = values * (values @ weighted)
            sources = _mixed(tableau.into_modes, slopes)
            totals = sources.sum(axis=1) * (length / tableau.poles[:, None])
            sources += tableau.into_modes.sum(axis=1)[:, None, None] * moving
            modes = np.array([each.solve(source) for each, source in zip(factors, sources, strict=True)])
            modes += (totals - modes.sum(axis=1))[:, None, :] * spread  # rounding in G must not change a total
            latest = np.tensordot(tableau.from_modes, modes, 1).real
            moved, changes = (np.abs(latest - changes).max(axis=0) / sizes).max(), np.ascontiguousarray(latest)
            if not moved < min(before, 100):
                break
            if moved * (1.0 if before == np.inf else moved / before) < _SETTLED:
                last = np.tensordot(tableau.to_legendre[-1], changes, 1)
                return changes, float((np.abs(last) / sizes).max() / _TOLERANCE)
            before = moved
        return changes, np.inf

    def _factors_for(self, length: float) -> list[SuperLU]:
        if length not in self._factors:
            if len(self._factors) == 3:
                del self._factors[max(self._factors, key=lambda kept: abs(np.log(kept / length)))]
            self._factors[length] = [factor(self._generator, pole / length) for pole in _tableau().poles]
        return self._factors[length]


def _mixed(weights: ComplexArray, stages: FloatArray) -> ComplexArray:
    return np.tensordot(weights.real, stages, 1) + 1j * np.tensordot(weights.imag, stages, 1)
