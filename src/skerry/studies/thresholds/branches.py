"""The sampled states, joined into the branches of a bifurcation diagram."""

import itertools
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from skerry.studies.thresholds.line import Line, by_residents


def branches(line: Line) -> dict[str, tuple[Any, ...]]:
    """Columns with a row for each state at each sample. A branch ends where the analysis fails."""
    rows = []
    numbers = itertools.count(1)
    tips: dict[tuple[str, ...], list[tuple[int, float]]] = {}
    for value, digest in sorted(line.samples.items()):
        if not line.low <= value <= line.high or any(low < value < high for low, high in line.zones):
            continue
        earlier, tips = tips, {}
        for residents, states in by_residents(digest).items() if digest else ():
            continued = _continued(earlier.get(residents, []), [state.level for state in states])
            for rank, state in enumerate(states):
                branch = continued.get(rank) or next(numbers)
                tips.setdefault(residents, []).append((branch, state.level))
                rows.append((branch, value, residents, state.level, state.stability))
    rows.sort(key=lambda row: row[0])
    names = ("branch", "value", "residents", "level", "stability")
    return {name: tuple(row[at] for row in rows) for at, name in enumerate(names)}


def _continued(tips: list[tuple[int, float]], levels: list[float]) -> dict[int, int]:
    """Which branch each state carries on: by rank, or by nearness where their number has changed."""
    if len(tips) == len(levels):
        return {rank: branch for rank, (branch, _) in enumerate(tips)}
    distances = np.nan_to_num(np.abs(np.subtract.outer(levels, [level for _, level in tips])), posinf=1e300)
    return {int(rank): tips[tip][0] for rank, tip in zip(*linear_sum_assignment(distances), strict=True)}
