"""A scenario of the age model, resolved into arrays and life histories."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from skerry.landscape.data import Loaded
from skerry.landscape.patches import Landscape
from skerry.models.age import limits as age_limits
from skerry.models.age.curves import Curve, per_patch_stand_in, resolve_curves
from skerry.models.age.life import Life
from skerry.models.age.schema import AgeScenario, AgeSpecies
from skerry.models.inputs import Inputs
from skerry.models.schema import is_number
from skerry.numerics.graphs import members
from skerry.support import limits
from skerry.support.arrays import FloatArray, IntArray
from skerry.support.errors import InputError
from skerry.support.words import quoted

_CURVES = ("size", "mortality", "crowding", "fecundity", "initial_adults")


@dataclass(frozen=True, eq=False)
class Habitat:
    """Arrays go by patch, except those about larvae, which go by pool: none, one, or one in each patch."""

    supply: Literal["open", "pool", "network"]
    landscape: Landscape
    area: FloatArray
    settlement: FloatArray
    lives: tuple[Life, ...]  # the distinct life histories
    kind: IntArray  # each patch's position in `lives`
    larval_mortality: FloatArray
    initial_larvae: FloatArray
    links: csr_array | None  # [from, to]

    @cached_property
    def groups(self) -> list[tuple[Life, IntArray]]:
        """Each life history, with its patches."""
        return list(zip(self.lives, members(self.kind), strict=True))

    @property
    def crowded(self) -> bool:
        return any(life.crowded for life in self.lives)

    @property
    def max_age(self) -> float:
        return self.lives[0].max_age

    @cached_property
    def oldest(self) -> float:
        """`max_age`, or the earlier age past which settlers are too few to count in any patch."""
        return max(float(life.bare_survival.panels.edges[-1]) for life in self.lives)

    @cached_property
    def area_shares(self) -> FloatArray:
        return self.area / self.area.sum()

    @cached_property
    def uptake(self) -> FloatArray:
        return self.settlement * self.area

    @cached_property
    def bare(self) -> FloatArray:
        """`Life.lifetime` on bare rock, by [integral, patch]."""
        return np.array([life.bare for life in self.lives])[self.kind].T


def resolve_habitat(scenario: AgeScenario, loaded: Loaded) -> Habitat:
    species = scenario.species[0]
    key = f"species.{species.name}"
    dispersal = (f"{key}.dispersal", species.dispersal) if species.dispersal else ("dispersal", scenario.dispersal)
    quantities = [
        scenario.patches.area,
        species.settlement,
        *(per_patch_stand_in(getattr(species, k)) for k in _CURVES),
    ]
    if scenario.supply == "network":
        quantities += [species.larval_mortality, species.initial_larvae]
    inputs = Inputs(scenario, loaded, quantities, [dispersal])
    limits.check(len(inputs.names), age_limits.PATCHES, "patches in the age model", "patches", "Use the sessile model.")
    lives, kind = _lives(species, inputs, key)
    habitat = Habitat(
        scenario.supply,
        inputs.landscape,
        inputs.quantity(scenario.patches.area, "patches.area", most=1e100),
        inputs.quantity(species.settlement, f"{key}.settlement", most=1e100),
        lives,
        kind,
        _by_pool(species.larval_mortality, scenario.supply, inputs, f"{key}.larval_mortality", positive=True),
        _by_pool(species.initial_larvae, scenario.supply, inputs, f"{key}.initial_larvae", positive=False),
        None if dispersal[1] is None else inputs.matrix(dispersal[1], dispersal[0], shares=True),
    )
    if not habitat.area.any():
        raise InputError("patches.area: every patch has an area of 0, so there is nowhere to settle.")
    if scenario.supply != "open" and (spaceless := (habitat.bare[1] == 0) & (habitat.uptake > 0)).any():
        raise InputError(
            f"{key}.size: adults take no space in patch {quoted(inputs.names[spaceless.argmax()])}, so nothing "
            "limits their number. Size must be above 0 at some age that they reach."
        )
    return habitat


def _lives(species: AgeSpecies, inputs: Inputs, key: str) -> tuple[tuple[Life, ...], IntArray]:
    curves = [resolve_curves(getattr(species, name), inputs, f"{key}.{name}", species.max_age) for name in _CURVES]
    places: dict[tuple[Curve, ...], int] = {}
    kind = np.array([places.setdefault(each, len(places)) for each in zip(*curves, strict=True)])
    lives = tuple(Life(*each) for each in places)
    for life in {life.crowding: life for life in lives if life.crowded}.values():
        life.check_crowding()
    for life in lives:
        if life.bare[0] < 1e-20 * life.max_age:
            raise InputError(f"{life.mortality.place}: every settler dies at once. It must be finite at young ages.")
    return lives, kind


def _by_pool(given: object, supply: str, inputs: Inputs, key: str, *, positive: bool) -> FloatArray:
    if supply == "open":
        return np.empty(0)
    if supply == "pool" and not (given is None or is_number(given)):
        raise InputError(f'{key}: with supply = "pool" the patches share their larvae, so give a single number.')
    values = inputs.quantity(1 if given is None else given, key, positive=positive, most=1e100)
    return np.array(values[:1] if supply == "pool" else values)
