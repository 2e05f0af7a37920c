"""Compiled descent from a network's steady state to the greatest one without a patch.

Fewer adults in one patch mean fewer arrivals in others. Only the patches that feel it are visited.
"""

import numpy as np

from skerry.numerics.jit import compiled
from skerry.support.arrays import FloatArray, IntArray

_NEGLIGIBLE = 1e-13  # of a patch's arrivals
_MOST_VISITS = 300  # for each patch of the network


@compiled()
def _adults(rates: FloatArray, patch: int, arriving: float) -> float:
    """The adults in balance with these arrivals."""
    uptake, footprint, larval_mortality, mortality = rates[0, patch], rates[1, patch], rates[2, patch], rates[3, patch]
    total = larval_mortality + uptake + footprint * arriving
    spread = (uptake - footprint * arriving) ** 2 + larval_mortality * (2 * total - larval_mortality)
    return 2 * uptake * arriving / (total + np.sqrt(spread)) / mortality


@compiled()
def adults_lost(
    starts: IntArray, targets: IntArray, release: FloatArray, rates: FloatArray, arriving: FloatArray, patches: IntArray
) -> FloatArray:
    """The fall in all adults with each of the patches lost in turn, or NaN. `release` is a CSR matrix, [from, to]."""
    count = len(arriving)
    lost, before = np.empty(len(patches)), np.empty(count)
    for patch in range(count):
        before[patch] = _adults(rates, patch, arriving[patch])
    for job in range(len(patches)):
        gone, adults = patches[job], before.copy()
        shortfall, unheeded = np.zeros(count), np.zeros(count)
        unheeded[gone] = np.inf
        visits, busy = 0, True
        while busy and visits <= _MOST_VISITS * count:
            busy = False
            for patch in range(count):
                if unheeded[patch] <= _NEGLIGIBLE * arriving[patch]:
                    continue
                busy, visits = True, visits + 1
                shortfall[patch] += unheeded[patch]
                unheeded[patch] = 0.0
                fall = adults[patch] - _adults(rates, patch, max(arriving[patch] - shortfall[patch], 0.0))
                if fall > 0:
                    adults[patch] -= fall
                    for at in range(starts[patch], starts[patch + 1]):
                        unheeded[targets[at]] += release[at] * fall
        total = 0.0
        for patch in range(count):
            total += before[patch] - adults[patch]
        lost[job] = np.nan if busy else total
    return lost
