"""The rates of all species as arrays, and the equations that they make.

Adults are [species, patch]. Larvae are [species, pool]: there is one pool, or one for each patch.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import block_diag, coo_array, csr_array

from skerry.models.larval.network import next_generation
from skerry.numerics.spectra import perron
from skerry.support.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Community:
    area: FloatArray
    size: FloatArray
    mortality: FloatArray
    fecundity: FloatArray
    settlement: FloatArray
    larval_mortality: FloatArray
    links: tuple[csr_array, ...]  # [from, to] by species; empty for a pool

    def __len__(self) -> int:
        return len(self.size)

    @property
    def pooled(self) -> bool:
        return not self.links

    @cached_property
    def uptake(self) -> FloatArray:
        """The rate at which a larva settles on each bare patch (c Q)."""
        return self.settlement * self.area

    @cached_property
    def output(self) -> FloatArray:
        """The larvae that a settler releases in its life (m / mu)."""
        return self.fecundity / self.mortality

    @cached_property
    def footprint(self) -> FloatArray:
        """Occupied area per unit of free area, for each waiting larva (alpha)."""
        return self.size * self.settlement / self.mortality

    @cached_property
    def surplus(self) -> FloatArray:
        """The net rate at which a pool gains larvae through a bare patch, per larva. It is negative in a sink."""
        return self.uptake * (self.output - 1)

    @cached_property
    def pool_of(self) -> IntArray:
        """The pool from which each patch is settled."""
        return np.zeros(len(self.area), dtype=int) if self.pooled else np.arange(len(self.area))

    @cached_property
    def release(self) -> coo_array:
        """The larvae that each pool receives from an adult, with all species in one flat index."""
        if self.pooled:
            rows = np.repeat(np.arange(len(self)), len(self.area))
            return coo_array((self.fecundity.ravel(), (rows, np.arange(len(rows)))))
        shares = coo_array(block_diag([each.T for each in self.links]))
        return coo_array((shares.data * self.fecundity.ravel()[shares.col], shares.coords), shape=shares.shape)

    def only(self, species: Sequence[int]) -> Self:
        """The community of these species alone."""
        at = list(species)
        rates = ("size", "mortality", "fecundity", "settlement", "larval_mortality")
        links = () if self.pooled else tuple(self.links[each] for each in at)
        return replace(self, links=links, **{name: getattr(self, name)[at] for name in rates})

    def by_pool(self, values: FloatArray) -> FloatArray:
        """Per-patch values, added up over the patches of each pool."""
        return values.sum(axis=-1, keepdims=True) if self.pooled else values

    def free_space(self, larvae: FloatArray) -> FloatArray:
        """What stays free when the adults are in balance with these larvae (F)."""
        return self.area / (1 + (self.footprint * larvae).sum(axis=0))

    def adults(self, larvae: FloatArray) -> FloatArray:
        """The adults that are in balance with these larvae."""
        return self.settlement * larvae / self.mortality * self.free_space(larvae)

    def larval_loss(self, free: FloatArray) -> FloatArray:
        """The rate at which a larva dies or settles."""
        return self.larval_mortality + self.by_pool(self.settlement * free)

    def generation(self, species: int, free: FloatArray) -> csr_array:
        """A species' next-generation matrix on its network, at this much free space."""
        uptake = self.settlement[species] * free
        return next_generation(self.links[species], uptake, self.output[species], self.larval_mortality[species])

    def invasion_numbers(self, free: FloatArray) -> FloatArray:
        """Larvae per larva for each species, when it is rare and finds this much free space (psi)."""
        if self.pooled:
            return (self.settlement * free / self.larval_loss(free) * self.output).sum(axis=1)
        return np.array([perron.spectral_radius(self.generation(each, free)) for each in range(len(self))])

    def births(self, adults: FloatArray) -> FloatArray:
        """The rate at which larvae reach each pool."""
        return (self.release @ adults.ravel()).reshape(self.larval_mortality.shape)

    def jacobian(self, adults: FloatArray, larvae: FloatArray, free: FloatArray) -> coo_array:
        """The exact Jacobian, with the adults' rows before the larvae's. `free` is given, to spare a subtraction."""
        adult = np.arange(adults.size).reshape(adults.shape)
        larva = adults.size + np.arange(larvae.size).reshape(larvae.shape)
        source = larva[:, self.pool_of]
        blocked = (self.settlement * larvae)[:, None] * self.size  # settlers of one species lost to another's adult
        parts = [
            np.broadcast_arrays(*part)
            for part in (
                (adult, adult, -self.mortality),
                (adult[:, None], adult, -blocked),
                (adult, source, self.settlement * free),
                (source[:, None], adult, blocked),
                (adults.size + self.release.row, self.release.col, self.release.data),
                (larva, larva, -self.larval_loss(free)),
            )
        ]
        rows, columns, values = (np.concatenate([part[at].ravel() for part in parts]) for at in range(3))
        return coo_array((values, (rows, columns)), shape=(adults.size + larvae.size,) * 2)
