"""A run's results as the `simulation` part of the JSON. They come from the dataset alone."""

import json
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from skerry.models.viability.risks import interval, mean_interval, risk_curve
from skerry.support.arrays import BoolArray

if TYPE_CHECKING:
    from xarray import Dataset

_OVER_TIME = ("mean_total", "sd_total", "deterministic_total", "mean_occupied", "sd_occupied")


def summarize(run: "Dataset") -> dict[str, Any]:
    settings, later = json.loads(run.attrs["settings"]), run.isel(time=slice(1, None))
    count, threshold, upper = settings["replicates"], settings["threshold"], settings.get("upper_threshold")
    minimum, risk = run["minimum"].values, later["extinction_risk"].values
    occupancy = run["occupancy"].values[-1]
    return {
        "replicates": count,
        "threshold": threshold,
        **_risk("extinction_risk", minimum <= threshold),
        **_risk("final_risk", run["final_total"].values <= threshold),
        **({} if upper is None else _risk("upper_chance", run["maximum"].values >= upper)),
        "median_extinction_time": _first(risk >= 0.5),
        "median_extinction_time_interval": [
            _first(later[f"extinction_risk_{end}"].values >= 0.5) for end in ("high", "low")
        ],
        "expected_minimum": minimum.mean(),
        "expected_minimum_interval": mean_interval(minimum),
        "mean_harvest": run["harvest"].values.mean(),
        "time": later["time"].values,
        **{name: later[name].values for name in _OVER_TIME},
        "quantile_levels": run["level"].values,
        "quantile_total": later["quantile_total"].values,
        "risk_by_time": {
            "risk": risk,
            "low": later["extinction_risk_low"].values,
            "high": later["extinction_risk_high"].values,
        },
        "risk_by_threshold": dict(zip(("threshold", "risk", "low", "high"), risk_curve(minimum), strict=True)),
        "final": {
            "abundance": run["mean_abundance"].values[-1],
            "sd": run["sd_abundance"].values[-1],
            "quantiles": run["quantile_abundance"].values[:, -1],
            "occupancy": occupancy,
            "occupancy_interval": np.transpose(interval(occupancy * count, count)),
        },
        **({"ramas": _beside_ramas(later, count, threshold)} if "ramas_mean_total" in run else {}),
    }


def _risk(name: str, happened: BoolArray) -> dict[str, Any]:
    return {name: happened.mean(), f"{name}_interval": [float(end) for end in interval(happened.sum(), len(happened))]}


def _first(reached: BoolArray) -> int | None:
    return int(reached.argmax()) + 1 if reached.any() else None


def _beside_ramas(later: "Dataset", count: int, threshold: float) -> dict[str, Any]:
    """RAMAS's results, and how far ours lie from them."""
    mean, sd, theirs = later["ramas_mean_total"].values, later["ramas_sd_total"].values, later.attrs["ramas_replicates"]
    ours, our_sd = later["mean_total"].values, np.nan_to_num(later["sd_total"].values)
    shared, varied = ~np.isnan(mean), sd > 0
    printed = 5e-4 * mean + 5e-3  # RAMAS keeps about four figures
    errors = np.abs(ours - mean) / np.sqrt(sd**2 / theirs + our_sd**2 / count + printed**2 / 3)
    found = {
        "replicates": theirs,
        "mean_total": mean,
        "sd_total": sd,
        "largest_gap": errors[shared].max(),
        "sd_ratio": np.median(our_sd[varied] / sd[varied]) if varied.any() else math.nan,
    }
    if "ramas_minimum" in later:
        minimum = later["ramas_minimum"].values
        found |= {"expected_minimum": minimum.mean(), "expected_minimum_interval": mean_interval(minimum)}
        found |= _risk("extinction_risk", minimum <= threshold)
    return found
