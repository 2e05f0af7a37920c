"""The age model."""

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from skerry.landscape.data import Loaded
from skerry.models.age.analysis import AgeAnalysis, analyze, by_species
from skerry.models.age.habitat import resolve_habitat
from skerry.models.age.schema import AgeScenario, AgeSimulation
from skerry.models.age.stability import judge
from skerry.models.base import Common, Model, matrix_table
from skerry.models.larval.outcome import PERSISTS
from skerry.models.records import Digest, State
from skerry.models.species import species_names
from skerry.support import progress

if TYPE_CHECKING:
    from xarray import Dataset


class Age(Model):
    """One sessile species with age structure, whose larvae settle on free space.

    The arguments are the scenario's keys. Give the species' keys directly, with its name as `species`, or give
    `species` as a list that holds one dictionary of them. A curve may be a function of age, and `crowding` one
    of age and the occupied share. `rows` says whether the rows of `dispersal` are sources ("from") or
    destinations ("to").
    """

    _kind = "age"
    _schema = AgeScenario

    def __init__(
        self,
        *,
        supply: str,
        area: Any,
        species: Any = "species",
        max_age: float | None = None,
        size: Any = None,
        mortality: Any = None,
        settlement: Any = None,
        crowding: Any = None,
        fecundity: Any = None,
        larval_mortality: Any = None,
        initial_adults: Any = None,
        initial_larvae: Any = None,
        dispersal: Any = None,
        rows: str | None = None,
        **common: Unpack[Common],
    ) -> None:
        keys = {
            "max_age": max_age,
            "size": size,
            "mortality": mortality,
            "settlement": settlement,
            "crowding": crowding,
            "fecundity": fecundity,
            "larval_mortality": larval_mortality,
            "initial_adults": initial_adults,
            "initial_larvae": initial_larvae,
        }
        given = {name: value for name, value in keys.items() if value is not None}
        tables = species if isinstance(species, list | tuple) else [species]
        self._from_arguments(
            common,
            {"area": area},
            supply=supply,
            species=[{**(each if isinstance(each, dict) else {"name": each}), **given} for each in tables],
            dispersal=matrix_table(dispersal, rows),
        )

    def _resolve(self, scenario: AgeScenario, loaded: Loaded) -> None:
        self._species = species_names(scenario.species)
        self._habitat = resolve_habitat(scenario, loaded)
        self._landscape, self._links = self._habitat.landscape, self._habitat.links

    def _analyze(self) -> AgeAnalysis:
        with progress.task("Analysing"):
            return analyze(self)

    def _simulate(self, settings: AgeSimulation) -> "Dataset":
        from skerry.models.age.simulation import simulate

        return simulate(self._habitat, self._species[0], settings)

    def _summarize(self, run: "Dataset") -> dict[str, Any]:
        larvae = run["larvae"].values[-1].ravel() if "larvae" in run else np.empty(0)
        cycle = {name: run.attrs[f"cycle_{name}"] for name in ("period", "amplitude", "trend")}
        return {
            "time": run["time"].values,
            "total_adults": run["adults"].values.sum(axis=(1, 2)),
            "total_free_fraction": run["total_free_fraction"].values,
            "final": {
                "free_fraction": run["free_fraction"].values[-1],
                "adults": run["adults"].values[-1],
                "recruitment": run["recruitment"].values[-1],
                "larvae": by_species(self._habitat, larvae),
            },
            "least_free_fraction": run["least_free_fraction"].values,
            "cycle": cycle if np.isfinite(cycle["amplitude"]) else None,
            "step": run.attrs["step"],
            "error": run.attrs["error"],
        }

    def _digest(self) -> Digest:
        habitat, name = self._habitat, self._species[0]
        judgement = judge(habitat, wanted=1)
        fullest = judgement.states[-1]
        states = tuple(
            State(() if each.steady.empty else (name,), float(each.steady.adults.sum()), each.stability, each.dominant)
            for each in judgement.states
        )
        growth = {} if judgement.r0 is None else {name: judgement.r0}
        measures = {
            **({} if judgement.r0 is None else {"r0": judgement.r0}),
            "total_adults": states[-1].level,
            "free_fraction": float(fullest.steady.patches.free @ habitat.area_shares),
            "dominant_real_part": np.nan if fullest.dominant is None else fullest.dominant.real,
        }
        label: str = judgement.outcome
        if label == "persists":
            label = {"unstable": "cycles", None: "persists (unconfirmed)"}.get(fullest.stability, label)
        return Digest(label, PERSISTS[judgement.outcome], growth, measures, states, "total adults")

    def _run_measures(self, run: "Dataset") -> dict[str, float]:
        return {
            "final_adults": float(run["adults"].values[-1].sum()),
            "final_free_fraction": float(run["total_free_fraction"].values[-1]),
            "late_low": run.attrs["late_low"],
            "late_high": run.attrs["late_high"],
        }
