"""One run's results, and the JSON document that holds them."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from skerry.files.scenario import RESULTS_FORMAT
from skerry.models.records import Record, plain
from skerry.models.storing import storable
from skerry.report.content import Section
from skerry.report.sections import section_of
from skerry.support.version import VERSION


@dataclass(frozen=True)
class Results:
    """An analysis or a study, with the simulation that goes with it."""

    record: Record
    run: Any = None
    other_warnings: tuple[str, ...] = ()

    @property
    def title(self) -> str | None:
        title: str | None = self.record._model._scenario.title
        return title

    @cached_property
    def sections(self) -> list[Section]:
        sections = [section_of(result) for result in (self.record, self.run) if result is not None]
        return sorted(sections, key=lambda section: not section.leads)

    @property
    def warnings(self) -> list[str]:
        of_run = [] if self.run is None else self.run.attrs["warnings"].splitlines()
        return list(dict.fromkeys([*self.record.warnings, *of_run, *self.other_warnings]))

    def warned(self, more: Sequence[str]) -> "Results":
        return replace(self, other_warnings=(*self.other_warnings, *more)) if more else self

    def scenario(self) -> dict[str, Any]:
        """The scenario as it was run, with every change and the simulation's own settings."""
        scenario = storable(self.record._model)
        if self.run is not None:
            scenario["simulation"] = json.loads(self.run.attrs["settings"])
        return scenario

    def document(self, folder: Path | None = None) -> dict[str, Any]:
        """The JSON. The scenario's path is relative to the results folder, so that the two can move together."""
        record, model = self.record, self.record._model
        scenario, path = self.scenario(), model._source.path
        if path is not None and folder is not None and Path(path).drive == folder.absolute().drive:
            path = Path(os.path.relpath(os.path.realpath(path), folder.resolve())).as_posix()
        fields = record.to_dict()
        return {
            "format": RESULTS_FORMAT,
            "model": model._kind,
            "title": self.title,
            "time_unit": model._scenario.time_unit,
            "verdict": self.sections[0].verdict,
            "warnings": self.warnings,
            "patches": list(model.patches),
            **({"species": list(model._species)} if model._species else {}),
            **({record._json_key: fields} if record._json_key else fields),
            **({} if self.run is None else {"simulation": plain(model._summarize(self.run))}),
            "provenance": {
                "version": VERSION,
                "seed": fields.get("seed", scenario.get("simulation", {}).get("seed")),
                "path": path,
                "scenario": scenario,
                "inputs": dict(model._source.hashes),
            },
        }


def to_json(document: Mapping[str, Any]) -> str:
    """JSON with a line for each key of the first two levels, so that it can be read and compared."""

    def dump(value: Any, depth: int) -> str:
        if depth == 2 or not isinstance(value, Mapping) or not value:
            return json.dumps(value, allow_nan=False)
        indent = "\n" + "  " * (depth + 1)
        lines = (f"{indent}{json.dumps(key)}: {dump(item, depth + 1)}" for key, item in value.items())
        return "{" + ",".join(lines) + indent[:-2] + "}"

    return dump(document, 0)
