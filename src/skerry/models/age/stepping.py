"""The compiled time step. Each cohort moves one cell, so nothing is smeared over age.

Adults are held per unit of area. Settlement, crowding and the larvae are implicit, with weights that are
exact for exponential relaxation, so a step may be far longer than a larva's life.
"""

import math
from typing import NamedTuple

import numpy as np

from skerry.models.age.cells import Cells, CrowdingTables
from skerry.numerics.jit import compiled
from skerry.support.arrays import FloatArray, IntArray

# Nothing here allocates, so Numba's reference counting, which would cost more than a step's arithmetic, is off.
_kernel = compiled(_nrt=False)
_inlined = compiled(_nrt=False, inline="always")
_vectorised = compiled(_nrt=False, fastmath={"reassoc", "contract"})
_ITERATIONS = 200
# Rows of `Moving.patches`. The older cohorts' totals are taken before and after the crowding of the last half step.
OCCUPIED, _BEFORE, _EARLIER, _SPACE, _OUTPUT, _KEPT_SPACE, _KEPT_OUTPUT = range(7)
_SLOPE, _MEAN_FREE, _BORN, _RELEASED, LEAST_FREE, _PATCH_ROWS = range(7, 13)
# Rows of `Moving.pools`. The exposure is the integral of the larvae over the step.
LARVAE, _NEXT, _ARRIVING, _ARRIVED, _EXPOSURE, _LAST_EXPOSURE, _UPTAKE, _LAST_UPTAKE, _MEAN_UPTAKE = range(9)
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


@_inlined
def _late_weight(decay: float) -> float:
    """The weight of a step's end in the mean of something that relaxes by exp(-decay): from 1/2 up to 1."""
    return 0.5 + decay / 12 - decay**3 / 720 if decay < 0.02 else -1 / math.expm1(-decay) - 1 / decay


@_inlined
def _mean_free(start: float, end: float, weight: float) -> float:
    """The mean of max(free, 0) over a step, with the kink placed where the line between the ends crosses 0."""
    mean = (1 - weight) * max(start, 0.0) + weight * max(end, 0.0)
    return mean * max(start, end) / abs(start - end) if start * end < 0 else mean


@_vectorised
def _grow_older(
    cohorts: FloatArray, spared: FloatArray, twice: bool, reaching: FloatArray, size: FloatArray, fecundity: FloatArray
) -> tuple[float, float]:
    """Finish one half step of crowding and begin the next. Returns the space taken and the larvae released."""
    if len(spared) > 1:
        for i in range(len(cohorts)):
            cohorts[i] *= spared[i] * spared[i] if twice else spared[i]
    common = 1.0 if len(spared) > 1 else spared[0] * spared[0] if twice else spared[0]
    space = output = 0.0
    for i in range(len(cohorts)):
        number = cohorts[i] * (common * reaching[i])
        number = number if number > 1e-200 else 0.0  # subnormal numbers are slow
        cohorts[i] = number
        space += number * size[i]
        output += number * fecundity[i]
    return space, output


@_vectorised
def _thin_by_age(
    terms: FloatArray,
    ages: FloatArray,
    spared: FloatArray,
    cohorts: FloatArray,
    size: FloatArray,
    fecundity: FloatArray,
) -> tuple[float, float]:
    for i in range(len(cohorts)):
        spared[i] = 0.0
    for term in range(len(terms)):
        factor, row = terms[term] / 4, ages[term]
        for i in range(len(cohorts)):
            spared[i] += factor * row[i]
    space = output = 0.0
    for i in range(len(cohorts)):
        x = max(spared[i], 0.0)
        root = 1 / (1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24)))))  # exp(-x), in a form that vectorises
        spared[i] = (root * root) * (root * root)
        space += cohorts[i] * spared[i] * size[i]
        output += cohorts[i] * spared[i] * fecundity[i]
    return space, output


@_vectorised
def _crowding_terms(occupied: float, edges: FloatArray, series: FloatArray, factor: float, terms: FloatArray) -> None:
    panel, last = 0, len(edges) - 2
    while panel < last:
        middle = (panel + last + 1) // 2
        panel, last = (middle, last) if edges[middle] <= occupied else (panel, middle - 1)
    x = min(max(2 * (occupied - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1, -1.0), 1.0)
    for term in range(len(terms)):
        lower, upper, total = 0.0, 1.0, 0.0
        for n in range(series.shape[2]):
            total += series[panel, term, n] * upper
            share = n / (n + 1)
            lower, upper = upper, (1 + share) * x * upper - share * lower
        terms[term] = factor * total


@_vectorised
def _census(cohorts: FloatArray, spared: FloatArray) -> float:
    total = 0.0
    if len(spared) > 1:
        for i in range(len(cohorts)):
            total += cohorts[i] * spared[i]
        return total
    for i in range(len(cohorts)):
        total += cohorts[i]
    return total * spared[0]


@_kernel
def _sort_into_classes(cohorts: FloatArray, spared: FloatArray, width: float, end: float, classes: FloatArray) -> None:
    """Share each cell among the classes that it overlaps. The width and the greatest age are in cells."""
    by_age, cell, used = len(spared) > 1, 0, 0.0
    for at in range(len(classes)):
        bound, total = (at + 1) * width, 0.0
        whole = len(cohorts) if at == len(classes) - 1 else min(int(bound), len(cohorts))
        if whole > cell:
            total = _census(cohorts[cell:whole], spared[cell:whole] if by_age else spared)
        cell, part = whole, 0.0
        if cell < len(cohorts):
            part = cohorts[cell] * spared[cell if by_age else 0] * min((bound - cell) / min(end - cell, 1.0), 1.0)
        classes[at] = total + part - used
        used = part


@_kernel
def _crowd(j: int, cohorts: FloatArray, fixed: Fixed, cells: Cells, tables: CrowdingTables, moving: Moving) -> None:
    """Apply half a step of crowding, at the patch's present occupied share, to its totals."""
    life, patches, terms = fixed.kind[j], moving.patches, moving.terms
    occupied, panels = patches[OCCUPIED, j], tables.panels[life]
    if panels == 0 or occupied >= 1:
        for term in range(len(terms)):
            terms[term] = fixed.step / 2 * tables.when_full[life, term]
    else:
        _crowding_terms(occupied, tables.edges[life, : panels + 1], tables.series[life], fixed.step / 2, terms)
    if cells.crowding.shape[2] > 0:
        patches[_KEPT_SPACE, j], patches[_KEPT_OUTPUT, j] = _thin_by_age(
            terms, cells.crowding[life], moving.spared[j], cohorts, cells.size[life], cells.fecundity[life]
        )
    else:
        spared = moving.spared[j, 0] = math.exp(-max(terms[0], 0.0))
        patches[_KEPT_SPACE, j], patches[_KEPT_OUTPUT, j] = spared * patches[_SPACE, j], spared * patches[_OUTPUT, j]


@_kernel
def _settle(
    j: int,
    dose: float,
    fresh: bool,
    cohorts: FloatArray,
    fixed: Fixed,
    cells: Cells,
    tables: CrowdingTables,
    moving: Moving,
) -> None:
    """Find the occupied share at the end of the step, when `dose` settlers come to each unit of free area.

    The excess of a guess over the share that it implies rises with a slope of at least 1, which gives a bracket.
    """
    patches, life = moving.patches, fixed.kind[j]
    footprint = dose * cells.reaching[life, 0] * cells.size[life, 0]
    weight, low, high, guess, excess = _late_weight(footprint), -np.inf, np.inf, 0.0, 0.0
    for attempt in range(_ITERATIONS):
        if fresh or attempt > 0:
            _crowd(j, cohorts, fixed, cells, tables, moving)
        earlier_guess, earlier_excess, guess = guess, excess, patches[OCCUPIED, j]
        patches[_MEAN_FREE, j] = _mean_free(1 - patches[_BEFORE, j], 1 - guess, weight)
        excess = guess - patches[_KEPT_SPACE, j] - footprint * patches[_MEAN_FREE, j] * moving.spared[j, 0]
        low, high = max(low, guess - max(excess, 0.0)), min(high, guess - min(excess, 0.0))
        if not high - low > fixed.accuracy * max(abs(1 - guess), 1e-3) + 4e-16:
            return
        if attempt > 0 and guess != earlier_guess:
            patches[_SLOPE, j] = max((excess - earlier_excess) / (guess - earlier_guess), 1.0)
        better = guess - excess / max(patches[_SLOPE, j], 1.0)
        trusted = low <= better <= high and better != guess and (attempt < 6 or attempt % 2 == 0)
        patches[OCCUPIED, j] = better if trusted else (low + high) / 2


@_kernel
def _gather(fixed: Fixed, patches: FloatArray, pools: FloatArray) -> None:
    """What each pool receives from its patches, and the rate at which they take its larvae."""
    for p in range(pools.shape[1]):
        pools[_ARRIVING, p] = pools[_UPTAKE, p] = pools[_MEAN_UPTAKE, p] = 0.0
    for j in range(len(fixed.area)):
        uptake = fixed.settlement[j] * fixed.area[j]
        pools[_UPTAKE, fixed.pool[j]] += uptake * max(1 - patches[OCCUPIED, j], 0.0)
        pools[_MEAN_UPTAKE, fixed.pool[j]] += uptake * patches[_MEAN_FREE, j]
        for link in range(fixed.link_starts[j], fixed.link_starts[j + 1]):
            pools[_ARRIVING, fixed.link_ends[link]] += fixed.link_shares[link] * patches[_RELEASED, j]


@_kernel
def _update_larvae(fixed: Fixed, pools: FloatArray) -> bool:
    """The larvae at the end of the step, and their integral over it from the balance of gains and losses."""
    step, settled = fixed.step, True
    for p in range(pools.shape[1]):
        deaths, arrived, arriving = fixed.larval_mortality[p], pools[_ARRIVED, p], pools[_ARRIVING, p]
        early, late = step * (deaths + pools[_LAST_UPTAKE, p]), step * (deaths + pools[_UPTAKE, p])
        weight, start = _late_weight(early), pools[LARVAE, p]
        end = start * max(1 - (1 - weight) * early, 0.0) + step * ((1 - weight) * arrived + weight * arriving)
        end = pools[_NEXT, p] = end / (1 + weight * late)
        lost = (1 - weight) * early * start + weight * late * end - step * (weight - 0.5) * (arriving - arrived)
        exposure = max(lost, 0.0) / (deaths + pools[_MEAN_UPTAKE, p])
        settled &= abs(exposure - pools[_EXPOSURE, p]) <= 10 * fixed.accuracy * exposure + 1e-190
        pools[_EXPOSURE, p] = exposure
    return settled


@_kernel
def _backdate_first_settlers(start: int, stop: int, fixed: Fixed, cells: Cells, moving: Moving) -> None:
    """Fast larvae may all settle early in the first step. Moving some a cell on gives them the right mean age."""
    patches, pools = moving.patches, moving.pools
    for j in range(len(fixed.area)):
        life, cohorts, spared = fixed.kind[j], moving.cohorts[j, start:stop], moving.spared[j]
        dose, decay = fixed.settlement[j] * fixed.step, 0.0
        last_dose = dose
        if pools.shape[1]:
            p = fixed.pool[j]
            dose, last_dose = fixed.settlement[j] * pools[_EXPOSURE, p], dose * pools[_NEXT, p]
            decay = fixed.step * (fixed.larval_mortality[p] + pools[_LAST_UPTAKE, p])
        surge = cohorts[0] - last_dose * max(1 - patches[OCCUPIED, j], 0.0) * cells.reaching[life, 0]
        if surge > 0 and len(cohorts) > 1:
            moved = surge * (_late_weight(decay + dose * cells.reaching[life, 0] * cells.size[life, 0]) - 0.5)
            cohorts[0] -= moved
            cohorts[1] += moved * cells.reaching[life, 1] * spared[0] ** 2
            patches[_RELEASED, j] += (
                2 * moved * fixed.area[j] * cells.fecundity[life, 0]
            )  # they have bred for longer too
    if pools.shape[1]:
        _gather(fixed, patches, pools)


@_kernel
def _record(n: int, start: int, stop: int, fixed: Fixed, moving: Moving, recorded: Recorded) -> None:
    sampled = n % recorded.every == 0
    traced = n >= recorded.trace_start and (n - recorded.trace_start) % recorded.trace_every == 0
    sample, time = n // recorded.every, (n - recorded.trace_start) // recorded.trace_every
    for j in range(len(fixed.area) if sampled or traced else 0):
        cohorts, spared = moving.cohorts[j, start:stop], moving.spared[j]
        free, adults = 1 - moving.patches[OCCUPIED, j], fixed.area[j] * _census(cohorts, spared)
        if traced:
            recorded.trace[time, 0] += fixed.area[j] * free
            recorded.trace[time, 1] += adults
        if sampled:
            recorded.series[sample, 0, j], recorded.series[sample, 1, j] = free, adults
            _sort_into_classes(cohorts, spared, recorded.class_width, recorded.last_age, recorded.classes[sample, j])
    for p in range(moving.pools.shape[1] if sampled else 0):
        recorded.larvae[sample, p] = moving.pools[LARVAE, p]


@_kernel
def advance(
    first: int, last: int, fixed: Fixed, cells: Cells, tables: CrowdingTables, moving: Moving, recorded: Recorded
) -> bool:
    """Take steps `first` to `last` - 1, where step 0 only takes stock of the start. False if one fails to converge."""
    cohorts, patches, pools, count = moving.cohorts, moving.patches, moving.pools, cells.size.shape[1]
    for n in range(first, last):
        start = count - 1 - (n - 1) % count if n > 0 else count
        stop = start + min(fixed.filled + n, count)
        for j in range(len(fixed.area) if n > 0 else 0):
            if n > 1 and start == count - 1:  # the window had run out of room
                for i in range(count):
                    cohorts[j, count + i] = cohorts[j, i]
            life, now = fixed.kind[j], patches[OCCUPIED, j]
            cohorts[j, start] = 0.0
            patches[_SPACE, j], patches[_OUTPUT, j] = _grow_older(
                cohorts[j, start + 1 : stop],
                moving.spared[j],
                n > 1,
                cells.reaching[life, 1:],
                cells.size[life, 1:],
                cells.fecundity[life, 1:],
            )
            if n > 2:
                patches[OCCUPIED, j] = 3 * (now - patches[_BEFORE, j]) + patches[_EARLIER, j]
            patches[_EARLIER, j], patches[_BEFORE, j] = patches[_BEFORE, j], now
        for attempt in range(_ITERATIONS):
            for j in range(len(fixed.area) if n > 0 else 0):
                life, window = fixed.kind[j], cohorts[j, start:stop]
                dose = fixed.settlement[j] * (pools[_EXPOSURE, fixed.pool[j]] if pools.shape[1] else fixed.step)
                _settle(j, dose, attempt == 0, window, fixed, cells, tables, moving)
                born = patches[_BORN, j] = dose * patches[_MEAN_FREE, j] * cells.reaching[life, 0]
                newest = born * moving.spared[j, 0] * cells.fecundity[life, 0]
                patches[_RELEASED, j] = fixed.area[j] * (patches[_KEPT_OUTPUT, j] + newest)
            if pools.shape[1] == 0:
                break
            _gather(fixed, patches, pools)
            if n == 0 or _update_larvae(fixed, pools):
                break
        else:
            return False
        for j in range(len(fixed.area)):
            if n > 0:
                cohorts[j, start] = patches[_BORN, j]
            patches[LEAST_FREE, j] = min(patches[LEAST_FREE, j], 1 - patches[OCCUPIED, j])
        if n == 1:
            _backdate_first_settlers(start, stop, fixed, cells, moving)
        for p in range(pools.shape[1]):
            pools[LARVAE, p] = pools[_NEXT, p] if n > 0 else pools[LARVAE, p]
            pools[_ARRIVED, p], pools[_LAST_UPTAKE, p] = pools[_ARRIVING, p], pools[_UPTAKE, p]
            exposure = pools[_EXPOSURE, p]
            pools[_EXPOSURE, p], pools[_LAST_EXPOSURE, p] = max(2 * exposure - pools[_LAST_EXPOSURE, p], 0.0), exposure
        _record(n, start, stop, fixed, moving, recorded)
        for j in range(len(fixed.area) if n == 0 else 0):
            _crowd(j, cohorts[j, start:stop], fixed, cells, tables, moving)
    return True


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
    patches[_RELEASED] = fixed.area * (cohorts[:, count:] * cells.fecundity[fixed.kind]).sum(axis=1)
    patches[LEAST_FREE], pools[LARVAE] = 1.0, larvae
    spared = np.ones((size, max(cells.crowding.shape[2], 1)))
    return Moving(cohorts, spared, patches, pools, np.zeros(tables.when_full.shape[1]))
