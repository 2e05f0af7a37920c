"""The rightmost roots of a product of entire functions: found by Newton's method, and confirmed by counting."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skerry.numerics.roots.winding import Entire, count_roots
from skerry.support.arrays import ComplexArray

NEUTRAL = 1e-10  # a real part this small, relative to the rate, is zero
_TIE = 1e-8  # roots this near, relative to their size or the rate, are not told apart
_WORK = 3e7  # for all counts, in the units of `Entire.cost`; the one that settles the sign may take more
_KEEN = 16  # Newton steps that every start gets
_DOGGED = 70  # and the most that any gets
_COUNTS = 40
_PATIENCE = 3  # counts that may be given up on


@dataclass(frozen=True, eq=False)
class Rightmost:
    roots: ComplexArray  # distinct, with Im z >= 0, the rightmost first
    line: float  # every root to the right of this is among them; infinite if no count succeeded
    rate: float
    leads: bool  # whether the first root is known to be the rightmost of all

    @property
    def sign(self) -> int | None:
        """The sign of the greatest real part of any root, or None if it is unknown."""
        first = self.roots[0].real if len(self.roots) else -np.inf
        if first > NEUTRAL * self.rate:
            return 1
        if self.leads:
            return -int(first < -NEUTRAL * self.rate)
        return -1 if max(first, self.line) < -NEUTRAL * self.rate else None


def rightmost_roots(factors: Sequence[Entire], wanted: int = 1) -> Rightmost:
    """Up to `wanted` roots. They are all confirmed where that is cheap, and otherwise only the first."""
    search = _Search(factors, thorough=wanted > 1)
    search.survey(wanted)
    line = search.confirm_several(wanted)
    if line is not None:
        return Rightmost(search.roots[:wanted], line, search.rate, True)
    line, leads = search.confirm_first()
    return Rightmost(search.roots[:wanted], line, search.rate, leads)


def merged(parts: Sequence[Rightmost], wanted: int) -> Rightmost:
    """The roots of a product, from those of its factors."""
    rate = min(part.rate for part in parts)
    roots = _distinct(np.concatenate([part.roots for part in parts]), rate)
    leads = len(roots) > 0 and all(part.leads or part.line <= roots[0].real for part in parts)
    line = max([part.line for part in parts] + [root.real for root in roots[wanted : wanted + 1]])
    return Rightmost(roots[:wanted], line, rate, leads)


class _Search:
    def __init__(self, factors: Sequence[Entire], thorough: bool) -> None:
        """A `thorough` search also follows up roots that lie just left of a line."""
        self.thorough = thorough
        self.factors, self.rate, self.work = factors, min(factor.rate for factor in factors), _WORK
        self.known = [self._find(factor, np.empty(0, dtype=complex), _seeds(factor)) for factor in factors]

    @property
    def roots(self) -> ComplexArray:
        return _distinct(np.concatenate(self.known), self.rate)

    def _find(self, factor: Entire, known: ComplexArray, starts: ComplexArray) -> ComplexArray:
        known = _distinct(np.concatenate([known, _newton(factor, starts)]), self.rate)
        if factor.degree > 2:
            centres = [*known[:1], *(_cluster_centres(factor, starts) if factor.degree > 6 else ())]
            guesses = np.array([guess for z in centres for guess in _edge_of_cluster(factor, z)], dtype=complex)
            known = _distinct(np.concatenate([known, _newton(factor, guesses)]), self.rate)
        return known

    def survey(self, wanted: int) -> None:
        """While too few roots are known, look for more along lines further left, if that is cheap."""
        offset = self.rate / 2
        for _ in range(4):
            if not 0 < len(roots := self.roots) < wanted:
                return
            counted = self._missing(float(roots[-1].real - offset), _WORK / 200, thorough=True) is not None
            offset *= 1.5 if counted else 0.5

    def confirm_several(self, wanted: int) -> float | None:
        """A line left of the leading roots, such that the count to its right is just what has been found."""
        for _ in range(4):
            real = np.append(self.roots.real, -np.inf)[: wanted + 1]
            gaps = np.flatnonzero(real[:-1] - real[1:] > 1e-4 * self.rate)
            if len(gaps) == 0:
                return None
            last, before = gaps[-1], sum(map(len, self.known))
            line = float(max((real[last] + real[last + 1]) / 2, real[last] - self.rate / 7))
            missing = self._missing(line, _WORK / 200)
            if missing == 0:
                return line
            if missing is None or sum(map(len, self.known)) == before:
                if last == 0:
                    return None
                wanted = (last + 1) // 2
        return None

    def confirm_first(self) -> tuple[float, bool]:
        """A line with no root to its right, and whether it touches the first root. It closes in by bisection."""
        low, high, failures = -np.inf, np.inf, 0
        axis = -3 * NEUTRAL * self.rate
        for _ in range(_COUNTS):
            roots = self.roots
            touching = roots[0].real + _TIE * max(abs(roots[0]), self.rate) if len(roots) else -np.inf
            if high <= touching:
                return high, True
            if touching > low and not (failures and np.isinf(high) and touching < axis):
                line = touching
            elif np.isinf(high):
                line = axis if low < axis else low + max(low, self.rate / 4)
            else:
                line = (low + high) / 2 if np.isfinite(low) else high - max(abs(high), self.rate / 4)
            if line != axis and (failures >= _PATIENCE or line < -1e6 * self.rate):
                break
            missing = self._missing(line, 4 * _WORK if line == axis else self.work / (1 + 2 * failures), self.thorough)
            low, high = (low, line) if missing == 0 else (line, high)
            failures += missing is None
        return high, False

    def _missing(self, line: float, work: float, thorough: bool = False) -> int | None:
        """How many roots right of the line were unknown. Any sign of them is followed up."""
        total, spent = 0, 0.0
        for at, factor in enumerate(self.factors):
            known = self.known[at]
            count = count_roots(factor, line, known, work - spent)
            if count is None:
                self.work -= min(work, self.work) / 2
                return None
            spent += count.work
            missing = count.roots - _weight(factor, known[known.real > line], self.rate)
            if missing or len(known) == 0 or (thorough and factor.degree <= 6):
                starts = np.concatenate([count.guesses, count.guesses[:2] + 0.05j * self.rate])
                self.known[at] = self._find(factor, known, starts)
            total += abs(missing)
        self.work -= min(spent, self.work)
        return total


def _seeds(function: Entire) -> ComplexArray:
    top = max(min(function.radius(0.0), 1e6 * function.rate), function.rate)
    low = np.array([0, 0.05, 0.3, 0.6, 1, 1.5, 2, 3, 4.5, 6, 8, 11, 15]) * function.rate
    fine = np.arange(1, 7) * 3 * function.spacing(0.0)
    return np.concatenate([function.hints, 1j * low, 1j * fine, top * np.array([0.5, 0.25 + 0.25j, 0.5j, 0.25j])])


def _cluster_centres(function: Entire, z: ComplexArray) -> list[complex]:
    """The rightmost few. Newton's method on the degree-th root of f sees each cluster as one simple root."""
    with np.errstate(all="ignore"):
        for _ in range(8):
            steps = -function.degree / function(z)[1]
            z = z + steps / np.maximum(2 * np.abs(steps) / np.maximum(np.abs(z), function.rate), 1)
            z, steps = z[np.isfinite(z)], steps[np.isfinite(z)]
    z = z[np.abs(steps) < function.spacing(0.0)]
    centres: list[complex] = []
    for each in sorted(z.real + 1j * np.abs(z.imag), key=lambda each: -each.real):
        if len(centres) < 3 and all(abs(each - other) > function.spacing(0.0) for other in centres):
            centres.append(each)
    return centres


def _edge_of_cluster(function: Entire, z: complex) -> ComplexArray:
    """Guesses at the rightmost roots of the cluster about z, from the eigenvalues of the linearised matrix."""
    from scipy.linalg import eigvals

    guesses, trust = np.empty(0, dtype=complex), function.spacing(min(z.real, 0.0)) / 3
    for _ in range(10):
        pencil = function.pencil(z)
        if pencil is None or not np.isfinite(pencil).all():
            break
        with np.errstate(all="ignore"):
            steps = eigvals(pencil[0], -pencil[1], check_finite=False)
        steps = steps[np.isfinite(steps)]
        if len(steps) == 0:
            break
        if (nearest := np.abs(steps).min()) >= trust:
            z += steps[np.abs(steps).argmin()] * min(3 * trust / nearest, 1)
            continue
        steps = steps[np.abs(steps) < trust]
        guesses = z + steps[np.argsort(-steps.real)[:7]]
        if abs(guesses[0] - z) < 1e-4 * trust:
            break
        z = guesses[0]
    return guesses


def _newton(function: Entire, starts: ComplexArray) -> ComplexArray:
    """The roots that the starts lead to. The step is multiplied where its shrinking shows a multiple root."""
    z, rate, found = starts.copy(), function.rate, [np.empty(0, dtype=complex)]
    moved, ratio = np.zeros_like(z), np.zeros_like(z)
    attempts = _DOGGED if function.degree <= 6 else _KEEN
    with np.errstate(all="ignore"):
        for attempt in range(attempts if len(z) else 0):
            logs, slopes = function(z)
            before, ratio = ratio, np.where(logs.real == -np.inf, 0, 1 / slopes)
            multiplicity = np.nan_to_num((moved / (ratio - before)).real).round().clip(1, function.degree)
            scale = np.maximum(np.abs(z), rate)
            moved = -multiplicity * ratio
            size = np.abs(moved) / scale
            moved /= np.maximum(2 * size, 1)
            z = z + moved
            done = size < (1e-12 if attempt < _DOGGED - 1 else 1e-7)  # rounding blurs a double root
            found.append(z[done])
            going = ~done & np.isfinite(z)
            if attempt >= _KEEN and len(best := np.concatenate(found)):  # stragglers matter only if they may lead
                going &= z.real > best.real.max() - rate / 20
            z, moved, ratio = z[going], moved[going], ratio[going]
            if len(z) == 0:
                break
    return np.concatenate(found)


def _distinct(roots: ComplexArray, rate: float) -> ComplexArray:
    near = _TIE * np.maximum(np.abs(roots), rate)
    roots = roots.real + 1j * np.where(np.abs(roots.imag) < near, 0, np.abs(roots.imag))
    order = np.argsort(-roots.real, kind="stable")[:400]
    roots, near = roots[order], near[order]
    return roots[~np.tril(np.abs(roots[:, None] - roots) < near, -1).any(axis=1)]


def _weight(function: Entire, roots: ComplexArray, rate: float) -> int:
    """How many roots these stand for, with their conjugates and multiplicities."""
    copies = np.where(roots.imag == 0, 1, 2)
    if function.degree == 1 or len(roots) == 0:
        return int(copies.sum())
    offsets = 0.3 * _TIE * np.maximum(np.abs(roots), rate)[:, None] * np.array([1, 1j, -1, -1j])
    _, slopes = function((roots[:, None] + offsets).ravel())
    return int(copies @ np.nan_to_num((slopes.reshape(-1, 4) * offsets).real.mean(axis=1)).round())
