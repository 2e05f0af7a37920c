"""The steady states at which every species of a community is present."""

from collections.abc import Iterable

import numpy as np

from skerry.models.sessile.community import Community
from skerry.models.sessile.newton import TRACE, alike, generations, is_positive, polish, rare
from skerry.numerics.roots.fraction_systems import enclose_roots
from skerry.support.arrays import FloatArray

_MOST_GUESSES = 24
_DEPENDENT = 1e-12  # a singular value under this share of the greatest counts as 0
_LARGE = 1000  # populations on a network past which only the likeliest guess is tried


def in_pool(community: Community) -> tuple[list[FloatArray], bool]:
    """The larvae at each isolated state, and whether those are known to be all the states.

    The conditions psi = 1 say that `weights` times the free shares is 1.
    """
    lived_in = community.uptake.any(axis=0)
    weights, rates = (community.surplus / community.larval_mortality)[:, lived_in], community.footprint[:, lived_in]
    if not _space_allows(weights):
        return [], True
    if _rank(weights) < len(community):
        return [], False
    if weights.shape[0] == weights.shape[1] == _rank(rates):
        with np.errstate(divide="ignore"):
            crowding = 1 / np.linalg.solve(weights, np.ones(len(weights))) - 1
        larvae = np.linalg.solve(rates.T, crowding)[:, None] if np.isfinite(crowding).all() else -np.ones((1, 1))
        return [larvae] if (larvae > 0).all() and is_positive(community, larvae) else [], True
    points, enclosed = enclose_roots(weights, rates)
    points = points[(points * rates.max(axis=1) > TRACE).all(axis=1)]
    guesses = points[np.unique(np.log(points).round(6), axis=0, return_index=True)[1]]
    found = [polish(community, each[:, None]) for each in guesses[:: len(guesses) // _MOST_GUESSES + 1]]
    complete = enclosed and len(found) == len(guesses) and all(each is not None for each in found)
    return _distinct(found), complete


def on_network(community: Community, alone: FloatArray, smaller: list[FloatArray]) -> list[FloatArray]:
    """The states that a search finds, from each species' larvae when `alone` and from states that lack one."""
    count = len(community)
    if alone.size > _LARGE:
        return _distinct([polish(community, generations(community, alone / count, 3000))])
    guesses = [generations(community, alone / count), alone / count]
    guesses += [alone * np.where(np.arange(count) == each, 0.8, 0.2 / count)[:, None] for each in range(count)]
    for larvae in smaller[:_MOST_GUESSES]:
        guesses.append(generations(community, larvae + rare(community) * (alone > 0), 100))
    return _distinct(polish(community, each) for each in _distinct(guesses, 0.01))


def _distinct(candidates: Iterable[FloatArray | None], tolerance: float = 1e-6) -> list[FloatArray]:
    kept: list[FloatArray] = []
    for each in candidates:
        if each is not None and not any(alike(each, other, tolerance) for other in kept):
            kept.append(each)
    return kept


def _rank(matrix: FloatArray) -> int:
    matrix = matrix / np.abs(matrix).max(axis=1, keepdims=True).clip(1e-300)
    return int(np.linalg.matrix_rank(matrix / np.abs(matrix).max(axis=0).clip(1e-300), rtol=_DEPENDENT))


def _space_allows(weights: FloatArray) -> bool:
    """False if no free shares between 0 and 1 could let every species just replace itself.

    The residual of the best fit gives a combination of the conditions. If no shares meet that, none meet them all.
    """
    from scipy.optimize import lsq_linear

    scale = np.abs(weights).max(axis=1).clip(1e-300)
    weights, wanted = weights / scale[:, None], 1 / scale
    if len(weights) == weights.shape[1] == _rank(weights):
        return True
    if _rank(weights) < _rank(np.column_stack([weights, wanted])):
        return False
    if weights.shape[1] > 100:
        return True
    with np.errstate(all="ignore"):
        mix = wanted - weights @ lsq_linear(weights, wanted, bounds=(0, 1), method="bvls").x
    return not mix @ wanted - (mix @ weights).clip(0).sum() > 1e-12 * np.abs(mix) @ np.abs(weights).sum(axis=1)
