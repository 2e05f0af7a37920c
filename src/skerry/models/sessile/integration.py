"""Running a community from many starts, on threads."""

from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from skerry.models.sessile import kernel
from skerry.models.sessile.community import Community
from skerry.numerics.integrators.rodas import STAGES
from skerry.numerics.systems import repeated
from skerry.support import limits, progress
from skerry.support.arrays import BoolArray, FloatArray, IntArray
from skerry.support.workers import worker_count


class Runs(NamedTuple):
    adults: FloatArray  # [start, time, species, patch]
    larvae: FloatArray  # [start, time, species, pool]
    failed: BoolArray  # by start; such a run is NaN from where it stopped


class Integrator:
    def __init__(self, community: Community) -> None:
        self.community = community
        graph = csr_array((1, 1)) if community.pooled else sum(community.links[1:], community.links[0])
        entries = (graph.nnz + graph.shape[0]) * len(community) ** 2
        limits.check(entries, limits.LINKS, "entries in the Jacobian", "simulation", "Simulate fewer species.")
        self._position, plan = repeated.plan(csr_array(graph.T), len(community), STAGES)
        self.system = _system(community, self._position, plan)

    def pack(self, adults: FloatArray, larvae: FloatArray) -> FloatArray:
        """Flat states from arrays that are [start, species, place]."""
        parts = (adults, larvae[:, :, np.argsort(self._position)])
        return np.hstack([each.swapaxes(1, 2).reshape(len(each), -1) for each in parts])

    def unpack(self, states: FloatArray) -> tuple[FloatArray, FloatArray]:
        parts = np.split(states, [self.community.size.size], axis=-1)
        adults, larvae = (each.reshape(*each.shape[:-1], -1, len(self.community)).swapaxes(-1, -2) for each in parts)
        return adults, larvae[..., self._position]

    def new_work(self) -> kernel.Work:
        adults, larvae = self.community.size.size, self.community.larval_mortality.size
        size, entries = adults + larvae, [len(each.columns) for each in self.system.plan[:2]]
        lengths = [size, size, STAGES * size, *[adults] * 4, *entries, larvae, larvae, len(self.community)]
        # One block with margins, so that two threads never write to the same cache line.
        state, trial, stages, *rest = np.split(np.zeros(sum(lengths) + 64), np.cumsum([32, *lengths]))[1:-1]
        return kernel.Work(state, trial, stages.reshape(STAGES, size), *rest)

    def run(
        self,
        adults: FloatArray,
        larvae: FloatArray,
        times: FloatArray,
        tolerance: float,
        most_steps: int = limits.STEPS,
    ) -> Runs:
        """Starts are [start, species, place], and `times` rise from 0."""
        starts = self.pack(adults, larvae)
        records = np.full((len(starts), len(times), starts.shape[1]), np.nan)
        records[:, 0] = starts
        first_steps = 0.01 / self._fastest_rate(larvae)
        reached, stop = np.zeros(len(starts), dtype=np.int64), np.zeros(1, dtype=np.int64)

        def advance_runs(part: slice) -> None:
            own = (times, records[part], first_steps[part], tolerance, most_steps, reached[part], stop)
            kernel.integrate(self.system, self.new_work(), *own)

        advance_runs(slice(0))  # compile here, where Ctrl-C can interrupt it
        workers = min(worker_count(), len(starts))
        batch = len(starts) // (8 * workers) + 1
        with ThreadPoolExecutor(workers) as pool, progress.task("Simulating", len(starts) * len(times)) as advance:
            try:
                jobs = [pool.submit(advance_runs, slice(at, at + batch)) for at in range(0, len(starts), batch)]
                shown = 0
                while wait(jobs, timeout=0.1).not_done:
                    done = int(reached.sum())
                    advance(done - shown)
                    shown = done
                for job in jobs:
                    job.result()
            finally:
                stop[0] = 1
        return Runs(*self.unpack(records), reached < len(times))

    def _fastest_rate(self, larvae: FloatArray) -> FloatArray:
        community = self.community
        filling = (community.size * community.settlement * larvae).sum(axis=1).max(axis=1)
        return filling + community.larval_loss(community.area).max() + community.mortality.max()


def _system(community: Community, position: IntArray, plan: repeated.Plan) -> kernel.System:
    count, patches = community.size.shape
    first_larva = np.repeat(position[community.pool_of] * count, count)  # by adult: the first of its pool
    source = first_larva + np.tile(np.arange(count), patches)
    species, pool = np.divmod(community.release.row, len(position))
    adult = community.release.col % patches * count + species
    shape = (len(position) * count, patches * count)
    release = csr_array((community.release.data, (position[pool] * count + species, adult)), shape=shape)
    release_row = np.repeat(np.arange(shape[0]), np.diff(release.indptr))

    def indices(values: IntArray) -> IntArray:
        return values.astype(np.uint32)

    return kernel.System(
        species=count,
        area=community.area.copy(),
        size=community.size.T.flatten(),
        mortality=community.mortality.T.flatten(),
        settlement=community.settlement.T.flatten(),
        source=indices(source),
        own_place=indices(plan.matrix.places(source, first_larva)),
        larval_mortality=community.larval_mortality.T[np.argsort(position)].flatten(),
        release_starts=indices(release.indptr),
        release_adult=indices(release.indices),
        release_rate=release.data,
        release_place=indices(plan.matrix.places(release_row, first_larva[release.indices])),
        release_patch=indices(release.indices // count * count),
        plan=plan,
    )
