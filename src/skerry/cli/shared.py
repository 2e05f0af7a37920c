"""What the commands share: their options, how they deliver results, and how they fail."""

import os
import sys
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from skerry.support.errors import ComputationError, InputError, collecting
from skerry.support.words import printable, quoted

if TYPE_CHECKING:
    from skerry.report.document import Results

ScenarioArgument = Annotated[Path, typer.Argument(metavar="SCENARIO", help="The scenario file.")]
OutputOption = Annotated[Path | None, typer.Option("--output", "-o", metavar="DIR", help="The results folder.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, such as patches.fecundity=2. May be repeated."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, and write files only if -o is given.")]
SeedOption = Annotated[int | None, typer.Option("--seed", min=0, metavar="N", help="The seed of any randomness.")]
WorkersOption = Annotated[
    int | None, typer.Option("--workers", min=1, metavar="N", help="How many cores to use. By default, all.")
]


@contextmanager
def reporting() -> Iterator[list[str]]:
    """Print a command's warnings when it ends, and turn its errors into a message and an exit status."""
    failure: tuple[str, int] | None = None
    with collecting(pass_on=False) as warnings:
        try:
            yield warnings
        except InputError as error:
            failure = f"Error: {error}", 2
        except ComputationError as error:
            failure = f"No trustworthy answer: {error}", 1
        except MemoryError:
            failure = "No trustworthy answer: the computation ran out of memory.", 1
        except KeyboardInterrupt:
            failure = "Interrupted.", 130
    sys.stdout.flush()
    for warning in warnings:
        print(printable(f"Warning: {warning}"), file=sys.stderr)
    if failure:
        print(printable(failure[0]), file=sys.stderr)
        raise typer.Exit(failure[1])


def split_setting(setting: str, option: str, example: str) -> tuple[str, str]:
    key, equals, value = setting.partition("=")
    if not (key.strip() and equals and value.strip()):
        raise InputError(f"{option} {quoted(setting)}: write it like {option} {example}.")
    return key.strip(), value.strip()


def parse_changes(settings: Sequence[str] | None) -> dict[str, Any]:
    """Each value is read as TOML, or else taken as text."""
    changes = {}
    for setting in settings or ():
        key, text = split_setting(setting, "--set", "patches.fecundity=2")
        if key in changes:
            raise InputError(f"--set {key}: this key is set twice.")
        try:
            changes[key] = tomllib.loads(f"value = {'0' * text.startswith('.')}{text}")["value"]
        except (ValueError, RecursionError):
            changes[key] = text
    return changes


def results_folder(scenario: Path, output: Path | None, as_json: bool, ending: str) -> Path | None:
    """Where the results go, if anywhere."""
    folder = output or (None if as_json else Path(f"{scenario.stem}-{ending}"))
    if folder is not None:
        from skerry.report.folder import check_writable

        check_writable(folder)
    return folder


def deliver(results: "Results", folder: Path | None, as_json: bool) -> None:
    """The verdict comes first, so that the reader has it while the folder is written."""
    from skerry.report.document import to_json
    from skerry.support.errors import warn

    for warning in results.warnings:
        warn(warning)
    if not as_json:
        from rich.console import Console

        from skerry.report.terminal import show

        console = Console(width=min(Console().width, 110))
        with console.capture() as shown:
            show(console, results.title, results.sections)
        if fault := _print(shown.get().removesuffix("\n")):
            warn(fault)
    if folder is not None:
        from skerry.report.folder import PAGE, write_folder

        write_folder(results, folder)
    if as_json and (fault := _print(to_json(results.document()))):
        raise InputError(fault)
    if not as_json and folder is not None:
        _print(printable(f"\nThe report is {folder / PAGE}, with the tables and figures beside it."))


def _print(text: str) -> str | None:
    """Return what went wrong, if anything. A reader that has stopped reading, as `head` does, is no fault."""
    try:
        print(text, flush=True)
    except OSError as error:
        with open(os.devnull, "w") as nowhere:  # or what is still buffered would fail again at exit
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        return None if isinstance(error, BrokenPipeError) else f"The output could not be printed ({error.strerror})."
    return None
