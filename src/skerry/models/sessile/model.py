"""The sessile model."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

from skerry.landscape.data import Loaded
from skerry.models.base import Common, Model, matrix_table
from skerry.models.records import Digest, PatchLosses
from skerry.models.sessile import analysis, losses, rates, simulation, zeros
from skerry.models.sessile.community import Community
from skerry.models.sessile.schema import SessileScenario, SessileSimulation
from skerry.models.species import species_names
from skerry.support import progress
from skerry.support.arrays import BoolArray
from skerry.support.errors import InputError, warn
from skerry.support.words import listed, quoted, suggestion

if TYPE_CHECKING:
    from xarray import Dataset


class Sessile(Model):
    """Species whose adults stay put, and whose larvae compete for free space.

    Each of `species` is a dictionary with the keys of a scenario's `[[species]]` table. Larvae share one
    pool unless there is a `dispersal` matrix, here or in a species' dictionary. `rows` says whether a square
    matrix's rows are sources ("from") or destinations ("to").
    """

    _kind = "sessile"
    _schema = SessileScenario

    def __init__(
        self,
        *,
        area: Any,
        species: Sequence[Mapping[str, Any]] | Mapping[str, Any],
        supply: str | None = None,
        dispersal: Any = None,
        rows: str | None = None,
        **common: Unpack[Common],
    ) -> None:
        tables: Any = [species] if isinstance(species, Mapping) else species
        linked = dispersal is not None
        if isinstance(tables, list | tuple) and all(isinstance(each, Mapping) for each in tables):
            tables = [{**each, "dispersal": matrix_table(each.get("dispersal"), rows)} for each in tables]
            linked |= any(each["dispersal"] is not None for each in tables)
        self._from_arguments(
            common,
            {"area": area},
            supply=supply or ("network" if linked else "pool"),
            species=tables,
            dispersal=matrix_table(dispersal, rows),
        )

    def _resolve(self, scenario: SessileScenario, loaded: Loaded) -> None:
        self._species = species_names(scenario.species)
        inputs = rates.gather(scenario, loaded)
        self._landscape = inputs.landscape
        self._community, self._start = rates.resolve(scenario, inputs)
        self._links = None if self._community.pooled else self._community.links[0]

    def _analyze(self) -> analysis.SessileAnalysis:
        with progress.task("Analysing"):
            return analysis.analyze(self)

    def _simulate(self, settings: SessileSimulation) -> "Dataset":
        return simulation.simulate(self, settings)

    def _summarize(self, run: "Dataset") -> dict[str, Any]:
        return simulation.summarize(run)

    def _digest(self) -> Digest:
        return analysis.digest(self)

    def _run_measures(self, run: "Dataset") -> dict[str, float]:
        return simulation.run_measures(run)

    def _patch_losses(self, species: str | None = None) -> PatchLosses:
        alone = self._alone(species)
        for key, zero in zeros.unlimited(alone).items():
            if zero.any():
                raise InputError(
                    f"species.{species or self._species[0]}.{key}: it must be above 0 to rank patches, since the loss "
                    "of one could otherwise leave nothing to limit the population."
                )
        if len(self._species) > 1:
            warn(f"Patches are valued for {quoted(species)} living alone: its competitors are left out.")
        found = losses.patch_losses(alone)
        if alone.pooled and found.abundance.any() and found.growth_rate <= 1:
            warn(
                "R0 is not over 1, so only a large population lasts. Abundances are those of the greatest steady state."
            )
        return found

    def _remaining(self, kept: BoolArray, species: str | None = None) -> tuple[float, float]:
        return losses.remaining(self._alone(species), kept)

    def _alone(self, name: str | None) -> Community:
        if name is None and len(self._species) == 1:
            return self._community
        if name not in self._species:
            fault = (
                "patches are valued for one species at a time."
                if name is None
                else f"none is named {quoted(name)}.{suggestion(str(name), self._species)}"
            )
            raise InputError(
                f"species: {fault} Choose {listed(self._species, 10, quote=True, last='or')} with --species."
            )
        return self._community.only([self._species.index(name)])
