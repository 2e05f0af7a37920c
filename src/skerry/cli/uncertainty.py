"""`skerry uncertainty`."""

from typing import Annotated

import typer

from skerry.cli import shared, studying

_COMMAND = studying.Command("uncertainty", "patches.fecundity=0.5:3", "share_persisting")
_VARY = (
    "A key and its range, or a distribution: LOW:HIGH:log, triangular:LOW:MODE:HIGH, or normal:MEAN:SD, "
    "in which normal may also be lognormal, gamma or beta. May be repeated."
)
_SAMPLES = "How many samples, rounded up to a power of 2. By default, 512."


def uncertainty(
    scenario: shared.ScenarioArgument,
    vary: Annotated[list[str] | None, typer.Option("--vary", metavar="KEY=LOW:HIGH", help=_VARY)] = None,
    samples: Annotated[int | None, typer.Option("--samples", metavar="N", help=_SAMPLES)] = None,
    output: shared.OutputOption = None,
    settings: shared.SetOption = None,
    as_json: shared.JsonOption = False,
    seed: shared.SeedOption = None,
    workers: shared.WorkersOption = None,
    scheduler: studying.SchedulerOption = None,
) -> None:
    """Find how sure the answer is, and which inputs drive it."""
    with shared.reporting():
        from skerry.studies.sampling import uncertainty as study

        options = {"samples": samples, "seed": seed, "workers": workers, "scheduler": scheduler}
        studying.run_study(_COMMAND, study, scenario, vary, settings, output, as_json, **options)
