"""Binary formats, through their established readers. None of them unpickles or runs anything.

Each module has a function `variables(file, stack)`, which lists what a file holds without loading more than it must.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from scipy.sparse import issparse

from skerry.support import limits


@dataclass(frozen=True)
class Variable:
    """`load` gives an array, a sparse or labelled matrix, or a pandas series or data frame."""

    shape: tuple[int, ...]
    kind: Literal["numbers", "sparse", "text", "table", "other"]
    load: Callable[[], Any]

    @classmethod
    def of(cls, value: Any) -> "Variable":
        """One that is in memory already."""
        if issparse(value):
            return cls(value.shape, "sparse", lambda: value)
        if hasattr(value, "columns"):
            return cls(value.shape, "table", lambda: value)
        return cls(getattr(value, "shape", ()), kind_of(getattr(value, "dtype", None)), lambda: value)

    @property
    def extent(self) -> tuple[int, ...]:
        """The shape, without the dimensions of length 1 that MATLAB and NetCDF often add."""
        return self.shape if self.kind == "table" else tuple(int(length) for length in self.shape if length != 1)

    def value(self, source: str) -> Any:
        limits.check(max(self.shape, default=0), limits.LINKS, "values along a side", source)
        if self.kind == "sparse":
            limits.check(max(self.shape), limits.PATCHES, "rows or columns", source)
        else:
            limits.check(math.prod(map(int, self.shape)), limits.ARRAY_VALUES, "values", source, "Save it as sparse.")
        return self.load()


def kind_of(dtype: Any) -> Literal["numbers", "text", "other"]:
    code = getattr(dtype, "kind", "V")
    return "numbers" if code in "biuf" else "text" if code in "USOT" else "other"


def child(path: str, name: object) -> str:
    return f"{path}.{name}" if path else str(name)
