"""The `skerry` command."""

import sys
from typing import Annotated

import typer

from skerry.cli.example import example
from skerry.cli.run import run
from skerry.support.version import VERSION

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (run, example):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"skerry {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Metapopulations: whether they persist, at what level, and which patches matter.

    To begin: skerry example reefs && skerry run reefs/reefs.toml
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="skerry")
