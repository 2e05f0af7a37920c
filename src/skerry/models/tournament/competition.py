"""From rates or counts, as the user gave them, to the signed matrix T."""

from dataclasses import dataclass

import numpy as np

from skerry.landscape import alignment
from skerry.models.inputs import Inputs
from skerry.models.species import species_names
from skerry.models.tournament.schema import Competition, TournamentScenario
from skerry.support import limits
from skerry.support.arrays import BoolArray, FloatArray
from skerry.support.errors import InputError, warn
from skerry.support.words import counted, listed, quoted

_KEY = "competition"
_FEW_CONTESTS = 5


@dataclass(frozen=True, eq=False)
class Contests:
    species: tuple[str, ...]
    rates: FloatArray  # T, [winner, loser]
    wins: FloatArray | None  # the counts, if it came from counts
    unobserved: BoolArray  # pairs with no record either way

    def pairs(self, chosen: BoolArray) -> tuple[tuple[str, str], ...]:
        """The names of the pairs that a symmetric matrix marks, each once."""
        return tuple((self.species[a], self.species[b]) for a, b in np.argwhere(np.triu(chosen, 1)).tolist())


def resolve_contests(scenario: TournamentScenario, inputs: Inputs) -> Contests:
    table = scenario.competition
    species = species_names(scenario.species) if scenario.species else _own_names(table, inputs)
    matrix, lacking = inputs.aligned(table, _KEY, species, noun="species", signed=table.entries != "counts")
    if lacking:
        warn(f"{_KEY}: there is no entry for {listed(lacking, quote=True)}, so it is taken to tie with every species.")
    given = matrix.toarray()
    if not np.abs(given).max() * max(table.scale, 1.0) < 1e150:
        raise InputError(f"{_KEY}: its entries are too large to work with. Use a shorter unit of time.")
    is_list = inputs.written(table, _KEY).is_edge_list
    entries = "counts" if table.entries is None and table.edges and table.value is None else table.entries
    if (given < 0).any():
        rates, wins = _signed(given, species), None
    elif entries == "counts":
        wins = given - np.diag(given.diagonal())
        rates = (wins - wins.T) / np.where(wins + wins.T > 0, wins + wins.T, 1.0)
    elif entries == "rates" or not given.any():
        rates, wins = given - given.T, None
    else:
        raise InputError(
            f'{_KEY}: no entry is negative, so say what the entries are: entries = "counts" for numbers of contests '
            'won, or entries = "rates" for the rate at which each species displaces each other one.'
        )
    blank = (given == 0) & (given.T == 0) & ~np.eye(len(species), dtype=bool)
    contests = Contests(species, rates * table.scale + 0.0, wins, blank & (is_list or wins is not None))
    _warn_of_thin_data(contests)
    return contests


def _own_names(table: Competition, inputs: Inputs) -> tuple[str, ...]:
    written = inputs.written(table, _KEY)
    limits.check(max(written.entries.shape), limits.SPECIES, "species", _KEY)
    found = alignment.own_labels(written) if table.labels else None
    if found is None:
        return tuple(str(place + 1) for place in range(written.entries.shape[0]))
    rows, columns = found
    if len(rows) != len(columns):  # a species that never won may have no row
        return tuple(dict.fromkeys(rows + columns))
    try:
        alignment.align(written, rows, _KEY)
    except InputError:
        return tuple(dict.fromkeys(rows + columns))
    return tuple(rows)


def _signed(given: FloatArray, species: tuple[str, ...]) -> FloatArray:
    fault = np.abs(given + given.T) > 1e-9 * np.abs(given) + 1e-15 * np.abs(given).max()
    if not fault.any():
        return (given - given.T) / 2
    a, b = np.argwhere(fault)[0]
    if a == b:
        raise InputError(f"{_KEY}: {quoted(species[a])} has the rate {given[a, a]:g} against itself. It must be 0.")
    raise InputError(
        f"{_KEY}: {quoted(species[a])} beats {quoted(species[b])} at the rate {given[a, b]:.10g}, so the reverse "
        f"must be {0 - given[a, b]:.10g}, but it is {given[b, a]:.10g}. In signed rates, what one species gains the "
        'other loses. For one-way rates or win counts, give no negative entry and set entries = "rates" or "counts".'
    )


def _warn_of_thin_data(contests: Contests) -> None:
    def named(pairs: tuple[tuple[str, str], ...]) -> str:
        return listed([f"{a} v {b}" for a, b in pairs[:1000]] + [""] * len(pairs[1000:]))

    if never := contests.pairs(contests.unobserved):
        warn(
            f"{counted(len(never), 'pair')} of species never observed, and so taken to tie: {named(never)}. "
            "A win either way could change which species coexist."
        )
    if contests.wins is not None:
        met = contests.wins + contests.wins.T
        if few := contests.pairs((met > 0) & (met < _FEW_CONTESTS)):
            warn(
                f"{counted(len(few), 'pair')} of species met fewer than {_FEW_CONTESTS} times: {named(few)}. "
                "Each weighs as much as a well-observed pair, and the result ignores sampling error."
            )
