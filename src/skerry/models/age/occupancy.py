"""How full a patch becomes under a steady settlement pressure y: settlers per free area and time."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from skerry.models.age.habitat import Habitat
from skerry.models.age.life import Life
from skerry.support.arrays import FloatArray

_ODDS = 700.0  # the greatest size of log(occupied / free)


@dataclass(frozen=True, eq=False)
class Occupancy:
    """Arrays by [..., patch]. The last three are per settler, over its life."""

    pressure: FloatArray
    occupied: FloatArray
    free: FloatArray
    time: FloatArray
    space: FloatArray
    output: FloatArray

    @property
    def balanced(self) -> bool:
        """False if a jump in crowding leaves no occupied share at which the patch is in balance."""
        return bool(np.allclose(self.pressure * self.free * self.space, self.occupied, rtol=1e-6, atol=1e-200))


def occupancy(habitat: Habitat, pressure: FloatArray) -> Occupancy:
    """Solve occupied = y free int s l da, where survival l depends on the occupied share."""
    parts = np.empty((4, *pressure.shape))
    for life, patches in habitat.groups:
        own = pressure[..., patches]
        distinct, places = np.unique(own.ravel(), return_inverse=True)
        parts[..., patches] = _balance(life, distinct)[:, places].reshape(4, *own.shape)
    odds = np.where(parts[0] > -_ODDS, parts[0], -np.inf)
    return Occupancy(pressure, expit(odds), expit(-odds), *parts[1:])


def _balance(life: Life, pressure: FloatArray) -> FloatArray:
    """log(occupied / free), and the three lifetime integrals there.

    The excess t - log(y space(t)) rises with a slope of at least 1, so any value of it brackets the root.
    """

    def implied(at: FloatArray, space: FloatArray | float) -> FloatArray:
        with np.errstate(divide="ignore"):
            return (np.log(at) + np.log(space)).clip(-_ODDS, _ODDS)

    high = implied(pressure, life.bare[1])
    result = np.vstack([high, np.repeat(life.bare[:, None], len(high), axis=1)])
    going = np.flatnonzero((high > -_ODDS) & life.crowded)
    high, low, odds = high[going], np.full(len(going), -_ODDS), np.minimum(high[going], 1.0)
    last, last_excess, width = odds, np.full(len(going), np.nan), np.full(len(going), np.inf)
    for attempt in range(200):
        if len(going) == 0:
            break
        result[0, going], result[1:, going] = odds, life.lifetime(expit(odds))
        excess = odds - implied(pressure[going], result[2, going])
        low, high = np.maximum(low, odds - excess.clip(0)), np.minimum(high, odds - excess.clip(max=0))
        with np.errstate(all="ignore"):
            slope = np.maximum(np.nan_to_num((excess - last_excess) / (odds - last), nan=1.0), 1.0)
        following = odds - (excess / slope).clip(-4 - np.abs(odds), 4 + np.abs(odds))
        stuck = (following < low) | (following > high)
        if attempt % 4 == 3:
            stuck, width = stuck | (high - low > width / 2), high - low
        following = np.where(stuck, (low + high) / 2, following)
        more = (np.abs(excess) > 1e-14 * (1 + np.abs(odds))) & (high - low > 1e-14 * (1 + np.abs(odds)))
        more &= np.abs(following - odds) > 1e-15 * (1 + np.abs(odds))
        going, low, high, width, last, last_excess, odds = (
            each[more] for each in (going, low, high, width, odds, excess, following)
        )
    return result
