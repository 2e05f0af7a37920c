"""Taylor-series steps for x' = x (x A') + G x, where x[j, i] is type i at node j.

The equation is quadratic, so each term of the series costs about one evaluation. The last two terms set a step
that is never rejected, and the series itself gives the values in between. Type i is held as
shares[:, i] * 2**powers[i], so that it can fall far below the range of floating point and come back.
"""

import math

import numpy as np

from skerry.numerics.jit import compiled
from skerry.support.arrays import FloatArray, IntArray

FLOOR = 1e-60  # errors are relative to each entry, down to this share of its type's total
NEGLIGIBLE = -300.0  # a type with a lower power of 2 affects no other
_FAST = {"contract", "reassoc", "nsz"}


@compiled(fastmath=_FAST)
def _add_migration(
    out: FloatArray, term: FloatArray, pointers: IntArray, columns: IntArray, rates: FloatArray, factor: float
) -> None:
    """out = factor * (out + G term), four types at a time, which stay in registers."""
    one, two, three, width = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(len(out) // (len(pointers) - 1))
    for node in range(len(pointers) - 1):
        for first in range(np.uint64(0), width, np.uint64(4)):
            to = np.uint64(node) * width + np.uint64(first)
            a, b, c, d = out[to], out[to + one], out[to + two], out[to + three]
            for link in range(pointers[node], pointers[node + 1]):
                rate, at = rates[np.uint64(link)], columns[np.uint64(link)] * width + np.uint64(first)
                a += rate * term[at]
                b += rate * term[at + one]
                c += rate * term[at + two]
                d += rate * term[at + three]
            out[to], out[to + one], out[to + two], out[to + three] = factor * a, factor * b, factor * c, factor * d


@compiled(fastmath=_FAST)
def _convolve(terms: FloatArray, growth: FloatArray, order: int) -> None:
    """Put the product of the two series' terms of this order into the next row of `terms`."""
    out, a, b = terms[order + 1], terms[order], growth[0]
    for at in range(len(out)):
        out[at] = a[at] * b[at]
    for k in range(0, order - 1, 2):
        a, b, c, d = terms[k], growth[order - k], terms[k + 1], growth[order - k - 1]
        for at in range(len(out)):
            out[at] += a[at] * b[at] + c[at] * d[at]
    if order % 2:
        a, b = terms[order - 1], growth[1]
        for at in range(len(out)):
            out[at] += a[at] * b[at]


@compiled(fastmath=_FAST)
def _reach(terms: FloatArray, tolerance: float) -> float:
    """How far, in the series' own unit of time, its last two terms stay within the tolerance."""
    reach, start = 4.0, terms[0]
    for order in range(len(terms) - 2, len(terms)):
        worst, term = 1e-300, terms[order]
        for at in range(len(start)):
            worst = max(worst, abs(term[at]) / (start[at] + FLOOR))
        reach = min(reach, (tolerance / worst) ** (1 / order))
    return reach


@compiled(fastmath=_FAST)
def _evaluate(terms: FloatArray, time: float, out: FloatArray) -> None:
    weights = np.ones(len(terms))
    for order in range(1, len(terms)):
        weights[order] = weights[order - 1] * time
    np.dot(weights[1:], terms[1:], out)
    start = terms[0]
    for at in range(len(out)):
        out[at] = max(out[at] + start[at], 0.0)


@compiled()
def rescale(shares: FloatArray, powers: FloatArray) -> None:
    """Bring back to about 1 the total of any type that has strayed far from it. This is exact."""
    totals = np.zeros(len(powers))
    for node in range(len(shares)):
        for kind in range(len(powers)):
            totals[kind] += shares[node, kind]
    for kind in range(len(powers)):
        if totals[kind] > 16 or 0 < totals[kind] < 1 / 16:
            power = math.frexp(totals[kind])[1]
            powers[kind] += power
            for node in range(len(shares)):
                shares[node, kind] = math.ldexp(shares[node, kind], -power)


@compiled(fastmath=_FAST)
def advance(
    shares: FloatArray,
    powers: FloatArray,
    payoffs: FloatArray,
    generator: tuple[IntArray, IntArray, FloatArray],
    series: FloatArray,
    tolerance: float,
    clock: tuple[float, float, int],
    steps: int,
    times: FloatArray,
    recorded: tuple[FloatArray, FloatArray],
) -> tuple[float, float, int]:
    """Take up to `steps` steps in place. The clock is the time, the last step, and the next of `times` to record."""
    time, step, sample = clock
    terms, growth, weighted = series[0], series[1], np.empty_like(payoffs)
    flat = shares.reshape(shares.size)
    for _ in range(steps):
        for other in range(len(powers)):
            size = math.ldexp(1.0, int(powers[other])) if powers[other] > NEGLIGIBLE else 0.0
            for kind in range(len(powers)):
                weighted[other, kind] = size * payoffs[kind, other]
        for at in range(len(flat)):
            terms[0, at] = flat[at]
        for order in range(len(terms) - 1):
            np.dot(terms[order].reshape(shares.shape), weighted, growth[order].reshape(shares.shape))
            _convolve(terms, growth, order)
            _add_migration(terms[order + 1], terms[order], generator[0], generator[1], generator[2], step / (order + 1))
        end = time + step * _reach(terms, tolerance)
        while sample < len(times) and times[sample] <= end:
            _evaluate(terms, (times[sample] - time) / step, recorded[0][sample])
            for kind in range(len(powers)):
                recorded[1][sample, kind] = powers[kind]
            sample += 1
        if sample == len(times) or not end > time:
            return end, end - time, sample
        _evaluate(terms, (end - time) / step, flat)
        time, step = end, end - time
        rescale(shares, powers)
    return time, step, sample
