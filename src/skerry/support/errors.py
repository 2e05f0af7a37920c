"""The errors that skerry raises, and the warnings that travel with its results."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class SkerryError(Exception):
    """Base of the errors that skerry raises on purpose."""


class InputError(SkerryError, ValueError):
    """The input is at fault. The message names the place, the cause and the remedy."""


class ComputationError(SkerryError, RuntimeError):
    """A computation gave no answer that can be trusted."""


class SkerryWarning(UserWarning):
    """Something that the reader of a result should know."""


_collector: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def warn(message: str) -> None:
    """Hand a warning to whoever is collecting, or else to Python's warning system."""
    collected = _collector.get()
    if collected is None:
        warnings.warn(message, SkerryWarning, stacklevel=2)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collecting(*, pass_on: bool = True) -> Iterator[list[str]]:
    """Gather the warnings of a block, and afterwards pass them on to the caller."""
    collected: list[str] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)
    if pass_on:
        for message in collected:
            warn(message)
