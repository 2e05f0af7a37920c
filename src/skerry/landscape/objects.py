"""Python's own containers as matrices: lists, arrays, sparse matrices, data frames and graphs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array, issparse

from skerry.landscape.data import LabelledMatrix
from skerry.support.arrays import FloatArray, IntArray
from skerry.support.errors import InputError
from skerry.support.words import listed, quoted


def index_labels(index: Any) -> list[str] | None:
    """The labels of a pandas index, unless it only counts from 0."""
    if index is None or callable(index) or list(index) == list(range(len(index))):
        return None
    return [str(label) for label in index]


def edge_list(
    source: str, starts: Sequence[str], ends: Sequence[str], values: FloatArray, lines: IntArray | None = None
) -> LabelledMatrix:
    """A matrix from the three columns of an edge list."""
    seen: dict[str, int] = {}
    rows, columns = ([seen.setdefault(label, len(seen)) for label in side] for side in (starts, ends))
    if not seen:
        raise InputError(f"{source}: the edge list has no rows.")
    entries = coo_array((values, (rows, columns)), shape=(len(seen), len(seen)))
    return LabelledMatrix(source, entries, list(seen), list(seen), is_edge_list=True, lines=lines)


def as_matrix(
    values: Any, source: str, edges: tuple[str | int, str | int, str | int | None] | None = None
) -> LabelledMatrix:
    """Read any of the containers. With `edges`, it is a data frame or rows that hold an edge list."""
    if hasattr(values, "is_directed"):
        return _from_graph(values, source)
    if edges is not None:
        starts, ends = ([str(cell) for cell in _column(values, which, source)] for which in edges[:2])
        weights = [1.0] * len(starts) if edges[2] is None else _column(values, edges[2], source)
        return edge_list(source, starts, ends, _numbers(weights, source, 1))
    if issparse(values):
        entries = coo_array(values, copy=True)
        entries.data = _numbers(entries.data, source, 1)
        return LabelledMatrix(source, entries)
    if hasattr(values, "to_pandas"):
        values = values.to_pandas()
    entries = coo_array(_numbers(values, source, 2))
    if not hasattr(values, "columns"):
        return LabelledMatrix(source, entries)
    rows, columns = index_labels(values.index), index_labels(values.columns)
    return LabelledMatrix(source, entries, rows, columns, corner=str(values.index.name or ""))


def _numbers(values: Any, source: str, dimensions: int) -> FloatArray:
    try:
        array = np.empty(0) if np.iscomplexobj(values) else np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.empty(())
    if array.ndim != dimensions or (dimensions == 2 and array.size == 0) or array.size != np.size(values):
        raise InputError(f"{source}: give real numbers in rows of equal length, such as [[0.3, 0.1], [0.05, 0.2]].")
    return array


def _column(table: Any, which: str | int | None, source: str) -> list[Any]:
    try:
        if hasattr(table, "columns"):
            return list(table.iloc[:, which - 1] if isinstance(which, int) else table[which])
        return [row[which - 1 if isinstance(which, int) else which] for row in table]
    except (LookupError, TypeError):
        known = f" It has {listed(table.columns, 12, quote=True)}." if hasattr(table, "columns") else ""
        raise InputError(f"{source}: the edge list has no column {quoted(which)}.{known}") from None


def _from_graph(graph: Any, source: str) -> LabelledMatrix:
    """A networkx graph: each link has its `weight`, or 1, and runs both ways unless it is directed."""
    if len(graph) == 0:
        raise InputError(f"{source}: the graph has no nodes.")
    place = {node: at for at, node in enumerate(graph)}
    links = [(place[a], place[b], weight) for a, b, weight in graph.edges(data="weight", default=1.0)]
    if not graph.is_directed():
        links += [(b, a, weight) for a, b, weight in links if a != b]
    rows, columns, weights = ([link[part] for link in links] for part in range(3))
    entries = coo_array((_numbers(weights, source, 1), (rows, columns)), shape=(len(place),) * 2)
    names = [str(node) for node in graph]
    return LabelledMatrix(source, entries, names, names, is_edge_list=True)
