"""Crowding as a short sum of products, sum_r delta(age, u_r) phi_r(u), which compiled code can evaluate."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from skerry.models.age.curves import Curve
from skerry.models.age.life import Life
from skerry.numerics.curves.panels import Panels, resolve
from skerry.support.arrays import FloatArray
from skerry.support.errors import ComputationError

FULLEST = 1 - 1e-11  # crowding is tabulated up to this occupied share
_PROBES = (np.arange(512) + 0.381966) / 512
_MOST_TERMS = 40


@dataclass(frozen=True, eq=False)
class Separated:
    shares: FloatArray  # the u_r
    edges: FloatArray  # of the panels over the occupied share
    series: FloatArray  # Legendre coefficients of phi, by [panel, term, degree]
    when_full: FloatArray  # phi at 1
    by_age: bool  # if not, there is one term, phi is crowding itself, and `shares` is empty
    error: float  # the greatest relative error


@lru_cache(maxsize=8)
def _over_occupied(crowding: Curve, ages: tuple[float, ...]) -> tuple[Panels, FloatArray]:
    """Panels over the occupied share, and crowding by [age, panel, node]."""
    column = np.array(ages)

    def sample(shares: FloatArray, every: int = 1) -> FloatArray:
        return crowding(column[::every].reshape(-1, *[1] * shares.ndim), shares)

    every = len(ages) // 16 + 1
    negligible = 1e-11 / crowding.max_age
    edges = resolve(lambda shares: sample(shares, every), np.array([0, FULLEST]), negligible, crowding.place, _PROBES)
    return Panels(edges), sample(Panels(edges).nodes)


def greatest_slope(life: Life) -> float:
    """The bound on d(crowding)/d(occupied) in Inaba's criterion. It is vast where crowding jumps or has no limit."""
    if not life.crowded:
        return 0.0
    ends = life.max_age * np.array([1e-12, 1 - 1e-12] if life.crowding.uses_age else [])
    ages = np.append(life.sample_ages(), ends)
    panels, _ = _over_occupied(life.crowding, tuple(ages))
    shares = np.unique(np.concatenate([panels.edges[:-1], np.linspace(0, 1, 2001), [1e-6, 1 - 1e-6]]).round(9))
    return float((np.diff(life.crowding(ages[:, None], shares)) / np.diff(shares)).max())


def separate(life: Life) -> Separated:
    """By cross approximation: each new term passes through the point where the error is greatest."""
    ages = life.sample_ages()
    panels, values = _over_occupied(life.crowding, tuple(ages))
    full = life.crowding(ages, 1.0)
    fullest = FULLEST if (full >= life.crowding.infinite).any() else 1.0
    table = np.column_stack([values.reshape(len(ages), -1), life.crowding(ages, fullest)])
    by_age = bool(np.ptp(table, axis=0).any())
    columns, terms, error = _cross(table, 1 / life.max_age) if by_age else ([], table[:1], 0.0)
    shares = np.append(panels.nodes.ravel(), fullest)[columns]
    if error > 1e-2:
        raise ComputationError(
            f"{life.crowding.place}: it has a jump or sharp bend whose age moves with occupied, which a simulation "
            "cannot follow. Write it as a smooth function, or as a sum of products of curves in age and in occupied."
        )
    series = panels.coefficients(terms[:, :-1].reshape(len(terms), *panels.nodes.shape)).transpose(1, 0, 2)
    needed = (np.abs(series) > 1e-13 * np.abs(series[..., :1])).any(axis=(0, 1))
    series = series[..., : np.flatnonzero(needed).max(initial=0) + 1]
    boost = max(1e6 / life.bare[0] / max(table[:, -1].max(), 1e-100), 1.0) if fullest < 1 else 1.0  # for infinity
    return Separated(shares, panels.edges, series, boost * terms[:, -1], by_age, error)


def _cross(table: FloatArray, small: float) -> tuple[list[int], FloatArray, float]:
    """Columns of the table, the weights with which they make up every column, and the relative error left."""
    by_column = table.mean(axis=0) + small
    scaled = table / by_column
    scaled /= np.maximum(scaled.max(axis=1, keepdims=True), 1.0)
    left = scaled.copy()
    rows: list[int] = []
    columns: list[int] = []
    while ((error := float(np.abs(left).max())) > 1e-10 and len(columns) < _MOST_TERMS) or not columns:
        row, column = (int(each) for each in np.unravel_index(np.abs(left).argmax(), left.shape))
        left -= np.outer(left[:, column], left[row] / left[row, column])
        rows.append(row)
        columns.append(column)
    weights = np.linalg.solve(scaled[np.ix_(rows, columns)], scaled[rows])
    return columns, weights * by_column / by_column[columns, None], error
