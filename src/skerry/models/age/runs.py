"""One run with a fixed step."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from skerry.models.age import state, stepping
from skerry.models.age.cells import build_cells, cell_count, crowding_tables
from skerry.models.age.crowding import separate
from skerry.models.age.habitat import Habitat
from skerry.models.age.schema import AgeSimulation
from skerry.support import progress
from skerry.support.arrays import FloatArray
from skerry.support.errors import InputError
from skerry.support.words import percent, quoted

_TRACE = 8192  # the most times at which the end of a run is traced, to measure its cycle
_TRACED_LIVES = 200  # the longest trace, in mean ages
_BURST = 2e7  # the work between two returns to Python
_OVERHEAD = 200  # the work of a step in one patch, apart from its cells


@dataclass(frozen=True, eq=False)
class Run:
    """Arrays by [sample, patch or pool], except where noted."""

    step: float
    free: FloatArray
    adults: FloatArray
    larvae: FloatArray
    classes: FloatArray  # by [sample, patch, class]: adults per unit of area
    least_free: FloatArray  # by patch, over every step
    trace: FloatArray  # by [time, free area or adults]
    trace_step: float


class Runner:
    """What all the runs of one simulation share."""

    def __init__(self, habitat: Habitat, settings: AgeSimulation) -> None:
        self.habitat, self.settings, lives = habitat, settings, habitat.lives
        self._separated = [separate(life) if life.crowded else None for life in lives]
        self.crowding_error = max([each.error for each in self._separated if each], default=0.0)
        self._tables = crowding_tables(self._separated)
        self._terms = max([len(each.shares) for each in self._separated if each], default=0)
        self._oldest_initial = max(life.oldest_initial for life in lives)
        reachable = min(self._oldest_initial + settings.duration, habitat.max_age)
        self.oldest = (
            min(reachable, self._oldest_initial + habitat.oldest)
            if self._oldest_initial
            else min(reachable, habitat.oldest)
        )
        mean_ages = [life.mean_age(life.bare_survival) for life in lives]
        self.quickest, self._slowest = min(mean_ages), max(mean_ages)

    def cells(self, steps: int) -> float:
        """The memory of a run, in cells."""
        return (
            self.oldest
            / self.settings.duration
            * steps
            * (len(self.habitat.area) + self._terms * len(self.habitat.lives) / 4)
        )

    def work(self, steps: int) -> float:
        """The time of a run, in the time that one cell takes for one step."""
        habitat = self.habitat
        iterations = 1 if habitat.supply == "open" else 3
        passes = 1 + iterations * (1.5 + 0.3 * self._terms) * bool(self._terms)
        each = self.oldest / self.settings.duration * steps * passes + iterations * _OVERHEAD
        return steps * (len(habitat.area) * each + (0 if habitat.links is None else 20 * habitat.links.nnz))

    def run(self, intervals: int, every: int, *, detailed: bool = True) -> Run | None:
        """With `every` steps in each interval between samples. None if the step is too long to be solved."""
        habitat, steps = self.habitat, intervals * every
        step = self.settings.duration / steps
        cells = build_cells(habitat, self._separated, self.oldest, step)
        fixed = self._fixed(step)
        moving = state.starting(fixed, cells, self._tables, habitat.initial_larvae)
        self._check_start(moving.patches[state.OCCUPIED])
        recorded = self._recorded(intervals, every, step, detailed)
        burst = max(int(_BURST * steps / self.work(steps)), 1)
        with progress.task(f"Simulating in {steps:,} steps", steps + 1) as advance:
            for first in range(0, steps + 1, burst):
                if not stepping.advance(
                    first, min(first + burst, steps + 1), fixed, cells, self._tables, moving, recorded
                ):
                    return None
                advance(burst)
        if not (np.isfinite(recorded.series).all() and np.isfinite(recorded.larvae).all()):
            return None
        free, adults = recorded.series.transpose(1, 0, 2)
        least = moving.patches[state.LEAST_FREE]
        return Run(
            step, free, adults, recorded.larvae, recorded.classes, least, recorded.trace, step * recorded.trace_every
        )

    def _fixed(self, step: float) -> state.Fixed:
        habitat, size = self.habitat, len(self.habitat.area)
        pool = np.arange(size) if habitat.supply == "network" else np.zeros(size, dtype=int)
        links: csr_array | None = habitat.links
        routes = (
            (np.arange(size + 1), pool, np.ones(size)) if links is None else (links.indptr, links.indices, links.data)
        )
        return state.Fixed(
            step,
            max(1e-5 * self.settings.tolerance, 1e-14),
            cell_count(self._oldest_initial, step),
            *(habitat.kind.astype(np.int64), habitat.area.copy(), habitat.settlement.copy(), habitat.larval_mortality),
            *(pool.astype(np.int64), routes[0].astype(np.int64), routes[1].astype(np.int64), routes[2].astype(float)),
        )

    def _recorded(self, intervals: int, every: int, step: float, detailed: bool) -> state.Recorded:
        habitat, steps, classes = self.habitat, intervals * every, self.settings.age_classes
        traced = int(min(steps / 2, _TRACED_LIVES * self._slowest / step)) if detailed else 0
        trace_every = max(math.ceil(traced / _TRACE), 1)
        times = traced // trace_every
        return state.Recorded(
            every,
            np.zeros((intervals + 1, 2, len(habitat.area))),
            np.zeros((intervals + 1, len(habitat.larval_mortality))),
            np.zeros((intervals + 1, len(habitat.area), classes if detailed else 0)),
            self.oldest / classes / step,
            habitat.max_age / step,
            steps - times * trace_every,
            trace_every,
            np.zeros((times + 1, 2)),
        )

    def _check_start(self, occupied: FloatArray) -> None:
        for patch in np.flatnonzero(occupied >= 1):
            life = self.habitat.lives[self.habitat.kind[patch]]
            if life.crowded and (life.crowding(life.sample_ages(), 1.0) >= life.crowding.infinite).any():
                raise InputError(
                    f"{life.initial.place}: they cover {percent(occupied[patch])} of patch "
                    f"{quoted(self.habitat.landscape.names[patch])}, where crowding is infinite. Start with fewer."
                )
