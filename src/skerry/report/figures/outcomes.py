"""Maps of a sweep over two keys."""

import bisect
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from skerry.report.figures import studies
from skerry.report.figures.style import legend, new_figure
from skerry.studies.axes import Axis
from skerry.studies.boundaries import Boundary
from skerry.studies.sweeping import Sweep

Place: TypeAlias = tuple[float, ...]
Cell: TypeAlias = tuple[int, int]

_MOST_NAMED = 12


def outcome_map(sweep: Sweep) -> Figure:
    figure, axes = new_figure(height=5.2)
    boundaries = sweep.boundaries or ()
    found = [*sweep.points["outcome"], *(side for each in boundaries for side in (each.below, each.above))]
    outcomes = [each for each in dict.fromkeys(found) if each]
    colours = {name: 0.35 + 0.65 * np.array(to_rgb(each)) for name, each in studies.outcome_colours(outcomes).items()}
    codes = _grid(sweep, np.array([outcomes.index(each) if each else np.nan for each in sweep.points["outcome"]]))
    palette = ListedColormap(list(colours.values()))
    axes.pcolormesh(*map(_edges, sweep.vary), codes.T, cmap=palette, vmin=-0.5, vmax=len(outcomes) - 0.5)
    regions, lines = _shapes(sweep, codes, outcomes)
    fills = [colours[outcome] for outcome, _ in regions]
    axes.add_collection(PolyCollection([shape for _, shape in regions], facecolors=fills, edgecolors=fills, lw=0.4))
    axes.add_collection(LineCollection(lines, colors="black", linewidths=1.2, capstyle="round"))
    handles: list[Any] = [Patch(color=colours[each]) for each in outcomes[:_MOST_NAMED]]
    names = studies.outcome_names(outcomes[:_MOST_NAMED])
    if np.isnan(codes).any():
        handles, names = [*handles, Patch(facecolor="white", edgecolor="grey")], [*names, "failed"]
    if all(axis.current is not None and min(axis.values) <= axis.current <= max(axis.values) for axis in sweep.vary):
        handles += axes.plot(*(axis.current for axis in sweep.vary), "k*", markersize=10, clip_on=False)
        names.append("the scenario")
    _frame(axes, sweep, 70)
    legend(figure, handles, names, loc="outside lower center", ncols=2 if max(map(len, names)) > 22 else 4)
    return figure


def result_maps(sweep: Sweep) -> Figure:
    names = studies.shown_results(sweep, 4)
    figure, grid = studies.panels(len(names), height=2.7)
    for axes, name in zip(grid, names, strict=True):
        figure.colorbar(axes.pcolormesh(*map(_edges, sweep.vary), _grid(sweep, sweep.points[name]).T), ax=axes)
        axes.set_title(studies.result_label(name, sweep))
        _frame(axes, sweep, 36)
    return figure


def _frame(axes: Any, sweep: Sweep, width: int) -> None:
    for which, axis in zip("xy", sweep.vary, strict=True):
        studies.scale_axis(axes, which, axis.log, axis.values[0] < 0)
        axes.set(
            **{
                f"{which}label": studies.key_label(axis, sweep, width),
                f"{which}lim": (min(axis.values), max(axis.values)),
            }
        )


def _grid(sweep: Sweep, column: Any) -> Any:
    """A column as [first key][second key], both rising."""
    first, second = (np.argsort(axis.values) for axis in sweep.vary)
    return column.reshape(len(first), len(second))[np.ix_(first, second)]


def _edges(axis: Axis) -> Any:
    values = np.sort(np.array(axis.values, dtype=float))
    low, high = values[:-1], values[1:]
    return np.concatenate([values[:1], low * np.sqrt(high / low) if axis.log else (low + high) / 2, values[-1:]])


def _shapes(sweep: Sweep, codes: Any, outcomes: list[str]) -> tuple[list[tuple[str, list[Place]]], list[list[Place]]]:
    """The regions and boundary lines in each cell that a boundary runs through."""
    grid = [sorted(axis.values) for axis in sweep.vary]
    on_edge: dict[tuple[int, Cell], list[Boundary]] = defaultdict(list)  # by direction and lower end
    for each in sweep.boundaries or ():
        along = int(each.along == sweep.vary[1].key)
        i, j = (max(bisect.bisect_left(grid[at], each.values[at]) - (at == along), 0) for at in (0, 1))
        on_edge[along, (i, j)].append(each)
    cells = {cell for along, (i, j) in on_edge for cell in ((i, j), (i - along, j - 1 + along))}
    regions, lines = [], []
    for i, j in sorted(cells):
        corners = codes[max(i, 0) : i + 2, max(j, 0) : j + 2]
        if corners.shape == (2, 2) and not np.isnan(corners).any():
            rim = list(_rim(grid, on_edge, (i, j)))
            cut = _cut(rim, outcomes[int(codes[i, j])])
            regions += cut[0]
            lines += cut[1]
    return regions, lines


def _rim(
    grid: list[list[float]], on_edge: dict[tuple[int, Cell], list[Boundary]], cell: Cell
) -> Iterator[tuple[Place, str | None]]:
    """Round a cell anticlockwise: each corner, and each boundary point with the outcome that follows it."""
    i, j = cell
    sides = [
        ((i, j), (0, (i, j))),
        ((i + 1, j), (1, (i + 1, j))),
        ((i + 1, j + 1), (0, (i, j + 1))),
        ((i, j + 1), (1, cell)),
    ]
    for side, (corner, edge) in enumerate(sides):
        yield (grid[0][corner[0]], grid[1][corner[1]]), None
        for each in sorted(on_edge.get(edge, ()), key=lambda each: each.values, reverse=side >= 2):
            yield each.values, each.below if side >= 2 else each.above


def _cut(rim: list[tuple[Place, str | None]], outcome: str) -> tuple[list[tuple[str, list[Place]]], list[list[Place]]]:
    """Join two points of the same boundary by a chord. Where boundaries meet, join them all to the middle."""
    outlines: dict[str, list[Place]] = defaultdict(list)
    arcs: list[tuple[str, list[Place]]] = [(outcome, [])]
    ends: dict[frozenset[str], list[Place]] = defaultdict(list)
    for place, following in rim:
        arcs[-1][1].append(place)
        if following is not None:
            ends[frozenset((arcs[-1][0], following))].append(place)
            arcs.append((following, [place]))
    if all(len(pair) == 2 for pair in ends.values()):
        for name, arc in arcs:
            outlines[name] += arc
        return list(outlines.items()), list(ends.values())
    points = [place for pair in ends.values() for place in pair]
    middle = tuple(np.mean(points, axis=0))
    arcs[-1][1].append(rim[0][0])
    return [(name, [*arc, middle]) for name, arc in arcs], [[place, middle] for place in points]
