"""The compiled loops over one patch's cohorts."""

from skerry.numerics.jit import INNER, compiled
from skerry.support.arrays import FloatArray

_vectorised = compiled(**INNER, fastmath={"reassoc", "contract"})


@_vectorised
def grow_older(
    cohorts: FloatArray, spared: FloatArray, twice: bool, reaching: FloatArray, size: FloatArray, fecundity: FloatArray
) -> tuple[float, float]:
    """Finish one half step of crowding and begin the next. Returns the space taken and the larvae released.

    An empty `fecundity` counts as none.
    """
    if len(spared) > 1:
        for i in range(len(cohorts)):
            cohorts[i] *= spared[i] * spared[i] if twice else spared[i]
    common = 1.0 if len(spared) > 1 else spared[0] * spared[0] if twice else spared[0]
    space = output = 0.0
    for i in range(len(cohorts)):
        number = cohorts[i] * (common * reaching[i])
        number = number if number > 1e-200 else 0.0  # subnormal numbers are slow
        cohorts[i] = number
        space += number * size[i]
        if len(fecundity):
            output += number * fecundity[i]
    return space, output


@_vectorised
def thin_by_age(
    terms: FloatArray,
    ages: FloatArray,
    spared: FloatArray,
    cohorts: FloatArray,
    size: FloatArray,
    fecundity: FloatArray,
) -> tuple[float, float]:
    for i in range(len(cohorts)):
        spared[i] = 0.0
    for term in range(len(terms)):
        factor, row = terms[term] / 4, ages[term]
        for i in range(len(cohorts)):
            spared[i] += factor * row[i]
    space = output = 0.0
    for i in range(len(cohorts)):
        x = max(spared[i], 0.0)
        root = 1 / (1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24)))))  # exp(-x), in a form that vectorises
        spared[i] = (root * root) * (root * root)
        space += cohorts[i] * spared[i] * size[i]
        output += cohorts[i] * spared[i] * fecundity[i]
    return space, output


@_vectorised
def crowding_terms(occupied: float, edges: FloatArray, series: FloatArray, factor: float, terms: FloatArray) -> None:
    panel, last = 0, len(edges) - 2
    while panel < last:
        middle = (panel + last + 1) // 2
        panel, last = (middle, last) if edges[middle] <= occupied else (panel, middle - 1)
    x = min(max(2 * (occupied - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1, -1.0), 1.0)
    for term in range(len(terms)):
        lower, upper, total = 0.0, 1.0, 0.0
        for n in range(series.shape[2]):
            total += series[panel, term, n] * upper
            share = n / (n + 1)
            lower, upper = upper, (1 + share) * x * upper - share * lower
        terms[term] = factor * total


@_vectorised
def census(cohorts: FloatArray, spared: FloatArray) -> float:
    total = 0.0
    if len(spared) > 1:
        for i in range(len(cohorts)):
            total += cohorts[i] * spared[i]
        return total
    for i in range(len(cohorts)):
        total += cohorts[i]
    return total * spared[0]


@_vectorised
def sort_into_classes(cohorts: FloatArray, spared: FloatArray, width: float, end: float, classes: FloatArray) -> None:
    """Share each cell among the classes that it overlaps. The width and the greatest age are in cells."""
    by_age, cell, used = len(spared) > 1, 0, 0.0
    for at in range(len(classes)):
        bound, total = (at + 1) * width, 0.0
        whole = len(cohorts) if at == len(classes) - 1 else min(int(bound), len(cohorts))
        if whole > cell:
            total = census(cohorts[cell:whole], spared[cell:whole] if by_age else spared)
        cell, part = whole, 0.0
        if cell < len(cohorts):
            part = cohorts[cell] * spared[cell if by_age else 0] * min((bound - cell) / min(end - cell, 1.0), 1.0)
        classes[at] = total + part - used
        used = part
