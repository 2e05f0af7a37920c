"""The spectral radius of a sparse non-negative matrix with each node removed in turn."""

import numpy as np
from scipy.sparse import csr_array

from skerry.numerics.perron import spectral_radius, spectrum
from skerry.support.arrays import FloatArray


def radius_without_each(matrix: csr_array) -> FloatArray:
    """By node: the spectral radius without its row and column. With no node left it is 0."""
    matrix = csr_array(matrix)
    found = spectrum(matrix)
    leader = found.roots.argmax()
    runner_up = np.delete(found.roots, leader).max(initial=0.0)
    radii = np.full(matrix.shape[0], found.radius)
    nodes = np.flatnonzero(found.component == leader)
    for node in nodes:
        rest = nodes[nodes != node]
        radii[node] = max(runner_up, spectral_radius(matrix[rest][:, rest]) if len(rest) else 0.0)
    return np.minimum(radii, found.radius)
