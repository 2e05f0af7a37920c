"""Three ways to find the Perron root and vectors of an irreducible non-negative matrix."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import ArpackError, eigs

from skerry.numerics.systems.linear import Factors, required_factorizer
from skerry.support.arrays import BoolArray, FloatArray, IntArray
from skerry.support.errors import ComputationError

_ACCURACY = 2e-12

Eigen = tuple[float, FloatArray, FloatArray]  # the root, log(right vector), elasticity


def solve_stack(blocks: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
    """LAPACK's answers for a stack of dense blocks, and which of them Collatz and Wielandt's bounds confirm."""
    count, sides = len(blocks), np.concatenate([blocks, blocks.transpose(0, 2, 1)])
    with np.errstate(all="ignore"):
        try:
            values, every = np.linalg.eig(sides)
        except np.linalg.LinAlgError:
            return blocks[:, 0, 0], blocks[:, 0], blocks[:, 0], np.zeros(count, dtype=bool)
        vectors = np.abs(every[np.arange(2 * count), :, values.real.argmax(axis=1)])
        products = np.einsum("bij,bj->bi", sides, vectors)
        ratios = products / vectors
        least = ratios.min(axis=1)
        good = (ratios.max(axis=1) - least <= _ACCURACY * least) & (products.min(axis=1) > 1e-290)
        weights = vectors[:count] * vectors[count:]
        overlap = weights.sum(axis=1)
        weights /= overlap[:, None]
        good = good[:count] & good[count:] & (overlap > 1e-250)
        return (weights * ratios[:count]).sum(axis=1), np.log(vectors[:count]), weights, good


def solve_by_arnoldi(block: csr_array) -> Eigen | None:
    """ARPACK's answer, if both vectors are of one sign and the root is well conditioned."""
    block = block / (unit := block.data.max())
    right = leading_vector(block)
    left = None if right is None else leading_vector(csr_array(block.T))
    found = None if right is None or left is None else confirmed(block, right, left)
    return found and (found[0] * unit, found[1], found[2])


def leading_vector(block: csr_array) -> FloatArray | None:
    """ARPACK's right vector, if it converges to one of a single sign."""
    try:
        _, found = eigs(block, k=1, which="LR", v0=np.ones(block.shape[0]), ncv=20, maxiter=40, tol=1e-14)
    except ArpackError:
        return None
    vector = (found[:, 0] / found[np.abs(found[:, 0]).argmax(), 0]).real
    return np.maximum(np.abs(vector), 1e-300) if vector.min() >= -1e-10 else None


def confirmed(block: csr_array, right: FloatArray, left: FloatArray) -> Eigen | None:
    """The root for two vectors, if their residuals pin it down. The greatest entry of each of the three is 1."""
    overlap = left @ right
    if overlap < 1e-6:
        return None
    root = float(left @ (block @ right) / overlap)
    residual = max(
        np.linalg.norm(block @ right - root * right) * np.linalg.norm(left),
        np.linalg.norm(left @ block - root * left) * np.linalg.norm(right),
    )
    is_sound = root > 1e-6 and residual <= _ACCURACY * root * overlap
    return (root, np.log(right), left * right / overlap) if is_sound else None


class _Balanced:
    """A block under a diagonal similarity that is refined towards its right vector, which makes the row sums equal."""

    def __init__(self, block: csr_array, many: bool) -> None:
        self.rows = np.repeat(np.arange(block.shape[0]), np.diff(block.indptr))
        self.factorize = required_factorizer(block, "the growth rate", many=many)
        self.matrix, self.log_right = block.copy(), np.zeros(block.shape[0])
        self._logs = np.log(block.data)
        for log_right in _even_scalings(block, self.rows, many):
            with np.errstate(over="ignore"):
                data = self._scaled(log_right)
                if np.add.reduceat(data, block.indptr[:-1]).max() < self.sums().max():
                    self.matrix.data, self.log_right = data, log_right

    def _scaled(self, log_right: FloatArray) -> FloatArray:
        return np.exp(self._logs + (log_right[self.matrix.indices] - log_right[self.rows]))

    def sums(self) -> FloatArray:
        return np.add.reduceat(self.matrix.data, self.matrix.indptr[:-1])

    def refine(self, right: FloatArray) -> None:
        """Entries that had underflowed are recomputed, since they may have come back into range."""
        self.log_right += np.log(right)
        data = self.matrix.data
        with np.errstate(over="ignore"):
            scaled = data * (right[self.matrix.indices] / right[self.rows])
            self.matrix.data = (
                scaled if data.min() > 1e-300 else np.where(data > 1e-300, scaled, self._scaled(self.log_right))
            )


def solve_by_brackets(block: csr_array, many: bool = False) -> Eigen:
    """Inverse iteration on a matrix that is rebalanced as it goes, with the root kept in a bracket.

    A factorisation that fails shows the shift to be too low, unless it merely overflowed. So such a lower bound
    is dropped when the bracket closes without the vectors settling, and it is tested again at the end.
    """
    if block.data.max() < 1e-100:  # the margins would underflow
        root, log_right, elasticity = solve_by_brackets(block * 2.0**600, many)
        return root / 2.0**600, log_right, elasticity
    size, balanced = block.shape[0], _Balanced(block, many)
    left, sums = np.full(size, 1 / size), balanced.sums()
    low = certain = max(sums.min(), block.diagonal().max())
    high = sums.max()
    shift, estimate, previous = high * (1 + _ACCURACY / 4), np.inf, np.inf
    for _ in range(600):
        factors = balanced.factorize(balanced.matrix, shift)
        vectors = factors and _inverse_iteration(factors, left, shift)
        settled = False
        if not vectors:
            low = max(low, shift)
        else:
            right, left = vectors
            balanced.refine(right)
            sums = balanced.sums()
            left = left * right / (left @ right)
            certain, high = max(certain, sums.min()), min(high, shift, sums.max())
            low = max(low, certain)
            previous, estimate = estimate, float(left @ sums)
            settled = np.abs(left @ balanced.matrix - estimate * left).sum() <= 1e-11 * estimate
            settled &= left @ np.abs(sums - estimate) <= 1e-11 * estimate
        margin = _ACCURACY * high / 4
        if settled and high - estimate <= 2 * margin:
            if certain >= estimate - 2 * margin or balanced.factorize(balanced.matrix, estimate - margin) is None:
                return estimate, balanced.log_right - balanced.log_right.max(), left
            high = estimate - margin
        if vectors and not settled and high - low <= high / 1000 and estimate < low - 8 * (high - low) - margin:
            low = certain
        if high - low <= 2 * margin:
            shift = max(high, low) + margin
        elif vectors and estimate > low and abs(estimate - previous) < (high - low) / 8:
            lead = max(min(abs(estimate - previous), (high - estimate) / 8), margin)
            shift = min(estimate + lead, high + margin)
        else:
            shift = (low + high) / 2 if low > high / 100 else max(np.sqrt(low) * np.sqrt(high), high / 1e30)
    raise ComputationError(f"The growth rate of a group of {size:,} could not be found to full accuracy.")


def _even_scalings(block: csr_array, rows: IntArray, many: bool) -> list[FloatArray]:
    """Logarithms of the diagonal scalings that best even out the two-way links, and all links.

    The first undoes a steady current, and the second the ups and downs of a long loop.
    """
    links = rows != block.indices
    heads, tails, logs = rows[links], block.indices[links], np.log(block.data[links])
    two_way = block[tails, heads] > 0
    choices = [two_way] if two_way.all() else [links[links], two_way] if two_way.any() else [links[links]]
    return [_level(block.shape[0], heads[kept], tails[kept], logs[kept], many) for kept in choices]


def _level(size: int, heads: IntArray, tails: IntArray, logs: FloatArray, many: bool) -> FloatArray:
    """The x that brings logs + x[tails] - x[heads] nearest to their mean, in least squares."""
    ends = np.concatenate([heads, tails])
    degree = np.maximum(np.bincount(ends, minlength=size), 1)
    walk = csr_array((1 / degree[ends], (ends, np.concatenate([tails, heads]))), shape=(size, size))
    excess = np.bincount(ends, np.concatenate([logs - logs.mean(), logs.mean() - logs]), minlength=size)
    factors = required_factorizer(walk, "the growth rate", many=many)(walk, 1 + 1e-14)
    level = np.zeros(size) if factors is None else factors.solve(excess / degree)
    return level - level.mean()


def _inverse_iteration(factors: Factors, left: FloatArray, shift: float) -> tuple[FloatArray, FloatArray] | None:
    """A few steps for both vectors, or None if they overflow from the start."""
    right, done = np.ones(len(left)), None
    with np.errstate(all="ignore"):
        for _ in range(6):
            right, left = factors.solve(right) * shift, factors.solve(left, trans="T") * shift
            if not np.isfinite(right.max() + left.max()):
                break
            done = right, left = np.maximum(right / right.max(), 1e-150), np.maximum(left / left.max(), 1e-150)
    return done
