"""LU factors of many sparse matrices that share one pattern, for use inside compiled code.

The order and the fill are worked out once. Rows are never exchanged, so an unknown that nothing
feeds stays exactly 0. That suits matrices whose diagonal can be strengthened, as by a shorter time step.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, kron, tril
from scipy.sparse.linalg import spilu

from skerry.numerics.jit import compiled
from skerry.support.arrays import FloatArray, IntArray
from skerry.support.errors import ComputationError

_MOST_ENTRIES = 60_000_000


class Pattern(NamedTuple):
    """The entries of both factors, row by row. The indices are unsigned, which spares Numba a test of each."""

    starts: IntArray
    columns: IntArray
    diagonal: IntArray  # where each row's pivot is


def plan(graph: csr_array, block: int) -> tuple[IntArray, Pattern]:
    """Each node's position in the elimination, and the pattern when each node has `block` unknowns."""
    size = graph.shape[0]
    position, filled = np.zeros(1, dtype=int), eye_array(1)
    if size > 1:
        linked = csr_array((graph + graph.T) != 0, dtype=float)
        dominant = (diags_array(2 * linked.sum(axis=1) + 1) - linked).tocsc()
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
        position = spilu(dominant, drop_tol=1.0, fill_factor=1, **options).perm_c.astype(int)  # only for its order
        order = np.argsort(position)
        lower = _fill(csr_array(tril(linked[order][:, order], -1)), _MOST_ENTRIES // (2 * block**2))
        filled = lower + lower.T + eye_array(size)
    whole = csr_array(kron(filled, np.ones((block, block)), format="csr"))
    whole.sort_indices()
    diagonal = np.flatnonzero(whole.indices == np.repeat(np.arange(size * block), np.diff(whole.indptr)))
    return position, Pattern(*(each.astype(np.uint32) for each in (whole.indptr, whole.indices, diagonal)))


def places(pattern: Pattern, rows: IntArray, columns: IntArray) -> IntArray:
    """Where these entries are among a matrix's values."""
    size = len(pattern.diagonal)
    keys = np.repeat(np.arange(size) * size, np.diff(pattern.starts)) + pattern.columns
    return np.searchsorted(keys, rows.astype(np.int64) * size + columns)


def _fill(lower: csr_array, most: int) -> csr_array:
    """The pattern of the transposed lower factor. Each column hands its entries on to the first row among them."""
    by_column = csr_array(lower.T)
    inherited: list[list[IntArray]] = [[] for _ in range(lower.shape[0])]
    columns, count = [], 0
    for column, own in enumerate(np.split(by_column.indices, by_column.indptr[1:-1])):
        rows = np.unique(np.concatenate([own, *inherited[column]]))
        columns.append(rows)
        if len(rows):
            inherited[rows[0]].append(rows[1:])
        if (count := count + len(rows) + 1) > most:
            raise ComputationError("The network is too densely interlinked for the stiff solver to fit in memory.")
    starts = np.cumsum([0, *map(len, columns)])
    return csr_array((np.ones(starts[-1]), np.concatenate(columns), starts), shape=lower.shape)


@compiled(forceinline=True, _nrt=False, fastmath={"contract"})
def factor(pattern: Pattern, values: FloatArray, work: FloatArray) -> None:
    """Overwrite the values with their factors, and each pivot with its reciprocal."""
    starts, columns, diagonal = pattern
    for row in range(len(diagonal)):
        for at in range(starts[row], starts[row + 1]):
            work[columns[at]] = values[at]
        for at in range(starts[row], diagonal[row]):
            above = columns[at]
            multiple = work[above] * values[diagonal[above]]
            work[above] = multiple
            if multiple != 0:
                for other in range(np.uint32(diagonal[above] + 1), starts[above + 1]):
                    work[columns[other]] -= multiple * values[other]
        work[row] = 1 / work[row]
        for at in range(starts[row], starts[row + 1]):
            values[at] = work[columns[at]]


@compiled(forceinline=True, _nrt=False, fastmath={"contract"})
def solve(pattern: Pattern, values: FloatArray, side: FloatArray) -> None:
    """Overwrite the right-hand side with the solution."""
    starts, columns, diagonal = pattern
    for row in range(len(diagonal)):
        total = side[row]
        for at in range(starts[row], diagonal[row]):
            total -= values[at] * side[columns[at]]
        side[row] = total
    for row in range(len(diagonal) - 1, -1, -1):
        total = side[row]
        for at in range(np.uint32(diagonal[row] + 1), starts[row + 1]):
            total -= values[at] * side[columns[at]]
        side[row] = total * values[diagonal[row]]
