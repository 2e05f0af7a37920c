"""Every positive root of a sum of simple fractions, h(x) = sum_j weight_j / (1 + rate_j x).

The kernel is totally positive, so h has no more positive roots than the weights, in order of rate,
have changes of sign. With one change a bracket settles it. With more, h(e^t) is analytic for
|Im t| < pi, so a Chebyshev series on each short piece of t matches it to rounding error. The series
give every turning point, and between two of those there is at most one root.
"""

import numpy as np
from numpy.polynomial import chebyshev

from skerry.support.arrays import FloatArray

_NODES = 26  # on a piece of width 2 the coefficients fall by a factor of about 6 each
_TAIL = 38.0  # this far in t beyond the outermost rates, every fraction has its limiting form
_ROUNDING = 8 * np.finfo(float).eps


def positive_roots(weights: FloatArray, rates: FloatArray) -> FloatArray:
    """The roots in rising order. Rates are >= 0. Two roots that rounding cannot part are given once."""
    rates, group = np.unique(rates, return_inverse=True)
    weights = np.bincount(group, weights).astype(float)
    rates, weights = rates[weights != 0], weights[weights != 0]
    changes = np.count_nonzero(np.diff(np.sign(weights)))
    if changes == 0:
        return np.empty(0)
    from scipy.optimize import brentq

    unit = np.exp(np.log(rates[rates > 0]).mean())
    weights, rates = weights / np.abs(weights).max(), rates / unit
    low, high = -np.log(rates[-1]) - _TAIL, -np.log(rates[rates > 0][0]) + _TAIL
    turns = _turning_points(weights, rates, low, high) if changes > 1 else []
    if rates[0] == 0:  # past this point the constant outweighs all the rest
        high = max(high, np.log(np.abs(weights[1:] / rates[1:]).sum()) - np.log(abs(weights[0])) + 1)

    def terms(t: float) -> FloatArray:
        with np.errstate(over="ignore"):
            return weights / (1 + rates * np.exp(min(t, 700.0)))

    roots: list[float] = []
    last, sign, touching = low, 0.0, []
    for t in (low, *turns, high):
        parts = terms(t)
        if abs(parts.sum()) <= _ROUNDING * np.abs(parts).sum():
            touching.append(t)
            continue
        if sign == -np.sign(parts.sum()):
            roots.append(brentq(lambda at: terms(at).sum(), last, t, xtol=1e-15, rtol=1e-15, maxiter=500))
        elif sign and touching:
            roots.append(min(touching, key=lambda at: abs(terms(at).sum())))
        last, sign, touching = t, np.sign(parts.sum()), []
    return np.exp(roots) / unit


def _turning_points(weights: FloatArray, rates: FloatArray, low: float, high: float) -> list[float]:
    """Values of t that include every turning point of h(e^t). A few more do no harm."""
    nodes = chebyshev.chebpts1(_NODES)
    transform = chebyshev.chebvander(nodes, _NODES - 1).T * (2 / _NODES)
    transform[0] /= 2
    found: list[float] = []
    for middle in np.arange(low + 1, high - 1, 2.0):
        with np.errstate(over="ignore", divide="ignore"):
            scaled = np.exp(middle + nodes)[:, None] * rates
            series = transform @ ((1 / (2 + scaled + 1 / scaled)) @ weights)  # of -dh/dt
        if abs(series[0]) < np.abs(series[1:]).sum():
            zeros = chebyshev.chebroots(chebyshev.chebtrim(series, 1e-15 * np.abs(series).max()))
            found += list(middle + zeros.real[(np.abs(zeros.imag) < 0.01) & (np.abs(zeros.real) < 1.001)])
    return sorted(found)
