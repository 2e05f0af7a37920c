"""The hook through which a record shows itself. The package sets it, since the report lies above the models."""

from collections.abc import Callable
from typing import Any

present: Callable[[Any, str], str]
