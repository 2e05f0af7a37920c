"""Ctrl-C for compiled kernels that cannot return to Python part of the way through."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

Answer = TypeVar("Answer")

_BRIEF = 200_000  # a kernel that handles fewer entries than this is over before anyone would wait for it


def stoppable(kernel: Callable[..., Answer], entries: float, *arguments: Any) -> Answer:
    """Call `kernel(*arguments, stop)`, which must return soon after `stop[0]` is set.

    A long call runs in a thread of its own, so that this one can take the interrupt and set the flag.
    """
    stop = np.zeros(1, dtype=bool)
    if entries < _BRIEF:
        return kernel(*arguments, stop)
    with ThreadPoolExecutor(1) as pool:
        try:
            return pool.submit(kernel, *arguments, stop).result()
        finally:
            stop[0] = True
