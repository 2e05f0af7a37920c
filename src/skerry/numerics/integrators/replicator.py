"""Replicator dynamics at the nodes of a network, with migration along its links.

Compiled Taylor steps do the work, unless migration is so fast that stability sets their length. Then implicit
steps take over for as long as they are the cheaper. The choice rests on counts of operations and not on a
clock, so a run always gives the same numbers.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array, diags_array

from skerry.numerics.integrators import replicator_series as series
from skerry.numerics.integrators.lanes import LANES
from skerry.numerics.systems.linear import factors_cheaply
from skerry.support import limits
from skerry.support.arrays import FloatArray
from skerry.support.errors import ComputationError

if TYPE_CHECKING:
    from skerry.numerics.integrators.replicator_stiff import Collocation

_RUNG = 1.5  # the ratio of one length of implicit step to the next
_BETWEEN_REPORTS = 1e8  # work, which is counted in rough nanoseconds


def integrate(
    payoffs: FloatArray, rates: csr_array, start: FloatArray, times: FloatArray, advance: Callable[[float], None]
) -> tuple[FloatArray, FloatArray]:
    """The state at each of `times`, which rise from 0, as shares[time, type, node] * 2**powers[time, type].

    `rates` is [from, to] with no diagonal, and `start` is [type, node]. `advance` hears of each share of the run done.
    """
    run = _Run(payoffs, rates, start, times, advance)
    patience = 2.0  # work to spend before trying implicit steps, as a multiple of the cost of one
    while not run.finished:
        run.explicit_steps(patience * run.least_implicit_cost)
        if run.implicit_may_pay():
            run.implicit_steps()
            patience *= 2
    shares, powers = run.recorded
    kinds = len(payoffs)
    return shares.reshape(len(times), *run.shares.shape).transpose(0, 2, 1)[:, :kinds], powers[:, :kinds]


class _Run:
    """One integration. Time is in units of the fastest rate, and empty types pad the rest to a multiple of LANES."""

    def __init__(
        self,
        payoffs: FloatArray,
        rates: csr_array,
        start: FloatArray,
        times: FloatArray,
        advance: Callable[[float], None],
    ) -> None:
        kinds, nodes = start.shape
        leaving, padding = rates.sum(axis=1), -kinds % LANES
        unit = max(leaving.max(), np.abs(payoffs).max()) or 1 / times[-1]
        self.payoffs = np.ascontiguousarray(np.pad(payoffs / unit, (0, padding)))
        self.generator = csr_array((rates.T - diags_array(leaving)) / unit)
        self.fastest = leaving.max() / unit
        self.shares = np.ascontiguousarray(np.pad(start, ((0, padding), (0, 0))).T)
        self.powers = np.zeros(kinds + padding)
        series.rescale(self.shares, self.powers)
        self.times, self.advance = times * unit, advance
        self.recorded = np.empty((len(times), self.shares.size)), np.empty((len(times), len(self.powers)))
        self.time, self.step, self.sample, self.steps_taken = 0.0, min(1.0, self.times[-1]), 0, 0
        order, self.tolerance = (20, 1e-16) if nodes == 1 else (14, 1e-11)  # one node conserves a quantity
        self.series = np.empty((2, order + 1, self.shares.size))
        self.links = (
            self.generator.indptr.astype(np.int64),
            self.generator.indices.astype(np.int64),
            self.generator.data,
        )
        width = len(self.powers)
        self.explicit_cost = min(order, 10) * (50 + width * (nodes * (1.5 + width / 10) + self.generator.nnz / 6))
        self.least_implicit_cost = 3e5 + width * nodes * (250 + 6 * width)

    @property
    def finished(self) -> bool:
        return self.sample == len(self.times)

    def _move_to(self, time: float, steps: int) -> None:
        self.advance((min(time, self.times[-1]) - self.time) / self.times[-1])
        self.steps_taken += steps
        if not self.finished and (not time > self.time or self.steps_taken > 5 * limits.STEPS):
            raise ComputationError(
                f"The simulation stopped {time / self.times[-1]:.2%} of the way through, because its steps are too "
                "short to reach the end. Shorten simulation.duration, or bring the fastest rates nearer the others."
            )
        self.time = time

    def explicit_steps(self, work: float) -> None:
        while work > 0 and not self.finished:
            steps = int(min(work, _BETWEEN_REPORTS) / self.explicit_cost) + 1
            control = (self.tolerance, self.fastest, steps)
            clock = (self.time, self.step, self.sample)
            state = ((self.shares, self.powers), self.payoffs, self.links, self.series)
            time, self.step, self.sample = series.advance(*state, control, clock, self.times, self.recorded)
            self._move_to(time, steps)
            work -= steps * self.explicit_cost

    @cached_property
    def method(self) -> "Collocation":
        from skerry.numerics.integrators.replicator_stiff import Collocation

        return Collocation(self.payoffs, self.generator)

    @cached_property
    def implicit_cost(self) -> float:
        if len(self.shares) > 5000 and not factors_cheaply(self.generator):
            return np.inf
        fill = self.method.fill
        return self.least_implicit_cost + fill * (6 * len(self.powers) + 40 + fill / len(self.shares) / 4)

    def implicit_may_pay(self) -> bool:
        if self.finished or self.step * self.fastest < 1:
            return False
        work_left = (self.times[-1] - self.time) / self.step * self.explicit_cost
        return bool(work_left > max(10 * self.least_implicit_cost, 5e7) and work_left > 10 * self.implicit_cost)

    def implicit_steps(self) -> None:
        """Go on until the end, or until explicit steps would be cheaper. Lengths come from a ladder, for reuse."""
        even = self.step * self.implicit_cost / self.explicit_cost  # the length at which both cost the same
        rung, wait = 0, 0
        while not self.finished and rung >= -1:
            length = even * _RUNG**rung
            error = self.method.step(self.shares, self.powers, length)
            if not error <= 1:
                rung, wait = rung - (1 if error < 20 else 2), 3
                continue
            self._record_within(length)
            np.maximum(self.shares + self.method.whole_change(), 0.0, out=self.shares)
            series.rescale(self.shares, self.powers)
            self._move_to(self.time + length, 10)
            wait -= 1
            if wait <= 0 and error < 0.03:  # the error grows as the eighth power of the length
                rung += 1 if error > 1e-3 else 2

    def _record_within(self, length: float) -> None:
        due = slice(self.sample, int(np.searchsorted(self.times, self.time + length, side="right")))
        if due.stop > due.start:
            values = self.shares + self.method.change_at((self.times[due] - self.time) / length)
            self.recorded[0][due] = np.maximum(values, 0.0).reshape(len(values), -1)
            self.recorded[1][due], self.sample = self.powers, due.stop
