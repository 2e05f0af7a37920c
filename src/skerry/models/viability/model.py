"""The viability model."""

import secrets
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from skerry.landscape.data import Loaded
from skerry.models.base import Common, Model, matrix_table
from skerry.models.records import Digest, Stability, State
from skerry.models.schema import Reference
from skerry.models.viability.resolving import resolve
from skerry.models.viability.schema import ViabilityScenario, ViabilitySimulation
from skerry.models.viability.theory import Theory, ViabilityAnalysis, last_step
from skerry.numerics.spectra.perron import versus_one
from skerry.support import progress
from skerry.support.errors import warn

if TYPE_CHECKING:
    from xarray import Dataset

_STABILITY: dict[int, Stability] = {-1: "stable", 0: "neutral", 1: "unstable"}


class _PatchKeys(TypedDict, total=False):
    initial: Any
    capacity: Any
    capacity_sd: Any
    capacity_change: Any
    density_dependence: Any
    max_growth: Any
    allee: Any
    survival: Any
    fecundity: Any
    survival_sd: Any
    fecundity_sd: Any


class _Keys(_PatchKeys, Common, total=False):
    pass


class Viability(Model):
    """Stage matrices in linked patches, under demographic and environmental chance.

    The arguments are the scenario's tables, as dictionaries or lists of them. The common keys of `patches`
    may also be passed directly: `initial`, `capacity`, `capacity_sd`, `capacity_change`, `density_dependence`,
    `max_growth`, `allee` and, for a single stage, `survival`, `fecundity`, `survival_sd` and `fecundity_sd`.
    `rows` says whether a square dispersal matrix's rows are sources ("from") or destinations ("to").
    """

    _kind = "viability"
    _schema = ViabilityScenario

    def __init__(
        self,
        *,
        patches: Mapping[str, Any] | None = None,
        stages: Sequence[str | Mapping[str, Any]] | None = None,
        rates: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
        dispersal: Any = None,
        rows: str | None = None,
        density: Mapping[str, Any] | None = None,
        noise: Mapping[str, Any] | None = None,
        mating: Mapping[str, Any] | None = None,
        catastrophes: Sequence[Mapping[str, Any]] | None = None,
        management: Sequence[Mapping[str, Any]] | None = None,
        **keys: Unpack[_Keys],
    ) -> None:
        rest: Any = dict(keys)
        direct = {name: rest.pop(name) for name in _PatchKeys.__annotations__ if name in rest}
        self._from_arguments(
            rest,
            {**(patches or {}), **direct},
            stages=stages,
            rates=rates,
            dispersal=matrix_table(dispersal, rows),
            density=density,
            noise=noise,
            mating=mating,
            catastrophes=catastrophes,
            management=management,
        )

    def simulate(self, duration: float | None = None, *, workers: int | None = None, **settings: Any) -> "Dataset":
        """Run the replicates. The arguments override the keys of `[simulation]`; with no seed, one is drawn."""
        if settings.get("seed") is None and getattr(self._scenario.simulation, "seed", None) is None:
            settings["seed"] = secrets.randbits(31)
        return super().simulate(duration, workers=workers, **settings)

    def _resolve(self, scenario: ViabilityScenario, loaded: Loaded) -> None:
        self._resolved = resolved = resolve(scenario, loaded)
        self._landscape, self._links = resolved.landscape, resolved.moves
        if not resolved.initial.any() and all(each.action != "introduction" for each in scenario.management):
            warn("patches: every patch starts empty, and there is no introduction.")

    def _theory(self) -> Theory:
        return Theory(self._resolved, last_step(self._resolved, getattr(self._scenario.simulation, "duration", None)))

    def _analyze(self) -> ViabilityAnalysis:
        with progress.task("Analysing"):
            theory = self._theory()
            return ViabilityAnalysis(
                _model=self,
                outcome=theory.outcome,
                growth_rate=theory.growth_rate,
                best_growth_rate=theory.best_growth_rate,
                initial_growth_rate=(theory if theory.step == 1 else Theory(self._resolved, 1)).growth_rate,
                step=theory.step,
                stages=self._resolved.stages,
                reachable=theory.reached,
                patch_growth_rate=theory.patch_growth_rates(),
                allee_threshold=theory.allee_thresholds(),
            )

    def _simulate(self, settings: ViabilitySimulation) -> "Dataset":
        from skerry.models.viability.simulation import simulate

        run = simulate(self._resolved, settings)
        for axis in ("x", "y"):
            given = getattr(self._scenario.patches, axis)
            if (
                isinstance(given, Reference)
                and isinstance(given.column, str)
                and given.column != axis
                and given.scale == 1
            ):
                run[axis].attrs["long_name"] = given.column
        return run

    def _summarize(self, run: "Dataset") -> dict[str, Any]:
        from skerry.models.viability.summary import summarize

        return summarize(run)

    def _digest(self) -> Digest:
        theory = self._theory()
        rare, best = theory.growth_rate, theory.best_growth_rate
        persists = {"persists": True, "dies_out": False, "depends_on_start": None}[theory.outcome]
        patches, density = self._scenario.patches, self._scenario.density
        growth = {"population": rare}
        if patches.allee is not None or density.below_threshold == "dies":
            growth["population at its best abundance"] = best
        empty = State((), 0.0, _STABILITY[versus_one(rare)])
        measures = {"growth_rate": rare, "best_growth_rate": best}
        return Digest(theory.outcome, persists, growth, measures, (empty,), "total abundance")

    def _run_measures(self, run: "Dataset") -> dict[str, float]:
        mean = run["mean_total"].values
        late = mean[len(mean) * 3 // 4 :]
        risks = ("extinction_risk", "extinction_risk_low", "extinction_risk_high")
        return {
            **{name: float(run[name].values[-1]) for name in risks},
            "expected_minimum": float(run["minimum"].values.mean()),
            "final_abundance": mean[-1],
            "final_occupied": run["mean_occupied"].values[-1],
            "late_low": late.min(),
            "late_high": late.max(),
        }
