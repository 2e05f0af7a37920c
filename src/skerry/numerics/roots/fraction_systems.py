"""Every root x >= 0 of the square system sum_j weights[i, j] / (1 + sum_l x_l rates[l, j]) = 1.

Boxes that cover all possible roots are shrunk, split and discarded. Over a box each fraction lies
in a narrow band around a straight line, so the roots lie near the solution of a linear system.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.support.arrays import BoolArray, FloatArray, IntArray

_MOST_BOXES = 40_000  # examined in all
_MOST_VALUES = 2_000_000  # in one array
_NARROW = 1e-7
_ROUNDING = 16 * np.finfo(float).eps


def enclose_roots(weights: FloatArray, rates: FloatArray) -> tuple[FloatArray, bool]:
    """Points [point, unknown], and whether every root is known to be very close to one of them.

    If not, the points are spread over the region that is left. Rates must be positive where weights are.
    """
    units = rates.max(axis=1)
    rates = rates / units[:, None]
    top = np.divide(weights, rates, out=np.zeros(rates.shape), where=weights > 0).sum(axis=1)
    low, high = np.zeros((1, len(top))), top[None]
    found, examined = [], 0
    while len(low) and examined < _MOST_BOXES and len(low) * rates.size <= _MOST_VALUES:
        examined += len(low) + 20
        with np.errstate(all="ignore"):
            low, high, shrunk = _shrink(weights, rates, low, high)
        # How much each side of a box changes the denominators.
        sides = (high - low) * (rates / (1 + low @ rates)[:, None, :]).max(axis=2)
        narrow = sides.max(axis=1) < _NARROW
        found.append((low[narrow] + high[narrow]) / 2)
        again, split = shrunk & ~narrow, ~shrunk & ~narrow
        lows, highs = _split(low[split], high[split], sides[split].argmax(axis=1))
        low, high = np.vstack([low[again], *lows]), np.vstack([high[again], *highs])
    return np.vstack([*found, _middle(low, high)]) / units, len(low) == 0


def _middle(low: FloatArray, high: FloatArray) -> FloatArray:
    return np.expm1((np.log1p(low) + np.log1p(high)) / 2)


def _split(low: FloatArray, high: FloatArray, side: IntArray) -> tuple[list[FloatArray], list[FloatArray]]:
    cut = np.arange(low.shape[1]) == side[:, None]
    middle = _middle(low, high)
    return [low, np.where(cut, middle, low)], [np.where(cut, middle, high), high]


def _shrink(
    weights: FloatArray, rates: FloatArray, low: FloatArray, high: FloatArray
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """The boxes that may hold a root, cut down, and which of them shrank to a third or less."""
    most, least = 1 / (1 + low @ rates), 1 / (1 + high @ rates)
    spread = (most - least) / 2 + _ROUNDING * most
    kept = (np.abs((most + least) / 2 @ weights.T - 1) <= spread @ np.abs(weights).T).all(axis=1)
    low, high, most, least, spread = (each[kept] for each in (low, high, most, least, spread))

    centre, radius = (low + high) / 2, (high - low) / 2
    gap = (np.sqrt(most) - np.sqrt(least)) ** 2 / 2  # half the greatest distance from the chord
    residual = ((most + least) / 2 - gap) @ weights.T - 1
    fall = (weights * (most * least)[:, None, :]) @ rates.T
    try:
        inverse = np.linalg.inv(fall)
    except np.linalg.LinAlgError:
        inverse = np.linalg.pinv(fall)
    slack = _times(np.abs(inverse), _ROUNDING * most @ np.abs(weights).T)
    reach = _times(np.abs(inverse @ weights), gap) + slack
    reach += _times(np.abs(inverse @ fall - np.identity(len(rates))), radius)
    aim = centre + _times(inverse, residual)
    low, high = np.fmax(low, aim - reach), np.fmin(high, aim + reach)
    kept = (low <= high).all(axis=1)
    shrunk = np.prod((high - low + 1e-300) / (2 * radius + 1e-300), axis=1) < 1 / 3
    return low[kept], high[kept], shrunk[kept]


def _times(matrices: NDArray[np.floating[Any]], vectors: FloatArray) -> FloatArray:
    return np.einsum("bij,bj->bi", matrices, vectors)
