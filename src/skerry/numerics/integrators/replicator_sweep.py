"""The compiled parts of an implicit step. Arrays are [stage or mode, node, type], with a multiple of LANES types.

A complex mode is held as two real ones, its real and then its imaginary part.
"""

import numpy as np

from skerry.numerics.integrators.lanes import LANES, load, multiply_add, spread, store
from skerry.numerics.integrators.replicator_series import FLOOR
from skerry.numerics.jit import compiled
from skerry.support.arrays import ComplexArray, FloatArray, IntArray


@compiled()
def solve(
    lower: tuple[IntArray, IntArray, ComplexArray],
    upper: tuple[IntArray, IntArray, ComplexArray],
    pivots: ComplexArray,
    mode: FloatArray,
) -> None:
    """Solve (1 - lower) (1 / pivots) (1 - upper) x = mode in place, for strictly triangular lower and upper."""
    _, nodes, width = mode.shape
    half, zero = nodes * width, spread(0.0)
    for backward in range(2):
        pointers, columns, entries = upper if backward else lower
        for count in range(nodes):
            node = nodes - 1 - count if backward else count
            pivot = pivots[node] if backward else 1.0 + 0.0j
            for first in range(0, width, LANES):
                at = node * width + first
                real, imag, a, b = load(mode, at), load(mode, half + at), spread(pivot.real), spread(pivot.imag)
                real_a, imag_a = multiply_add(a, real, zero), multiply_add(a, imag, zero)
                real_b, imag_b = multiply_add(b, real, zero), multiply_add(b, imag, zero)
                for link in range(pointers[node], pointers[node + 1]):
                    entry, source = entries[np.uint64(link)], columns[np.uint64(link)] * width + first
                    real, imag = load(mode, source), load(mode, half + source)
                    a, b = spread(entry.real), spread(entry.imag)
                    real_a, imag_a = multiply_add(a, real, real_a), multiply_add(a, imag, imag_a)
                    real_b, imag_b = multiply_add(b, real, real_b), multiply_add(b, imag, imag_b)
                store(mode, at, multiply_add(spread(-1.0), imag_b, real_a))
                store(mode, half + at, multiply_add(spread(1.0), real_b, imag_a))


@compiled()
def fill_slopes(
    shares: FloatArray, changes: FloatArray, weighted: FloatArray, moving: FloatArray, slopes: FloatArray
) -> FloatArray:
    """Each stage's quadratic part plus `moving`. Returns the quadratic part's total, by stage and type."""
    stages, nodes, width = changes.shape
    values, totals, one = np.empty(width), np.zeros((stages, width)), spread(1.0)
    for stage in range(stages):
        for node in range(nodes):
            here, there = node * width, (stage * nodes + node) * width
            for first in range(0, width, LANES):
                store(values, first, multiply_add(one, load(shares, here + first), load(changes, there + first)))
            for first in range(0, width, LANES):
                rate, value, total = spread(0.0), load(values, first), stage * width + first
                for other in range(width):
                    rate = multiply_add(spread(values[other]), load(weighted, other * width + first), rate)
                store(slopes, there + first, multiply_add(value, rate, load(moving, here + first)))
                store(totals, total, multiply_add(value, rate, load(totals, total)))
    return totals


@compiled()
def settle(shares: FloatArray, totals: FloatArray, latest: FloatArray, changes: FloatArray) -> float:
    """Move `latest` into `changes`, mended so that it has the given totals. Returns the greatest relative move."""
    stages, nodes, width = changes.shape
    lacking, held, moved = np.empty(width), np.zeros(width), 0.0
    for node in range(nodes):
        for kind in range(width):
            held[kind] += shares[node, kind]
    for stage in range(stages):
        for first in range(0, width, LANES):
            rest = load(totals, stage * width + first)
            for node in range(nodes):
                rest = multiply_add(spread(-1.0), load(latest, (stage * nodes + node) * width + first), rest)
            store(lacking, first, rest)
        for kind in range(width):
            lacking[kind] /= held[kind] + FLOOR
        for node in range(nodes):
            for kind in range(width):
                change = latest[stage, node, kind] + lacking[kind] * shares[node, kind]
                move, size = abs(change - changes[stage, node, kind]), shares[node, kind] + FLOOR
                if not move <= moved * size:
                    moved = move / size if move < np.inf else np.inf
                changes[stage, node, kind] = change
    return moved
