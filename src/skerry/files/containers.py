"""Binary formats, through their established readers. None of them unpickles or runs anything."""

import io
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.sparse import csc_array, issparse

from skerry.support.errors import InputError
from skerry.support.words import listed, quoted, suggestion


def _numpy(content: bytes) -> Any:
    found = np.load(io.BytesIO(content), allow_pickle=False)
    if isinstance(found, Mapping) and {"format", "shape", "data"} <= set(found):
        from scipy.sparse import load_npz

        return load_npz(io.BytesIO(content))
    return found


def _matrix_market(content: bytes) -> Any:
    from scipy.io import mmread

    return mmread(io.BytesIO(content))


def _matlab(content: bytes) -> Any:
    from scipy.io import loadmat

    found = loadmat(io.BytesIO(content), simplify_cells=True)
    return {name: value for name, value in found.items() if not name.startswith("__")}


def _r(content: bytes) -> Any:
    import rdata

    def sparse(parts: Any, _: Any) -> Any:
        return csc_array((parts.x, parts.i, parts.p), shape=tuple(parts.Dim))

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "dgCMatrix": sparse}
    return rdata.conversion.convert(rdata.parser.parse_data(content), classes)


def _netcdf(content: bytes) -> Any:
    import xarray

    engine = "scipy" if content.startswith(b"CDF") else "h5netcdf"
    return xarray.load_dataset(io.BytesIO(content), engine=engine, decode_times=False)


READERS: dict[str, Callable[[bytes], Any]] = {
    ".npy": _numpy,
    ".npz": _numpy,
    ".mtx": _matrix_market,
    ".mat": _matlab,
    ".rdata": _r,
    ".rda": _r,
    ".rds": _r,
    ".nc": _netcdf,
    ".nc4": _netcdf,
    ".cdf": _netcdf,
}


def open_container(content: bytes, suffix: str) -> dict[str, Any]:
    """Everything in the file, by dotted path."""
    with warnings.catch_warnings(action="ignore"):
        return dict(_leaves(READERS[suffix](content), ""))


def _leaves(node: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(node, Mapping):
        for name, child in node.items():
            yield from _leaves(child, f"{path}.{name}" if path else str(name))
    else:
        yield path, node


def is_table(value: Any) -> bool:
    return hasattr(value, "columns")


def is_matrix(value: Any) -> bool:
    shape: tuple[int, ...] = getattr(value, "shape", ())
    return len(shape) == 2 and shape[0] == shape[1] and (is_table(value) or value.dtype.kind in "biuf")


def is_vector(value: Any) -> bool:
    shape: tuple[int, ...] = getattr(value, "shape", ())
    return not issparse(value) and (len(shape) == 1 or (len(shape) == 2 and 1 in shape))


def pick(
    contents: Mapping[str, Any], variable: str | None, fits: Callable[[Any], bool], what: str, source: str
) -> tuple[Any, str]:
    """The variable that is named, or else the only one that fits; and what to call it in messages."""
    fitting = [path for path, value in contents.items() if fits(value)]
    if variable is None and len(fitting) == 1:
        variable = fitting[0]
    if variable in fitting:
        return contents[variable], f"{source}, variable {quoted(variable)}" if variable else source
    options = f" Set variable to {listed(fitting, 20, quote=True, last='or')}." if any(fitting) else ""
    if variable is None and fitting:
        raise InputError(f"{source}: it holds more than one {what}.{options}")
    if variable is None or variable in contents:
        shapes = [f"{path or 'its array'} {getattr(held, 'shape', '')}" for path, held in contents.items()]
        subject = "it holds no" if variable is None else f"{quoted(variable)} is not a"
        raise InputError(f"{source}: {subject} {what}.{options or f' It has {listed(shapes, 10)}.'}")
    raise InputError(f"{source}: it has no variable {quoted(variable)}.{suggestion(variable, contents)}{options}")
