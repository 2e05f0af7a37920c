"""Linear systems (shift - A) x = b with A >= 0, where the shift exceeds A's spectral radius.

Without row exchanges, the pivots are all positive just when it does. Solutions for b >= 0 then
involve no subtraction, so even their tiniest entries are accurate. Other methods are held to the same standard.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array, eye_array, issparse
from scipy.sparse.linalg import LinearOperator, lgmres, splu

from skerry.numerics.graphs import strong_components
from skerry.support.arrays import FloatArray
from skerry.support.errors import ComputationError

_DENSE = 100  # unknowns up to which LAPACK is quicker than a sparse factorisation
COMPILED = 400  # unknowns above which it pays to load the compiled factorisation
_SWEPT = 20_000  # unknowns above which sweeps are tried first
_CHEAP = 3000  # multiplications per entry for which a factorisation beats iteration
_MOST_WORK = 1e11  # multiplications in a factorisation: a few minutes


class Factors(Protocol):
    def solve(self, source: FloatArray, /, trans: str = "N") -> FloatArray: ...


Factorize = Callable[[csr_array, float], Factors | None]


def _most_work(matrix: csr_array, if_cheap: bool) -> float:
    cheap = min(_CHEAP * matrix.nnz, 20 * _CHEAP * matrix.shape[0])  # dense rows make iteration converge fast
    return min(max(cheap, 3e8), _MOST_WORK) if if_cheap else _MOST_WORK


def _can_factor(matrix: csr_array, if_cheap: bool) -> bool:
    if matrix.shape[0] ** 3 / 3 <= (most := _most_work(matrix, if_cheap)):
        return True
    from skerry.numerics.systems.ordering import minimum_degree

    return minimum_degree(csr_array(matrix), most) is not None


def factors_cheaply(matrix: csr_array) -> bool:
    """Whether elimination is likely to beat an iterative method."""
    return _can_factor(matrix, True)


def require_factorable(matrix: csr_array, purpose: str) -> None:
    """Stop before an elimination that would exhaust the memory."""
    if not _can_factor(matrix, False):
        raise _too_costly(matrix, purpose)


def _too_costly(matrix: csr_array, purpose: str) -> ComputationError:
    return ComputationError(
        f"Iteration did not find {purpose}, and a direct solution for {matrix.shape[0]:,} densely "
        "interlinked unknowns would take too much time and memory."
    )


def factorizer(pattern: csr_array, *, if_cheap: bool = False, many: bool = False) -> Factorize | None:
    """A `factor` for matrices with just these stored entries, or None if it would cost too much.

    With `many` small matrices to come, compiled code repays its loading for them too.
    """
    if pattern.shape[0] <= COMPILED and not many:
        return _factor_small
    from skerry.numerics.systems.elimination import Elimination

    plan = Elimination.within(pattern, _most_work(pattern, if_cheap))
    return None if plan is None else plan.factor


def required_factorizer(pattern: csr_array, purpose: str, *, many: bool = False) -> Factorize:
    """For when iteration has failed."""
    factorize = factorizer(pattern, many=many)
    if factorize is None:
        raise _too_costly(pattern, purpose)
    return factorize


def factor(matrix: csr_array, shift: float = 1.0) -> Factors | None:
    """LU factors of shift - matrix, or None if the shift does not exceed the spectral radius."""
    matrix = csr_array(matrix, dtype=float)
    return required_factorizer(matrix, "the solution")(matrix, shift)


def _factor_small(matrix: csr_array, shift: float) -> Factors | None:
    system = (shift * eye_array(matrix.shape[0], format="csr") - matrix).tocsc()
    try:
        factors = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:  # exactly singular
        return None
    in_order = np.array_equal(factors.perm_r, factors.perm_c)
    return factors if in_order and (factors.U.diagonal() > 0).all() else None


def solve_resolvent(matrix: csr_array, source: FloatArray) -> FloatArray:
    """Solve x = matrix @ x + source."""
    size = len(source)
    if size > _SWEPT and source.min() >= 0 and matrix.diagonal().max() < 1:
        from skerry.numerics.fixed_points.capped_sweeps import Sweeps

        matrix, unbounded = csr_array(matrix, dtype=float), np.full(size, np.inf)
        sweeps = Sweeps(matrix, strong_components(matrix)[1], source, unbounded, unbounded)
        solution, settled = sweeps.settle(source.astype(float))
        if settled:
            return solution
        return Solver().solve(matrix, source, solution if np.isfinite(solution).all() else None)
    return Solver().solve(matrix, source)


class Solver:
    """For x = matrix @ x + source where sweeps would be slow. A series of systems should grow, and not shrink."""

    def __init__(self) -> None:
        self._is_cheap = True

    def cheap_factorizer(self, matrix: csr_array) -> Factorize | None:
        """Once a system has proved too costly to factorise, no later one is tried."""
        factorize = factorizer(matrix, if_cheap=True) if self._is_cheap else None
        self._is_cheap = factorize is not None
        return factorize

    def solve(self, matrix: csr_array | FloatArray, source: FloatArray, near: FloatArray | None = None) -> FloatArray:
        """A small matrix may be dense. Iteration, if it is needed, starts from `near`."""
        if not source.any():
            return np.zeros(len(source))
        if len(source) <= _DENSE and (solution := _solve_dense(matrix, source)) is not None:
            return solution
        matrix = csr_array(matrix, dtype=float)
        factorize = self.cheap_factorizer(matrix)
        if factorize is None and (solution := _solve_iteratively(matrix, source, near)) is not None:
            return solution
        factors = (factorize or required_factorizer(matrix, "the equilibrium"))(matrix, 1.0)
        if factors is None:
            raise ComputationError("The equations of the equilibrium are singular to within rounding error.")
        return factors.solve(source)


def _solve_dense(matrix: csr_array, source: FloatArray) -> FloatArray | None:
    dense = matrix.toarray() if issparse(matrix) else matrix
    with np.errstate(all="ignore"):
        try:
            solution = np.linalg.solve(np.eye(len(source)) - dense, source)
        except np.linalg.LinAlgError:
            return None
        residual = np.abs(dense @ solution + source - solution)
        return solution if (residual <= 1e-14 * (np.abs(solution) + np.abs(source))).all() else None


def _solve_iteratively(matrix: csr_array, source: FloatArray, near: FloatArray | None) -> FloatArray | None:
    """Krylov steps, with each equation measured against its own terms so that small entries come out right."""
    solution = source if near is None else near
    with np.errstate(all="ignore"):
        for _ in range(10):  # which gives each entry its order of magnitude
            solution = matrix @ solution + source
        for _ in range(12):
            residual = source + matrix @ solution - solution
            scale = np.maximum(matrix @ np.abs(solution) + np.abs(source), np.abs(solution))
            if (np.abs(residual) <= 1e-14 * scale + 1e-305).all():
                return solution
            correction = _correction(matrix, residual, np.where(scale > 1e-300, scale, 1e-300))
            if correction is None:
                break
            solution = solution + correction
    return None


def _correction(matrix: csr_array, residual: FloatArray, scale: FloatArray) -> FloatArray | None:
    system = LinearOperator(matrix.shape, lambda x: x - matrix @ (x * scale) / scale, dtype=float)
    if not np.isfinite(residual / scale).all():
        return None
    scaled, status = lgmres(system, residual / scale, rtol=1e-5, atol=0.0, inner_m=20, maxiter=60)
    return None if status else scaled * scale
