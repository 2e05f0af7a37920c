"""Figures of a sweep over one key."""

import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from skerry.report.figures.studies import key_label, panels, result_label, scale_axis, shown_results
from skerry.report.figures.style import COLOURS, GREY, legend, new_figure
from skerry.report.figures.ticks import tick_text
from skerry.studies.sweeping import Sweep

_LINES: dict[str | None, Any] = {"stable": "-", "unstable": (0, (4, 2.5)), "neutral": ":", None: ":"}
_MARKS = {"persistence": "o", "invasion": "D", "fold": "s", "hopf": "^"}
_BAND: dict[str, Any] = {"color": COLOURS[4], "alpha": 0.3, "linewidth": 0}
_MOST_NAMED = 7


def bifurcation(sweep: Sweep) -> Figure:
    figure, axes = new_figure(height=4.4)
    key = _draw_branches(axes, sweep)
    if "late_low" in sweep.points:
        key |= _draw_cycles(axes, sweep)
    for threshold in sweep.thresholds or ():
        name = "Hopf point" if threshold.kind == "hopf" else threshold.kind
        axes.axvline(threshold.value, color=GREY, linewidth=0.4, zorder=0)
        height = threshold.level if threshold.level is not None else 0.0
        options = {"color": "black", "markerfacecolor": "white", "zorder": 5, "clip_on": False}
        (key[name],) = axes.plot(threshold.value, height, _MARKS[threshold.kind], **options)
    key |= _frame(axes, sweep)
    axes.set(xlabel=key_label(sweep.vary[0], sweep), ylabel=sweep._level_name[:1].upper() + sweep._level_name[1:60])
    legend(figure, list(key.values()), list(key), loc="outside lower center", ncols=3 if max(map(len, key)) > 18 else 4)
    return figure


def _draw_branches(axes: Any, sweep: Sweep) -> dict[str, Any]:
    held = sweep.branches or {}
    groups = sorted({each for each in held["residents"] if each}, key=lambda each: (len(each), each))
    colours = {each: COLOURS[at] for at, each in enumerate(groups[:_MOST_NAMED])}
    rows = zip(held["branch"], held["value"], held["residents"], held["level"], held["stability"], strict=True)
    for _, branch in itertools.groupby(rows, lambda row: row[0]):
        last: list[Any] = []
        for stability, found in itertools.groupby(branch, lambda row: row[4]):
            part = [*last, *found]
            colour = colours.get(part[0][2], COLOURS[7] if part[0][2] else GREY)
            width = 2.0 if stability == "stable" else 1.3
            places = [row[1] for row in part], [row[3] for row in part]
            axes.plot(*places, linestyle=_LINES[stability], color=colour, linewidth=width)
            last = part[-1:]
    key = {}
    if len(groups) > 1:
        key = {" + ".join(each): Line2D([], [], color=colour, linewidth=2) for each, colour in colours.items()}
        key |= {"other species": Line2D([], [], color=COLOURS[7], linewidth=2)} if len(groups) > _MOST_NAMED else {}
    for stability in _LINES:
        if stability in held["stability"]:
            key[stability or "not established"] = Line2D([], [], color="black", linestyle=_LINES[stability])
    return key


def _draw_cycles(axes: Any, sweep: Sweep) -> dict[str, Any]:
    values, low, high = (_in_order(sweep, name) for name in (sweep.vary[0].key, "late_low", "late_high"))
    if not (high - low > 1e-3 * np.abs(high)).any():
        return {}
    axes.fill_between(values, low, high, **_BAND)
    if len(values) <= 100:
        axes.vlines(values, low, high, color=COLOURS[4], linewidth=0.8, zorder=1)
    return {"range late in a run": Patch(**_BAND)}


def _in_order(sweep: Sweep, name: str) -> Any:
    return sweep.points[name][np.argsort(sweep.vary[0].values)]


def _frame(axes: Any, sweep: Sweep) -> dict[str, Any]:
    """The key's scale, its value in the scenario, and what could not be searched."""
    axis, key = sweep.vary[0], {}
    axes.yaxis.set_major_formatter(tick_text)
    scale_axis(axes, "x", axis.log, axis.values[0] < 0)
    if axis.current is not None and min(axis.values) <= axis.current <= max(axis.values):
        key["the scenario"] = axes.axvline(axis.current, color=COLOURS[5], linewidth=0.8, linestyle="-.", zorder=0)
    for low, high in sweep.unsearched or ():
        key["not searched"] = axes.axvspan(low, high, color=GREY, alpha=0.2, linewidth=0)
    return key


def results(sweep: Sweep) -> Figure:
    names, axis = shown_results(sweep, 6), sweep.vary[0]
    figure, grid = panels(len(names))
    values, key = _in_order(sweep, axis.key), {}
    breaks = np.searchsorted(values, [each.value for each in sweep.thresholds or ()])  # a result may jump there
    for axes, name in zip(grid, names, strict=True):
        heights = _in_order(sweep, name)
        axes.plot(values, heights, ":", color=COLOURS[0], linewidth=1, marker="o" * (len(values) <= 60), markersize=3)
        axes.plot(*(np.insert(each.astype(float), breaks, np.nan) for each in (values, heights)), color=COLOURS[0])
        if f"{name}_low" in sweep.points and f"{name}_high" in sweep.points:
            axes.fill_between(values, _in_order(sweep, f"{name}_low"), _in_order(sweep, f"{name}_high"), **_BAND)
        for threshold in sweep.thresholds or ():
            key["threshold"] = axes.axvline(threshold.value, color=GREY, linewidth=0.8, zorder=0)
        key |= _frame(axes, sweep)
        axes.set(title=result_label(name, sweep), xlabel=key_label(axis, sweep, 44))
    if key:
        legend(figure, list(key.values()), list(key), loc="outside lower center", ncols=3)
    return figure
