"""Streams of random numbers for compiled code: Blackman and Vigna's xoshiro256++, one state for each stream."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from skerry.numerics.jit import INLINED, INNER, LEAN, compiled
from skerry.support.arrays import FloatArray

Stream: TypeAlias = NDArray[np.uint64]  # four words, changed by every draw


entry_point, lean, inlined = compiled(**LEAN), compiled(**INNER), compiled(**INLINED)

_LAYERS = 256
_TAIL = 3.6541528853610088  # where the base of a ziggurat of 256 layers ends


def new_streams(seed: int, count: int) -> Stream:
    """A row for each stream. Stream i depends on the seed and on i, but not on the count."""
    return np.random.PCG64(seed).random_raw(4 * count).reshape(count, 4)


@inlined
def word(stream: Stream) -> Any:
    """64 random bits."""
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    total = a + d
    result = ((total << np.uint64(23)) | (total >> np.uint64(41))) + a
    c ^= a
    d ^= b
    stream[0], stream[1], stream[2] = a ^ d, b ^ c, c ^ (b << np.uint64(17))
    stream[3] = (d << np.uint64(45)) | (d >> np.uint64(19))
    return result


@inlined
def uniform(stream: Stream) -> float:
    """A draw from [0, 1), with 53 random bits."""
    return np.int64(word(stream) >> np.uint64(11)) * 2.0**-53


def _ziggurat() -> tuple[FloatArray, FloatArray]:
    """The half-widths of layers of equal area under exp(-x^2 / 2), from the base up, and the curve's height there."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / height, _TAIL]
    for _ in range(_LAYERS - 2):
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    edges = np.array([*widths, 0.0])
    return edges, np.exp(-(edges**2) / 2)


_WIDTHS, _HEIGHTS = _ziggurat()


@lean
def normal(stream: Stream) -> float:
    """A standard normal draw, by Marsaglia and Tsang's ziggurat."""
    while True:
        bits = word(stream)
        layer = bits & np.uint64(_LAYERS - 1)
        value = (np.int64(bits >> np.uint64(11)) * 2.0**-52 - 1.0) * _WIDTHS[layer]
        above = layer + np.uint64(1)
        if abs(value) < _WIDTHS[above]:
            return value
        if layer == 0:
            while True:
                beyond = -math.log(1.0 - uniform(stream)) / _TAIL
                if -2.0 * math.log(1.0 - uniform(stream)) > beyond * beyond:
                    return math.copysign(_TAIL + beyond, value)
        if _HEIGHTS[layer] + uniform(stream) * (_HEIGHTS[above] - _HEIGHTS[layer]) < math.exp(-value * value / 2):
            return value
