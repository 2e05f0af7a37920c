"""The tournament model."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from skerry.landscape.data import Loaded
from skerry.models.base import Common, Model, matrix_table
from skerry.models.inputs import Inputs
from skerry.models.records import Digest, State
from skerry.models.schema import Simulation
from skerry.models.tournament.analysis import TournamentAnalysis, analyze, period_of
from skerry.models.tournament.competition import resolve_contests
from skerry.models.tournament.equilibrium import Equilibrium
from skerry.models.tournament.network import resolve_migration
from skerry.models.tournament.schema import TournamentScenario
from skerry.models.tournament.simulation import given_start, simulate
from skerry.support import limits
from skerry.support.errors import InputError

if TYPE_CHECKING:
    from xarray import Dataset


class Tournament(Model):
    """Species that displace one another in pairs, in patches joined by migration.

    The arguments are the scenario's keys. `species` holds names, or dictionaries with `name` and `initial`.
    `competition_rows` says whether a square `competition` has a "winner" or a "loser" in each row, and `rows`
    whether the rows of `dispersal` are sources ("from") or destinations ("to"). Either matrix may be a dictionary
    with the keys of its table, and `dispersal` may be a networkx graph.
    """

    _kind = "tournament"
    _schema = TournamentScenario

    def __init__(
        self,
        *,
        competition: Any,
        competition_rows: str | None = None,
        entries: str | None = None,
        species: Sequence[str | Mapping[str, Any]] | None = None,
        dispersal: Any = None,
        rows: str | None = None,
        **common: Unpack[Common],
    ) -> None:
        table = {"entries": entries, **(matrix_table(competition, competition_rows) or {})}
        if hasattr(table.get("values"), "is_directed"):
            raise InputError(
                "competition: a graph does not say whether its arrows point to winners or to losers. "
                'Give its edges as {"values": [(winner, loser), ...], "winner": 1, "loser": 2}.'
            )
        if table.get("rows") is None and "winner" not in table and "loser" not in table:
            raise InputError(
                'competition: say which way the matrix runs, with competition_rows="winner" or "loser". '
                "Both are in common use, and the wrong one gives believable wrong answers."
            )
        if isinstance(species, str | Mapping):
            raise InputError('species: give a list, such as ["rock", "paper"] or [{"name": "rock", "initial": 1}].')
        listed = None if species is None else [s if isinstance(s, Mapping) else {"name": s} for s in species]
        self._from_arguments(common, {}, species=listed, competition=table, dispersal=matrix_table(dispersal, rows))

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species, in the order of every per-species array."""
        return self._species

    def _resolve(self, scenario: TournamentScenario, loaded: Loaded) -> None:
        species = scenario.species or []
        inputs = Inputs(scenario, loaded, [each.initial for each in species], [("dispersal", scenario.dispersal)])
        self._landscape = inputs.landscape
        self._contests = resolve_contests(scenario, inputs)
        self._species = self._contests.species
        size = len(self.species) * len(self.patches)
        limits.check(size, limits.OUTPUT_VALUES // 10, "pairs of a species and a patch", "species")
        self._links = resolve_migration(scenario.dispersal, inputs)
        self._equilibrium = Equilibrium(self._contests.rates, self._links)
        self._start = given_start(species, inputs)

    def _analyze(self) -> TournamentAnalysis:
        return analyze(self)

    def _simulate(self, settings: Simulation) -> "Dataset":
        return simulate(self, settings)

    def _summarize(self, run: "Dataset") -> dict[str, Any]:
        proportions = run["proportions"].values
        return {
            "time": run["time"].values,
            "species_shares": proportions.sum(axis=2).T,
            "lyapunov": run["lyapunov"].values,
            "synchrony": run["synchrony"].values,
            "final": {"proportions": proportions[-1]},
        }

    def _digest(self) -> Digest:
        state = self._equilibrium
        shares, used, leading = state.game.strategy, state.game.used, state.leading_eigenvalue()
        present = tuple(self.species[at] for at in np.flatnonzero(used))
        # Free of the unit of time, and rising smoothly to 1 as a species comes to invade.
        growth = 1 + state.game.payoffs / (np.abs(state.competition).max() or 1.0)
        invasion = {self.species[at]: float(growth[at]) for at in np.flatnonzero(~used)}
        measures = {
            "coexisting_species": float(len(present)),
            **{f"share.{name}": float(share) for name, share in zip(self.species, shares, strict=True)},
            "approach_rate": np.nan if leading is None else 0.0 - leading.real,
            "period": period_of(leading) or np.nan,
        }
        return Digest(
            f"{' + '.join(present)}: {state.stability}",
            True,
            {},
            measures,
            (State(present, float(shares[0]), state.stability, leading, invasion),),
            f"share of {self.species[0]}",
        )

    def _run_measures(self, run: "Dataset") -> dict[str, float]:
        totals = run["proportions"].values.sum(axis=2)
        late = totals[len(totals) * 3 // 4 :, 0]
        return {
            **{f"final_share.{name}": float(share) for name, share in zip(self.species, totals[-1], strict=True)},
            "final_synchrony": float(run["synchrony"][-1]),
            "late_low": late.min(),
            "late_high": late.max(),
        }
