"""The scenario keys of the tournament model."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import model_validator

from skerry.models import schema
from skerry.models.schema import Dispersal, Matrix, PerPatch, key
from skerry.models.species import Species


class Competition(Matrix):
    """Who beats whom."""

    rows: Literal["winner", "loser"] | None = key("Whether the rows are winners or losers.", default=None)
    winner: str | int | None = key("The column of a list of contests that holds winners.", default=None)
    loser: str | int | None = key("The column of a list of contests that holds losers.", default=None)
    entries: Literal["rates", "counts"] | None = key(
        "Whether entries that are not signed are one-way rates or counts of wins.", default=None
    )

    @model_validator(mode="before")
    @classmethod
    def _repeated_contests_add_up(cls, given: Any) -> Any:
        return {"duplicates": "sum", **given} if isinstance(given, Mapping) else given

    @property
    def sides(self) -> tuple[str, str]:
        return "winner", "loser"

    def direction(self) -> tuple[str | None, str | int | None, str | int | None]:
        return self.rows, self.winner, self.loser


class Competitor(Species):
    """One species."""

    initial: PerPatch = key("Abundance at the start, which is scaled to sum to 1.", "any unit", default=None)


class TournamentScenario(schema.Scenario):
    """Species that displace one another in pairs, in patches joined by migration."""

    model: Literal["tournament"] = key("Which model this is.")
    species: list[Competitor] | None = key("The species; by default, those that competition names.", default=None)
    competition: Competition = key("Who beats whom (T).", "per unit of time, or counts of wins")
    dispersal: Dispersal | None = key("Migration between patches (M).", "per unit of time", default=None)
