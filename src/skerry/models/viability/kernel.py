"""The compiled time step. tests/viability/plain.py is its specification.

Nothing here allocates. A replicate's whole state is its row of each array in `Replicates`, so
that its course cannot depend on which thread takes it, or on how many steps are taken at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from skerry.models.viability import plan as codes
from skerry.models.viability.movement import disperse, manage, scaled, share_out, weighted
from skerry.models.viability.plan import Census, Chance, Crowding, Pairing, Plan, Timetable
from skerry.numerics.samplers import binomial, poisson
from skerry.numerics.streams import Stream, lean, normal, uniform
from skerry.support.arrays import BoolArray, FloatArray

# The rows of a replicate's history. One more for each catastrophe holds the steps since it struck.
CAPACITY_ORIGIN, RATES_ORIGIN, CAPACITY_LOST, SINCE = range(4)
HARVESTED, SURVIVORS, CUT_OFF = range(3)  # the tallies


class Replicates(NamedTuple):
    streams: Stream
    abundance: FloatArray  # [replicate, patch, stage]
    history: FloatArray  # [replicate, row, patch]; it has no rows if there are no catastrophes
    tallies: FloatArray


class Scratch(NamedTuple):
    deviates: FloatArray  # [3, patch]
    struck: FloatArray  # [catastrophe, patch]: the multiplier, or UNAFFECTED
    capacity: FloatArray  # by patch
    leaving: FloatArray  # by patch: the factor for emigration
    arrivals: FloatArray  # [patch, stage]
    stages: FloatArray  # [2, stage]
    rates: FloatArray  # by entry
    hit: BoolArray  # by patch


@lean
def _look_up(timetable: Timetable, quantity: int, time: int, patch: int) -> float:
    return timetable.values[min(timetable.starts[quantity] + time, timetable.starts[quantity + 1] - 1), patch]


@lean
def _vary(mean: float, sd: float, deviate: float, lognormal: bool, is_share: bool, log_sd: float) -> float:
    """A value with this mean and SD. A share over a half is 1 less a lognormal, so that it stays under 1."""
    if sd == 0 or mean == 0:
        return mean
    if not lognormal:
        return max(mean + sd * deviate, 0.0)
    mirrored = is_share and mean > 0.5
    base = 1 - mean if mirrored else mean
    if base <= 0:
        return mean
    if log_sd < 0:
        log_sd = math.sqrt(math.log(1 + min(sd / base, 1e100) ** 2))
    value = base * math.exp(log_sd * ((-deviate if mirrored else deviate) - log_sd / 2))
    return max(1 - value, 0.0) if mirrored else value


@lean
def _draw_deviates(chance: Chance, stream: Stream, deviates: FloatArray) -> None:
    for which in range(chance.sets):
        row = deviates[which]
        for patch in range(len(row)):
            row[patch] = chance.own * normal(stream) if chance.own > 0 else 0.0
        for source in range(len(chance.shared)):
            draw, weights, rest = normal(stream), chance.shared[source, source:], row[source:]
            for patch in range(len(rest)):
                rest[patch] += weights[patch] * draw


@lean
def _strike(plan: Plan, time: int, stream: Stream, counts: FloatArray, history: FloatArray, work: Scratch) -> None:
    """Draw the catastrophes, and apply those on abundance."""
    strikes = plan.strikes
    for patch in range(len(counts)):
        work.hit[patch] = False
    for which in range(len(strikes.regional)):
        quantity, common = codes.CATASTROPHES + 2 * which, uniform(stream)
        for patch in range(len(counts)):
            clock = int(history[SINCE + which, patch]) if strikes.by_time_since[which] else time
            history[SINCE + which, patch] += 1
            work.struck[which, patch] = codes.UNAFFECTED
            draw = common if strikes.regional[which] else uniform(stream)
            if draw >= _look_up(plan.timetable, quantity, clock, patch):
                continue
            multiplier = _look_up(plan.timetable, quantity + 1, time, patch)
            work.struck[which, patch], work.hit[patch], history[SINCE + which, patch] = multiplier, True, 0
            if strikes.restarts_rates[which]:
                history[RATES_ORIGIN, patch] = time
            if strikes.lasting[which] and plan.crowding.has_series[patch]:
                history[CAPACITY_ORIGIN, patch] = time
            for stage in range(counts.shape[1]):
                factor = strikes.abundance[which, stage]
                if factor != codes.UNAFFECTED:
                    counts[patch, stage] = scaled(plan.chance, stream, counts[patch, stage], multiplier * factor)


@lean
def _set_conditions(plan: Plan, time: int, history: FloatArray, work: Scratch) -> None:
    """This step's capacities and factors for emigration."""
    crowding, strikes, chance = plan.crowding, plan.strikes, plan.chance
    for patch in range(len(work.capacity)):
        origin, lost = (history[CAPACITY_ORIGIN, patch], history[CAPACITY_LOST, patch]) if len(history) else (0.0, 0.0)
        usual = _look_up(plan.timetable, codes.CAPACITY, time - int(origin), patch)
        usual = max(usual + crowding.capacity_change[patch] * (time + 1) - lost, 0.0)
        passing, leaving = 1.0, _look_up(plan.timetable, codes.DISPERSAL, time, patch)
        for which in range(len(strikes.regional)):
            multiplier = work.struck[which, patch]
            if multiplier == codes.UNAFFECTED:
                continue
            if strikes.dispersal[which] != codes.UNAFFECTED:
                leaving *= multiplier * strikes.dispersal[which]
            factor = multiplier * strikes.capacity[which]
            if strikes.lasting[which] and not crowding.has_series[patch]:
                history[CAPACITY_LOST, patch] += usual * (1 - factor)
                usual *= factor
            elif strikes.capacity[which] != codes.UNAFFECTED:
                passing *= factor
        deviate, sd = work.deviates[chance.deviate[2], patch], crowding.capacity_sd[patch]
        work.capacity[patch] = _vary(usual * passing, sd, deviate, chance.lognormal, False, -1.0)
        work.leaving[patch] = leaving


@lean
def _read_curve(curve: FloatArray, target: float) -> float:
    """The factor at which a rising curve of log growth meets the target: 0 if under it, and -1 if over."""
    if target <= curve[0]:
        return 0.0
    if target >= curve[-1]:
        return -1.0
    low, high = 0, len(curve) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if curve[middle] < target else (low, middle)
    place = low + (target - curve[low]) / (curve[high] - curve[low])
    return math.exp(codes.CURVE_REACH * (2 * place / (len(curve) - 1) - 1))


@lean
def _crowding_factor(
    crowding: Crowding,
    patch: int,
    matrix: int,
    density: float,
    capacity: float,
    growth: float,
    own: float,
    other: float,
) -> float:
    """What multiplies the affected rates, whose relative level is `own`, in a matrix with this growth rate."""
    factor, most = 1.0, crowding.max_growth[patch]
    if crowding.kind[patch] >= codes.CONTEST:
        if capacity <= 0:
            return 0.0
        fullness = density / capacity if most > 1 else 0.0
        wanted = most / (1 + (most - 1) * fullness) if crowding.kind[patch] == codes.CONTEST else most ** (1 - fullness)
        if crowding.affects == codes.ALL or own == 0 or other == 0:
            factor = wanted / growth if growth > 0 else 1.0
        else:
            ratio = _read_curve(crowding.curves[matrix], math.log(wanted / other))
            factor = ratio * other / own if ratio >= 0 else 1.0
    if crowding.allee[patch] > 0:
        factor *= density / (crowding.allee[patch] + density)
    return factor


@lean
def _mated(pairing: Pairing, counts: FloatArray) -> tuple[float, float]:
    """The shares of breeding females and of breeding males that find a mate."""
    females, males = weighted(counts, pairing.females), weighted(counts, pairing.males)
    if females == 0 or males == 0:
        return 0.0, 0.0
    return min(males * pairing.females_per_male / females, 1.0), min(females * pairing.males_per_female / males, 1.0)


@lean
def _grow(
    plan: Plan, time: int, stream: Stream, counts: FloatArray, history: FloatArray, tallies: FloatArray, work: Scratch
) -> None:
    """Survival, births and the ceiling, in every patch."""
    timetable, entries, crowding, chance = plan.timetable, plan.entries, plan.crowding, plan.chance
    survivors, births, rates, bounds = work.stages[0], work.stages[1], work.rates, entries.bounds
    for patch in range(len(counts)):
        here, matrix, present = counts[patch], entries.matrix[patch], 0.0
        for stage in range(len(here)):
            present += here[stage]
            survivors[stage] = births[stage] = 0.0
        if present == 0:
            continue
        clock = time - int(history[RATES_ORIGIN, patch]) if len(history) else time
        survival = _look_up(timetable, codes.SURVIVAL_FACTOR, clock, patch)
        fecundity = _look_up(timetable, codes.FECUNDITY_FACTOR, clock, patch)
        if crowding.kind[patch] >= codes.CONTEST or crowding.allee[patch] > 0:
            own, other = (survival, fecundity) if crowding.affects == codes.SURVIVAL else (fecundity, survival)
            density, growth = weighted(here, crowding.crowds), _look_up(timetable, codes.GROWTH, clock, patch)
            factor = _crowding_factor(crowding, patch, matrix, density, work.capacity[patch], growth, own, other)
            survival *= factor if crowding.affects != codes.FECUNDITY else 1.0
            fecundity *= factor if crowding.affects != codes.SURVIVAL else 1.0
        survival_sd = _look_up(timetable, codes.SURVIVAL_SD, clock, patch)
        fecundity_sd = _look_up(timetable, codes.FECUNDITY_SD, clock, patch)
        for_survival, for_fecundity = work.deviates[chance.deviate[0], patch], work.deviates[chance.deviate[1], patch]
        mated_females, mated_males = _mated(plan.pairing, here) if plan.pairing.in_use else (1.0, 1.0)
        for stage in range(len(here)):
            count, total = here[stage], 0.0
            if count == 0:
                continue
            for entry in range(bounds[2 * stage], bounds[2 * stage + 2]):
                survives = entry < bounds[2 * stage + 1]
                level, spread = (survival, survival_sd) if survives else (fecundity, fecundity_sd)
                if work.hit[patch]:
                    for which in range(len(work.struck)):
                        if min(work.struck[which, patch], plan.strikes.rates[which, entry]) != codes.UNAFFECTED:
                            level *= work.struck[which, patch] * plan.strikes.rates[which, entry]
                rates[entry] = _vary(
                    entries.mean[matrix, entry] * level,
                    entries.sd[matrix, entry] * spread,
                    for_survival if survives else for_fecundity,
                    chance.lognormal,
                    survives,
                    entries.log_sd[matrix, entry] if level == 1 and spread == 1 else -1.0,
                )
                if survives:
                    total += rates[entry]
                else:
                    mated = mated_males if plan.pairing.is_male[stage] else mated_females
                    births[entries.target[entry]] += count * rates[entry] * mated
            tallies[SURVIVORS] += total
            tallies[CUT_OFF] += max(total - 1, 0.0)
            left, room = count, max(total, 1.0)
            for entry in range(bounds[2 * stage], bounds[2 * stage + 1]):
                if chance.demographic:
                    moved = binomial(stream, left, rates[entry] / room)
                    left, room = left - moved, room - rates[entry]
                else:
                    moved = count * rates[entry] / room
                survivors[entries.target[entry]] += moved
        for stage in range(len(here)):
            born = births[stage]
            here[stage] = survivors[stage] + (poisson(stream, born) if chance.demographic and born > 0 else born)
        if crowding.kind[patch] == codes.CEILING and weighted(here, crowding.crowds) > work.capacity[patch]:
            share_out(chance, stream, work.capacity[patch], here, crowding.crowds, survivors)
            for stage in range(len(here)):
                here[stage] = survivors[stage] if crowding.crowds[stage] else here[stage]


@lean
def _count(census: Census, counts: FloatArray, record: FloatArray) -> None:
    """Fill in each patch's abundance, then the total and the number of occupied patches."""
    total = occupied = 0.0
    for patch in range(len(counts)):
        held = weighted(counts[patch], census.stages)
        enough = held > census.threshold[patch]
        if not enough and census.below_threshold == codes.DIES and census.threshold[patch] > 0:
            held = 0.0
            for stage in range(counts.shape[1]):
                counts[patch, stage] = 0.0
        record[patch] = held
        occupied += enough
        if enough or census.below_threshold == codes.COUNTED:
            total += held * census.patches[patch]
    record[-2], record[-1] = total, occupied


@lean
def advance(
    plan: Plan, state: Replicates, first: int, last: int, start: int, record: FloatArray, work: Scratch
) -> None:
    """Take some replicates on from time `start`, for as many steps as `record[replicate, step]` has room."""
    for replicate in range(first, last):
        stream, counts = state.streams[replicate], state.abundance[replicate]
        history, tallies = state.history[replicate], state.tallies[replicate]
        for time in range(start, start + record.shape[1]):
            if len(history):
                _strike(plan, time, stream, counts, history, work)
            _draw_deviates(plan.chance, stream, work.deviates)
            _set_conditions(plan, time, history, work)
            _grow(plan, time, stream, counts, history, tallies, work)
            for after in range(2):
                if after and len(plan.links.target):
                    crowds, capacity = plan.crowding.crowds, work.capacity
                    disperse(plan.links, plan.chance, stream, counts, crowds, capacity, work.leaving, work.arrivals)
                if len(plan.actions.amount):
                    tallies[HARVESTED] += manage(
                        plan.actions, plan.chance, stream, time + 1, after, counts, work.stages
                    )
            _count(plan.census, counts, record[replicate, time - start])


def new_scratch(plan: Plan) -> Scratch:
    """Room for one thread to work in."""
    patches, stages = len(plan.census.patches), len(plan.census.stages)
    return Scratch(
        np.zeros((3, patches)),
        np.zeros((len(plan.strikes.regional), patches)),
        np.zeros(patches),
        np.zeros(patches),
        np.zeros((patches, stages)),
        np.zeros((2, stages)),
        np.zeros(len(plan.entries.target)),
        np.zeros(patches, dtype=bool),
    )
