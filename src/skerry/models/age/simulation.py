"""A simulation whose step is halved until it meets the tolerance."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from skerry.models.age import limits as age_limits
from skerry.models.age.habitat import Habitat
from skerry.models.age.runs import Run, Runner
from skerry.models.age.schema import AgeSimulation
from skerry.numerics.curves.oscillation import last_oscillation
from skerry.support import limits
from skerry.support.arrays import FloatArray
from skerry.support.errors import ComputationError, InputError, warn
from skerry.support.words import listed, number

if TYPE_CHECKING:
    from xarray import Dataset

_STEPS_A_LIFE = 8  # at the least, in one mean age


def simulate(habitat: Habitat, species: str, settings: AgeSimulation) -> "Dataset":
    runner = Runner(habitat, settings)
    usual = int(np.clip(200 * settings.duration / runner.oldest + 1, 11, 501))  # a short run needs few samples
    if settings.step is not None:
        usual = min(usual, int(min(settings.duration / settings.step, 1e9)) + 1)
    values_each = len(habitat.area) * (settings.age_classes + 4)
    intervals = settings.sample_count(values_each, max(usual, 2)) - 1
    run, other, errors = (_to_tolerance if settings.step is None else _with_given_step)(runner, intervals)
    times = np.linspace(0, settings.duration, intervals + 1)
    error = max(float(errors.max()), runner.crowding_error)
    if runner.crowding_error > settings.tolerance:
        warn(f"The simulation follows crowding only to a relative {runner.crowding_error:.2g}, since it is not smooth.")
    if errors.max() > settings.tolerance:
        good = times[max(int((errors > settings.tolerance).argmax()) - 1, 0)]
        remedy = "Shorten simulation.step, or leave it out." if settings.step else "A shorter step would take too long."
        warn(
            f"The simulation misses its tolerance of {settings.tolerance:g} after time {number(good)}: its error is "
            f"estimated at up to {error:.2g}. {remedy}"
        )
    least = np.minimum(run.least_free, run.free.min(axis=0))
    if (over := (least < -1e-9 - np.abs(run.least_free - other.least_free)) & (habitat.area > 0)).any():
        names = [habitat.landscape.names[at] for at in np.flatnonzero(over)]
        where = f" in {listed(names, quote=True)}" if len(least) > 1 else ""
        warn(
            f"Adults outgrow the area{where}: they cover up to {100 * (1 - least[over].min()):.4g}% of it, so the free "
            "fraction is negative and settlement stops. Stronger crowding would keep them within it."
        )
    return _dataset(runner, species, replace(run, least_free=least), times, error)


def _affordable(runner: Runner, steps: float) -> bool:
    return (
        steps <= limits.STEPS
        and runner.cells(int(steps)) <= age_limits.CELLS
        and runner.work(int(steps)) <= age_limits.CELL_STEPS
    )


def _steps_between(runner: Runner, intervals: int, longest: float, finest: int, advice: str) -> int:
    """The steps between two samples, provided that a run with `finest` times as many is within the limits."""
    every = runner.settings.duration / intervals / longest
    if not _affordable(runner, max(every, 1) * intervals * finest):
        raise InputError(f"simulation: it needs more steps or age cells than the limits allow. {advice}")
    return math.ceil(every * (1 - 1e-9))


def _to_tolerance(runner: Runner, intervals: int) -> tuple[Run, Run, FloatArray]:
    """Each two runs give an extrapolation. The last is returned, and its distance from the one before is the error."""
    advice = "Shorten simulation.duration, or ask for fewer simulation.samples."
    every = _steps_between(runner, intervals, runner.quickest / _STEPS_A_LIFE, 4, advice)
    coarse = earlier = best = None
    while _affordable(runner, intervals * every):
        fine = runner.run(intervals, every, detailed=earlier is not None)
        later = _extrapolated(coarse, fine) if coarse and fine else None
        if coarse and earlier and later:
            best = later, coarse, _differences(earlier, later)
            if best[2].max() <= runner.settings.tolerance:
                break
        coarse, earlier, every = fine, later, 2 * every
    if best is None:
        raise ComputationError(
            "The simulation did not converge with any step that the limits allow. Try a shorter duration."
        )
    return best


def _with_given_step(runner: Runner, intervals: int) -> tuple[Run, Run, FloatArray]:
    """The plain second-order run. One with half the step shows its error."""
    assert runner.settings.step is not None
    every = _steps_between(runner, intervals, runner.settings.step, 2, "Lengthen simulation.step, or leave it out.")
    run, check = runner.run(intervals, every), runner.run(intervals, 2 * every, detailed=False)
    if run is None or check is None:
        raise ComputationError(
            "The simulation did not converge with this simulation.step. Shorten it, or leave it out."
        )
    return run, check, _differences(run, _extrapolated(run, check))


def _extrapolated(coarse: Run, fine: Run) -> Run:
    """Richardson's extrapolation, which removes the error that goes with the square of the step."""
    return replace(
        fine,
        free=np.minimum(fine.free + (fine.free - coarse.free) / 3, 1),
        adults=np.maximum(fine.adults + (fine.adults - coarse.adults) / 3, 0),
        larvae=np.maximum(fine.larvae + (fine.larvae - coarse.larvae) / 3, 0),
    )


def _differences(first: Run, second: Run) -> FloatArray:
    """By sample: the greatest difference in a free fraction, or in adults or larvae as a share of their peak."""
    gaps = [np.abs(first.free - second.free)]
    for one, other in ((first.adults, second.adults), (first.larvae, second.larvae)):
        peaks = other.max(axis=0)
        gaps.append(np.abs(one - other) / (np.maximum(peaks, 1e-6 * peaks.max(initial=0)) + 1e-300))
    return np.hstack(gaps).max(axis=1)


def _dataset(runner: Runner, species: str, run: Run, times: FloatArray, error: float) -> "Dataset":
    from xarray import Dataset

    habitat, classes = runner.habitat, runner.settings.age_classes
    width, counted = runner.oldest / classes, run.classes.sum(axis=2)
    density = (
        run.classes.clip(0)
        * np.divide(run.adults, counted * width, out=np.zeros_like(counted), where=counted > 0)[..., None]
    )
    pressure = habitat.settlement * (1.0 if habitat.supply == "open" else run.larvae)
    by_patch = ("time", "species", "patch")
    variables = {
        "free_fraction": (("time", "patch"), run.free),
        "total_free_fraction": (("time",), run.free @ habitat.area_shares),
        "least_free_fraction": (("patch",), run.least_free),
        "adults": (by_patch, run.adults[:, None]),
        "recruitment": (by_patch, (pressure * habitat.area * run.free.clip(0))[:, None]),
        "density": ((*by_patch, "age"), density[:, None]),
    }
    if habitat.supply != "open":
        variables["larvae"] = (
            (by_patch[:2], run.larvae) if habitat.supply == "pool" else (by_patch, run.larvae[:, None])
        )
    cycle = last_oscillation(run.trace[:, 0] / habitat.area.sum(), run.trace_step, max(error, 1e-7))
    late = run.trace[len(run.trace) // 2 :, 1]
    attributes = {
        "step": run.step,
        "error": error,
        "tolerance": runner.settings.tolerance,
        "cycle_period": cycle.period if cycle else np.nan,
        "cycle_amplitude": cycle.amplitude if cycle else np.nan,
        "cycle_trend": cycle.trend if cycle else "",
        "late_low": float(late.min()),
        "late_high": float(late.max()),
    }
    ages = width * (np.arange(classes) + 0.5)
    labels = {"time": times, "species": np.array([species]), "patch": np.array(habitat.landscape.names), "age": ages}
    return Dataset(variables, labels, attributes)
