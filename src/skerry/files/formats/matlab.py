"""MATLAB files. Version 7.3 is HDF5, and SciPy reads the earlier ones."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.sparse import csc_array, issparse

from skerry.files.datafile import HDF5, DataFile
from skerry.files.formats import Variable, child, kind_of
from skerry.support import limits

_Found = Iterator[tuple[str, Variable]]


def variables(file: DataFile, stack: ExitStack) -> dict[str, Variable]:
    stream = stack.enter_context(file.open())
    if file.start[512:520] == HDF5:
        import h5py

        return dict(_from_group(stack.enter_context(h5py.File(stream, "r")), ""))
    for name, shape, kind in whosmat(stream):
        size = max(shape, default=0) if kind == "sparse" else math.prod(map(int, shape))
        limits.check(size, limits.ARRAY_VALUES, "values", f'{file.name}, variable "{name}"')
    stream.seek(0)
    held = loadmat(stream)
    return dict(pair for name, value in held.items() if not name.startswith("__") for pair in _from_value(value, name))


def _from_value(value: Any, path: str) -> _Found:
    """The elements of struct and cell arrays are numbered from 1. Those that are single values form a column."""
    if issparse(value) or not isinstance(value, np.ndarray) or not value.dtype.hasobject:
        yield path, Variable.of(value)
    elif type(value) is not np.ndarray:  # a table, a string array or a function, which only MATLAB can read
        yield path, Variable((), "other", lambda: None)
    elif value.dtype.names:
        for field in value.dtype.names:
            cells = value[field].ravel(order="F")
            if len(cells) == 1:
                yield from _from_value(cells[0], child(path, field))
            elif (column := _single_values(cells)) is not None:
                yield child(path, field), Variable.of(column)
            else:
                for number, cell in enumerate(cells, 1):
                    yield from _from_value(cell, child(child(path, number), field))
    elif (column := _single_values(value.ravel())) is not None:
        yield path, Variable.of(column.reshape(value.shape))
    else:
        for number, cell in enumerate(value.ravel(order="F"), 1):
            yield from _from_value(cell, child(path, number))


def _single_values(cells: Any) -> Any:
    if not all(type(cell) is np.ndarray and cell.size <= 1 and not cell.dtype.hasobject for cell in cells):
        return None
    return np.array([cell.item() if cell.size else math.nan for cell in cells])


def _from_group(group: Any, path: str) -> _Found:
    import h5py

    for name in group:
        if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield from _from_node(group[name], child(path, name))


def _from_node(node: Any, path: str) -> _Found:
    """HDF5 holds MATLAB's arrays transposed."""
    kind = node.attrs.get("MATLAB_class", b"")
    if "MATLAB_sparse" in node.attrs:
        shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
        yield path, Variable(shape, "sparse", partial(_sparse, node, shape))
    elif not hasattr(node, "dtype"):
        yield from _from_group(node, path)
    elif node.external or node.is_virtual or {"MATLAB_empty", "MATLAB_object_decode"} & set(node.attrs):
        yield path, Variable((), "other", lambda: None)
    elif kind == b"char":
        yield path, Variable(node.shape[1:], "text", partial(_rows_of_text, node))
    elif node.dtype.hasobject:
        limits.check(node.size, limits.PATCHES, "cells", path)
        cells = [node.file[reference] for reference in node[()].ravel()]
        found = [dict(_from_node(cell, child(path, number))) for number, cell in enumerate(cells, 1)]
        every = [each for held in found for each in held.values()]
        if len(every) == len(cells) and all(not each.extent and each.kind != "other" for each in every):
            yield path, Variable.of(np.array([each.load().item() for each in every]).reshape(node.shape).T)
        else:
            yield from (pair for held in found for pair in held.items())
    else:
        yield path, Variable(node.shape[::-1], kind_of(node.dtype), lambda: node[()].T)


def _rows_of_text(node: Any) -> Any:
    return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in node[()].T])


def _sparse(node: Any, shape: tuple[int, int]) -> csc_array:
    if "data" not in node:
        return csc_array(shape)
    limits.check(max(node["data"].size, node["ir"].size), limits.LINKS, "links", node.name)
    return csc_array((node["data"][()], node["ir"][()].astype(np.int64), node["jc"][()].astype(np.int64)), shape=shape)
