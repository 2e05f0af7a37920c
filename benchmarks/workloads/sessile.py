"""10,000 runs of two species in two patches, each from its own start, at a relative tolerance of 1e-8.

skerry's time is that of one call of `Sessile.simulate(starts=...)` on every core, from checking the starts
to the finished dataset. Each baseline is a loop on one core over the first starts, scaled up to all of them.
All record the same 11 times. Differences are relative to each variable's greatest value in its run.
"""

from collections.abc import Callable

import numba
import numpy as np
from harness import Comparison, timed
from scipy.integrate import odeint, solve_ivp

import skerry
from skerry.support.arrays import FloatArray

RUNS = 10_000
TOLERANCE = 1e-8
TIMES = np.linspace(0, 30, 11)
AREA = np.array([10.0, 8.0])
SIZE = np.ones((2, 2))
MORTALITY = np.array([[0.1, 0.3], [0.3, 0.1]])
FECUNDITY = np.array([[3.0, 2.0], [2.0, 3.0]])
SETTLEMENT = np.array([[0.2, 0.1], [0.1, 0.3]])
LARVAL_MORTALITY = np.array([5.0, 4.0])


def _starts(count: int) -> FloatArray:
    """Rows of four numbers of adults and two of larvae."""
    return np.random.default_rng(0).uniform(0, 4, (count, 6))


def _ours(starts: FloatArray, workers: int | None = None) -> FloatArray:
    rates = {
        "size": SIZE,
        "mortality": MORTALITY,
        "fecundity": FECUNDITY,
        "settlement": SETTLEMENT,
        "larval_mortality": LARVAL_MORTALITY,
    }
    species = [{"name": name, **{key: rates[key][at] for key in rates}} for at, name in enumerate("ab")]
    run = skerry.Sessile(area=AREA, species=species).simulate(
        TIMES[-1],
        samples=len(TIMES),
        tolerance=TOLERANCE,
        starts={"adults": starts[:, :4].reshape(-1, 2, 2), "larvae": starts[:, 4:]},
        workers=workers,
    )
    return np.concatenate([run["adults"].values.reshape(len(starts), len(TIMES), 4), run["larvae"].values], axis=2)


def _numpy_change(time: float, state: FloatArray) -> FloatArray:
    adults, larvae = state[:4].reshape(2, 2), state[4:]
    settlers = SETTLEMENT * (AREA - (SIZE * adults).sum(axis=0)) * larvae[:, None]
    births = (FECUNDITY * adults - settlers).sum(axis=1)
    return np.concatenate([(settlers - MORTALITY * adults).ravel(), births - LARVAL_MORTALITY * larvae])


@numba.njit
def _numba_change(state: FloatArray, time: float) -> FloatArray:
    change = np.empty(6)
    for i in range(2):
        change[4 + i] = -LARVAL_MORTALITY[i] * state[4 + i]
    for j in range(2):
        free = AREA[j] - SIZE[0, j] * state[j] - SIZE[1, j] * state[2 + j]
        for i in range(2):
            settlers = SETTLEMENT[i, j] * free * state[4 + i]
            change[2 * i + j] = settlers - MORTALITY[i, j] * state[2 * i + j]
            change[4 + i] += FECUNDITY[i, j] * state[2 * i + j] - settlers
    return change


def _by_solve_ivp(start: FloatArray) -> FloatArray:
    span = (0, TIMES[-1])
    return solve_ivp(_numpy_change, span, start, method="LSODA", t_eval=TIMES, rtol=TOLERANCE, atol=1e-10).y.T


def _by_odeint(start: FloatArray) -> FloatArray:
    return odeint(_numba_change, start, TIMES, rtol=TOLERANCE, atol=1e-10)


def _against(
    name: str, solver: Callable[[FloatArray], FloatArray], count: int, target: float, seconds: float, ours: FloatArray
) -> Comparison:
    starts = _starts(count)
    solver(starts[0])
    taken, theirs = timed(lambda: np.array([solver(start) for start in starts]), warm_up=False)
    difference = (np.abs(ours[:count] - theirs) / theirs.max(axis=1, keepdims=True)).max()
    workload = f"{RUNS:,} sessile runs in one call of simulate, on every core"
    baseline = f"{name}, on one core ({count:,} runs, scaled up)"
    return Comparison(workload, baseline, seconds, taken * RUNS / count, target, float(difference), 1e-6)


def compare() -> list[Comparison]:
    starts = _starts(RUNS)
    seconds, ours = timed(lambda: _ours(starts))
    return [
        _against("solve_ivp (LSODA) with NumPy", _by_solve_ivp, 300, 50, seconds, ours),
        _against("odeint with Numba", _by_odeint, 3000, 3, seconds, ours),
    ]


def alone(scale: int) -> float:
    starts = _starts(RUNS * scale)
    _ours(starts[:1])
    return timed(lambda: _ours(starts), repeats=1, warm_up=False)[0]
