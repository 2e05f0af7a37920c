"""Perron roots and vectors of sparse non-negative matrices, one strong component at a time.

A general eigensolver can be far off when the Perron vector spans many orders of magnitude,
as along a current. So its answer is kept only if it passes a check, and otherwise the root
is bracketed by factorisations, whose pivots no diagonal scaling can disturb.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import ArpackError, SuperLU, eigs, splu

from skerry.numerics.graphs import members, strong_components
from skerry.numerics.linear import factor, require_factorable
from skerry.support.arrays import BoolArray, FloatArray, IntArray
from skerry.support.errors import ComputationError

ONE = 1e-9  # a growth rate or reproduction number this near to 1 counts as 1
_ACCURACY = 2e-12
_DENSE = 48  # components up to this size are solved together by LAPACK
_KRYLOV = 300  # above this size, Arnoldi's method is tried first

_Eigen = tuple[float, FloatArray, FloatArray]  # the root, log(right vector), elasticity


def versus_one(value: float) -> int:
    """-1, 0 or 1 as a growth rate or reproduction number is under, at or over 1."""
    return int(value > 1 + ONE) - int(value < 1 - ONE)


@dataclass(frozen=True)
class Spectrum:
    """The Perron root of each strong component, and each node's part in its own component's vectors."""

    component: IntArray  # by node
    roots: FloatArray  # by component
    log_right: FloatArray  # by node; entries far below a component's peak are only known to be tiny
    elasticity: FloatArray  # by node: u v / (u . v), which sums to 1 in each component

    @property
    def radius(self) -> float:
        return float(self.roots.max())

    @property
    def dominant(self) -> BoolArray:
        """The components that tie for the greatest root."""
        return self.roots >= self.radius * (1 - ONE)

    def radius_elasticity(self) -> FloatArray:
        """Each node's elasticity of the spectral radius. It is NaN in components that tie."""
        leading = self.dominant[self.component]
        unique = self.dominant.sum() == 1 and self.radius > 0
        return np.where(leading, self.elasticity if unique else np.nan, 0.0)


def spectrum(matrix: csr_array) -> Spectrum:
    """Solve every strong component of a non-negative square matrix."""
    matrix = csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data.sum()):
        raise ComputationError("The rates multiply to numbers that are too large to work with.")
    count, component = strong_components(matrix)
    size = matrix.shape[0]
    result = Spectrum(component, np.zeros(count), np.zeros(size), np.ones(size))
    result.roots[component] = matrix.diagonal()
    sizes = np.bincount(component)
    unsolved = sizes > 1
    if not unsolved.any():
        return result
    groups = members(component)
    for width in np.unique(sizes[unsolved & (sizes <= _DENSE)]):
        batch = np.flatnonzero(sizes == width)
        nodes = np.array([groups[label] for label in batch])
        rows, columns = np.repeat(nodes, width, axis=1).ravel(), np.tile(nodes, width).ravel()
        whole = matrix.toarray() if size <= _DENSE else matrix
        roots, right, elasticity, good = _solve_dense(whole[rows, columns].reshape(-1, width, width))
        result.roots[batch[good]] = roots[good]
        result.log_right[nodes[good]], result.elasticity[nodes[good]] = np.log(right[good]), elasticity[good]
        unsolved[batch[good]] = False
    for label in np.flatnonzero(unsolved):
        nodes = groups[label]
        block = matrix if count == 1 else matrix[nodes][:, nodes]
        solved = (len(nodes) > _KRYLOV and _solve_by_arnoldi(block)) or _solve_by_brackets(block)
        result.roots[label], result.log_right[nodes], result.elasticity[nodes] = solved
    return result


def spectral_radius(matrix: csr_array) -> float:
    """The greatest Perron root of a non-negative square matrix."""
    return spectrum(matrix).radius


def _solve_dense(blocks: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
    """Roots, vectors and elasticities of a stack, and which of them Collatz and Wielandt's bounds confirm."""
    good = np.ones(len(blocks), dtype=bool)
    vectors = []
    with np.errstate(all="ignore"):
        for side in (blocks, blocks.transpose(0, 2, 1)):
            values, every = np.linalg.eig(side)
            vector = np.abs(every[np.arange(len(blocks)), :, values.real.argmax(axis=1)])
            ratios = np.einsum("bij,bj->bi", side, vector) / vector
            good &= np.ptp(ratios, axis=1) <= _ACCURACY * ratios.min(axis=1)
            vectors.append(vector)
        weights = vectors[0] * vectors[1]
        weights /= weights.sum(axis=1, keepdims=True)
        roots = (weights * ratios).sum(axis=1)
    return roots, vectors[0], weights, good & np.isfinite(roots)


def _solve_by_arnoldi(block: csr_array) -> _Eigen | None:
    """ARPACK's answer, if both vectors are of one sign and the root is well conditioned."""
    vectors = []
    for side in (block, csr_array(block.T)):
        try:
            _, found = eigs(side, k=1, which="LR", v0=np.ones(side.shape[0]), ncv=20, maxiter=60, tol=1e-14)
        except ArpackError:
            return None
        vector = (found[:, 0] / found[np.abs(found[:, 0]).argmax(), 0]).real
        if vector.min() < -1e-10:
            return None
        vectors.append(np.maximum(np.abs(vector), 1e-300))
    right, left = vectors
    overlap = left @ right
    root = float(left @ (block @ right) / overlap)
    residual = max(
        np.linalg.norm(block @ right - root * right) * np.linalg.norm(left),
        np.linalg.norm(left @ block - root * left) * np.linalg.norm(right),
    )
    return (root, np.log(right), left * right / overlap) if residual <= _ACCURACY * root * overlap else None


def _solve_by_brackets(block: csr_array) -> _Eigen:
    """Inverse iteration on a matrix that is rebalanced as it goes, with the root kept in a bracket."""
    require_factorable(block, "the growth rate")
    size = block.shape[0]
    rows = np.repeat(np.arange(size), np.diff(block.indptr))
    log_entries, log_right, left = np.log(block.data), _towards_symmetry(block), np.full(size, 1 / size)

    def rebalanced() -> csr_array:
        with np.errstate(over="ignore"):
            data = np.exp(log_entries + (log_right[block.indices] - log_right[rows]))
        return csr_array((data, block.indices, block.indptr), shape=block.shape)

    if not rebalanced().sum(axis=1).max() < block.sum(axis=1).max():
        log_right[:] = 0
    balanced = rebalanced()
    sums = balanced.sum(axis=1)
    low, high = max(sums.min(), block.diagonal().max()), sums.max()
    shift, estimate = high * (1 + _ACCURACY / 4), np.inf
    for _ in range(400):
        factors = factor(balanced, shift)
        settled = False
        if factors is None:
            low = max(low, shift)
        else:
            right, left = _inverse_iteration(factors, left, shift)
            log_right += np.log(right)
            balanced.data *= right[block.indices] / right[rows]
            sums = balanced.sum(axis=1)
            left = left * right / (left @ right)
            low, high = max(low, sums.min()), min(high, shift, sums.max())
            previous, estimate = estimate, float(left @ sums)
            settled = np.abs(left @ balanced - estimate * left).sum() <= 1e-11 * estimate
            settled &= left @ np.abs(sums - estimate) <= 1e-11 * estimate
        margin = _ACCURACY * high / 4
        if settled and high - estimate <= 2 * margin:
            if low >= estimate - 2 * margin or factor(balanced, estimate - margin) is None:
                return estimate, log_right - log_right.max(), left
            high = estimate - margin
        if high - low <= 2 * margin:
            shift = max(high, low) + margin
        elif factors is not None and estimate > low and abs(estimate - previous) < (high - low) / 8:
            lead = max(min(abs(estimate - previous), (high - estimate) / 8), margin)
            shift = min(estimate + lead, high + margin)
        else:
            shift = (low + high) / 2 if low > high / 100 else max(np.sqrt(low * high), high / 1e6)
    raise ComputationError(f"The growth rate of a group of {size:,} could not be found to full accuracy.")


def _towards_symmetry(block: csr_array) -> FloatArray:
    """Logarithms of the diagonal scaling that best evens out each two-way link. It undoes a steady current."""
    two_way = csr_array((block > 0).multiply(block.T > 0), dtype=float)
    logs = csr_array(block.multiply(two_way))
    logs.data = np.log(logs.data) / 2
    laplacian = diags_array(two_way.sum(axis=1) + 1e-12) - two_way
    return splu(laplacian.tocsc(), permc_spec="MMD_AT_PLUS_A").solve(logs.sum(axis=1) - logs.sum(axis=0))


def _inverse_iteration(factors: SuperLU, left: FloatArray, shift: float) -> tuple[FloatArray, FloatArray]:
    """A few steps for both vectors. Overflow is clipped, since any positive vector may rebalance."""
    right = np.ones(len(left))
    for _ in range(6):
        right = _normalised(factors.solve(right * shift))
        left = _normalised(factors.solve(left * shift, trans="T"))
    return right, left


def _normalised(vector: FloatArray) -> FloatArray:
    vector = np.nan_to_num(vector, nan=1e300, posinf=1e300)
    return np.asarray(np.maximum(vector / vector.max(), 1e-150))
