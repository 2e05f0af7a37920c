"""Laplace transforms of piecewise polynomials under a decaying envelope, at a cost that does not grow with |z|.

For two weights w, an envelope l = exp(-H) and a function g >= 0, the four transforms are

    int w(a) l(a) exp(-z a) da        and        int w(a) l(a) int_0^a g(x) exp(-z (a - x)) dx da.

Each panel keeps its own scale, so neither l nor exp(-z a) is ever formed alone.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from skerry.numerics.curves.panels import ORDER, Panels, gauss_rule
from skerry.support.arrays import ComplexArray, FloatArray

_SAFETY = 1.1  # for the variation that falls between the points at which it is measured
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 2 * ORDER + 1))) / 2
_BASIS = legendre.legvander(2 * _SHARES - 1, ORDER - 1).T
_SLOPES = legendre.legval(2 * _SHARES - 1, legendre.legder(np.eye(ORDER), scl=2))


class Decay(NamedTuple):
    """By weight. Wherever Re z >= line, with x = z - line:

    |x plain(z) - start| <= min(variation, jumps + bends / |x|)    and    |x double(z)| <= inner.
    """

    start: FloatArray
    variation: FloatArray
    jumps: FloatArray
    bends: FloatArray
    inner: FloatArray


def _steps(values: FloatArray) -> FloatArray:
    """From each point to the next, and from the last to 0. A panel's last step is the jump at its end."""
    return np.abs(np.diff(values.reshape(2, -1), append=0.0)).reshape(values.shape)


@cache
def _correlation_map() -> FloatArray:
    """From products of two series on [0, 1] to the series in t of int_0^(1-t) f(x + t) g(x) dx."""
    lags, _, to_coefficients, _ = gauss_rule(2 * ORDER)
    nodes, weights, _, _ = gauss_rule(ORDER)
    x = np.outer(1 - lags, nodes)
    ahead, behind = (legendre.legvander(2 * points - 1, ORDER - 1) for points in (x + lags[:, None], x))
    values = (ahead * np.outer(1 - lags, weights)[..., None]).transpose(0, 2, 1) @ behind
    return values.reshape(2 * ORDER, -1).T @ to_coefficients


class Transforms:
    """`exponent` is H at each edge, and `weights` holds w exp(-(H - H at the panel's start)) by [2, panel, node]."""

    def __init__(
        self, panels: Panels, exponent: FloatArray, weights: FloatArray, inner: FloatArray | None, whole: bool = False
    ) -> None:
        """`whole` keeps even panels where w l is tiny, as is needed if g is huge there."""
        self._panels, self._exponent = panels, exponent
        series = panels.coefficients(weights)
        count = len(panels.widths)
        self._rows = np.zeros((count, 2, ORDER) if inner is None else (count, 5, 2 * ORDER))
        self._rows[:, :2, :ORDER] = series.transpose(1, 0, 2)
        self._inner_masses = np.zeros(count) if inner is None else panels.integrals(np.abs(inner))
        if inner is not None:
            inner_series = panels.coefficients(inner)
            products = (series[..., None] * inner_series[:, None, :]).reshape(2, count, -1)
            self._rows[:, 2:4] = (products @ _correlation_map() * panels.widths[:, None]).transpose(1, 0, 2)
            self._rows[:, 4, :ORDER] = inner_series * (-1.0) ** np.arange(ORDER)  # read from the panel's end
        self._points = panels.edges[:-1, None] + panels.widths[:, None] * _SHARES
        self._values, self._slopes = series @ _BASIS, series @ _SLOPES / panels.widths[:, None]
        with np.errstate(divide="ignore"):
            self._log_peaks = np.log(np.abs(self._values).max(axis=-1)) - exponent[:-1]
        tops = self._log_peaks.max(axis=1, keepdims=True)
        self._log_shares = (self._log_peaks - np.where(np.isfinite(tops), tops, 0)).max(axis=0)
        if whole:
            self._log_shares[:] = 0.0
        self._drops = np.exp(-np.diff(exponent))

    def __call__(self, z: ComplexArray) -> ComplexArray:
        """By [value or derivative in z, transform, point]. The two plain transforms come first."""
        from skerry.numerics.curves.laplace_kernel import transform

        result = np.empty((2, 4, len(z)), dtype=complex)
        transform(z, self._panels.edges, self._drops, self._log_shares, self._rows, result)
        return result

    def cost(self, line: float) -> int:
        """The work of one evaluation on this vertical line, in panels of a plain transform."""
        needed = np.flatnonzero(self._log_shares - min(line, 0) * self._panels.edges[1:] > -45)
        return (int(needed.max(initial=0)) + 1) * self._rows.shape[2] // ORDER

    def decay(self, line: float) -> Decay:
        """Bounds from integration by parts, once and twice, of K = w l exp(-line a). The line is at most 0."""
        edges, widths = self._panels.edges, self._panels.widths
        with np.errstate(all="ignore"):
            tilt = np.exp(-self._exponent[:-1, None] - line * self._points)
            values = self._values * tilt
            steps = _steps(values)
            later = np.cumsum(steps.sum(axis=-1)[:, ::-1], axis=1)[:, ::-1]
            inner = (np.abs(values).max(axis=-1) + later) @ (self._inner_masses * np.exp(line * edges[:-1]))
            narrow = widths < 1e-4 * widths.max()  # around a singularity, where the slope has no useful bound
            jumps = steps[..., -1].sum(axis=1) + _SAFETY * steps[:, narrow, :-1].sum(axis=(1, 2))
            slopes = np.where(narrow[:, None], 0, self._slopes * tilt - line * values)
            bends = np.abs(slopes[:, 0, 0]) + _steps(slopes).sum(axis=(1, 2))
        return Decay(values[:, 0, 0], _SAFETY * later[:, 0], jumps * (1 + 1e-9), _SAFETY * bends, _SAFETY * inner)

    def reach(self, line: float, share: float) -> float:
        """The point past which w l exp(-line a) stays under this share of its peak. It sets how fast phases turn."""
        edges = self._panels.edges
        peaks = self._log_peaks - line * edges[1:]
        large = (peaks > peaks.max(axis=1, keepdims=True) + np.log(share)).any(axis=0)
        return float(edges[np.flatnonzero(large).max(initial=0) + 1])
