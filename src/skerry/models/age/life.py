"""A life history: the curves of one kind of patch, and the integrals over age that follow from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skerry.models.age.curves import Curve
from skerry.numerics.curves.panels import Panels, joined, refine, resolve
from skerry.support.arrays import FloatArray
from skerry.support.errors import InputError

DEEPEST = 1500.0  # the greatest cumulative hazard to which survival is followed
_HAZARD_STEP = 3.0  # the most in one panel
_NEGLIGIBLE = 1e-13
_PROBES = (np.arange(2048) + 0.381966) / 2048
_SHARES = np.append(np.linspace(0, 1, 257)[:-1], 1 - 0.1 ** np.array([3, 4, 6, 9, np.inf]))
_BATCH = 64  # occupied shares that are integrated together


@dataclass(frozen=True, eq=False)
class Survival:
    """l = exp(-H), for one or more fixed occupied shares."""

    panels: Panels
    before: FloatArray  # H at each edge, by [share, edge]
    within: FloatArray  # H from a panel's start, by [share, panel, node]

    @cached_property
    def alive(self) -> FloatArray:
        return np.exp(-self.before[:, :-1, None] - self.within)


class Life:
    """`edges` divide the ages into panels on which every curve is smooth."""

    def __init__(self, size: Curve, mortality: Curve, crowding: Curve, fecundity: Curve, initial: Curve) -> None:
        self.size, self.mortality, self.crowding, self.fecundity = size, mortality, crowding, fecundity
        self.initial, self.max_age, self.crowded = initial, size.max_age, crowding.uses_occupied
        curves = (size, mortality, crowding, fecundity, initial)
        self.ageless = not any(curve.uses_age for curve in (size, mortality, crowding, fecundity))
        self.edges = joined(np.array([0, self.max_age]), *(curve.breaks for curve in curves))
        self._resolve(mortality, _NEGLIGIBLE)
        self._resolve(crowding, _NEGLIGIBLE)
        bare = self.survival(np.zeros(1), 60.0)
        ages, alive = bare.panels.nodes, bare.alive[0]
        self.depth = 45.0  # the cumulative hazard past which survivors add nothing to any integral
        for curve in (size, fecundity):
            total = float(bare.panels.integral(curve(ages) * alive))
            self._resolve(curve, _NEGLIGIBLE * total)
            if (peak := curve(Panels(self.edges).nodes).max() * self.max_age) > 0:
                self.depth = max(self.depth, min(40 + np.log(peak) - np.log(max(total, 1e-200)), DEEPEST))
        self._resolve(initial, _NEGLIGIBLE * self.max_age * float(initial(self.max_age * _PROBES).mean()))
        self._bare = self._integrals(np.zeros(1))

    def _resolve(self, curve: Curve, negligible: float) -> None:
        if curve.linear:
            return
        shares = np.array([0.0, 0.5, 0.95] if curve.uses_occupied else [0.0])

        def sample(ages: FloatArray) -> FloatArray:
            return curve(ages, shares.reshape(-1, *[1] * ages.ndim))

        self.edges = resolve(sample, self.edges, negligible, curve.place, self.max_age * _PROBES)
        panels = Panels(self.edges)
        parts = panels.integrals(curve(panels.nodes))
        singular = np.append(panels.widths[0] < 1e-25 * self.max_age, ~panels.divisible[1:])
        if curve in (self.mortality, self.crowding):
            singular[1:] = False  # no one lives past such an age
        if (unbounded := singular & (parts > max(1e7 * negligible, 1e-9 * parts.sum()))).any():
            raise InputError(
                f"{curve.place}: {curve.name} rises so steeply near age {self.edges[unbounded.argmax()]:.6g} that "
                "it cannot be integrated. Keep it finite there, for instance with min()."
            )

    def survival(self, occupied: FloatArray, depth: float) -> Survival:
        """On panels that resolve it, up to the age at which the cumulative hazard reaches `depth`."""
        edges, shares = self.edges, occupied[:, None, None]
        if self.crowded and self.crowding.uses_age:
            edges = refine(lambda ages: self.crowding(ages, shares), edges, _NEGLIGIBLE, self.crowding.place)
        panels = Panels(edges)
        while True:
            before, within = panels.accumulate(self.mortality(panels.nodes) + self.crowding(panels.nodes, shares))
            living = before[:, :-1] < depth
            count = int(living.any(axis=0).sum())
            steps = np.where(living & panels.divisible, before[:, 1:] - before[:, :-1], 0).max(axis=0)[:count]
            if count < len(panels.widths):
                panels = Panels(panels.edges[: count + 1])
            if steps.max() <= _HAZARD_STEP:
                return Survival(panels, before[:, : count + 1], within[:, :count])
            panels = panels.divided(np.ceil(steps / (0.9 * _HAZARD_STEP)).clip(1, 16).astype(int))

    def lifetime(self, occupied: FloatArray) -> FloatArray:
        """Per settler at each fixed occupied share: the time alive, the area times time, and the larvae released."""
        if not self.crowded:
            return np.repeat(self._bare, len(occupied), axis=1)
        starts = range(0, len(occupied), _BATCH)
        return np.concatenate([self._integrals(occupied[at : at + _BATCH]) for at in starts], axis=1)

    @cached_property
    def bare_survival(self) -> Survival:
        """Up to the age past which survivors are too few to matter in a simulation."""
        return self.survival(np.zeros(1), self.depth - 15)

    @cached_property
    def oldest_initial(self) -> float:
        """No adult is older than this at the start."""
        present = self.initial(Panels(self.edges).nodes).any(axis=1)
        return float(self.edges[1:][present].max(initial=0))

    @property
    def bare(self) -> FloatArray:
        """`lifetime` on bare rock."""
        return self._bare[:, 0]

    def _integrals(self, occupied: FloatArray) -> FloatArray:
        survival = self.survival(occupied, self.depth)
        ages, alive = survival.panels.nodes, survival.alive
        return survival.panels.integral(np.stack([alive, self.size(ages) * alive, self.fecundity(ages) * alive]))

    def mean_age(self, survival: Survival) -> float:
        """The model's own unit of time: the greatest of the mean ages by number, by area and by larvae."""
        ages, alive = survival.panels.nodes, survival.alive[0]
        weights = np.stack([alive, self.size(ages) * alive, self.fecundity(ages) * alive])
        totals, moments = survival.panels.integral(weights), survival.panels.integral(weights * ages)
        return float((moments[totals > 0] / totals[totals > 0]).max(initial=1e-30 * self.max_age))

    def crowding_slope(self, ages: FloatArray, occupied: float) -> FloatArray:
        """The derivative in the occupied share, from the widest stencil that has no kink within it."""
        steps = min(occupied, 1 - occupied) * np.array([1e-3, 3e-5, 1e-6])
        shares = occupied + steps[:, None] * np.array([-2, -1, 1, 2])
        values = self.crowding(ages, shares[..., None, None])
        slopes = (8 * (values[:, 2] - values[:, 1]) - (values[:, 3] - values[:, 0])) / (12 * steps[:, None, None])
        noise = 1e-14 * values[0, 3] / steps[:, None, None]
        agree = np.abs(slopes[:2] - slopes[1:]) <= 1e-7 * np.abs(slopes[1:]) + noise[1:]
        return np.maximum(np.where(agree[0], slopes[0], np.where(agree[1], slopes[1], slopes[2])), 0)

    def sample_ages(self, most: int = 400) -> FloatArray:
        """Ages that show every piece of the crowding curve."""
        if not self.crowding.uses_age:
            return np.array([self.max_age / 2])
        nodes = Panels(self.edges, 4).nodes.ravel()
        return np.union1d(nodes[:: len(nodes) // most + 1], self.max_age * _PROBES[::32])

    def check_crowding(self) -> None:
        """It must not fall as the rock fills, and it may be infinite only when the rock is full."""
        ages = self.sample_ages()
        values = self.crowding(ages, _SHARES[:, None])
        falling = np.maximum.accumulate(values) - values > 1e-9 * values + 1e-14 * values[-6]
        if falling.any():
            share, age = np.unravel_index(falling.argmax(), falling.shape)
            where = f", at age {ages[age]:.4g}" if self.crowding.uses_age else ""
            raise InputError(
                f"{self.crowding.place}: crowding falls as occupied rises to {_SHARES[share]:.4g}{where}. It is a "
                "death rate that must not fall as the rock fills. Is it written in terms of the free share?"
            )
