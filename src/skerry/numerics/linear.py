"""Linear systems (shift - A) x = b with A >= 0, where the shift exceeds A's spectral radius."""

import numpy as np
from scipy.sparse import csgraph, csr_array, eye_array
from scipy.sparse.linalg import SuperLU, lgmres, splu

from skerry.support.arrays import FloatArray
from skerry.support.errors import ComputationError

_DENSE = 100  # unknowns up to which LAPACK is quicker than a sparse factorisation
_MOST_FILL = 3e8  # entries in the envelope, which bounds those of the factors


def _bandwidth(matrix: csr_array) -> float:
    """Mean width of the envelope after reordering: near sqrt(n) on a map, near n in a random graph."""
    size = matrix.shape[0]
    pattern = csr_array(matrix + matrix.T + eye_array(size))
    position = np.argsort(csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True))
    return float(np.mean(position - np.minimum.reduceat(position[pattern.indices], pattern.indptr[:-1])))


def factors_cheaply(matrix: csr_array) -> bool:
    """Whether elimination is likely to beat an iterative method."""
    size = matrix.shape[0]
    return size <= 1500 or _bandwidth(matrix) < max(6 * size**0.5, (5e9 / size) ** 0.5)


def require_factorable(matrix: csr_array, purpose: str) -> None:
    """Stop before an elimination that would exhaust the memory."""
    size = matrix.shape[0]
    if size**2 > _MOST_FILL and not factors_cheaply(matrix) and size * _bandwidth(matrix) > _MOST_FILL:
        raise ComputationError(
            f"Iteration did not find {purpose}, and a direct solution for {size:,} densely "
            "interlinked unknowns would not fit in memory."
        )


def factor(matrix: csr_array, shift: float = 1.0) -> SuperLU | None:
    """LU factors of shift - matrix, or None if the shift does not exceed the spectral radius.

    Without row exchanges, the pivots are all positive just when it does. Solutions for
    b >= 0 then involve no subtraction, so even their tiniest entries are accurate.
    """
    system = (shift * eye_array(matrix.shape[0]) - matrix).tocsc()
    try:
        factors = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:  # exactly singular
        return None
    in_order = np.array_equal(factors.perm_r, factors.perm_c)
    return factors if in_order and (factors.U.diagonal() > 0).all() else None


def solve_resolvent(matrix: csr_array, source: FloatArray) -> FloatArray:
    """Solve x = matrix @ x + source."""
    size = len(source)
    if not source.any():
        return np.zeros(size)
    if size <= _DENSE:
        solution = _solve_dense(matrix, source)
    else:
        solution = None if factors_cheaply(matrix) else _solve_iteratively(matrix, source)
    if solution is not None:
        return solution
    require_factorable(matrix, "the equilibrium")
    factors = factor(matrix)
    if factors is None:
        raise ComputationError("The equations of the equilibrium are singular to within rounding error.")
    return np.asarray(factors.solve(source))


def _solve_dense(matrix: csr_array, source: FloatArray) -> FloatArray | None:
    dense = matrix.toarray()
    try:
        solution = np.linalg.solve(np.eye(len(source)) - dense, source)
    except np.linalg.LinAlgError:
        return None
    residual = np.abs(dense @ solution + source - solution)
    return solution if (residual <= 1e-14 * (np.abs(solution) + np.abs(source))).all() else None


def _solve_iteratively(matrix: csr_array, source: FloatArray) -> FloatArray | None:
    system = eye_array(len(source), format="csr") - matrix
    solution = np.zeros(len(source))
    for _ in range(4):
        residual = source - system @ solution
        if np.abs(residual).max() <= 1e-14 * np.abs(solution).max():
            return solution
        solution += lgmres(system, residual, rtol=1e-9, atol=0.0, maxiter=100)[0]
    return None
