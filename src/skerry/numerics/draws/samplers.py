"""Exact discrete draws, among them binomial and Poisson ones whose parameters change from one draw to the next.

Up to a few hundred trials are decided 64 at a time, bit by bit. Otherwise small means are drawn
by inversion, and large ones by Hörmann's transformed rejection (BTRS and PTRS).
Counts are floats, which are whole up to 2^53 and never wrap around. Only past that, where a float
cannot tell neighbouring counts apart, does a normal draw stand in.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from skerry.numerics.draws.streams import Stream, inlined, lean, normal, uniform, word
from skerry.support.arrays import FloatArray, IntArray

_WHOLE = 2.0**53
_INVERT_BELOW = 14.0  # a mean; transformed rejection holds from 10 up
_BITWISE_UP_TO = 384  # trials
_TABLE = 2048
_LOG_FACTORIAL = np.array([math.lgamma(k + 1) for k in range(_TABLE)])
_LAST_TERM = 127  # with a mean under 14, all later terms together are far below 2^-53
_RECIPROCAL = 1 / np.arange(1.0, _LAST_TERM + 2)
_HALF_LOG_TAU = math.log(math.tau) / 2


@lean
def _stirling_rest(k: float) -> float:
    """log(k!) less (k + 1/2) log(k + 1) - (k + 1) + log(2 pi) / 2."""
    if k < 64:
        return _LOG_FACTORIAL[int(k)] - ((k + 0.5) * math.log(k + 1) - (k + 1) + _HALF_LOG_TAU)
    inverse = 1 / (k + 1)
    return (1 / 12 - (1 / 360 - inverse * inverse / 1260) * inverse * inverse) * inverse


@lean
def _log_binomial_ratio(k: float, mode: float, trials: float, odds: float) -> float:
    """log(P(k) / P(mode)), in a form that keeps its accuracy with trillions of trials."""
    gap = k - mode
    if trials < _TABLE:
        above = _LOG_FACTORIAL[int(mode)] + _LOG_FACTORIAL[int(trials - mode)]
        return above - _LOG_FACTORIAL[int(k)] - _LOG_FACTORIAL[int(trials - k)] + gap * math.log(odds)
    return (
        gap * math.log(odds * (trials - mode + 1) / (mode + 1))
        - (k + 0.5) * math.log1p(gap / (mode + 1))
        - (trials - k + 0.5) * math.log1p(-gap / (trials - mode + 1))
        + (_stirling_rest(mode) + _stirling_rest(trials - mode) - _stirling_rest(k) - _stirling_rest(trials - k))
    )


@inlined
def _binomial_by_rejection(stream: Stream, trials: float, chance: float) -> float:
    spread = math.sqrt(trials * chance * (1 - chance))
    if not trials * chance < _WHOLE:
        return trials * chance + spread * normal(stream)
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + trials * chance + 0.5)
        if (edge >= 0.07) & (v * b <= 0.92 * b - 4.2):
            return k
        if 0 <= k <= trials:
            height = v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)
            mode = np.floor((trials + 1) * chance)
            if math.log(height) <= _log_binomial_ratio(k, mode, trials, chance / (1 - chance)):
                return k


@inlined
def _binomial_by_inversion(stream: Stream, trials: float, chance: float) -> float:
    none = math.exp(trials * math.log1p(-chance))
    odds = chance / (1 - chance)
    while True:  # rounding can leave the terms a hair short of 1
        left, term, rest = uniform(stream), none, trials
        for k in range(_LAST_TERM):
            if left < term:
                return float(k)
            left -= term
            term *= odds * rest * _RECIPROCAL[k]
            rest -= 1


@intrinsic  # type: ignore[untyped-decorator]
def _ones(_typing: Any, _bits: Any) -> Any:
    """The number of set bits in a word."""
    return types.int64(types.uint64), lambda _context, builder, _signature, values: builder.ctpop(values[0])


@inlined
def _binomial_by_bits(stream: Stream, trials: int, chance: float) -> int:
    """Each trial compares a uniform number with the chance, one binary digit at a time, until they differ."""
    digits, successes, every = np.int64(chance * 2.0**63) << 1, 0, ~np.uint64(0)
    while trials > 64:
        differing = _ones(word(stream) & (every >> np.uint64(-trials & 63)))
        for _ in range((trials - 1) >> 6):
            differing += _ones(word(stream))
        successes += differing & (digits >> 63)
        trials, digits = trials - differing, digits << 1
    undecided = every >> np.uint64(64 - trials) if trials else np.uint64(0)
    won = np.uint64(0)
    while undecided:
        for _ in range(9):  # enough for most draws, so that the processor can foresee the loop's end
            differ = word(stream) & undecided
            won |= differ & np.uint64(digits >> 63)
            undecided, digits = undecided ^ differ, digits << 1
    return successes + _ones(won)


@inlined
def binomial(stream: Stream, trials: float, chance: float) -> float:
    """Successes in a whole number of trials. A chance outside [0, 1] counts as the nearer end."""
    if not (trials > 0 and chance > 0):
        return 0.0
    if chance >= 1:
        return trials
    if trials <= _BITWISE_UP_TO:
        return float(_binomial_by_bits(stream, int(trials), chance))
    return _binomial_of_many(stream, trials, chance)


@lean
def _binomial_of_many(stream: Stream, trials: float, chance: float) -> float:
    rarer = min(chance, 1 - chance)
    if trials * rarer < _INVERT_BELOW:
        count = _binomial_by_inversion(stream, trials, rarer)
    else:
        count = _binomial_by_rejection(stream, trials, rarer)
    return count if chance <= 0.5 else trials - count


@lean
def _log_poisson(k: float, mean: float) -> float:
    if k < _TABLE:
        return k * math.log(mean) - mean - _LOG_FACTORIAL[int(k)]
    gap = k + 1 - mean
    return gap - k * math.log1p(gap / mean) - math.log(k + 1) / 2 - _HALF_LOG_TAU - _stirling_rest(k)


@lean
def poisson(stream: Stream, mean: float) -> float:
    """A Poisson count."""
    if not mean > 0:
        return 0.0
    if mean < _INVERT_BELOW:
        none = math.exp(-mean)
        while True:
            left, term = uniform(stream), none
            for count in range(_LAST_TERM):
                if left < term:
                    return float(count)
                left -= term
                term *= mean * _RECIPROCAL[count]
    if mean >= _WHOLE:
        return mean + math.sqrt(mean) * normal(stream)
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + mean + 0.43)
        if (edge >= 0.07) & (v * (b - 2) <= 0.9277 * (b - 2) - 3.6224):
            return k
        if k >= 0 and (edge >= 0.013 or v <= edge):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if math.log(height) <= _log_poisson(k, mean):
                return k


@lean
def fill_aliases(shares: FloatArray, keep: FloatArray, alias: IntArray) -> None:
    """Walker's table for shares that sum to 1: pick a place evenly, and keep it with its chance or take its alias."""
    count = len(shares)
    for place in range(count):
        keep[place], alias[place] = shares[place] * count, place
    large = 0
    for start in range(count):
        small = start
        while small <= start and keep[small] < 1 and alias[small] == small:
            while large < count and keep[large] < 1:
                large += 1
            if large == count:  # only rounding is left
                return
            alias[small] = large
            keep[large] -= 1 - keep[small]
            small = large


@inlined
def choice(stream: Stream, keep: FloatArray, alias: IntArray) -> int:
    """A place drawn from a table of aliases."""
    draw = uniform(stream) * len(keep)
    place = int(draw)
    at = np.uint64(place)  # spares the test for an index from the end
    kept = np.float64(draw - place - keep[at]).view(np.int64) >> 63  # a comparison would be compiled to a branch
    return alias[at] + ((place - alias[at]) & kept)
