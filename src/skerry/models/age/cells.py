"""The life histories on cells of age that are one time step wide."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skerry.models.age.crowding import Separated
from skerry.models.age.curves import Constant
from skerry.models.age.habitat import Habitat
from skerry.models.age.life import Life
from skerry.numerics.curves.panels import Panels, joined
from skerry.support.arrays import FloatArray, IntArray

_NODES = 4  # in each piece of a cell


class Cells(NamedTuple):
    """By [life, cell]: averages over the cell, weighted by survival, so a jump may fall anywhere within it."""

    reaching: FloatArray  # the share of the cell before, or of the settlers, that lives to be in this one
    size: FloatArray
    fecundity: FloatArray
    initial: FloatArray  # the number in the cell
    crowding: FloatArray  # by [life, term, cell]: the age part of each term; no cells if there is none


class CrowdingTables(NamedTuple):
    """Each life's `Separated`, padded to one shape."""

    panels: IntArray  # how many it has
    edges: FloatArray
    series: FloatArray
    when_full: FloatArray


def crowding_tables(separated: Sequence[Separated | None]) -> CrowdingTables:
    shapes = np.array([(0, 1, 1) if each is None else each.series.shape for each in separated], dtype=np.int64)
    count, (panels, terms, degrees) = len(separated), shapes.max(axis=0)
    tables = CrowdingTables(
        shapes[:, 0].copy(),
        np.ones((count, panels + 1)),
        np.zeros((count, panels, terms, degrees)),
        np.zeros((count, terms)),
    )
    for at, (each, (panels, terms, degrees)) in enumerate(zip(separated, shapes, strict=True)):
        if each is not None:
            tables.edges[at, : panels + 1], tables.series[at, :panels, :terms, :degrees] = each.edges, each.series
            tables.when_full[at, :terms] = each.when_full
    return tables


def cell_count(oldest: float, step: float) -> int:
    return max(math.ceil(oldest / step * (1 - 1e-12)), 1)


def build_cells(habitat: Habitat, separated: Sequence[Separated | None], oldest: float, step: float) -> Cells:
    """Cells from birth to the age `oldest`."""
    count, lives = cell_count(oldest, step), habitat.lives
    terms = max([len(each.shares) for each in separated if each is not None], default=0)
    reaching, size, fecundity, initial = np.zeros((4, len(lives), count))
    cells = Cells(reaching, size, fecundity, initial, np.zeros((len(lives), max(terms, 1), count if terms else 0)))
    bounds = np.minimum(step * np.arange(count + 1), habitat.max_age)
    for at, (life, crowding) in enumerate(zip(lives, separated, strict=True)):
        _fill(cells, at, life, crowding, bounds, step)
    return cells


def _fill(cells: Cells, at: int, life: Life, crowding: Separated | None, bounds: FloatArray, step: float) -> None:
    inner = np.concatenate([life.edges, life.bare_survival.panels.edges])
    pieces = Panels(joined(bounds, inner[inner < bounds[-1]]), _NODES)
    ages = pieces.nodes
    cell = np.searchsorted(bounds, pieces.edges[:-1] + pieces.widths / 2).clip(1, len(bounds) - 1) - 1

    def by_cell(values: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(cell, pieces.integrals(values), len(bounds) - 1), dtype=float)

    hazard = life.mortality(ages) if life.crowded else life.mortality(ages) + life.crowding(ages)
    before, within = pieces.accumulate(np.minimum(hazard, 1e3 / pieces.widths[:, None]))
    at_start = before[np.searchsorted(cell, np.arange(len(bounds) - 1))]
    alive = np.exp((at_start[cell] - before[:-1])[:, None] - within)  # of those that reach the cell
    time = np.maximum(by_cell(alive), 1e-100 * step)
    cells.reaching[at] = np.append(time[0] / step, time[1:] / time[:-1] * np.exp(-np.diff(at_start))).clip(max=1)
    for curve, means in ((life.size, cells.size), (life.fecundity, cells.fecundity)):
        means[at] = curve.value if isinstance(curve, Constant) else by_cell(curve(ages) * alive) / time
    if life.oldest_initial:
        cells.initial[at] = by_cell(life.initial(ages))
    if crowding is not None and crowding.by_age:
        for term, share in enumerate(crowding.shares):
            cells.crowding[at, term] = by_cell(life.crowding(ages, share)) / step
    elif crowding is not None:
        cells.crowding[at, 0] = 1.0
