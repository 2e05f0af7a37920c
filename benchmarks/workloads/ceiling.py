"""The ceiling model's equilibrium, against plain iteration and against a linear programme.

The landscape is synthetic: patches lie at random in a square, and each sends offspring to its ten nearest
neighbours. Half the adults survive. What an individual leaves to the next step averages 1, so about half the
patches are sources. Iteration's speed depends on the landscape, so a richer one, which suits it, is timed too.

skerry's time runs from the bare matrix and capacities, and includes finding which groups of patches last.
"""

import numpy as np
from harness import Comparison, timed
from scipy.optimize import linprog
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.spatial import KDTree

from skerry.models.ceiling.equilibrium import Network
from skerry.support.arrays import FloatArray

ACCURACY = 1e-10  # in every patch, as a share of its capacity
NEIGHBOURS = 10


def landscape(size: int, most_fecundity: float = 2.0) -> tuple[csr_array, FloatArray]:
    """The projection matrix and the capacities."""
    rng = np.random.default_rng(0)
    places = rng.random((size, 2))
    targets = KDTree(places).query(places, NEIGHBOURS + 1)[1][:, 1:].ravel().astype(np.int32)
    sources = np.repeat(np.arange(size, dtype=np.int32), NEIGHBOURS)
    arrivals = csr_array((rng.uniform(0, 0.1, len(sources)), (targets, sources)), shape=(size, size))
    projection = arrivals @ diags_array(rng.uniform(0, most_fecundity, size)) + 0.5 * eye_array(size)
    return csr_array(projection), rng.uniform(10, 100, size)


def _solve(projection: csr_array, capacity: FloatArray) -> FloatArray:
    return Network(projection, capacity).equilibrium


def _steps_needed(projection: csr_array, capacity: FloatArray, answer: FloatArray) -> int:
    """Iteration is told when to stop, so it pays for no test of convergence."""
    abundance, steps = capacity, 0
    while steps < 50_000 and (np.abs(abundance - answer) / capacity).max() > ACCURACY:
        abundance, steps = _iterate(projection, capacity, abundance, 10), steps + 10
    return steps


def _iterate(projection: csr_array, capacity: FloatArray, abundance: FloatArray, steps: int) -> FloatArray:
    for _ in range(steps):
        abundance = projection @ abundance
        np.minimum(abundance, capacity, out=abundance)
    return abundance


def _against_iteration(label: str, most_fecundity: float) -> Comparison:
    projection, capacity = landscape(100_000, most_fecundity)
    seconds, ours = timed(lambda: _solve(projection, capacity))
    steps = _steps_needed(projection, capacity, ours)
    slow, theirs = timed(lambda: _iterate(projection, capacity, capacity, steps), repeats=1, warm_up=False)
    difference = float((np.abs(ours - theirs) / capacity).max())
    workload = f"Ceiling equilibrium, 100,000 patches, {label}"
    return Comparison(workload, f"sparse iteration ({steps:,} steps)", seconds, slow, 10, difference, ACCURACY)


def _against_highs() -> Comparison:
    size = 10_000
    projection, capacity = landscape(size)
    seconds, ours = timed(lambda: _solve(projection, capacity))
    system, bounds = eye_array(size) - projection, np.column_stack([np.zeros(size), capacity])
    slow, best = timed(lambda: linprog(-np.ones(size), system, np.zeros(size), bounds=bounds), repeats=1, warm_up=False)
    difference = float((np.abs(ours - best.x) / capacity).max())
    return Comparison("Ceiling equilibrium, 10,000 patches", "SciPy's HiGHS", seconds, slow, 100, difference, 1e-6)


def compare() -> list[Comparison]:
    return [
        _against_iteration("half of them sources", 2.0),
        _against_iteration("two thirds of them sources", 3.0),
        _against_highs(),
    ]


def alone(scale: int) -> float:
    _solve(*landscape(2_000))
    projection, capacity = landscape(100_000 * scale)
    return timed(lambda: _solve(projection, capacity), repeats=1, warm_up=False)[0]
