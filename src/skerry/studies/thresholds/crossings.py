"""Thresholds at which a signal passes through zero: persistence, invasion and Hopf points."""

import contextlib
import itertools
import math
from collections.abc import Iterator

from scipy.optimize import brentq

from skerry.studies.thresholds.line import ACCURACY, CLEARANCE, Bracket, Line, Threshold
from skerry.studies.thresholds.signals import Reading, Run, Signal, read, runs

_EXACT = 1e-13  # a growth rate this near to 1 differs from it only by rounding
_NEXT_TO_ZERO = 1e-20  # of a bracket that ends at 0
_WIDENINGS = (1, 10, 100, 1000)  # of the clearance, until a shallow signal no longer counts as zero


class _UndefinedError(Exception):
    """The analysis failed here, or the signal's state is not here."""


class Crossings:
    """Finds each crossing once, however often it is asked to look."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._seen: dict[Signal, list[float]] = {}
        self.found: list[Threshold] = []

    def look(self) -> None:
        """Roots come last, since a real one also crosses at each threshold of persistence or invasion."""
        for kind in ("persistence", "invasion", "hopf"):
            for signal, run in [(signal, run) for signal, run in runs(self._line) if signal.kind == kind]:
                for stretch in _stretches(run):
                    if not any(stretch[0][0] <= value <= stretch[-1][0] for value in self._seen.get(signal, ())):
                        self._examine(signal, stretch)

    def _examine(self, signal: Signal, stretch: Run) -> None:
        line = self._line
        (low, first), (high, last) = stretch[0], stretch[-1]
        zeros = [value for value, reading in stretch if reading.sign == 0]
        if len(zeros) == 1 and not line.axis.whole:  # it may be part of a plateau
            near = [(value, read(line, signal, value)) for value in line.beside(zeros[0]) if low < value < high]
            stretch = sorted([*stretch, *((value, reading) for value, reading in near if reading)])
        exact = [value for value, reading in stretch if reading.sign == 0 and abs(reading.value) <= _EXACT]
        if signal.kind == "hopf":
            ends_real = not _frequency(first) and not _frequency(last)
            is_plateau = bool(zeros) and not line.is_narrow((zeros[0], zeros[-1]), 1e-3)
            if _opposed(first, last) and not is_plateau and not (ends_real and line.is_explained((low, high))):
                self._cross(signal, (low, high))
        elif exact and not line.is_narrow((exact[0], exact[-1]), CLEARANCE / 2):
            for outer, reading, inner in ((low, first, exact[0]), (high, last, exact[-1])):
                if reading.sign:
                    self._leave_plateau(signal, outer, inner, reading.sign)
        elif exact and not (first.sign and first.sign == last.sign):
            self._report(signal, min(exact, key=abs), self._zone(signal, exact[0]))
        elif _opposed(first, last):
            self._cross(signal, (low, high))

    def _cross(self, signal: Signal, bracket: Bracket) -> None:
        line = self._line
        if self._jumps_at_zero(signal, bracket):
            self._seen.setdefault(signal, []).append(0.0)
            return  # the change is left to be reported as such
        low, high = self._solve(signal, bracket)
        if line.axis.whole:
            on = [value for value in (low, high) if (reading := read(line, signal, value)) and reading.sign == 0]
            self._report(signal, on[0] if on else high, self._zone(signal, on[0]) if on else (low, high))
        elif line.is_narrow((low, high), CLEARANCE):
            value = self._interpolate(signal, low, high)
            self._report(signal, value, self._zone(signal, value))
        elif line.at(line.middle(low, high)) is None:  # it lies among points that fail
            self._report(signal, self._interpolate(signal, low, high), (low, high))

    def _jumps_at_zero(self, signal: Signal, bracket: Bracket) -> bool:
        """As a growth rate does when capacity leaves 0. No relative accuracy would ever end a search there."""
        if 0 not in bracket or self._line.axis.whole:
            return False
        at_zero, beside = (read(self._line, signal, share * sum(bracket)) for share in (0, _NEXT_TO_ZERO))
        return at_zero is not None and beside is not None and _opposed(at_zero, beside)

    def _leave_plateau(self, signal: Signal, outer: float, inner: float, sign: int) -> None:
        """The edge of a stretch over which a growth rate is exactly 1."""
        line = self._line
        low, high = self._solve(signal, (min(outer, inner), max(outer, inner)), offset=2 * _EXACT * sign)
        value = high if outer < inner else low
        self._report(signal, value, (low, high) if line.axis.whole else self._zone(signal, value))

    def _solve(self, signal: Signal, bracket: Bracket, offset: float = 0.0) -> Bracket:
        """Brent's method, or bisection if that meets a point with no reading."""
        line = self._line

        def height(value: float) -> float:
            if (reading := read(line, signal, value)) is None:
                raise _UndefinedError
            return reading.value - offset

        def is_below(value: float) -> bool | None:
            with contextlib.suppress(_UndefinedError):
                return (height(value) > 0) == (height(bracket[0]) > 0)
            return None

        if not line.axis.whole:
            least = 1e-14 * min(map(abs, bracket)) or 1e-25 * max(map(abs, bracket)) or math.ulp(0)
            with contextlib.suppress(_UndefinedError):
                root, result = brentq(height, *bracket, xtol=least, rtol=1e-12, full_output=True, disp=False)
                if result.converged:
                    return root, root
        return line.bisect(bracket, is_below)

    def _interpolate(self, signal: Signal, low: float, high: float) -> float:
        first, last = read(self._line, signal, low), read(self._line, signal, high)
        if first is None or last is None or first.value == last.value:
            return low
        return low + (high - low) * first.value / (first.value - last.value)

    def _zone(self, signal: Signal, value: float) -> Bracket:
        """Far enough to each side for the signal to have a sign, if it has one nearby."""
        line = self._line
        if line.axis.whole:
            return value - 1, value + 1
        ends = []
        for side in (0, 1):
            places = [line.beside(value, CLEARANCE * times)[side] for times in _WIDENINGS]
            signed = (place for place in places if (reading := read(line, signal, place)) and reading.sign)
            ends.append(next(signed, places[0]))
        return ends[0], ends[1]

    def _report(self, signal: Signal, value: float, zone: Bracket) -> None:
        line = self._line
        self._seen.setdefault(signal, []).append(value)
        near = zone if line.axis.whole else line.beside(value, ACCURACY / 2)
        before, here, after = (read(line, signal, place) for place in (near[0], value, near[1]))
        wide = [read(line, signal, place) for place in zone]
        confirmed, period = _straddle(before, here, after), None
        if signal.kind == "hopf":
            if not _is_hopf([before, after], wide, line.axis.whole):
                return  # the change of stability is left to be reported as such
            period = 2 * math.pi / (_frequency(here) or _frequency(wide[1]) or _frequency(wide[0]))
            confirmed = confirmed and not line.axis.whole and all(each and each.sign for each in wide)
        elif signal.among > 1 and _jumps([before, after], wide) and not line.axis.whole:
            return  # two states changed places in the order of levels
        line.explain(zone)
        state = next((each.state for each in (here, *wide) if each), None)
        outcomes = line.outcome(zone[0]), line.outcome(zone[1])
        level = state.level if state else None
        self.found.append(
            Threshold(signal.kind, value, confirmed, *outcomes, signal.species, signal.residents, level, period)
        )


def _stretches(run: Run) -> Iterator[Run]:
    """Each change of sign, and each block of zeros with the sample to either side of it."""
    signed = [at for at, (_, reading) in enumerate(run) if reading.sign]
    for start, end in itertools.pairwise(sorted({0, *signed, len(run) - 1}) if signed else ()):
        if end > start + 1 or run[start][1].sign != run[end][1].sign:
            yield run[start : end + 1]


def _opposed(first: Reading, last: Reading) -> bool:
    return min(first.value, last.value) < 0 < max(first.value, last.value)


def _frequency(reading: Reading | None) -> float:
    return abs(reading.state.leading.imag) if reading and reading.state and reading.state.leading else 0.0


def _straddle(before: Reading | None, here: Reading | None, after: Reading | None) -> bool:
    """Whether the signal is seen to cross zero, or to leave it, within the promised accuracy."""
    if before and after and _opposed(before, after):
        return True
    sides = [abs(each.value) for each in (before, after) if each]
    if here is None or not sides or (len(sides) == 2 and min(sides) > _EXACT):
        return False
    return max(abs(here.value), _EXACT) < max(sides) / 30


def _jumps(near: list[Reading | None], wide: list[Reading | None]) -> bool:
    """A signal that passes through zero is far smaller close to the crossing than at the edges of its zone."""
    return any(
        close is not None and far is not None and abs(close.value) > 0.5 * abs(far.value)
        for close, far in zip(near, wide, strict=True)
    )


def _is_hopf(near: list[Reading | None], wide: list[Reading | None], whole: bool) -> bool:
    """A complex pair must pass through the axis, and not jump over it or be real with a rounding error."""
    sides = [each for each in wide if each]
    if not sides or (not whole and _jumps(near, wide)):
        return False
    unstable = max(sides, key=lambda each: each.value)
    return _frequency(unstable) > abs(unstable.value) * (not whole)
