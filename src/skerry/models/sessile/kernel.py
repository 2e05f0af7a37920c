"""Compiled time stepping, by a Rosenbrock method with the exact Jacobian.

A state is flat: adults by patch and species, then larvae by pool and species. Within a patch the
adults' Jacobian is diagonal plus rank one, so they are eliminated by formula, and only the larvae's
equations form a matrix. Nothing here allocates, so reference counting is turned off.
"""

from typing import NamedTuple

import numpy as np

from skerry.numerics.integrators.rodas import ARGUMENT, COUPLING, DENSE, GAMMA, STAGES
from skerry.numerics.jit import LEAN, compiled
from skerry.numerics.systems import repeated
from skerry.numerics.systems.repeated import inlined
from skerry.support.arrays import FloatArray, IntArray

LOST = 1e-100  # a species that falls to this share of its peak is set to 0
_FLOOR = 1e-6  # errors are relative down to this share of a species' most numerous adults, or larvae
_SOLVED = 1e-4  # the error that iteration may leave in a linear system, as a share of the tolerance


class System(NamedTuple):
    species: int
    area: FloatArray
    size: FloatArray  # by adult, as are the next four
    mortality: FloatArray
    settlement: FloatArray
    source: IntArray  # the larvae that settle as this adult
    own_place: IntArray  # where in the larvae's matrix that row meets its own pool
    larval_mortality: FloatArray
    release_starts: IntArray  # the adults that release into each pool, as a CSR matrix
    release_adult: IntArray
    release_rate: FloatArray
    release_place: IntArray  # where in the larvae's matrix that row meets the adult's pool
    release_patch: IntArray  # the first adult in the adult's patch
    plan: repeated.Plan


class Work(NamedTuple):
    state: FloatArray
    trial: FloatArray
    stages: FloatArray
    ease: FloatArray  # by adult: 1 / (shift + mu)
    settling: FloatArray  # c F
    pressure: FloatArray  # c L
    share: FloatArray  # the occupied area that a unit added to this adult's equation ends up as
    matrix: FloatArray
    factors: FloatArray
    row: FloatArray
    allowed: FloatArray
    peak: FloatArray  # by species


@inlined
def derivative(system: System, state: FloatArray, change: FloatArray) -> None:
    count, adults = system.species, len(system.size)
    larvae, larval_change = state[adults:], change[adults:]
    for pool in range(len(larvae)):
        total = -system.larval_mortality[pool] * larvae[pool]
        for at in range(system.release_starts[pool], system.release_starts[pool + 1]):
            total += system.release_rate[at] * state[system.release_adult[at]]
        larval_change[pool] = total
    for patch in range(len(system.area)):
        first, last = np.uint32(patch * count), np.uint32(patch * count + count)
        free = system.area[patch]
        for adult in range(first, last):
            free -= system.size[adult] * state[adult]
        for adult in range(first, last):
            settlers = system.settlement[adult] * free * larvae[system.source[adult]]
            change[adult] = settlers - system.mortality[adult] * state[adult]
            larval_change[system.source[adult]] -= settlers


@inlined
def assemble(system: System, work: Work, shift: float) -> None:
    """Prepare to solve (shift - J) x = b, with J the Jacobian at `work.state`."""
    count, larvae, matrix = system.species, work.state[len(system.size) :], work.matrix
    for at in range(len(matrix)):
        matrix[at] = 0.0
    for pool in range(len(larvae)):
        matrix[system.plan.matrix.diagonal[pool]] = shift + system.larval_mortality[pool]
    for patch in range(len(system.area)):
        first, last = np.uint32(patch * count), np.uint32(patch * count + count)
        free, damping = system.area[patch], 1.0
        for adult in range(first, last):
            free -= system.size[adult] * work.state[adult]
            work.ease[adult] = 1 / (shift + system.mortality[adult])
            work.pressure[adult] = system.settlement[adult] * larvae[system.source[adult]]
            damping += system.size[adult] * work.ease[adult] * work.pressure[adult]
        for adult in range(first, last):
            work.settling[adult] = system.settlement[adult] * free
            work.share[adult] = system.size[adult] * work.ease[adult] / damping
        for adult in range(first, last):
            matrix[system.plan.matrix.diagonal[system.source[adult]]] += work.settling[adult]
            for other in range(first, last):
                taken = work.pressure[adult] * work.share[other] * work.settling[other]
                matrix[system.own_place[adult] + other - first] -= taken
    for at in range(len(system.release_rate)):
        adult, first, place = system.release_adult[at], system.release_patch[at], system.release_place[at]
        rate = system.release_rate[at] * work.ease[adult]
        matrix[place + adult - first] -= rate * work.settling[adult]
        for other in range(first, np.uint32(first + count)):
            matrix[place + other - first] += rate * work.pressure[adult] * work.share[other] * work.settling[other]


@inlined
def _iterate(system: System, work: Work, side: FloatArray, tolerance: float) -> bool:
    """Try to solve the larvae's equations without factoring them."""
    larvae = work.state[len(system.size) :]
    for species in range(system.species):
        most = 0.0
        for pool in range(species, len(side), system.species):
            work.allowed[pool] = larvae[pool] + abs(side[pool] / work.matrix[system.plan.matrix.diagonal[pool]])
            most = max(most, work.allowed[pool])
        for pool in range(species, len(side), system.species):
            work.allowed[pool] = _SOLVED * tolerance * max(work.allowed[pool], _FLOOR * most)
    if not repeated.sweep(system.plan, work.matrix, side, work.row, work.allowed):
        return False
    for pool in range(len(side)):
        side[pool] = work.row[pool]
    return True


@inlined
def solve(system: System, work: Work, side: FloatArray, tolerance: float, factored: bool) -> bool:
    """Overwrite b with x, and say whether the matrix is now factored.

    The adults are solved for with the larvae held still, then the larvae, and then the adults are corrected.
    """
    count, larvae = system.species, side[len(system.size) :]
    for patch in range(len(system.area)):
        first, last = np.uint32(patch * count), np.uint32(patch * count + count)
        occupied = 0.0
        for adult in range(first, last):
            occupied += work.share[adult] * side[adult]
        for adult in range(first, last):
            side[adult] = work.ease[adult] * (side[adult] - work.pressure[adult] * occupied)
            larvae[system.source[adult]] += work.pressure[adult] * occupied
    for pool in range(len(larvae)):
        total = larvae[pool]
        for at in range(system.release_starts[pool], system.release_starts[pool + 1]):
            total += system.release_rate[at] * side[system.release_adult[at]]
        larvae[pool] = total
    if not factored and not (system.plan.sweeps > 0 and _iterate(system, work, larvae, tolerance)):
        repeated.factor(system.plan, work.matrix, work.factors, work.row)
        factored = True
    if factored:
        repeated.substitute(system.plan, work.factors, larvae)
    for patch in range(len(system.area)):
        first, last = np.uint32(patch * count), np.uint32(patch * count + count)
        occupied = 0.0
        for adult in range(first, last):
            occupied += work.share[adult] * work.settling[adult] * larvae[system.source[adult]]
        for adult in range(first, last):
            settlers = work.settling[adult] * larvae[system.source[adult]]
            side[adult] += work.ease[adult] * (settlers - work.pressure[adult] * occupied)
    return factored


@inlined
def _attempt(system: System, work: Work, step: float, tolerance: float) -> None:
    """Put the state one step on into `work.trial`."""
    state, trial, stages = work.state, work.trial, work.stages
    assemble(system, work, 1 / (GAMMA * step))
    factored = False
    for stage in range(STAGES):
        for at in range(len(state)):
            value = state[at]
            for earlier in range(stage):
                value += ARGUMENT[stage, earlier] * stages[earlier, at]
            trial[at] = value
        derivative(system, trial, stages[stage])
        for earlier in range(stage):
            weight = COUPLING[stage, earlier] / step
            for at in range(len(state)):
                stages[stage, at] += weight * stages[earlier, at]
        factored = solve(system, work, stages[stage], tolerance, factored)
    for at in range(len(state)):
        trial[at] += stages[STAGES - 1, at]


@inlined
def _error(system: System, work: Work) -> float:
    """The root-mean-square relative error of the worst species and stage, so that a rare invader counts in full."""
    count, adults, worst = system.species, len(system.size), 0.0
    for kind in range(2 * count):
        first, last = (kind, adults) if kind < count else (adults + kind - count, len(work.state))
        most = 1e-290
        for at in range(first, last, count):
            most = max(most, work.state[at], work.trial[at])
        squares, terms = 0.0, 0
        for at in range(first, last, count):
            squares += (work.stages[STAGES - 1, at] / max(work.state[at], work.trial[at], _FLOOR * most)) ** 2
            terms += 1
        if not squares + most < np.inf:
            return np.inf
        worst = max(worst, squares / terms)
    return np.sqrt(worst)


@inlined
def _confine(system: System, state: FloatArray) -> None:
    """Undo any error that made a number negative or a patch over-full."""
    for at in range(len(state)):
        state[at] = max(state[at], 0.0)
    for patch in range(len(system.area)):
        first, last = patch * system.species, (patch + 1) * system.species
        occupied = 0.0
        for adult in range(first, last):
            occupied += system.size[adult] * state[adult]
        if occupied > system.area[patch]:
            for adult in range(first, last):
                state[adult] *= system.area[patch] / occupied * (1 - 1e-15)


@inlined
def _drop_lost(system: System, work: Work) -> None:
    for species in range(system.species):
        total = 0.0
        for at in range(species, len(work.state), system.species):
            total += work.state[at]
        work.peak[species] = max(work.peak[species], total)
        if total < max(LOST * work.peak[species], 1e-280):
            for at in range(species, len(work.state), system.species):
                work.state[at] = 0.0


@inlined
def _interpolate(work: Work, share: float, into: FloatArray) -> None:
    for at in range(len(into)):
        bend = 0.0
        for stage in range(STAGES):
            bend += (DENSE[0, stage] + share * (DENSE[1, stage] + share * DENSE[2, stage])) * work.stages[stage, at]
        into[at] = (1 - share) * work.state[at] + share * (work.trial[at] + (1 - share) * bend)


@compiled(**LEAN, fastmath={"contract"})
def integrate(
    system: System,
    work: Work,
    times: FloatArray,
    records: FloatArray,
    first_steps: FloatArray,
    tolerance: float,
    most_steps: int,
    reached: IntArray,
    stop: IntArray,
) -> None:
    """Fill records[run, time] on from each run's first. Another thread may read `reached` and set `stop`."""
    for run in range(len(records)):
        _confine(system, records[run, 0])
        for at in range(len(work.state)):
            work.state[at] = records[run, 0, at]
        for species in range(system.species):
            work.peak[species] = 0.0
        time, step, sample, growth = 0.0, first_steps[run], 1, 6.0
        for _ in range(most_steps):
            if sample == len(times) or stop[0] or time + step == time:
                break
            last = time + 1.01 * step >= times[-1]
            step = times[-1] - time if last else step
            _attempt(system, work, step, tolerance)
            error = _error(system, work) / tolerance
            if error <= 1:
                end = times[-1] if last else time + step
                while sample < len(times) and times[sample] <= end:
                    _interpolate(work, min((times[sample] - time) / step, 1.0), records[run, sample])
                    _confine(system, records[run, sample])
                    sample += 1
                time, reached[run] = end, sample
                for at in range(len(work.state)):
                    work.state[at] = work.trial[at]
                _confine(system, work.state)
                _drop_lost(system, work)
            step *= min(growth, max(0.1, 0.9 * (error + 1e-30) ** -0.2))
            growth = 6.0 if error <= 1 else 1.0
