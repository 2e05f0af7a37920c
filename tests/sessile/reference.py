"""The sessile equations written out plainly, to check the model against."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import solve_ivp

import skerry


@dataclass
class Plain:
    area: np.ndarray
    size: np.ndarray
    mortality: np.ndarray
    fecundity: np.ndarray
    settlement: np.ndarray
    larval_mortality: np.ndarray
    links: np.ndarray | None = None  # [species, from, to]

    def model(self):
        keys = ("size", "mortality", "fecundity", "settlement", "larval_mortality")
        species = [{"name": f"s{i}", **{key: getattr(self, key)[i] for key in keys}} for i in range(len(self.size))]
        for each, links in zip(species, () if self.links is None else self.links, strict=False):
            each["dispersal"] = links
        return skerry.Sessile(area=self.area, species=species, rows="from")

    def faster(self, factor):
        rates = ("mortality", "fecundity", "settlement", "larval_mortality")
        return replace(self, **{key: getattr(self, key) * factor for key in rates})

    def change(self, state):
        adults, larvae = state[: self.size.size].reshape(self.size.shape), state[self.size.size :]
        larvae = larvae.reshape(len(adults), -1)
        settlers = self.settlement * (self.area - (self.size * adults).sum(axis=0)) * larvae
        if self.links is None:
            gain = (self.fecundity * adults - settlers).sum(axis=1, keepdims=True)
        else:
            gain = np.einsum("ikj,ik->ij", self.links, self.fecundity * adults) - settlers
        return np.append(settlers - self.mortality * adults, gain - self.larval_mortality[:, None] * larvae)

    def jacobian(self, state):
        return np.array([self.change(state + 1e-30j * unit).imag * 1e30 for unit in np.eye(len(state))]).T

    def leading(self, state):
        values = np.linalg.eigvals(self.jacobian(state))
        best = values[values.real.argmax()]
        return complex(best.real, abs(best.imag))

    def run(self, state, times, method="LSODA", tolerance=1e-11):
        options = {"method": method, "t_eval": times, "rtol": tolerance, "atol": 1e-15}
        return solve_ivp(lambda _, y: self.change(y), (0, times[-1]), state, **options).y.T


def flat(state):
    return np.append(state.adults, state.larvae)


def drawn(seed, species, patches, density=None, sinks=0.0):
    """Random rates, on a pool or on networks with this share of the possible links."""
    random = np.random.default_rng(seed)

    def spread(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high), (species, patches)))

    mortality = spread(0.1, 1)
    fecundity = mortality * spread(3, 30) * (random.random((species, patches)) >= sinks)
    links = None
    if density:
        shape = (species, patches, patches)
        links = random.random(shape) * (random.random(shape) < density) / (patches * density)
    area, larval_mortality = random.uniform(2, 20, patches), random.uniform(1, 20, species)
    return Plain(area, spread(0.2, 3), mortality, fecundity, spread(0.02, 1), larval_mortality, links)


def cyclic(strength):
    """Three species in three patches, each of which takes much room where the next breeds, and little elsewhere."""
    own, ones = np.eye(3), np.ones((3, 3))
    size = own + strength * np.roll(own, 1, axis=1) + 0.5 * np.roll(own, 2, axis=1)
    return Plain(np.full(3, 10.0), size, ones, 1 + 20 * own, ones / 10, np.full(3, 5.0))
