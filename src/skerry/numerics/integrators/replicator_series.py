"""Taylor-series steps for x' = x (x A') + G x, where x[j, i] is type i at node j.

The equation is quadratic, so each term of the series costs about one evaluation. The last two terms set a step
that is never rejected, and the series itself gives the values in between. Type i is held as
shares[:, i] * 2**powers[i], so that it can fall far below the range of floating point and come back.
The number of types must be a multiple of LANES.
"""

import math
from typing import TypeAlias

import numpy as np

from skerry.numerics.integrators.lanes import LANES, load, multiply_add, spread, store
from skerry.numerics.jit import compiled
from skerry.support.arrays import FloatArray, IntArray

Sparse: TypeAlias = tuple[IntArray, IntArray, FloatArray]  # compressed rows: pointers, columns, entries

FLOOR = 1e-60  # errors are relative to each entry, down to this share of its type's total
_NEGLIGIBLE = -300.0  # a type with a lower power of 2 affects no other
_STIFF_ORDER = 8  # where stability limits the step, more terms lengthen it by less than they cost


@compiled()
def weigh(payoffs: FloatArray, powers: FloatArray) -> FloatArray:
    """The matrix that takes a node's shares, as a row, to the growth rates there."""
    weighted = np.empty_like(payoffs)
    for other in range(len(powers)):
        size = math.ldexp(1.0, int(powers[other])) if powers[other] > _NEGLIGIBLE else 0.0
        for kind in range(len(powers)):
            weighted[other, kind] = size * payoffs[kind, other]
    return weighted


@compiled()
def _next_term(
    terms: FloatArray, growth: FloatArray, order: int, weighted: FloatArray, generator: Sparse, step: float
) -> None:
    """Fill in growth[order] and terms[order + 1]."""
    pointers, columns, rates = generator
    width, size, zero = len(weighted), terms.shape[1], spread(0.0)
    now, factor = order * size, spread(step / (order + 1))
    np.dot(terms[order].reshape(-1, width), weighted, growth[order].reshape(-1, width))
    for node in range(len(pointers) - 1):
        for at in range(node * width, (node + 1) * width, LANES):
            slope, offset = zero, now + at - node * width
            for link in range(pointers[node], pointers[node + 1]):
                source = load(terms, offset + columns[np.uint64(link)] * width)
                slope = multiply_add(spread(rates[np.uint64(link)]), source, slope)
            for k in range(order + 1):
                slope = multiply_add(load(terms, k * size + at), load(growth, now - k * size + at), slope)
            store(terms, now + size + at, multiply_add(factor, slope, zero))


@compiled()
def _reach(terms: FloatArray, last: int, tolerance: float) -> float:
    """How far, in the series' own unit of time, its last two terms stay within the tolerance."""
    reach = 4.0
    for order in range(last - 1, last + 1):
        worst = 1e-200
        for at in range(terms.shape[1]):
            if abs(terms[order, at]) > worst * (terms[0, at] + FLOOR):
                worst = abs(terms[order, at]) / (terms[0, at] + FLOOR)
        reach = min(reach, (tolerance / worst) ** (1 / order))
    return reach


@compiled()
def _evaluate(terms: FloatArray, last: int, time: float, out: FloatArray) -> None:
    for at in range(0, len(out), LANES):
        value = spread(0.0)
        for order in range(last, -1, -1):
            value = multiply_add(spread(time), value, load(terms, order * len(out) + at))
        store(out, at, value)
    for at in range(len(out)):
        out[at] = max(out[at], 0.0)


@compiled()
def rescale(shares: FloatArray, powers: FloatArray) -> None:
    """Bring back to about 1 the total of any type that has strayed far from it. This is exact."""
    for kind in range(len(powers)):
        total = 0.0
        for node in range(len(shares)):
            total += shares[node, kind]
        if total > 16 or 0 < total < 1 / 16:
            power = math.frexp(total)[1]
            powers[kind] += power
            for node in range(len(shares)):
                shares[node, kind] = math.ldexp(shares[node, kind], -power)


@compiled()
def advance(
    state: tuple[FloatArray, FloatArray],
    payoffs: FloatArray,
    generator: Sparse,
    series: FloatArray,
    control: tuple[float, float, int],
    clock: tuple[float, float, int],
    times: FloatArray,
    recorded: tuple[FloatArray, FloatArray],
) -> tuple[float, float, int]:
    """Move the state on in place, and return the clock: the time, the last step, and the next of `times` to record.

    `control` is the tolerance, the fastest rate of leaving a node, and the most steps to take.
    """
    (shares, powers), (tolerance, fastest, steps), (time, step, sample) = state, control, clock
    terms, growth, flat = series[0], series[1], shares.reshape(shares.size)
    for _ in range(steps):
        weighted = weigh(payoffs, powers)
        last = _STIFF_ORDER if step * fastest > 1.7 else len(terms) - 1
        for at in range(len(flat)):
            terms[0, at] = flat[at]
        for order in range(last):
            _next_term(terms, growth, order, weighted, generator, step)
        end = time + step * _reach(terms, last, tolerance)
        while sample < len(times) and times[sample] <= end:
            _evaluate(terms, last, (times[sample] - time) / step, recorded[0][sample])
            for kind in range(len(powers)):
                recorded[1][sample, kind] = powers[kind]
            sample += 1
        if sample == len(times) or not end > time:
            return end, end - time, sample
        _evaluate(terms, last, (end - time) / step, flat)
        time, step = end, end - time
        rescale(shares, powers)
    return time, step, sample
