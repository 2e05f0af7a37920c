"""Long work in threads that Ctrl-C can stop."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from skerry.support import progress
from skerry.support.arrays import BoolArray
from skerry.support.workers import worker_count

Answer = TypeVar("Answer")
Item = TypeVar("Item")

_BRIEF = 200_000  # a kernel that handles fewer entries than this is over before anyone would wait for it
_flag: ContextVar[BoolArray | None] = ContextVar("stop", default=None)  # set in the threads of `in_threads`


def stoppable(kernel: Callable[..., Answer], entries: float, *arguments: Any) -> Answer:
    """Call `kernel(*arguments, stop)`, which must return soon after `stop[0]` is set.

    A long call runs in a thread of its own, so that this one can take the interrupt and set the flag.
    """
    stop = _flag.get()
    if stop is not None:
        answer = kernel(*arguments, stop)
        if stop[0]:
            raise KeyboardInterrupt
        return answer
    stop = np.zeros(1, dtype=bool)
    if entries < _BRIEF:
        return kernel(*arguments, stop)
    with ThreadPoolExecutor(1) as pool:
        try:
            return pool.submit(kernel, *arguments, stop).result()
        finally:
            stop[0] = True


def in_threads(work: Callable[[Item], Answer], items: Sequence[Item], description: str) -> list[Answer]:
    """The answers in order, on every allowed core. An error or interrupt stops the `stoppable` kernels under way."""
    stop, answers = np.zeros(1, dtype=bool), []
    pool = ThreadPoolExecutor(worker_count(), initializer=_flag.set, initargs=(stop,))
    try:
        with progress.task(description, len(items)) as advance:
            for answer in pool.map(work, items):
                answers.append(answer)
                advance(1)
        return answers
    finally:
        stop[0] = True
        pool.shutdown(cancel_futures=True)
