"""How many cores a computation may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from skerry.support.errors import InputError

_MOST = 1024
_allowed: ContextVar[int | None] = ContextVar("workers", default=None)


def worker_count() -> int:
    """The number set by `using_workers`, or else every core that this process may run on."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _allowed.get() or cores or 1


@contextmanager
def using_workers(count: int | None) -> Iterator[None]:
    """Set the number of workers for a block. None leaves it as it is."""
    if count is not None and not (isinstance(count, int) and 1 <= count <= _MOST):
        raise InputError(f"workers: {count!r} is not a whole number from 1 to {_MOST}.")
    token = _allowed.set(count or _allowed.get())
    try:
        yield
    finally:
        _allowed.reset(token)
