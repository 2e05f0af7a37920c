"""R's .rds and .RData files. rdata parses them, and only data is taken from what it finds."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rdata import parser
from scipy.sparse import coo_array, csc_array, csr_array, diags_array, eye_array, tril, triu

from skerry.files.datafile import DataFile
from skerry.files.formats import Variable, child
from skerry.files.text import FALLBACK
from skerry.landscape.data import LabelledMatrix
from skerry.landscape.labels import counts_up, loose
from skerry.landscape.objects import as_matrix, texts
from skerry.support import limits

_ATOMIC = ("LGL", "INT", "REAL", "STR")


def variables(file: DataFile, stack: ExitStack) -> dict[str, Variable]:
    expanders = dict(parser.DEFAULT_ALTREP_MAP)
    for name in (b"compact_intseq", b"compact_realseq"):
        expanders[name] = partial(_bounded, expanders[name], file.name)
    content = stack.enter_context(file.open()).read()
    return dict(_walk(parser.parse_data(content, altrep_constructor_dict=expanders).object, ""))


def _bounded(expand: Any, source: str, state: Any) -> Any:
    """R stores 1:n as its ends, whatever n is."""
    limits.check(state.value[0], limits.LINKS, "values in a sequence", source)
    return expand(state)


def _type(node: Any) -> str:
    return "NILVALUE" if node is None else node.info.type.name


def _text(node: Any) -> str:
    node = node.referenced_object or node
    if _type(node) == "SYM":
        return _text(node.value)
    return "NA" if node.value is None else node.value.decode("utf-8", FALLBACK)


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    while _type(node) == "LIST":
        yield "" if node.tag is None else _text(node.tag), node.value[0]
        node = node.value[1]


def _vector(node: Any) -> Any:
    """An atomic vector, with NaN for NA and a factor as its text. Anything else gives None."""
    if _type(node) not in _ATOMIC:
        return None
    if _type(node) == "STR":
        return np.array([_text(each) for each in node.value], dtype=object)
    attributes = dict(_pairs(node.attributes))
    if "levels" in attributes:
        return np.array(["NA", *_vector(attributes["levels"])], dtype=object)[np.ma.filled(node.value, 0)]
    if "integer64" in _classes(attributes):
        whole = node.value.view(np.int64)
        return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
    return np.ma.filled(node.value.astype(float, copy=False), np.nan)


def _classes(attributes: dict[str, Any]) -> list[str]:
    return list(_vector(attributes["class"])) if "class" in attributes else []


def _walk(node: Any, path: str) -> Iterator[tuple[str, Variable]]:
    attributes = dict(_pairs(node.attributes))
    if _type(node) == "LIST":
        for name, held in _pairs(node):
            yield from _walk(held, child(path, name))
    elif _type(node) == "VEC":
        names = list(_vector(attributes["names"])) if "names" in attributes else [""] * len(node.value)
        if "data.frame" in _classes(attributes):
            yield path, Variable.of(_frame(names, node.value, attributes.get("row.names")))
        else:
            for number, (name, held) in enumerate(zip(names, node.value, strict=True), 1):
                yield from _walk(held, child(path, name if name and names.count(name) == 1 else number))
    elif _type(node) == "S4" and {"Dim", "Dimnames"} <= set(attributes):
        shape = tuple(int(length) for length in _vector(attributes["Dim"]))
        yield path, Variable(shape, "sparse", partial(_matrix_class, attributes, shape, path))
    elif _type(node) == "S4":
        for name, held in attributes.items():
            yield from _walk(held, child(path, name)) if name != "class" else ()
    elif _type(node) in _ATOMIC:
        yield path, _array(_vector(node), attributes)
    else:
        yield path, Variable((), "other", lambda: None)


def _frame(names: list[str], columns: list[Any], row_names: Any) -> Any:
    vectors = [_vector(column) for column in columns]
    height = min((len(vector) for vector in vectors if vector is not None), default=0)
    usable = [v if v is not None and len(v) == height else np.full(height, "a list", dtype=object) for v in vectors]
    frame = pd.DataFrame(dict(enumerate(usable))).set_axis(names, axis="columns")
    own = _vector(row_names)
    if own is not None and _type(row_names) != "STR" and (np.isnan(own).any() or counts_up(texts(own))):
        numbers = [str(row + 1) for row in range(height)]  # automatic, so labels only if the columns have them too
        own = numbers if set(map(loose, names)) == set(numbers) else None
    return frame if own is None else frame.set_axis(texts(own), axis="index")


def _dimnames(node: Any) -> tuple[list[Any], str]:
    """The labels of each dimension, and the name of the first."""
    if _type(node) != "VEC":
        return [None, None], ""
    names = _vector(dict(_pairs(node.attributes)).get("names"))
    return [_vector(side) for side in node.value], "" if names is None else names[0]


def _array(values: Any, attributes: dict[str, Any]) -> Variable:
    if "dim" not in attributes:
        return Variable.of(pd.Series(values, _vector(attributes["names"])) if "names" in attributes else values)
    values = values.reshape(_vector(attributes["dim"]).astype(int), order="F")
    sides, corner = _dimnames(attributes.get("dimnames"))
    if values.ndim > 2 and len(sides) == values.ndim:
        sides = [side for side, length in zip(sides, values.shape, strict=True) if length != 1]
        values = values.squeeze()
    if values.ndim not in (1, 2) or all(side is None for side in sides):
        return Variable.of(values)
    if values.ndim == 1:
        return Variable.of(pd.Series(values, sides[0]))
    frame = pd.DataFrame(values, sides[0], sides[1], copy=False).rename_axis(index=corner)
    return replace(Variable.of(values), load=lambda: frame)


def _matrix_class(slots: dict[str, Any], shape: tuple[int, ...], path: str) -> LabelledMatrix:
    """Any class of the Matrix package. Its second letter says general, symmetric, triangular or diagonal."""
    name = _classes(slots)[0]
    i: Any
    j: Any
    x, i, j, p, uplo, diag = (_vector(slots.get(slot)) for slot in ("x", "i", "j", "p", "uplo", "diag"))
    i, j, p = (None if index is None else index.astype(np.int64) for index in (i, j, p))
    unit, upper = diag is not None and diag[0] == "U", uplo is not None and uplo[0] == "U"
    if x is None:
        x = np.ones(np.size(i if i is not None else j))
    if name[1:3] == "di":
        entries = coo_array(shape) if unit else diags_array(x)
    elif p is not None:
        entries = csc_array((x, i, p), shape=shape) if i is not None else csr_array((x, j, p), shape=shape)
        entries.check_format(full_check=True)
    elif i is not None:
        entries = coo_array((x, (i, j)), shape=shape).tocsr()
    elif len(x) == shape[0] * shape[1]:
        entries = coo_array(x.reshape(shape, order="F"))
    else:  # one triangle, packed column by column
        limits.check(shape[0] * (shape[0] + 1) // 2, len(x), "packed values", path)
        columns, rows = (np.tril_indices if upper else np.triu_indices)(shape[0])
        entries = coo_array((x, (rows, columns)), shape=shape)
    sides, corner = _dimnames(slots["Dimnames"])
    if uplo is not None:
        beside = triu(entries, 1) if upper else tril(entries, -1)
        entries = beside if unit else beside + diags_array(entries.diagonal())
        entries = entries if name[1] == "t" else entries + beside.T
    down, across = (None if side is None else list(side) for side in sides)
    found = as_matrix(entries + eye_array(shape[0]) if unit else entries, path)
    return replace(found, row_labels=down, column_labels=across, corner=corner)
