"""The leading characteristic roots of Roughgarden's barnacles, against cxroots on the same rectangle."""

import warnings

import numpy as np
from harness import Comparison, timed

import skerry
from skerry.support.arrays import ComplexArray

MAX_AGE, MORTALITY, SETTLEMENT = 103.0, -np.log(0.9), 30.0


def _analysis(patches: int = 1) -> tuple[ComplexArray, float]:
    """The whole analysis, from the curves to the counted roots, and the line right of which none is missed."""
    model = skerry.Age(
        supply="open",
        area=100,
        max_age=MAX_AGE,
        size="7.07 * (age / 103)**4",
        mortality=MORTALITY,
        settlement=SETTLEMENT * np.linspace(1, 2, patches),
    )
    analysis = model.analyze()
    return analysis.roots, analysis.roots_complete_above


def _by_cxroots(left: float, top: float) -> ComplexArray:
    """It is given the derivative, a fixed Gauss rule, and a small rectangle that is known to hold the roots."""
    from cxroots import Rectangle

    nodes, weights = np.polynomial.legendre.leggauss(48)
    ages = MAX_AGE * (nodes + 1) / 2
    kernel = SETTLEMENT * 7.07 * (ages / 103) ** 4 * np.exp(-MORTALITY * ages) * weights * MAX_AGE / 2
    with warnings.catch_warnings(action="ignore"):
        found = Rectangle((left, 0.1), (-0.01, top)).roots(
            lambda z: 1 + np.exp(-np.multiply.outer(z, ages)) @ kernel,
            lambda z: -np.exp(-np.multiply.outer(z, ages)) @ (ages * kernel),
        )
    return np.array(sorted(found.roots, key=lambda root: -root.real))


def compare() -> list[Comparison]:
    seconds, (roots, line) = timed(_analysis, repeats=7)
    baseline_seconds, theirs = timed(lambda: _by_cxroots(line, 1.25 * roots.imag.max()), repeats=2)
    difference = float(np.abs(roots - theirs).max()) if len(roots) == len(theirs) else np.inf
    name = f"The {len(roots)} leading characteristic roots"
    return [Comparison(name, "cxroots", seconds, baseline_seconds, 100, difference, 1e-9)]


def alone(scale: int) -> float:
    return timed(lambda: _analysis(scale))[0]
