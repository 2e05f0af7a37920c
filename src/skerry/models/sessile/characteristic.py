"""Counting the growing modes of several species in a pool, however many patches there are."""

from dataclasses import dataclass, field

import numpy as np

from skerry.models.sessile.community import Community
from skerry.numerics.roots.winding import count_roots
from skerry.support.arrays import ComplexArray, FloatArray

_MOST_POINTS = 5000


def pool_sign(community: Community, larvae: FloatArray, bound: float, accuracy: float) -> int | None:
    """The sign of the leading eigenvalue's real part, if it can be told. No eigenvalue's size exceeds `bound`."""
    function = _Determinant(community, larvae, bound, float(community.mortality.min()), len(community))
    near_zero = np.array([-function.rate / 100 + 0j])
    for line, sign in ((accuracy, 1), (-accuracy, 0)):
        count = count_roots(function, line, near_zero, _MOST_POINTS) if accuracy < function.rate / 2 else None
        if count is None or count.roots:
            return None if count is None else sign
    return -1


@dataclass
class _Determinant:
    """Of z - J, with the adults eliminated. That leaves poles, but all lie left of the slowest death rate."""

    community: Community
    larvae: FloatArray
    bound: float
    rate: float
    degree: int
    hints: ComplexArray = field(default_factory=lambda: np.empty(0, dtype=complex))

    def __call__(self, z: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        matrices, slopes = np.array([self.pencil(each) for each in z]).swapaxes(0, 1)
        signs, logs = np.linalg.slogdet(matrices)
        return logs + 1j * np.angle(signs), np.trace(np.linalg.pinv(matrices, rcond=0) @ slopes, axis1=1, axis2=2)

    def pencil(self, z: complex) -> ComplexArray:
        community = self.community
        free = community.free_space(self.larvae)
        settling, pressure = community.settlement * free, community.settlement * self.larvae
        ease = 1 / (z + community.mortality)
        damping = 1 + (community.size * pressure * ease).sum(axis=0)
        taken = community.size * settling * ease / damping  # occupied area gained for each extra larva
        taken_slope = taken * ((community.size * pressure * ease**2).sum(axis=0) / damping - ease)
        output = community.fecundity * ease
        own = z + community.larval_loss(free)[:, 0] - (output * settling).sum(axis=1)
        matrix = np.diag(own) + ((output - 1) * pressure) @ taken.T
        slope = np.diag(1 + (output * ease * settling).sum(axis=1))
        slope += ((output - 1) * pressure) @ taken_slope.T - (output * ease * pressure) @ taken.T
        return np.array([matrix, slope])

    def radius(self, line: float) -> float:
        return self.bound - line

    def spacing(self, line: float) -> float:
        return self.bound / 20

    def cost(self, line: float) -> float:
        return 1.0
