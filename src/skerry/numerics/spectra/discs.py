"""The rightmost eigenvalue of a sparse matrix whose spectrum lies in a known region left of the imaginary axis.

Arnoldi's method finds the eigenvalues nearest a shift, which need not be the rightmost. So the part of the region
that lies right of the best eigenvalue so far is covered with discs, in each of which all eigenvalues are known.
Each costs a factorisation, so none is spent where Gershgorin's theorem can show that there is nothing to find.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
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
    if best.real == beyond == -np.inf:
        raise ComputationError("the search for eigenvalues found none")
    return best if best.real > beyond else None


def _by_lapack(problem: Problem) -> complex:
    matrix = problem.matrix.toarray()
    if problem.ignored is not None:
        matrix -= 2 * problem.depth * np.outer(problem.ignored, problem.ignored)
    values, vectors = np.linalg.eig(matrix)
    near = values.real >= values.real.max() - 1e-10 * np.abs(values).max()
    return max((problem.value_of(vector) for vector in vectors.T[near]), key=lambda value: value.real)


class _Box(NamedTuple):
    """A rectangle of the left half-plane. The rightmost sorts first, and then the smallest."""

    near: float  # -Re z at its right edge
    height: float
    far: float  # -Re z at its left edge
    bottom: float

    def clipped(self, far: float, heights: Callable[[float], tuple[float, float]]) -> "_Box":
        low, high = heights(min(far, self.far))
        bottom = max(self.bottom, low)
        return _Box(self.near, min(self.bottom + self.height, high) - bottom, min(far, self.far), bottom)

    @property
    def width(self) -> float:
        return self.far - self.near

    @property
    def middle(self) -> complex:
        return complex(-(self.near + self.far) / 2, self.bottom + self.height / 2)

    def distances(self, points: ComplexArray, side: int) -> FloatArray:
        """From each point to the box's farthest corner (side 1), or to its nearest point (side -1)."""
        away = points - self.middle
        across, up = abs(away.real) + side * self.width / 2, abs(away.imag) + side * self.height / 2
        return np.hypot(np.maximum(across, 0), np.maximum(up, 0))

    def halves(self) -> tuple["_Box", "_Box"]:
        if self.width > self.height:
            return self._replace(far=-self.middle.real), self._replace(near=-self.middle.real)
        lower = self._replace(height=self.height / 2)
        return lower, lower._replace(bottom=self.middle.imag)


class _Covering:
    """The discs so far, and the rightmost eigenvalue in them."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.best = problem, complex(-np.inf)
        self.centres, self.radii = np.empty(0, dtype=complex), np.empty(0)
        self._diagonal = problem.matrix.diagonal()
        self._links = abs(problem.matrix - diags_array(self._diagonal))

    def add_disc(self, shift: complex) -> None:
        if len(self.radii) == _MOST_DISCS:
            raise ComputationError("too many eigenvalues lie almost equally near the imaginary axis")
        radius, vectors = _nearest(self.problem, shift)
        self.centres, self.radii = np.append(self.centres, shift), np.append(self.radii, radius)
        self.best = max([self.best, *map(self.problem.value_of, vectors)], key=lambda value: value.real)

    def settles(self, box: _Box) -> bool:
        """Whether the box is empty, lies within a disc, or is known to hold no eigenvalue."""
        if min(box.width, box.height) < 0 or (box.distances(self.centres, 1) < self.radii).any():
            return True
        room, weights = box.distances(self._diagonal, -1), np.ones(len(self._diagonal))
        for _ in range(20 if room.min() > 0 else 0):  # seek the weights under which Gershgorin's discs miss the box
            reach = self._links @ weights / room
            if (reach < (1 - 1e-9) * weights).all():
                return True
            weights = reach + 1
            if weights.max() > 1e9:
                break
        return False


def _by_discs(problem: Problem, beyond: float, enough: float) -> complex:
    covering = _Covering(problem)
    if beyond == -np.inf or beyond > enough:
        covering.add_disc(complex(max(-enough / 10, 1e-12 * problem.depth), problem.guess))
    bottom, top = problem.heights(problem.depth)
    boxes = [_Box(0.0, top - bottom, problem.depth, bottom)]
    while boxes and covering.best.real <= enough:
        box = heapq.heappop(boxes).clipped(-max(beyond, covering.best.real), problem.heights)
        if covering.settles(box):
            continue
        if max(box.width, box.height) < 1e-14 * abs(box.middle):
            raise ComputationError("the eigenvalues nearest the imaginary axis cannot be told apart")
        if box.height < problem.depth / 16 and not (abs(covering.centres - box.middle) < 0.9 * covering.radii).any():
            covering.add_disc(box.middle + 1e-3 * box.width)  # a regular network's eigenvalues are round numbers
        for half in box.halves():
            heapq.heappush(boxes, half)
    return covering.best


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
