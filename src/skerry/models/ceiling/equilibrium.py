"""Which groups of patches last, the level at which they settle, and what more capacity would add."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from skerry.models.ceiling.smooth import smooth_ceiling, smooth_equilibrium
from skerry.models.records import Outcome
from skerry.numerics import perron
from skerry.numerics.capped import greatest_fixed_point
from skerry.numerics.graphs import reachable
from skerry.numerics.linear import solve_resolvent
from skerry.support.arrays import BoolArray, FloatArray

_FULL = 1e-10  # a patch this near to its capacity is full


@dataclass(frozen=True, eq=False)
class Network:
    """A projection matrix with its ceilings. Each result is computed when it is first needed."""

    given: csr_array  # J[to, from]
    capacity: FloatArray
    smoothing: FloatArray | None = None

    @cached_property
    def projection(self) -> csr_array:
        """J without the patches that can hold no one, and so pass nothing on."""
        habitable = diags_array((self.capacity > 0).astype(float))
        kept = self.given.copy() if self.capacity.all() else csr_array(habitable @ self.given @ habitable)
        kept.eliminate_zeros()
        return kept

    @cached_property
    def links(self) -> csr_array:
        return csr_array(self.projection.T)

    @cached_property
    def spectrum(self) -> perron.Spectrum:
        return perron.spectrum(self.projection)

    @cached_property
    def growing(self) -> BoolArray:
        """By group: whether it grows when rare."""
        return self.spectrum.roots > 1 + perron.ONE

    @cached_property
    def lasting(self) -> BoolArray:
        """By group: whether it lasts alone. Under smooth ceilings, mere replacement is not enough."""
        return self.growing if self.smoothing is not None else self.spectrum.roots >= 1 - perron.ONE

    @cached_property
    def occupied(self) -> BoolArray:
        """By patch: whether it lies in or downstream of a group that lasts."""
        return reachable(self.links, self.lasting[self.spectrum.component])

    @property
    def outcome(self) -> Outcome:
        return "persists" if self.growing.any() else "depends_on_start" if self.lasting.any() else "dies_out"

    @cached_property
    def anchors(self) -> BoolArray:
        """In each group that just replaces itself, the patch that its Perron vector fills first.

        That patch is full at the greatest equilibrium. Pinning it keeps rounding from emptying the group.
        """
        group = self.spectrum.component
        nodes = np.flatnonzero((self.lasting & ~self.growing)[group])
        room = np.log(self.capacity[nodes]) - self.spectrum.log_right[nodes]
        nodes = nodes[np.argsort(room, kind="stable")]
        anchors = np.zeros(len(group), dtype=bool)
        anchors[nodes[np.unique(group[nodes], return_index=True)[1]]] = True
        return anchors

    @cached_property
    def equilibrium(self) -> FloatArray:
        hard = greatest_fixed_point(self.projection, np.where(self.occupied, self.capacity, 0.0), self.anchors)
        if self.smoothing is None or not hard.any():
            return hard
        return smooth_equilibrium(self.projection, self.capacity, self.smoothing, hard)

    @cached_property
    def full(self) -> BoolArray:
        """Whether arrivals at equilibrium would fill the patch."""
        reached = self.equilibrium if self.smoothing is None else self.projection @ self.equilibrium
        return self.occupied & (reached >= self.capacity * (1 - _FULL))

    def step(self, abundance: FloatArray) -> FloatArray:
        arriving = self.given @ abundance
        if self.smoothing is None:
            return np.minimum(arriving, self.capacity)
        return smooth_ceiling(arriving, self.capacity, self.smoothing)[0]

    def capacity_worth(self) -> FloatArray:
        """Total abundance gained per unit of capacity added to each patch: the dual values.

        It is NaN for a patch with no capacity, whose first unit could bring a whole group to life.
        """
        arriving = self.projection @ self.equilibrium
        if self.smoothing is None:
            slope = (self.occupied & ~self.full).astype(float)
            direct = (self.full & (arriving > self.capacity * (1 + _FULL))) | self._sole_limits()
        else:
            _, slope, direct = smooth_ceiling(arriving, self.capacity, self.smoothing)
            slope = slope * self.occupied
        total = solve_resolvent(csr_array(self.links @ diags_array(slope)), self.occupied.astype(float))
        return np.where(self.capacity > 0, total * direct, np.nan)

    def _sole_limits(self) -> BoolArray:
        """Anchors that are their group's only full patch: with no surplus, they still limit it."""
        group = self.spectrum.component
        return np.asarray(self.anchors & (np.bincount(group, weights=self.full)[group] == 1))
