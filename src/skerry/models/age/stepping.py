"""The compiled time step. Each cohort moves one cell, so nothing is smeared over age.

Adults are held per unit of area. Settlement, crowding and the larvae are implicit, with weights that are
exact for exponential relaxation, so a step may be far longer than a larva's life.
"""

import math

import numpy as np

from skerry.models.age.cells import Cells, CrowdingTables
from skerry.models.age.cohorts import census, crowding_terms, grow_older, sort_into_classes, thin_by_age
from skerry.models.age.state import (
    ARRIVED,
    ARRIVING,
    BEFORE,
    BORN,
    EARLIER,
    EXPOSURE,
    KEPT_OUTPUT,
    KEPT_SPACE,
    LARVAE,
    LAST_EXPOSURE,
    LAST_UPTAKE,
    LEAST_FREE,
    MEAN_FREE,
    MEAN_UPTAKE,
    NEXT,
    OCCUPIED,
    OUTPUT,
    RELEASED,
    SLOPE,
    SPACE,
    UPTAKE,
    Fixed,
    Moving,
    Recorded,
)
from skerry.numerics.jit import INLINED, INNER, LEAN, compiled
from skerry.support.arrays import FloatArray

_inlined = compiled(**INLINED)
_ITERATIONS = 200


@_inlined
def _late_weight(decay: float) -> float:
    """The weight of a step's end in the mean of something that relaxes by exp(-decay): from 1/2 up to 1."""
    return 0.5 + decay / 12 - decay**3 / 720 if decay < 0.02 else -1 / math.expm1(-decay) - 1 / decay


@_inlined
def _mean_free(start: float, end: float, weight: float) -> float:
    """The mean of max(free, 0) over a step, with the kink placed where the line between the ends crosses 0."""
    mean = (1 - weight) * max(start, 0.0) + weight * max(end, 0.0)
    return mean * max(start, end) / abs(start - end) if start * end < 0 else mean


@_inlined
def _crowd(j: int, cohorts: FloatArray, fixed: Fixed, cells: Cells, tables: CrowdingTables, moving: Moving) -> None:
    """Apply half a step of crowding, at the patch's present occupied share, to its totals."""
    life, patches, terms = fixed.kind[j], moving.patches, moving.terms
    occupied, panels = patches[OCCUPIED, j], tables.panels[life]
    if panels == 0 or occupied >= 1:
        for term in range(len(terms)):
            terms[term] = fixed.step / 2 * tables.when_full[life, term]
    else:
        crowding_terms(occupied, tables.edges[life, : panels + 1], tables.series[life], fixed.step / 2, terms)
    if cells.crowding.shape[2] > 0:
        patches[KEPT_SPACE, j], patches[KEPT_OUTPUT, j] = thin_by_age(
            terms, cells.crowding[life], moving.spared[j], cohorts, cells.size[life], cells.fecundity[life]
        )
    else:
        spared = moving.spared[j, 0] = math.exp(-max(terms[0], 0.0))
        patches[KEPT_SPACE, j], patches[KEPT_OUTPUT, j] = spared * patches[SPACE, j], spared * patches[OUTPUT, j]


@_inlined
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
        patches[MEAN_FREE, j] = _mean_free(1 - patches[BEFORE, j], 1 - guess, weight)
        excess = guess - patches[KEPT_SPACE, j] - footprint * patches[MEAN_FREE, j] * moving.spared[j, 0]
        low, high = max(low, guess - max(excess, 0.0)), min(high, guess - min(excess, 0.0))
        if not high - low > fixed.accuracy * max(abs(1 - guess), 1e-3) + 4e-16:
            return
        if attempt > 0 and guess != earlier_guess:
            patches[SLOPE, j] = max((excess - earlier_excess) / (guess - earlier_guess), 1.0)
        better = guess - excess / max(patches[SLOPE, j], 1.0)
        trusted = low <= better <= high and better != guess and (attempt < 6 or attempt % 2 == 0)
        patches[OCCUPIED, j] = better if trusted else (low + high) / 2


@_inlined
def _gather(fixed: Fixed, patches: FloatArray, pools: FloatArray) -> None:
    """What each pool receives from its patches, and the rate at which they take its larvae."""
    for p in range(pools.shape[1]):
        pools[ARRIVING, p] = pools[UPTAKE, p] = pools[MEAN_UPTAKE, p] = 0.0
    for j in range(len(fixed.area)):
        uptake = fixed.settlement[j] * fixed.area[j]
        pools[UPTAKE, fixed.pool[j]] += uptake * max(1 - patches[OCCUPIED, j], 0.0)
        pools[MEAN_UPTAKE, fixed.pool[j]] += uptake * patches[MEAN_FREE, j]
        for link in range(fixed.link_starts[j], fixed.link_starts[j + 1]):
            pools[ARRIVING, fixed.link_ends[link]] += fixed.link_shares[link] * patches[RELEASED, j]


@_inlined
def _update_larvae(fixed: Fixed, pools: FloatArray) -> bool:
    """The larvae at the end of the step, and their integral over it from the balance of gains and losses."""
    step, settled = fixed.step, True
    for p in range(pools.shape[1]):
        deaths, arrived, arriving = fixed.larval_mortality[p], pools[ARRIVED, p], pools[ARRIVING, p]
        early, late = step * (deaths + pools[LAST_UPTAKE, p]), step * (deaths + pools[UPTAKE, p])
        weight, start = _late_weight(early), pools[LARVAE, p]
        end = start * max(1 - (1 - weight) * early, 0.0) + step * ((1 - weight) * arrived + weight * arriving)
        end = pools[NEXT, p] = end / (1 + weight * late)
        lost = (1 - weight) * early * start + weight * late * end - step * (weight - 0.5) * (arriving - arrived)
        exposure = max(lost, 0.0) / (deaths + pools[MEAN_UPTAKE, p])
        settled &= abs(exposure - pools[EXPOSURE, p]) <= 10 * fixed.accuracy * exposure + 1e-190
        pools[EXPOSURE, p] = exposure
    return settled


@compiled(**INNER)
def _backdate_first_settlers(start: int, stop: int, fixed: Fixed, cells: Cells, moving: Moving) -> None:
    """Fast larvae may all settle early in the first step. Moving some a cell on gives them the right mean age."""
    patches, pools = moving.patches, moving.pools
    for j in range(len(fixed.area)):
        life, cohorts, spared = fixed.kind[j], moving.cohorts[j, start:stop], moving.spared[j]
        dose, decay = fixed.settlement[j] * fixed.step, 0.0
        last_dose = dose
        if pools.shape[1]:
            p = fixed.pool[j]
            dose, last_dose = fixed.settlement[j] * pools[EXPOSURE, p], dose * pools[NEXT, p]
            decay = fixed.step * (fixed.larval_mortality[p] + pools[LAST_UPTAKE, p])
        surge = cohorts[0] - last_dose * max(1 - patches[OCCUPIED, j], 0.0) * cells.reaching[life, 0]
        if surge > 0 and len(cohorts) > 1:
            moved = surge * (_late_weight(decay + dose * cells.reaching[life, 0] * cells.size[life, 0]) - 0.5)
            cohorts[0] -= moved
            cohorts[1] += moved * cells.reaching[life, 1] * spared[0] ** 2
            patches[RELEASED, j] += 2 * moved * fixed.area[j] * cells.fecundity[life, 0]  # they have bred longer too
    if pools.shape[1]:
        _gather(fixed, patches, pools)


@_inlined
def _record(n: int, start: int, stop: int, fixed: Fixed, moving: Moving, recorded: Recorded) -> None:
    sampled = n % recorded.every == 0
    traced = n >= recorded.trace_start and (n - recorded.trace_start) % recorded.trace_every == 0
    sample, time = n // recorded.every, (n - recorded.trace_start) // recorded.trace_every
    for j in range(len(fixed.area) if sampled or traced else 0):
        cohorts, spared = moving.cohorts[j, start:stop], moving.spared[j]
        free, adults = 1 - moving.patches[OCCUPIED, j], fixed.area[j] * census(cohorts, spared)
        if traced:
            recorded.trace[time, 0] += fixed.area[j] * free
            recorded.trace[time, 1] += adults
        if sampled:
            recorded.series[sample, 0, j], recorded.series[sample, 1, j] = free, adults
            sort_into_classes(cohorts, spared, recorded.class_width, recorded.last_age, recorded.classes[sample, j])
    for p in range(moving.pools.shape[1] if sampled else 0):
        recorded.larvae[sample, p] = moving.pools[LARVAE, p]


@compiled(**LEAN)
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
            patches[SPACE, j], patches[OUTPUT, j] = grow_older(
                cohorts[j, start + 1 : stop],
                moving.spared[j],
                n > 1,
                cells.reaching[life, 1:],
                cells.size[life, 1:],
                cells.fecundity[life, 1 : count if pools.shape[1] else 1],
            )
            if n > 2:
                patches[OCCUPIED, j] = 3 * (now - patches[BEFORE, j]) + patches[EARLIER, j]
            patches[EARLIER, j], patches[BEFORE, j] = patches[BEFORE, j], now
        for attempt in range(_ITERATIONS):
            for j in range(len(fixed.area) if n > 0 else 0):
                life, window = fixed.kind[j], cohorts[j, start:stop]
                dose = fixed.settlement[j] * (pools[EXPOSURE, fixed.pool[j]] if pools.shape[1] else fixed.step)
                _settle(j, dose, attempt == 0, window, fixed, cells, tables, moving)
                born = patches[BORN, j] = dose * patches[MEAN_FREE, j] * cells.reaching[life, 0]
                newest = born * moving.spared[j, 0] * cells.fecundity[life, 0]
                patches[RELEASED, j] = fixed.area[j] * (patches[KEPT_OUTPUT, j] + newest)
            if pools.shape[1] == 0:
                break
            _gather(fixed, patches, pools)
            if n == 0 or _update_larvae(fixed, pools):
                break
        else:
            return False
        for j in range(len(fixed.area)):
            if n > 0:
                cohorts[j, start] = patches[BORN, j]
            patches[LEAST_FREE, j] = min(patches[LEAST_FREE, j], 1 - patches[OCCUPIED, j])
        if n == 1:
            _backdate_first_settlers(start, stop, fixed, cells, moving)
        for p in range(pools.shape[1]):
            pools[LARVAE, p] = pools[NEXT, p] if n > 0 else pools[LARVAE, p]
            pools[ARRIVED, p], pools[LAST_UPTAKE, p] = pools[ARRIVING, p], pools[UPTAKE, p]
            exposure = pools[EXPOSURE, p]
            pools[EXPOSURE, p], pools[LAST_EXPOSURE, p] = max(2 * exposure - pools[LAST_EXPOSURE, p], 0.0), exposure
        _record(n, start, stop, fixed, moving, recorded)
        for j in range(len(fixed.area) if n == 0 else 0):
            _crowd(j, cohorts[j, start:stop], fixed, cells, tables, moving)
    return True
