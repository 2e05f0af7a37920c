"""Cheap, certain bounds on the Perron root of each strong component, after Collatz and Wielandt.

The matrices here hold only the entries within components.
"""

import numpy as np
from scipy.sparse import csr_array

from skerry.numerics.graphs import among
from skerry.support.arrays import BoolArray, FloatArray, IntArray

_STEPS = 8


def bound_roots(inner: csr_array, component: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Lower and upper bounds by component, and a rough right vector."""
    count, vector = component.max() + 1, np.ones(len(component))
    low, high = np.zeros(count), np.full(count, np.inf)
    np.maximum.at(low, component, inner.diagonal())
    ratios = [vector @ inner, inner @ vector]
    scale = np.zeros(count)
    np.maximum.at(scale, component, ratios[1])
    divisor = np.maximum(scale, 1e-290)[component]
    for _ in range(_STEPS):
        vector = (inner @ vector) / divisor + 1e-2 * vector  # the second term keeps every entry from underflow
    ratios.append((inner @ vector) / vector)
    for ratio in ratios:
        least, most = np.full(count, np.inf), np.zeros(count)
        np.minimum.at(least, component, ratio)
        np.maximum.at(most, component, ratio)
        low, high = np.maximum(low, least), np.minimum(high, most)
    return low, np.maximum(low, high), vector


def exceeds(inner: csr_array, component: IntArray, vector: FloatArray, level: float) -> BoolArray:
    """By component: whether some part of the vector grows by more than `level` unaided, as then the root does."""
    proven, labels = np.zeros(component.max() + 1, dtype=bool), component
    for _ in range(40):
        growing = inner @ vector > level * vector
        present, failing = np.zeros_like(proven), np.zeros_like(proven)
        present[labels[vector > 0]], failing[labels[(vector > 0) & ~growing]] = True, True
        proven |= present & ~failing
        kept = growing & (vector > 0) & ~proven[labels]
        if not kept.any():
            break
        if kept.mean() < 0.25:
            inner, vector, labels = among(inner, kept), vector[kept], labels[kept]
        else:
            vector = vector * kept
    return proven
