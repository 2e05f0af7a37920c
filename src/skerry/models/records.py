"""Frozen results, and the plain data that they turn into."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias

import numpy as np

from skerry.support import presenting
from skerry.support.arrays import FloatArray

if TYPE_CHECKING:
    from skerry.models.base import Model

Outcome: TypeAlias = Literal["dies_out", "persists", "depends_on_start"]
Stability: TypeAlias = Literal["stable", "unstable", "neutral"]


def plain(value: Any) -> Any:
    """A value in JSON's terms. What is undefined is None, and a complex number is [real, imaginary >= 0]."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, complex):
        return [value.real, abs(value.imag)] if np.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if dataclasses.is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value) if f.name[0] != "_"}
    return [plain(item) for item in value]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Record:
    """The result of an analysis or a study. Every field whose name is not private goes into the JSON."""

    warnings: tuple[str, ...] = ()
    _model: "Model"

    _view: ClassVar[str]  # the module of skerry.report.views that puts it into words
    _json_key: ClassVar[str | None] = "analysis"  # None puts the fields at the top of the document

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def patches(self) -> tuple[str, ...]:
        """The names of the patches, in the order of every per-patch array."""
        return self._model.patches

    @property
    def verdict(self) -> str:
        """The answer in a sentence or two."""
        return presenting.present(self, "verdict")

    def to_dict(self) -> dict[str, Any]:
        """The fields as they appear in results.json."""
        return {name: value for name, value in plain(self).items() if name != "warnings"}

    def __repr__(self) -> str:
        return presenting.present(self, "text")

    def _repr_html_(self) -> str:
        return presenting.present(self, "html")


@dataclass(frozen=True)
class State:
    """One steady state, in the terms that all models share."""

    present: tuple[str, ...]  # the species in it; empty for bare habitat
    level: float  # its height on a bifurcation diagram
    stability: Stability | None  # None if it could not be established
    leading: complex | None = None  # the rightmost eigenvalue or root, in continuous time
    invasion: Mapping[str, float] = field(default_factory=dict)  # by absent species; it invades above 1


@dataclass(frozen=True)
class Digest:
    """What a study needs to know about one set of parameters."""

    outcome: str  # a short label, the same wherever the behaviour is the same
    persists: bool | None  # None if that depends on the start
    growth: Mapping[str, float]  # growth rates or R0 by name; persistence changes where one passes 1
    measures: Mapping[str, float]  # the main results by name, with the same names for any parameters
    states: tuple[State, ...] = ()
    level_name: str = "abundance"  # what `State.level` is


@dataclass(frozen=True, eq=False)
class PatchLosses:
    """What the loss of each patch, one at a time, would cost."""

    growth_name: str  # "growth rate" or "R0"
    growth_rate: float
    abundance: FloatArray  # by patch, with every patch there
    elasticity: FloatArray
    growth_rate_without: FloatArray
    abundance_lost_without: FloatArray  # the patch's own included
