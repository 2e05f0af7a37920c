"""Shares of replicates, and their Monte Carlo intervals."""

import math
from typing import Any

import numpy as np
from scipy.special import betaincinv, stdtrit

from skerry.support.arrays import FloatArray


def interval(hits: Any, replicates: int) -> tuple[FloatArray, FloatArray]:
    """Clopper and Pearson's 95% interval, which stays honest when there are no hits."""
    counts, back = np.unique(np.rint(hits), return_inverse=True)
    low = np.where(counts > 0, betaincinv(np.maximum(counts, 1), replicates - counts + 1, 0.025), 0.0)
    high = np.where(counts < replicates, betaincinv(counts + 1, np.maximum(replicates - counts, 1), 0.975), 1.0)
    return low[back].reshape(np.shape(hits)), high[back].reshape(np.shape(hits))


def mean_interval(values: FloatArray) -> tuple[float, float]:
    """The 95% interval of the mean of values that cannot be negative."""
    if len(values) < 2:
        return math.nan, math.nan
    margin = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
    return max(float(values.mean() - margin), 0.0), float(values.mean() + margin)


def risk_curve(values: FloatArray, points: int = 200) -> tuple[FloatArray, ...]:
    """Thresholds that span the values, the share at or under each, and its interval."""
    ranked = np.sort(values)
    thresholds = np.unique(ranked[np.linspace(0, len(ranked) - 1, points).round().astype(int)])
    hits = np.searchsorted(ranked, thresholds, side="right")
    return thresholds, hits / len(ranked), *interval(hits, len(ranked))
