"""Finding a steady state of several species from a guess at their larvae."""

import numpy as np
from scipy.sparse.linalg import splu

from skerry.models.sessile.community import Community
from skerry.numerics import graphs
from skerry.numerics.systems.linear import require_factorable
from skerry.support.arrays import FloatArray

_DENSE = 120
TRACE = 1e-10  # a species that takes less than this share of the free space is absent


def is_positive(community: Community, larvae: FloatArray) -> bool:
    """Whether every species is there in more than a trace."""
    crowding = community.footprint * larvae
    return bool(((crowding / (1 + crowding.sum(axis=0))).max(axis=1) > TRACE).all())


def polish(community: Community, larvae: FloatArray) -> FloatArray | None:
    """The state with every species present that Newton's method reaches, if it reaches one.

    Each species' equations are divided by its total, so that its absence is no solution.
    """
    previous = np.inf
    for _ in range(40):
        if not is_positive(community, larvae):
            return None
        free, adults = community.free_space(larvae), community.adults(larvae)
        leaving = community.larval_loss(free) * larvae
        excess = community.births(adults) - leaving
        error = (np.abs(excess).max(axis=1) / leaving.max(axis=1)).max()
        if error <= 2e-15 or previous / 2 <= error <= 1e-12:
            return _without_traces(community, larvae)
        previous = error
        with np.errstate(all="ignore"):
            try:
                step = _step(community, adults, larvae, excess)
            except (np.linalg.LinAlgError, RuntimeError):  # exactly singular
                return None
            change = step.sum(axis=1) / larvae.sum(axis=1)
        if not np.isfinite(change).all():
            return None
        larvae = np.maximum(larvae + step / max(1, change.max() / 4, -change.min() / 0.8), larvae / 100)
    return None


def _step(community: Community, adults: FloatArray, larvae: FloatArray, excess: FloatArray) -> FloatArray:
    """Dividing by the totals takes `sides @ shares.T` from the Jacobian, which is scaled to be free of units."""
    jacobian = community.jacobian(adults, larvae, community.free_space(larvae))
    units = np.concatenate([np.repeat(each.max(axis=1), each.shape[1]) for each in (adults, larvae)])
    rows = -jacobian.diagonal() * units
    jacobian.data *= units[jacobian.col] / rows[jacobian.row]
    whose = np.vstack([np.zeros((adults.size, len(larvae))), np.repeat(np.eye(len(larvae)), larvae.shape[1], axis=0)])
    sides = whose * (np.append(np.zeros(adults.size), excess) / rows)[:, None]
    shares = whose * units[:, None] / larvae.sum(axis=1)
    if len(units) <= _DENSE:  # least squares also copes with a continuum
        step = np.linalg.lstsq(jacobian.toarray() - sides @ shares.T, sides.sum(axis=1), rcond=1e-14)[0]
    else:
        require_factorable(abs(jacobian.tocsr()), "a state with several species")
        order = "COLAMD" if community.pooled else "MMD_AT_PLUS_A"
        solved = splu(jacobian.tocsc(), order, diag_pivot_thresh=1e-4, options={"SymmetricMode": True}).solve(sides)
        step = solved @ np.linalg.solve(np.eye(len(larvae)) - shares.T @ solved, np.ones(len(larvae)))
    return -(step * units)[adults.size :].reshape(larvae.shape)


def _without_traces(community: Community, larvae: FloatArray) -> FloatArray:
    """With exact zeros in the patches that a species' own larvae do not reach."""
    if community.pooled:
        return larvae
    kept = [
        graphs.reachable(links, row > TRACE * row.max()) for links, row in zip(community.links, larvae, strict=True)
    ]
    return larvae * np.array(kept)


def generations(community: Community, larvae: FloatArray, count: int = 300) -> FloatArray:
    """Let each generation of larvae replace half of the last. This tends to a stable state, and is cheap."""
    for _ in range(count):
        births = community.births(community.adults(larvae))
        larvae = (larvae + births / community.larval_loss(community.free_space(larvae))) / 2
    return larvae


def rare(community: Community) -> FloatArray:
    """Larvae of each species, so few that they would cover a thousandth of any free space."""
    return (
        np.ones(community.larval_mortality.shape) * 1e-3 / community.footprint.max(axis=1, keepdims=True).clip(1e-200)
    )


def alike(first: FloatArray, second: FloatArray, tolerance: float = 1e-6) -> bool:
    """Whether two arrays of larvae agree for every species."""
    return bool((np.abs(first - second).max(axis=1) <= tolerance * np.maximum(first, second).max(axis=1)).all())
