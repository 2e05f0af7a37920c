"""The ceiling model."""

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from skerry.landscape.data import Loaded
from skerry.models.base import Common, Model, matrix_table
from skerry.models.ceiling.analysis import CeilingAnalysis, analyze
from skerry.models.ceiling.equilibrium import Network
from skerry.models.ceiling.losses import patch_losses
from skerry.models.ceiling.rates import RATE_KEYS, resolve_rates
from skerry.models.ceiling.schema import CeilingScenario, CeilingSimulation
from skerry.models.inputs import Inputs
from skerry.models.records import Digest, PatchLosses, State
from skerry.support import progress
from skerry.support.arrays import BoolArray, FloatArray
from skerry.support.errors import InputError, warn
from skerry.support.words import listed

if TYPE_CHECKING:
    from xarray import Dataset


class Ceiling(Model):
    """Linear growth and dispersal, cut off at each patch's capacity.

    The arguments are the scenario's keys. Give the rates as `projection`; as `survival`, `fecundity` and
    `dispersal`; or as `birth`, `female_fraction`, `mortality`, `migration` and `migration_success`.
    `rows` says whether a square matrix's rows are sources ("from") or destinations ("to").
    """

    _kind = "ceiling"
    _schema = CeilingScenario

    def __init__(
        self,
        *,
        capacity: Any,
        projection: Any = None,
        dispersal: Any = None,
        rows: str | None = None,
        survival: Any = None,
        fecundity: Any = None,
        birth: Any = None,
        female_fraction: Any = None,
        mortality: Any = None,
        migration: Any = None,
        migration_success: Any = None,
        initial: Any = None,
        smoothing: Any = None,
        **common: Unpack[Common],
    ) -> None:
        rates = (survival, fecundity, birth, female_fraction, mortality, migration, migration_success)
        self._from_arguments(
            common,
            dict(zip(RATE_KEYS, rates, strict=True), capacity=capacity, initial=initial, smoothing=smoothing),
            projection=matrix_table(projection, rows),
            dispersal=matrix_table(dispersal, rows),
        )

    def _resolve(self, scenario: CeilingScenario, loaded: Loaded) -> None:
        patches = scenario.patches
        quantities = [getattr(patches, name) for name in ("capacity", *RATE_KEYS, "initial", "smoothing")]
        matrices = [("projection", scenario.projection), ("dispersal", scenario.dispersal)]
        inputs = Inputs(scenario, loaded, quantities, matrices)
        self._landscape = inputs.landscape
        capacity = inputs.quantity(patches.capacity, "patches.capacity")
        self._initial = capacity if patches.initial is None else inputs.quantity(patches.initial, "patches.initial")
        self._rates = resolve_rates(scenario, inputs)
        self._network = Network(self._rates.projection, capacity, _smoothing(patches.smoothing, inputs))
        self._links = self._network.links
        with np.errstate(over="ignore"):
            most = np.maximum(capacity, self._initial)
            if not np.isfinite((self._rates.projection @ most).sum() + most.sum()):
                raise InputError("patches: the rates times the capacities are too large to work with.")
        if barren := [self.patches[at] for at in np.flatnonzero(capacity == 0)]:
            warn(f"A patch with no capacity is left out of the growth rate: {listed(barren, quote=True)}.")

    def _analyze(self) -> CeilingAnalysis:
        with progress.task("Analysing"):
            return analyze(self)

    def _simulate(self, settings: CeilingSimulation) -> "Dataset":
        from xarray import Dataset

        count = min(settings.sample_count(len(self.patches), usual=1001), settings.duration + 1)
        times = np.linspace(0, settings.duration, count).round().astype(int)
        recorded = np.empty((count, len(self.patches)))
        recorded[0] = abundance = self._initial
        with progress.task("Simulating", settings.duration) as advance:
            for sample, steps in enumerate(np.diff(times), 1):
                for _ in range(steps):
                    abundance = self._network.step(abundance)
                recorded[sample] = abundance
                advance(steps)
        return Dataset(
            {
                "abundance": (("time", "patch"), recorded),
                "capacity": ("patch", self._network.capacity.copy()),
            },
            coords={"time": times, "patch": np.array(self.patches)},
        )

    def _summarize(self, run: "Dataset") -> dict[str, Any]:
        abundance = run["abundance"].values
        return {
            "time": run["time"].values,
            "total": abundance.sum(axis=1),
            "final": {"abundance": abundance[-1]},
        }

    def _digest(self) -> Digest:
        network = self._network
        growth, total = network.growth_rate, float(network.equilibrium.sum())
        persists = {"persists": True, "dies_out": False, "depends_on_start": None}[network.outcome]
        states = [State((), 0.0, "unstable" if persists else "stable" if persists is False else "neutral")]
        if total > 0:
            states.append(State(("population",), total, "stable" if persists else "neutral"))
        measures = {
            "growth_rate": growth,
            "total_abundance": total,
            "full_patches": float(network.full.sum()),
        }
        return Digest(network.outcome, persists, {"population": growth}, measures, tuple(states), "total abundance")

    def _patch_losses(self, species: str | None = None) -> PatchLosses:
        if species is not None:
            raise InputError("species: the ceiling model has one species, with no name. Leave --species out.")
        return patch_losses(self._network)

    def _remaining(self, kept: BoolArray, species: str | None = None) -> tuple[float, float]:
        if not kept.any():
            return 0.0, 0.0
        network = self._network.only(kept)
        return network.growth_rate, float(network.equilibrium.sum())

    def _run_measures(self, run: "Dataset") -> dict[str, float]:
        total = run["abundance"].values.sum(axis=1)
        late = total[len(total) * 3 // 4 :]
        return {"final_abundance": total[-1], "late_low": late.min(), "late_high": late.max()}


def _smoothing(given: Any, inputs: Inputs) -> FloatArray | None:
    smoothing = inputs.quantity(0 if given is None else given, "patches.smoothing")
    if not smoothing.any():
        return None
    if smoothing.min() < 1e-12 or smoothing.max() >= 0.25:
        raise InputError(
            "patches.smoothing: it must be at least 1e-12 and under 0.25 in every patch, or else 0 in all, "
            f"but it reaches {smoothing.max() if smoothing.max() >= 0.25 else smoothing.min():g}."
        )
    return smoothing
