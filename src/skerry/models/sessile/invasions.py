"""Where an invasion leads, found by running it."""

import numpy as np

from skerry.models.sessile.community import Community
from skerry.models.sessile.newton import alike, polish, rare
from skerry.models.sessile.stability import Steady
from skerry.support.arrays import FloatArray

_LEGS = 14  # each four times as long as the last
_MOST_STEPS = 3000  # in one leg; a run that needs more is cycling


def after_invasion(state: Steady, invader: int) -> tuple[tuple[int, ...], FloatArray] | None:
    """The species and larvae of the state that is reached or, failing that, of one that the run circles."""
    from skerry.models.sessile.integration import Integrator

    species = np.array(sorted([*state.present, invader]))
    community = state.community.only(species.tolist())
    integrator = Integrator(community)
    adults, larvae = state.adults[species], state.larvae[species] + rare(community) * (species == invader)[:, None]
    span, mean = 10 / np.median(community.mortality), larvae
    for _ in range(_LEGS):
        runs = integrator.run(adults[None], larvae[None], np.linspace(0, span, 21), 1e-5, _MOST_STEPS)
        if runs.failed[0]:
            break
        adults, larvae, mean = runs.adults[0, -1], runs.larvae[0, -1], runs.larvae[0].mean(axis=0)
        kept = _lasting(community, larvae)
        if not kept:
            return None
        settled = polish(community.only(kept), larvae[kept])
        if settled is not None and alike(settled, larvae[kept], 0.01):
            return tuple(species[kept].tolist()), settled
        span *= 4
    settled = polish(community, mean)
    return None if settled is None else (tuple(species.tolist()), settled)


def _lasting(community: Community, larvae: FloatArray) -> list[int]:
    """The species that are not both rare and declining."""
    declining = community.invasion_numbers(community.free_space(larvae)) < 1
    scarce = (larvae < 1e-3 * rare(community)).all(axis=1)
    return np.flatnonzero(larvae.any(axis=1) & ~(declining & scarce)).tolist()
