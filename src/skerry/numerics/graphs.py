"""Structure of the directed graph whose edge i -> j is a stored entry [i, j] of a sparse matrix."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from skerry.support.arrays import BoolArray, IntArray


def strong_components(graph: csr_array) -> tuple[int, IntArray]:
    """The number of strongly connected components, and the one that each node is in."""
    size = graph.shape[0]
    if graph.nnz == size * size and graph.format == "csr" and graph.has_canonical_format:
        return 1, np.zeros(size, dtype=np.int32)
    count, labels = csgraph.connected_components(graph, connection="strong")
    return int(count), labels


def members(labels: IntArray) -> list[IntArray]:
    """The nodes that bear each label, in rising order."""
    order, ends = np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels)).tolist()
    return [order[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def within(graph: csr_array, labels: IntArray) -> csr_array:
    """Only the edges between nodes of the same label."""
    kept = np.repeat(labels, np.diff(graph.indptr)) == labels[graph.indices]
    inner = csr_array((graph.data * kept, graph.indices.copy(), graph.indptr.copy()), shape=graph.shape)
    inner.eliminate_zeros()
    return inner


def among(graph: csr_array, nodes: IntArray | BoolArray) -> csr_array:
    """The subgraph on these nodes."""
    return graph[nodes][:, nodes]


def reachable(graph: csr_array, starts: BoolArray) -> BoolArray:
    """The nodes that a path from any start leads to, the starts included."""
    size = graph.shape[0]
    if starts.all() or not starts.any():
        return starts.copy()
    indices = np.concatenate([graph.indices, np.flatnonzero(starts)]).astype(np.int32)
    pointers = np.append(graph.indptr, len(indices)).astype(np.int32)
    rooted = csr_array((np.ones(len(indices)), indices, pointers), shape=(size + 1, size + 1))
    reached = np.zeros(size + 1, dtype=bool)
    reached[csgraph.breadth_first_order(rooted, size, return_predecessors=False)] = True
    return reached[:size]


def period(graph: csr_array) -> int | None:
    """The greatest common divisor of the cycle lengths of a strongly connected graph."""
    if graph.nnz == 0:
        return None
    if graph.diagonal().any():
        return 1
    depth = csgraph.dijkstra(graph, indices=0, unweighted=True).astype(np.int64)
    edges = graph.tocoo()
    return int(np.gcd.reduce(depth[edges.row] + 1 - depth[edges.col]))
