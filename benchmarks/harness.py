"""What a workload reports, and how it is timed."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Comparison:
    workload: str
    baseline: str
    seconds: float
    baseline_seconds: float
    target: float  # the least ratio of the baseline's time to ours
    difference: float  # between the two answers
    allowed: float  # the greatest difference that counts as agreement


def timed(work: Callable[[], Answer], repeats: int = 3, warm_up: bool = True) -> tuple[float, Answer]:
    """The least wall time of a few runs, and the answer. Warming up leaves compilation out."""
    if warm_up:
        work()
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        best = min(best, time.perf_counter() - start)
    return best, answer
