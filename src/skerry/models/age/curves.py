"""Curves over age, from numbers, formulas, tables and Python functions."""

import inspect
import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from skerry.models.age import limits as age_limits
from skerry.models.age.schema import AgeTable, PatchCurves
from skerry.models.inputs import Inputs
from skerry.models.schema import Reference
from skerry.numerics.curves.switches import switch_points
from skerry.numerics.formula import Formula
from skerry.support import limits
from skerry.support.arrays import FloatArray
from skerry.support.errors import InputError
from skerry.support.words import counted, quoted

Occupied: TypeAlias = FloatArray | float
_HAZARDS = ("mortality", "crowding")
_CERTAIN_DEATH = 1e30  # an infinite hazard counts as this many deaths in max_age


class Role(NamedTuple):
    """What a curve is for."""

    name: str  # its key in the species' table
    place: str  # for messages
    max_age: float


class Curve:
    """A function of age and, for crowding, of the occupied share. Every value that it gives has been checked."""

    uses_age = True
    uses_occupied = False
    breaks: FloatArray = np.empty(0)  # the jumps and kinks that are known beforehand
    linear = False  # between its breaks

    def __init__(self, role: Role) -> None:
        self.name, self.place, self.max_age = role
        self.infinite = _CERTAIN_DEATH / role.max_age

    def _values(self, age: FloatArray, occupied: FloatArray) -> FloatArray:
        raise NotImplementedError

    def __call__(self, age: FloatArray, occupied: Occupied = 0.0) -> FloatArray:
        shares = np.asarray(occupied, dtype=float)
        values = self._values(age, shares)
        if not (values.min(initial=0) >= 0 and values.max(initial=0) < self.infinite):
            values = self._mended(values, age, shares)
        shape = np.broadcast(age, shares).shape
        return values if values.shape == shape else np.broadcast_to(values, shape)

    def _mended(self, values: FloatArray, age: FloatArray, occupied: FloatArray) -> FloatArray:
        """Rounding may take a value just under 0, and a hazard may be infinite. Any other fault is refused."""
        values, age, occupied = np.broadcast_arrays(values, age, occupied)
        faults = [(np.isnan(values), "is not a number")]
        if (values < 0).any():
            typical = np.abs(self._values(np.linspace(0, self.max_age, 65)[1:-1], np.array(0.5)))
            faults.append((values < -1e-12 * np.median(np.append(typical[typical > 0], 0.0)), "is negative"))
        if self.name not in _HAZARDS:
            faults.append((values > 1e100, "is infinite, or too large to work with,"))
        for bad, fault in faults:
            if bad.any():
                at = np.unravel_index(bad.argmax(), bad.shape)
                share = f" and occupied = {occupied[at]:.6g}" if self.uses_occupied else ""
                raise InputError(
                    f"{self.place}: {self.name} {fault} at age {age[at]:.6g}{share}. It must be a number, "
                    f"0 or more, at every age up to max_age ({self.max_age:g})."
                )
        return values.clip(0, self.infinite if self.name in _HAZARDS else None)


class Constant(Curve):
    uses_age, linear = False, True

    def __init__(self, value: float, role: Role) -> None:
        super().__init__(role)
        if not 0 <= value < 1e100:
            rule = "cannot be negative" if value < 0 else "must be finite"
            raise InputError(f"{self.place}: {self.name} {rule}, but is {value}.")
        self.value = np.array(float(value))

    def _values(self, age: FloatArray, occupied: FloatArray) -> FloatArray:
        return self.value


class _Written(Curve):
    def __init__(self, text: str, role: Role) -> None:
        super().__init__(role)
        self._formula = Formula(text, ("age", "occupied") if self.name == "crowding" else ("age",), self.place)
        self.uses_age, self.uses_occupied = ("age" in self._formula.uses), ("occupied" in self._formula.uses)
        self.linear = not self.uses_age
        self.breaks = switch_points(self._formula, "age", self.max_age)

    def _values(self, age: FloatArray, occupied: FloatArray) -> FloatArray:
        return self._formula(age=age, occupied=occupied) if self.uses_age else self._formula(occupied=occupied)


class _Tabulated(Curve):
    linear = True

    def __init__(self, table: AgeTable, inputs: Inputs, role: Role) -> None:
        super().__init__(role)
        ages, values = _table_points(table, inputs, self.place)
        steps = np.diff(ages)
        if (steps < 0).any():
            at = (steps < 0).argmax()
            raise InputError(f"{self.place}: the ages must not fall, but {ages[at + 1]:g} follows {ages[at]:g}.")
        if (thrice := (steps[1:] == 0) & (steps[:-1] == 0)).any():
            raise InputError(f"{self.place}: age {ages[thrice.argmax()]:g} comes three times. A jump needs it twice.")
        if len(ages) < 2 or ages[0] != 0 or ages[-1] < self.max_age * (1 - 1e-12):
            span = f"run from {ages[0]:g} to {ages[-1]:g}" if len(ages) else "are missing"
            raise InputError(f"{self.place}: the ages {span}, but must span 0 to max_age ({self.max_age:g}).")
        if (values < 0).any():
            raise InputError(f"{self.place}: {self.name} is negative at age {ages[(values < 0).argmax()]:g}.")
        self._ages, self._heights = ages, values
        self.breaks = ages[(ages > 0) & (ages < self.max_age)]

    def _values(self, age: FloatArray, occupied: FloatArray) -> FloatArray:
        return np.asarray(np.interp(age, self._ages, self._heights))


def _table_points(table: AgeTable, inputs: Inputs, place: str) -> tuple[FloatArray, FloatArray]:
    columns = list(inputs.answers(table, place))
    for column in columns:
        if (blank := np.isnan(column.numbers)).any():
            raise InputError(f"{column.fault(int(blank.argmax()))} {place} needs an age and a value in every row.")
    ages, values = [column.numbers for column in columns] or (table.age, table.value)
    limits.check(len(ages), age_limits.CURVE_POINTS, "points in a curve", place)
    if len(ages) != len(values):
        raise InputError(f"{place}: there are {counted(len(ages), 'age')} but {counted(len(values), 'value')}.")
    if not all(abs(each) < 1e100 for each in (*ages, *values, table.scale)):
        raise InputError(
            f"{place}: a table holds only finite numbers. For mortality that becomes infinite, "
            'write a formula such as "1 / (50 - age)".'
        )
    return np.array(ages, dtype=float), np.array(values, dtype=float) * table.scale


class _Called(Curve):
    """A Python function, which may work on arrays or only on single numbers."""

    def __init__(self, function: Callable[..., Any], role: Role) -> None:
        super().__init__(role)
        self._function, names = function, _required_arguments(function)
        if self.name == "crowding" and (len(names) == 2 or names == ["occupied"]):
            self.uses_occupied, self.uses_age = True, len(names) == 2
        self._reversed = names == ["occupied", "age"]
        self._takes_arrays = False
        age, occupied = self.max_age * np.array([[0.11, 0.37, 0.52], [0.68, 0.83, 0.97]]), np.array([[0.3], [0.8]])
        singly = self._values(age, occupied)
        try:
            self._takes_arrays = True
            self._takes_arrays = np.allclose(self._values(age, occupied), singly, rtol=1e-6, atol=0, equal_nan=True)
        except InputError:
            self._takes_arrays = False

    def _values(self, age: FloatArray, occupied: FloatArray) -> FloatArray:
        arguments = np.broadcast_arrays(*[age] * self.uses_age, *[occupied] * self.uses_occupied)
        flat = [each.flatten() for each in (arguments[::-1] if self._reversed else arguments)]
        try:
            with np.errstate(all="ignore"):
                values = self._function(*flat) if self._takes_arrays else list(map(self._single, *flat))
                return np.broadcast_to(np.asarray(values, dtype=float), flat[0].shape).reshape(arguments[0].shape)
        except Exception as error:
            signature = "age and occupied" if self.name == "crowding" else "age"
            raise InputError(
                f"{self.place}: the function failed ({type(error).__name__}: {error}). "
                f"It must take {signature}, and return a number."
            ) from error

    def _single(self, *arguments: float) -> float:
        try:
            return float(self._function(*arguments))
        except (ArithmeticError, ValueError) as error:  # such as math.log(0) where no space is free
            full = self.uses_occupied and arguments[0 if self._reversed else -1] > 1 - 1e-12
            if full or isinstance(error, ArithmeticError):
                return math.inf
            raise


def _required_arguments(function: Callable[..., Any]) -> list[str]:
    try:
        every = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return ["age"]
    positional = [each for each in every if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]
    return [each.name for each in positional if each.default is each.empty or each.name == "occupied"]


def per_patch_stand_in(given: Any) -> Any:
    """A per-patch quantity as long as this curve's list of patches, so that `Inputs` can count them."""
    return range(len(given.patches)) if isinstance(given, PatchCurves) else given if isinstance(given, Reference) else 0


def resolve_curves(given: Any, inputs: Inputs, key: str, max_age: float) -> list[Curve]:
    """The curve of each patch. Patches with the same description share one object."""
    role = Role(key.rsplit(".", 1)[-1], key, max_age)
    if isinstance(given, PatchCurves):
        each = [given.patches[int(at)] for at in inputs.quantity(per_patch_stand_in(given), f"{key}.patches")]
    elif isinstance(given, Reference):
        each = inputs.quantity(given, key).tolist()
    else:
        return [_curve(0 if given is None else given, inputs, role)] * len(inputs.names)
    made: dict[Hashable, Curve] = {}
    labels = [id(one) if callable(one) else repr(one) for one in each]
    for label, one, patch in zip(labels, each, inputs.names, strict=True):
        if label not in made:
            made[label] = _curve(one, inputs, role._replace(place=f"{key} for patch {quoted(patch)}"))
    return [made[label] for label in labels]


def _curve(given: Any, inputs: Inputs, role: Role) -> Curve:
    if isinstance(given, AgeTable):
        return _Tabulated(given, inputs, role)
    if isinstance(given, str):
        return _Written(given, role)
    return _Called(given, role) if callable(given) else Constant(given, role)
