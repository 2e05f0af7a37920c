"""Optimal strategies of the symmetric zero-sum game with a skew-symmetric matrix A: y >= 0, sum y = 1, A y <= 0.

By Tucker's theorem each pure strategy is either used by some optimum or loses against some optimum, never both.
The central path of the linear programme ends at a point that shows which. A general solver returns a vertex
instead, and blurs margins under its tolerance of about 1e-9, which is just where thresholds are sought.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skerry.support.arrays import BoolArray, FloatArray
from skerry.support.errors import ComputationError

_SINGULAR = 1e-12  # a singular value this far below the largest is zero
_MARGIN = 1e-14  # a share or a relative loss must exceed this to count


@dataclass(frozen=True, eq=False)
class Optimum:
    strategy: FloatArray  # the optimal one of greatest entropy
    used: BoolArray  # the pure strategies that some optimum uses
    freedom: int  # the dimension of the set of optima; 0 if there is only one
    payoffs: FloatArray  # of each pure strategy against `strategy`: 0 or less


def solve_game(matrix: FloatArray) -> Optimum:
    """Solve the game, and confirm the answer by the conditions that define it."""
    unit = matrix / (np.abs(matrix).max() or 1.0)
    for scales in _scalings(unit):
        scaled = unit * np.outer(scales, scales)
        scaled /= np.abs(scaled).max() or 1.0
        for guess, used in _central_path(scaled):
            if found := _confirmed(scaled, guess, used):
                strategy = np.zeros(len(matrix))
                strategy[used] = _most_even(
                    found[0] * scales[used], found[1] * scales[used, None], unit[np.ix_(~used, used)]
                )
                payoffs = matrix @ strategy
                payoffs[used | (payoffs > -_MARGIN * (np.abs(matrix) @ strategy))] = 0.0
                return Optimum(strategy, used, found[1].shape[1] - 1, payoffs)
    raise ComputationError(
        "The game could not be solved to full accuracy: its entries differ by too many orders of magnitude. "
        "Set the negligible ones to 0."
    )


def null_space(matrix: FloatArray) -> FloatArray:
    """Orthonormal columns that the matrix sends to zero, to within rounding."""
    _, values, right = np.linalg.svd(matrix)
    return right[np.count_nonzero(values > _SINGULAR * values[0]) :].T


def _scalings(matrix: FloatArray) -> Iterator[FloatArray]:
    """Diagonals D to try. The game D A D has the optima y / D, and may have entries of more even size."""
    yield np.ones(len(matrix))
    present = (matrix != 0).astype(float)
    logs = np.log(np.abs(matrix) + (matrix == 0))
    exponents = np.linalg.lstsq(np.diag(present.sum(axis=1)) + present, -logs.sum(axis=1), rcond=None)[0]
    yield np.exp(np.maximum(exponents - exponents.max(), -300))


def _central_path(matrix: FloatArray) -> Iterator[tuple[FloatArray, BoolArray]]:
    """Ever better mixed strategies, each with a guess at the pure ones that an optimum uses."""
    size = len(matrix)
    shares = np.full(size, 1 / size)
    losses = 2.0 - matrix @ shares  # a level that falls to 0, less the payoffs
    system = np.zeros((size + 1, size + 1))
    system[size, :size] = system[:size, size] = 1.0
    for _ in range(300):
        gap = shares @ losses / size
        if gap < 1e-36:
            return
        target = (0.05 if (shares * losses).min() > 0.1 * gap else 0.5) * gap
        weights = np.append(1 / np.sqrt(1 + losses / shares), 1.0)
        system[:size, :size] = np.diag(losses / shares) - matrix
        wanted = np.append(target / shares - losses, 0.0)
        try:
            step = (weights * np.linalg.solve(system * np.outer(weights, weights), weights * wanted))[:size]
        except np.linalg.LinAlgError:
            return
        growth = step / shares
        loss_growth = target / (shares * losses) - 1 - growth
        length = 1 / max(1.0, -growth.min() / 0.97, -loss_growth.min() / 0.97)
        shares, losses = shares * (1 + length * growth), losses * (1 + length * loss_growth)
        if gap < 1e-4 / size**2 and (used := growth > loss_growth).any():
            yield shares, used


def _confirmed(matrix: FloatArray, guess: FloatArray, used: BoolArray) -> tuple[FloatArray, FloatArray] | None:
    """An optimum that uses all of `used` and beats all the rest, and the space that holds every optimum."""
    space = null_space(matrix[np.ix_(used, used)])
    shares = space @ (space.T @ guess[used])
    others = matrix[np.ix_(~used, used)]
    if shares.min() > _MARGIN and (others @ shares < -_MARGIN * (np.abs(others) @ shares)).all():
        return shares, space
    return None


def _most_even(shares: FloatArray, space: FloatArray, bounds: FloatArray) -> FloatArray:
    """Maximise entropy within a space, subject to bounds @ y <= 0, by Newton's method with an active set."""
    shares = shares / shares.sum()
    if space.shape[1] == 1:
        return shares
    space = np.linalg.qr(space)[0]
    bounds = bounds / np.abs(bounds).max(axis=1, keepdims=True)
    active: list[int] = []
    for _ in range(500 + 20 * len(bounds)):
        held = np.vstack([np.ones(len(shares)), bounds[active]]) @ space
        free, roots = space @ null_space(held), np.sqrt(shares)
        ascent = shares @ np.log(shares) - np.log(shares)
        step = free @ np.linalg.lstsq(free / roots[:, None], roots * ascent, rcond=None)[0]
        length = 1 / max(1.0, (-step / shares)[shares > _MARGIN].max() / 0.9)
        rising = np.setdiff1d(np.flatnonzero(bounds @ step > 1e-10 * np.abs(step).max()), active)
        room = np.maximum(-bounds[rising] @ shares, 0) / (bounds[rising] @ step)
        settled = np.abs(step).max() < 1e-13
        if not settled and len(room) and room.min() < length:
            length = room.min()
            active.append(int(rising[room.argmin()]))
        shares = np.maximum(shares + length * step, np.maximum(shares / 10, _MARGIN / 100))
        if settled:
            prices = np.linalg.lstsq(held.T, space.T @ ascent, rcond=None)[0][1:]
            if prices.min(initial=0.0) > -1e-10:
                return shares / shares.sum()
            del active[prices.argmin()]
    raise ComputationError("The game has many optimal strategies, and the most even of them could not be found.")
