"""The rightmost eigenvalue of a sparse matrix whose spectrum lies in a known region left of the imaginary axis.

Arnoldi's method finds the eigenvalues nearest a shift, which need not be the rightmost. So the part of the region
that lies right of the best eigenvalue so far is covered with discs, in each of which all eigenvalues are known.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import splu

from skerry.support.arrays import ComplexArray, FloatArray
from skerry.support.errors import ComputationError

_DENSE = 150  # up to this size, LAPACK finds every eigenvalue sooner
_KRYLOV = 40
_CONVERGED = 1e-11
_MOST_DISCS = 3_000


@dataclass(frozen=True, eq=False)
class Problem:
    matrix: csr_array
    depth: float  # no real part is below -depth
    heights: Callable[[float], tuple[float, float]]  # bounds on Im z, for eigenvalues with -Re z up to the argument
    guess: float  # the likeliest Im z
    value_of: Callable[[ComplexArray], complex]  # the eigenvalue of a unit eigenvector, more exactly than a solver's
    ignored: FloatArray | None = None  # a unit null vector, on both sides, whose eigenvalue does not count


def rightmost(problem: Problem, beyond: float = -np.inf, enough: float = 0.0) -> complex | None:
    """The rightmost eigenvalue if its real part exceeds `beyond`. At most one has a real part over `enough`."""
    best = _by_lapack(problem) if problem.matrix.shape[0] <= _DENSE else _by_discs(problem, beyond, enough)
    return best if best.real > beyond else None


def _by_lapack(problem: Problem) -> complex:
    matrix = problem.matrix.toarray()
    if problem.ignored is not None:
        matrix -= 2 * problem.depth * np.outer(problem.ignored, problem.ignored)
    values, vectors = np.linalg.eig(matrix)
    near = values.real >= values.real.max() - 1e-10 * np.abs(values).max()
    return max((problem.value_of(vector) for vector in vectors.T[near]), key=lambda value: value.real)


def _by_discs(problem: Problem, beyond: float, enough: float) -> complex:
    best = complex(beyond)
    centres, radii = np.empty(0, dtype=complex), np.empty(0)
    boxes = [(0.0, 0.0, problem.depth, *problem.heights(problem.depth))]  # -right, height, -left, bottom, top
    shift: complex | None = complex(max(-enough / 10, 1e-12 * problem.depth), problem.guess)
    while boxes and best.real <= enough:
        if shift is not None:
            if len(radii) == _MOST_DISCS:
                raise ComputationError("too many eigenvalues lie almost equally near the imaginary axis")
            radius, vectors = _nearest(problem, shift)
            centres, radii = np.append(centres, shift), np.append(radii, radius)
            best = max([best, *map(problem.value_of, vectors)], key=lambda value: value.real)
        near, _, far, bottom, top = heapq.heappop(boxes)
        far, shift = min(far, -best.real), None
        bottom, top = max(bottom, problem.heights(far)[0]), min(top, problem.heights(far)[1])
        middle, width, height = complex(-(near + far) / 2, (bottom + top) / 2), far - near, top - bottom
        away = centres - middle
        if min(width, height) < 0 or (np.hypot(abs(away.real) + width / 2, abs(away.imag) + height / 2) < radii).any():
            continue
        if max(width, height) < 1e-14 * abs(middle):
            raise ComputationError("the eigenvalues nearest the imaginary axis cannot be told apart")
        if not (np.abs(away) < 0.9 * radii).any():
            shift = middle + 1e-3 * width  # off centre, since a regular network's eigenvalues are round numbers
        if width > height:
            heapq.heappush(boxes, (near, height, -middle.real, bottom, top))
            heapq.heappush(boxes, (-middle.real, height, far, bottom, top))
        else:
            heapq.heappush(boxes, (near, height / 2, far, bottom, middle.imag))
            heapq.heappush(boxes, (near, height / 2, far, middle.imag, top))
    if not np.isfinite(best):
        raise ComputationError("the search for eigenvalues found none")
    return best


def _nearest(problem: Problem, shift: complex) -> tuple[float, ComplexArray]:
    """A radius about the shift, and the eigenvectors (in rows) of the eigenvalues within it."""
    size = problem.matrix.shape[0]
    system = (problem.matrix - shift * eye_array(size)).tocsc()
    try:
        factors = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
    except RuntimeError:  # the shift is an eigenvalue
        return 0.0, np.empty((0, size), dtype=complex)
    basis, hessenberg = _arnoldi(factors.solve, size, problem.ignored)
    inverses, weights = np.linalg.eig(hessenberg[:-1])
    sizes, residuals = np.abs(inverses), np.abs(hessenberg[-1, -1] * weights[-1])
    found = (residuals <= _CONVERGED * sizes) & (sizes > 1e-5 * sizes.max())
    unknown = np.max((sizes + np.minimum(residuals, sizes))[~found], initial=1e-5 * sizes.max())
    return 0.9 / unknown, weights[:, found].T @ basis


def _arnoldi(
    apply: Callable[[ComplexArray], ComplexArray], size: int, ignored: FloatArray | None
) -> tuple[ComplexArray, ComplexArray]:
    """Orthonormal rows that span a Krylov space, and the operator's Hessenberg matrix in it."""
    basis = np.zeros((_KRYLOV + 2, size), dtype=complex)
    if ignored is not None:
        basis[0] = ignored
    hessenberg = np.zeros((_KRYLOV + 2, _KRYLOV + 1), dtype=complex)
    vector = np.random.default_rng(0).standard_normal(size).astype(complex)
    for step in range(_KRYLOV + 1):
        known, before = basis[: step + 1], np.linalg.norm(vector)
        for _ in range(2):
            parts = (known @ vector.conj()).conj()
            vector = vector - parts @ known
            hessenberg[: step + 1, step] += parts
        length = hessenberg[step + 1, step] = np.linalg.norm(vector)
        if step == _KRYLOV or length <= 1e-15 * before:
            break
        basis[step + 1] = vector / length
        vector = apply(basis[step + 1])
    return basis[1 : step + 1], hessenberg[1 : step + 2, 1 : step + 1]
