"""What `skerry sweep` and `skerry uncertainty` share."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from skerry.cli import shared
from skerry.support.errors import ComputationError, InputError
from skerry.support.progress import notice
from skerry.support.words import counted, printable

SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]


@dataclass(frozen=True)
class Command:
    name: str
    example: str  # of --vary
    mark: str  # a key that only this study's results.json has


def run_study(
    command: Command,
    study: Callable[..., Any],
    scenario: Path,
    vary: Sequence[str] | None,
    settings: Sequence[str] | None,
    output: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Keep finished points in the results folder until the results themselves are there."""
    from skerry.files.scenario import load
    from skerry.report.document import Results
    from skerry.studies.journal import Journal
    from skerry.studies.tabulating import HopelessError

    ranges = _ranges(vary or (), command.example)
    folder = shared.results_folder(scenario, output, as_json, command.name)
    model = load(scenario, shared.parse_changes(settings))
    options = {name: value for name, value in options.items() if value is not None}
    if not ranges:
        ranges, earlier = _earlier_study(scenario, command)
        options = earlier | options
    journal = Journal(folder)
    try:
        shared.deliver(Results(study(model, ranges, journal=journal, **options)), folder, as_json)
    except HopelessError:
        journal.discard()
        raise
    except (KeyboardInterrupt, ComputationError, InputError):
        if journal.count:
            kept = counted(journal.count, "finished point")
            notice(printable(f"Kept {kept} in {folder}. Run the same command again to resume."))
        raise
    journal.discard()


def _ranges(vary: Sequence[str], example: str) -> dict[str, str]:
    ranges = {}
    for setting in vary:
        key, text = shared.split_setting(setting, "--vary", example)
        if key in ranges:
            raise InputError(f"--vary {key}: this key is varied twice.")
        ranges[key] = text
    return ranges


def _earlier_study(scenario: Path, command: Command) -> tuple[dict[str, str], dict[str, Any]]:
    """The keys and options of the study that wrote this results.json."""
    try:
        stored = json.loads(scenario.read_bytes()) if scenario.suffix == ".json" else {}
        if command.mark in stored:
            options = {name: stored[name] for name in ("seed", "samples") if name in stored}
            return {each["key"]: each["spec"] for each in stored["vary"]}, options
    except (OSError, ValueError, LookupError, TypeError):
        pass
    raise InputError(f"Say which key to vary, like --vary {command.example}.")
