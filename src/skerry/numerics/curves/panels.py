"""Piecewise polynomials on Gauss's nodes, with panels that adapt to jumps, kinks and singularities."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import TypeAlias

import numpy as np
from numpy.polynomial import legendre

from skerry.support.arrays import BoolArray, FloatArray, IntArray
from skerry.support.errors import ComputationError

ORDER = 16  # nodes in a panel
Sampler: TypeAlias = Callable[[FloatArray], FloatArray]  # it may put axes of its own before those of the points

_EPSILON = float(np.finfo(float).eps)
_NARROWEST = 2000 * _EPSILON  # relative to a panel's position; in a narrower one the nodes would merge
_LEVELS = 200
_MOST_PANELS = 20_000
_TOLERANCES = (1e-12, 1e-9, 1e-6)  # the later ones are for functions that carry rounding noise


@cache
def gauss_rule(order: int) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """On [0, 1]: nodes, weights, and the maps from values to Legendre coefficients and to integrals from 0."""
    nodes, weights = legendre.leggauss(order)
    to_coefficients = legendre.legvander(nodes, order - 1) * weights[:, None] * (np.arange(order) + 0.5)
    to_integrals = legendre.legval(nodes, legendre.legint(to_coefficients.T, lbnd=-1)) / 2
    return (nodes + 1) / 2, weights / 2, to_coefficients, to_integrals


class Panels:
    """Adjacent intervals. A function on them is an array of its values by [..., panel, node]."""

    def __init__(self, edges: FloatArray, order: int = ORDER) -> None:
        self.edges, self.widths = edges, edges[1:] - edges[:-1]
        self._nodes, self._weights, self._to_coefficients, self._to_integrals = gauss_rule(order)

    @cached_property
    def nodes(self) -> FloatArray:
        return self.edges[:-1, None] + self.widths[:, None] * self._nodes

    @property
    def divisible(self) -> BoolArray:
        return self.widths > _NARROWEST * self.edges[1:]

    def integrals(self, values: FloatArray) -> FloatArray:
        """Over each panel."""
        return (values @ self._weights) * self.widths

    def integral(self, values: FloatArray) -> FloatArray:
        return self.integrals(values).sum(axis=-1)

    def accumulate(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For values >= 0: the integral up to each edge, and that from a panel's start to each of its nodes."""
        each = self.integrals(values)
        before = np.zeros((*each.shape[:-1], each.shape[-1] + 1))
        np.cumsum(each, axis=-1, out=before[..., 1:])
        within = (values @ self._to_integrals) * self.widths[:, None]
        return before, np.minimum(np.maximum(within, 0), each[..., None])

    def coefficients(self, values: FloatArray) -> FloatArray:
        """Of each panel's Legendre series."""
        return values @ self._to_coefficients

    def interpolate(self, values: FloatArray, points: FloatArray) -> tuple[IntArray, FloatArray]:
        """The panel that holds each point, and the value there."""
        panel = (np.searchsorted(self.edges, points) - 1).clip(0, len(self.widths) - 1)
        basis = legendre.legvander(2 * (points - self.edges[panel]) / self.widths[panel] - 1, len(self._nodes) - 1)
        return panel, np.einsum("...pn,pn->...p", self.coefficients(values)[..., panel, :], basis)

    def divided(self, parts: IntArray) -> "Panels":
        """With each panel cut into so many equal parts."""
        place = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
        starts = np.repeat(self.edges[:-1], parts) + place * np.repeat(self.widths / parts, parts)
        return Panels(np.append(starts, self.edges[-1]), len(self._nodes))


def joined(*edges: FloatArray) -> FloatArray:
    """All the edges in order, without those that differ from the next only by rounding."""
    every = np.unique(np.concatenate(edges))
    return every[np.append(np.diff(every) > _NARROWEST / 4 * every[1:], True)]


def refine(function: Sampler, edges: FloatArray, negligible: float, place: str) -> FloatArray:
    """Halve panels until the function is a polynomial on each, or its error integrates to a `negligible` amount."""
    for tolerance in _TOLERANCES:
        found, starts, ends = [edges], edges[:-1], edges[1:]
        for _ in range(_LEVELS):
            rough = ~_resolved(function, starts, ends, tolerance, negligible * tolerance / _TOLERANCES[0])
            middles = (starts[rough] + ends[rough]) / 2
            found.append(middles)
            starts, ends = np.concatenate([starts[rough], middles]), np.concatenate([middles, ends[rough]])
            if not 0 < len(starts) <= _MOST_PANELS // 5:
                break
        if len(starts) <= _MOST_PANELS // 5 and sum(map(len, found[1:])) <= _MOST_PANELS:
            return np.sort(np.concatenate(found))
    raise ComputationError(f"{place} is too rough to integrate. Give it as a table, or smooth it.")


def _resolved(function: Sampler, starts: FloatArray, ends: FloatArray, tolerance: float, small: float) -> BoolArray:
    """The last coefficients must be tiny, and no jump may hide between the outer nodes and the edges."""
    nodes, _, to_coefficients, _ = gauss_rule(ORDER)
    widths = ends - starts
    inset = np.maximum(1e-10 * widths, 8 * _EPSILON * ends)
    points = np.column_stack([starts[:, None] + widths[:, None] * nodes, starts + inset, ends - inset])
    values = function(points).reshape(-1, *points.shape)
    inner = values[..., :ORDER]
    coefficients = inner @ to_coefficients
    at_edges = coefficients @ np.column_stack([(-1.0) ** np.arange(ORDER), np.ones(ORDER)])
    top, bottom = inner.max(axis=-1), inner.min(axis=-1)
    size = np.maximum(top, -bottom)
    noise = 50 * _EPSILON * ends / widths * (top - bottom)  # from rounding in the argument
    allowed = tolerance * size + noise + small / widths
    smooth = np.abs(coefficients[..., -3:]).max(axis=-1) <= allowed
    unbroken = np.abs(at_edges - values[..., ORDER:]).max(axis=-1) <= 200 * allowed + 1e-8 * size
    return (smooth & unbroken).all(axis=0) | (widths <= _NARROWEST * ends)


def resolve(function: Sampler, edges: FloatArray, negligible: float, place: str, probes: FloatArray) -> FloatArray:
    """As `refine`, but also true at the probes, which catch narrow features, and with one edge for each jump."""
    wanted = function(probes)
    found = _refine_to_probes(function, edges, negligible, place, probes, wanted)
    widths = np.diff(found)
    around = np.concatenate([[0.0], widths, [0.0]])
    jumps = (widths < 1e-10 * found[1:]) & (widths <= around[:-2]) & (widths < around[2:])
    if not jumps.any():
        return found
    breaks = joined(edges, (found[:-1] + widths / 2)[jumps])
    return min(found, _refine_to_probes(function, breaks, negligible, place, probes, wanted), key=len)


def _refine_to_probes(
    function: Sampler, edges: FloatArray, negligible: float, place: str, probes: FloatArray, wanted: FloatArray
) -> FloatArray:
    for _ in range(20):
        panels = Panels(edges := refine(function, edges, negligible, place))
        values = function(panels.nodes)
        panel, got = panels.interpolate(values, probes)
        allowed = 1e-4 * np.abs(values).max(axis=-1) + 1e4 * negligible / panels.widths
        missed = (np.abs(got - wanted) > allowed[..., panel]).reshape(-1, len(probes)).any(axis=0)
        missed &= panels.widths[panel] > 1e-9 * edges[-1]
        if not missed.any():
            break
        edges = joined(edges, probes[missed])
    return edges
