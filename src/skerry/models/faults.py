"""Pydantic's findings in the scenario's own words."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from skerry.support.words import quoted


def explained(error: ValidationError, document: Mapping[str, Any], place: str) -> str:
    """A line for each of the first few keys at fault."""
    faults = {_path(document, fault["loc"], place): _cause(fault) for fault in reversed(error.errors())}
    return "\n".join([f"{path}: {cause}" if path else cause for path, cause in reversed(faults.items())][:5])


def _path(document: Any, location: tuple[str | int, ...], place: str) -> str:
    """The dotted key of a fault, with list items by name and without pydantic's own steps."""
    parts = [place] if place else []
    for step in location:
        if isinstance(document, Mapping):
            document = document.get(step)
            parts.append(str(step))
        elif isinstance(document, list) and isinstance(step, int):
            document = document[step]
            parts.append(str(document.get("name", step + 1) if isinstance(document, Mapping) else step + 1))
    return ".".join(parts)


def _cause(fault: Mapping[str, Any]) -> str:
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    if fault["type"] == "missing":
        return "is missing."
    if fault["type"] in ("model_type", "dict_type"):
        return f"must be a table of keys, not {quoted(fault['input'])}."
    wanted = fault["msg"].replace("Input should", "must").replace("a valid ", "a ").replace("'", '"')
    return f"{wanted.split(', got ')[0]}, not {quoted(fault['input'])}."
