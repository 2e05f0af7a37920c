"""The numbers may have taken hours, so no fault in showing them is allowed to lose them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from skerry.support.errors import warn
from skerry.support.words import quoted


@contextmanager
def forgiving(failure: str) -> Iterator[None]:
    """Turn any error into a warning that opens with `failure`, and keep libraries' own warnings off the screen."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:
        warn(f"{failure} ({type(error).__name__}: {quoted(error, 200)}). The other results are not affected.")
