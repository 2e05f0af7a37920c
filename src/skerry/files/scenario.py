"""Opening a scenario."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from skerry.files.reader import Reader
from skerry.files.text import decode, fingerprint, read_bytes
from skerry.models.base import Model, Source
from skerry.models.changes import changed
from skerry.models.registry import model_class
from skerry.models.schema import validate
from skerry.support import limits, progress
from skerry.support.errors import InputError, warn

RESULTS_FORMAT = 1


def load(path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Model:
    """Read a scenario, or the results.json of an earlier run. `changes` sets dotted keys, as `--set` does."""
    path, shown = Path(path), os.fspath(path)
    content = read_bytes(path, shown, limits.FILE_BYTES if path.suffix == ".json" else limits.SCENARIO_BYTES)
    try:
        if path.suffix == ".json":
            document, path, hashes = _from_results(decode(content, shown), path)
        else:
            document, hashes = _from_toml(decode(content, shown)), {path.name: fingerprint(content)}
        return _build(changed(document, changes or {}), path, hashes)
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(shown) else f"{shown}: {error}") from None


def _build(document: Mapping[str, Any], path: Path, known: Mapping[str, str]) -> Model:
    kind = model_class(document.get("model"))
    reader = Reader(path.parent)
    with progress.task("Reading"):
        loaded = reader.answer(validate(kind._schema, document).all_requests())
        for name, now in reader.hashes.items():
            if known.get(name, now) != now:
                warn(f"{name} has changed since these results were made.")
        return kind._from_document(document, Source(loaded, str(path.absolute()), {**known, **reader.hashes}))


def _from_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not a valid TOML scenario: {error}.") from None


def _from_results(text: str, path: Path) -> tuple[dict[str, Any], Path, dict[str, str]]:
    """The stored scenario, where it stood, and the hashes that its files had."""
    try:
        stored = json.loads(text)
        if stored["format"] > RESULTS_FORMAT:
            raise InputError(f"it has format {stored['format']}, from a later version of skerry. Please upgrade.")
        record = stored["provenance"]
        return dict(record["scenario"]), path.parent / (record["path"] or path.name), dict(record["inputs"])
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError("this is not a results.json that skerry wrote. Scenarios are TOML files.") from None
