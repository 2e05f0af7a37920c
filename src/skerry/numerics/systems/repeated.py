"""Solving many sparse systems that share one pattern, from inside compiled code.

Gauss-Seidel sweeps serve while the diagonal is strong, and LU factors otherwise, with the order and
fill worked out once. Rows are never exchanged, so an unknown that nothing feeds stays exactly 0. That
suits matrices whose diagonal can be strengthened at will, as by a shorter time step.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, kron, tril
from scipy.sparse.linalg import spilu

from skerry.numerics.jit import INLINED, compiled
from skerry.numerics.systems.linear import factors_cheaply
from skerry.support.arrays import FloatArray, IntArray

_MOST_NODES = 30_000  # past this, or past the next, a factorisation takes too long to be worth having
_MOST_OPERATIONS = 2e9
_MOST_SWEEPS = 200

# For parts of a kernel that allocate nothing. They cannot be called from Python, which halves the time to compile them.
inlined = compiled(**INLINED, fastmath={"contract"})


class Pattern(NamedTuple):
    """A matrix's entries, row by row. The indices are unsigned, which spares Numba a test of each."""

    starts: IntArray
    columns: IntArray
    diagonal: IntArray  # where each row's diagonal entry is

    def places(self, rows: IntArray, columns: IntArray) -> IntArray:
        """Where these entries are among a matrix's values."""
        size = len(self.diagonal)
        keys = np.repeat(np.arange(size) * size, np.diff(self.starts)) + self.columns
        return np.searchsorted(keys, rows.astype(np.int64) * size + columns)


class Plan(NamedTuple):
    matrix: Pattern
    factors: Pattern  # of both together; empty if they are out of reach
    sweeps: int  # how many are worth trying before factoring


def plan(graph: csr_array, block: int, solves: int) -> tuple[IntArray, Plan]:
    """Each node's position, and the plan for `block` unknowns a node and `solves` right-hand sides a matrix."""
    size = graph.shape[0]
    if size == 1:
        whole = _pattern(eye_array(1), block)
        return np.zeros(1, dtype=int), Plan(whole, whole, 0)
    linked = csr_array((graph + graph.T) != 0, dtype=float)
    position, lower = np.arange(size), None
    if size <= _MOST_NODES and factors_cheaply(linked):
        dominant = (diags_array(2 * linked.sum(axis=1) + 1) - linked).tocsc()
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
        position = spilu(dominant, drop_tol=1.0, fill_factor=1, **options).perm_c.astype(int)  # only for its order
        lower = _fill(_reordered(linked, position), _MOST_OPERATIONS / block**3)
    matrix = _pattern(_reordered(graph, position) + eye_array(size), block)
    if lower is None:
        return position, Plan(matrix, Pattern(*(each[:0] for each in matrix)), _MOST_SWEEPS)
    operations = block**3 * (np.diff(lower.indptr) ** 2.0).sum()
    sweeps = min(int(operations / (solves * len(matrix.columns))), _MOST_SWEEPS)
    return position, Plan(matrix, _pattern(lower + lower.T + eye_array(size), block), sweeps if sweeps > 5 else 0)


def _reordered(graph: csr_array, position: IntArray) -> csr_array:
    order = np.argsort(position)
    return csr_array(graph[order][:, order] != 0, dtype=float)


def _pattern(nodes: csr_array, block: int) -> Pattern:
    whole = csr_array(kron(nodes, np.ones((block, block)), format="csr"))
    whole.sort_indices()
    diagonal = np.flatnonzero(whole.indices == np.repeat(np.arange(whole.shape[0]), np.diff(whole.indptr)))
    return Pattern(*(each.astype(np.uint32) for each in (whole.indptr, whole.indices, diagonal)))


def _fill(linked: csr_array, most_operations: float) -> csr_array | None:
    """The pattern of the transposed lower factor. Each column hands its entries on to the first row among them."""
    by_column = csr_array(tril(linked, -1).T)
    inherited: list[list[IntArray]] = [[] for _ in range(linked.shape[0])]
    columns, operations = [], 0
    for column, own in enumerate(np.split(by_column.indices, by_column.indptr[1:-1])):
        rows = np.unique(np.concatenate([own, *inherited[column]]))
        columns.append(rows)
        if len(rows):
            inherited[rows[0]].append(rows[1:])
        if (operations := operations + (len(rows) + 1) ** 2) > most_operations:
            return None
    starts = np.cumsum([0, *map(len, columns)])
    return csr_array((np.ones(starts[-1]), np.concatenate(columns), starts), shape=linked.shape)


@inlined
def sweep(plan: Plan, values: FloatArray, side: FloatArray, solution: FloatArray, allowed: FloatArray) -> bool:
    """Iterate from 0, and say whether no unknown now changes by more than is allowed."""
    starts, columns, diagonal = plan.matrix
    for row in range(len(diagonal)):
        solution[row] = 0.0
    for _ in range(plan.sweeps):
        settled = True
        for row in range(len(diagonal)):
            total = side[row]
            for at in range(starts[row], starts[row + 1]):
                total -= values[at] * solution[columns[at]]
            change = total / values[diagonal[row]]
            solution[row] += change
            settled &= abs(change) <= allowed[row]
        if settled:
            return True
    return False


@inlined
def factor(plan: Plan, values: FloatArray, factors: FloatArray, work: FloatArray) -> None:
    """Fill in the factors, with the reciprocal of each pivot."""
    starts, columns, diagonal = plan.factors
    for row in range(len(diagonal)):
        for at in range(starts[row], starts[row + 1]):
            work[columns[at]] = 0.0
        for at in range(plan.matrix.starts[row], plan.matrix.starts[row + 1]):
            work[plan.matrix.columns[at]] = values[at]
        for at in range(starts[row], diagonal[row]):
            above = columns[at]
            multiple = work[above] * factors[diagonal[above]]
            work[above] = multiple
            if multiple != 0:
                for other in range(np.uint32(diagonal[above] + 1), starts[above + 1]):
                    work[columns[other]] -= multiple * factors[other]
        work[row] = 1 / work[row]
        for at in range(starts[row], starts[row + 1]):
            factors[at] = work[columns[at]]


@inlined
def substitute(plan: Plan, factors: FloatArray, side: FloatArray) -> None:
    """Overwrite the right-hand side with the solution, or its first entry with NaN if there are no factors."""
    starts, columns, diagonal = plan.factors
    if len(diagonal) == 0:
        side[0] = np.nan
    for row in range(len(diagonal)):
        total = side[row]
        for at in range(starts[row], diagonal[row]):
            total -= factors[at] * side[columns[at]]
        side[row] = total
    for row in range(len(diagonal) - 1, -1, -1):
        total = side[row]
        for at in range(np.uint32(diagonal[row] + 1), starts[row + 1]):
            total -= factors[at] * side[columns[at]]
        side[row] = total * factors[diagonal[row]]
