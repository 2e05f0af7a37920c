"""The Perron root of a large irreducible matrix whose vectors gather in one place, as they do on an uneven map.

The greater the map, the nearer its best places come to a tie, and the slower Arnoldi's method is on the whole.
"""

import numpy as np
from scipy.sparse import csgraph, csr_array

from skerry.numerics.fixed_points.capped_sweeps import Sweeps
from skerry.numerics.graphs import among
from skerry.numerics.spectra.irreducible import Eigen, confirmed, leading_vector

_REGION = 10_000


def solve_at_hot_spot(block: csr_array) -> Eigen | None:
    """Solve the region around the likeliest peak. Keep the answer if it fits the whole and nowhere else beats it."""
    block = block / (unit := block.data.max())
    sides = block, csr_array(block.T)
    peak = _likeliest_peak(block)
    if peak is None:
        return None
    near = (csgraph.breadth_first_order(side, peak, return_predecessors=False)[:_REGION] for side in sides)
    region, vectors = np.union1d(*near), np.full((2, block.shape[0]), 1e-300)
    for side, vector in zip(sides, vectors, strict=True):
        if (local := leading_vector(among(side, region))) is None:
            return None
        vector[region] = local
    found = confirmed(block, *vectors)
    if found is None or not _is_unrivalled(block / found[0], int(found[2].argmax())):
        return None
    return found[0] * unit, found[1], found[2]


def _likeliest_peak(block: csr_array) -> int | None:
    vector, shift = np.ones(block.shape[0]), 0.9 * block.diagonal().min()
    for _ in range(40):
        vector = block @ vector - shift * vector
        vector /= vector.max()
    leaders = np.argsort(-vector)[: max(_REGION, len(vector) // 50)]
    local = leading_vector(among(block, leaders))
    return None if local is None else int(leaders[local.argmax()])


def _is_unrivalled(block: csr_array, peak: int) -> bool:
    """Whether some positive vector shrinks without the peak. If so, an eigenvalue of 1 is the Perron root."""
    rest = among(block, np.arange(block.shape[0]) != peak)
    if rest.diagonal().max() >= 1:
        return False
    ones = np.ones(rest.shape[0])
    vector, _ = Sweeps(rest, np.zeros(len(ones), dtype=int), ones, np.inf * ones, np.inf * ones).settle(ones, 1e-6)
    with np.errstate(all="ignore"):
        return bool((rest @ vector < vector * (1 - 1e-9)).all())
