"""`skerry sweep`."""

from typing import Annotated

import typer

from skerry.cli import shared, studying

_COMMAND = studying.Command("sweep", "patches.fecundity=0.5:3:11", "thresholds")
_VARY = "A key and its range. Add :log for a logarithmic one. Give two for a map of outcomes."


def sweep(
    scenario: shared.ScenarioArgument,
    vary: Annotated[list[str] | None, typer.Option("--vary", metavar="KEY=LOW:HIGH:COUNT", help=_VARY)] = None,
    output: shared.OutputOption = None,
    settings: shared.SetOption = None,
    as_json: shared.JsonOption = False,
    seed: shared.SeedOption = None,
    workers: shared.WorkersOption = None,
    scheduler: studying.SchedulerOption = None,
) -> None:
    """Find the outcomes over a range, and the thresholds in it."""
    with shared.reporting():
        from skerry.studies.sweeping import sweep as study

        options = {"seed": seed, "workers": workers, "scheduler": scheduler}
        studying.run_study(_COMMAND, study, scenario, vary, settings, output, as_json, **options)
