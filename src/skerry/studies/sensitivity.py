"""How far a result ranges over a sample, and which inputs drive it."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from skerry.support.arrays import FloatArray

LEAST_COMPLETE = 0.95  # share of a design's rows that must have a result for its indices to be given
_RESAMPLES = 200


@dataclass(frozen=True)
class Interval:
    """A result over the samples that have it. 95% of them lie from `low` to `high`."""

    count: int
    mean: float
    sd: float
    low: float
    median: float
    high: float


@dataclass(frozen=True)
class Indices:
    """Sobol' indices by key: the share of a result's variance that is due to the key alone, and in all."""

    first_order: FloatArray
    total_order: FloatArray
    first_order_interval: FloatArray  # [key][low, high], 95%
    total_order_interval: FloatArray


def interval(values: FloatArray) -> Interval | None:
    finite = values[np.isfinite(values)]
    if len(finite) < 2:
        return None
    size = np.abs(finite).max() or 1.0  # squares of large values would overflow
    low, median, high = np.quantile(finite, [0.025, 0.5, 0.975]).tolist()
    mean, sd = (float(moment * size) for moment in ((finite / size).mean(), (finite / size).std(ddof=1)))
    return Interval(len(finite), mean, sd if varies(finite) else 0.0, low, median, high)


def varies(values: FloatArray) -> bool:
    """By more than rounding."""
    finite = values[np.isfinite(values)]
    return bool(len(finite)) and np.ptp(finite) > 1e-9 * np.abs(finite).max()


def indices(blocks: FloatArray, seed: int) -> Indices | None:
    """From the results of Saltelli's design: a row each for A, for B, and for A with each key in turn from B."""
    complete = np.isfinite(blocks).all(axis=0)
    if complete.mean() < LEAST_COMPLETE or not varies(blocks[:2, complete]):
        return None
    blocks = blocks / np.abs(blocks[:, complete]).max()
    size = blocks.shape[1]
    draws = np.random.default_rng(seed)
    resampled = [_estimate(blocks[:, draws.integers(size, size=size)]) for _ in range(_RESAMPLES)]
    bounds = np.moveaxis(np.quantile(resampled, [0.025, 0.975], axis=0), 0, -1)
    first, total = _estimate(blocks)
    return Indices(first, total, bounds[0], bounds[1])


def _estimate(blocks: FloatArray) -> FloatArray:
    """SciPy needs 2^m columns. Filling an incomplete one with the mean gives the same indices as dropping it."""
    complete = np.isfinite(blocks).all(axis=0)
    filled = np.where(complete, blocks, blocks[:2, complete].mean())
    with np.errstate(all="ignore"):
        found = stats.sobol_indices(
            func={"f_A": filled[:1], "f_B": filled[1:2], "f_AB": filled[2:, None, :]}, n=blocks.shape[1]
        )
    return np.array([np.ravel(found.first_order), np.ravel(found.total_order)])
