"""NetCDF files, classic or HDF5. Coordinates are labels, and fill values are blanks."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skerry.files.datafile import HDF5, DataFile
from skerry.files.formats import Variable, child, kind_of
from skerry.landscape.objects import texts
from skerry.support import limits
from skerry.support.errors import InputError

# What the NetCDF library leaves in cells that were never written, when no _FillValue is declared.
_DEFAULT_FILLS = {"f4": 9.969209968386869e36, "f8": 9.969209968386869e36, "i2": -32767, "i4": -2147483647}


def variables(file: DataFile, stack: ExitStack) -> dict[str, Variable]:
    if file.start.startswith(b"CDF\x05"):
        raise InputError(f"{file.name}: skerry does not read the CDF-5 kind of NetCDF. Convert it with nccopy -k nc4.")
    stream = stack.enter_context(file.open())
    if file.start.startswith(HDF5):
        import h5netcdf

        root = stack.enter_context(h5netcdf.File(stream, "r", phony_dims="sort"))
    else:
        from scipy.io import netcdf_file

        root = stack.enter_context(netcdf_file(stream, mmap=False))
    return dict(_from_group(root, "", file.name))


def _from_group(group: Any, path: str, source: str) -> Iterator[tuple[str, Variable]]:
    for name, held in group.variables.items():
        dtype = np.dtype(_dtype(held))
        shape = held.shape[:-1] if dtype == "S1" else held.shape
        yield child(path, name), Variable(tuple(shape), kind_of(dtype), partial(_labelled, group, name, source))
    for name, inner in getattr(group, "groups", {}).items():
        yield from _from_group(inner, child(path, name), source)


def _dtype(held: Any) -> Any:
    return held.dtype if hasattr(held, "attrs") else held.data.dtype


def _values(held: Any, source: str) -> Any:
    limits.check(np.prod(held.shape, dtype=float), limits.ARRAY_VALUES, "values", source)
    attributes = held.attrs if hasattr(held, "attrs") else held._attributes
    values = np.asarray(held[...] if hasattr(held, "attrs") else held.data)
    if values.dtype == "S1" and values.ndim:
        return np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
    if kind_of(values.dtype) != "numbers":
        return values
    fills = [attributes.get("_FillValue", _DEFAULT_FILLS.get(values.dtype.str[1:])), attributes.get("missing_value")]
    marks = [mark for fill in fills if fill is not None for mark in np.ravel(fill)]
    blank = np.isin(values, np.array(marks).astype(values.dtype))
    if texts([attributes.get("_Unsigned", "")]) == ["true"] and values.dtype.kind == "i":
        values = values.view(values.dtype.str.replace("i", "u"))
    if blank.any() or {"scale_factor", "add_offset"} & set(attributes):
        scale, offset = (float(np.ravel(attributes.get(*each))[0]) for each in (("scale_factor", 1), ("add_offset", 0)))
        values = np.where(blank, np.nan, values.astype(float) * scale + offset)
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _labels(group: Any, dimension: str, source: str) -> Any:
    """A dimension's coordinate, unless it holds positions and not names."""
    held = group.variables.get(dimension)
    values = None if held is None else _values(held, source)
    if values is None or values.ndim != 1 or (values.dtype.kind == "f" and (values != values.round()).any()):
        return None
    return pd.Index(texts(values), name=dimension)


def _labelled(group: Any, name: str, source: str) -> Any:
    held = group.variables[name]
    values = _values(held, source)
    sides = [side for side, length in zip(held.dimensions, values.shape, strict=False) if length != 1]
    if len(sides) not in (1, 2) or sides == [name]:
        return values
    labels = [_labels(group, side, source) for side in sides]
    if len(sides) == 1:
        return pd.Series(values.ravel(), labels[0])
    frame = pd.DataFrame(values.squeeze(), labels[0], labels[1], copy=False)
    frame.index.name = sides[0]
    return frame
