"""What the compiled time step reads, changes and records."""

from typing import NamedTuple

import numpy as np

from skerry.models.age.cells import Cells, CrowdingTables
from skerry.support.arrays import FloatArray, IntArray

# Rows of `Moving.patches`. The older cohorts' totals are taken before and after the crowding of the last half step.
OCCUPIED, BEFORE, EARLIER, SPACE, OUTPUT, KEPT_SPACE, KEPT_OUTPUT = range(7)
SLOPE, MEAN_FREE, BORN, RELEASED, LEAST_FREE, _PATCH_ROWS = range(7, 13)
# Rows of `Moving.pools`. The exposure is the integral of the larvae over the step.
LARVAE, NEXT, ARRIVING, ARRIVED, EXPOSURE, LAST_EXPOSURE, UPTAKE, LAST_UPTAKE, MEAN_UPTAKE = range(9)
_POOL_ROWS = 9


class Fixed(NamedTuple):
    step: float
    accuracy: float  # of the implicit equations
    filled: int  # the cells that hold adults at the start
    kind: IntArray
    area: FloatArray
    settlement: FloatArray
    larval_mortality: FloatArray  # by pool
    pool: IntArray  # by patch
    link_starts: IntArray  # where each patch's larvae go, as a compressed sparse matrix [patch, pool]
    link_ends: IntArray
    link_shares: FloatArray


class Moving(NamedTuple):
    cohorts: FloatArray  # by [patch, place]; the cells are a window that slides towards place 0
    spared: FloatArray  # by [patch, cell or 1]: the share that survives half a step of crowding
    patches: FloatArray
    pools: FloatArray
    terms: FloatArray  # scratch


class Recorded(NamedTuple):
    every: int  # steps between samples
    series: FloatArray  # by [sample, free fraction or adults, patch]
    larvae: FloatArray  # by [sample, pool]
    classes: FloatArray  # by [sample, patch, class]: the adults in it
    class_width: float  # in cells
    last_age: float  # likewise
    trace_start: int
    trace_every: int
    trace: FloatArray  # by [time, free area or adults], over all patches


def starting(fixed: Fixed, cells: Cells, tables: CrowdingTables, larvae: FloatArray) -> Moving:
    """The state before step 0."""
    count, size = cells.size.shape[1], len(fixed.area)
    cohorts, patches, pools = (
        np.zeros((size, 2 * count)),
        np.zeros((_PATCH_ROWS, size)),
        np.zeros((_POOL_ROWS, len(larvae))),
    )
    initial, area = cells.initial[fixed.kind], fixed.area[:, None]
    np.divide(initial, area, out=cohorts[:, count:], where=area > 0)
    patches[OCCUPIED] = (cohorts[:, count:] * cells.size[fixed.kind]).sum(axis=1)
    patches[RELEASED] = fixed.area * (cohorts[:, count:] * cells.fecundity[fixed.kind]).sum(axis=1)
    patches[LEAST_FREE], pools[LARVAE] = 1.0, larvae
    spared = np.ones((size, max(cells.crowding.shape[2], 1)))
    return Moving(cohorts, spared, patches, pools, np.zeros(tables.when_full.shape[1]))
