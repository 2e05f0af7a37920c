"""The look that all figures share."""

from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999933")
GREY = "#8a8a8a"
SEQUENTIAL = "viridis"

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name such as $x$ stays text
    "text.usetex": False,
    "font.size": 9.5,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "image.cmap": SEQUENTIAL,
}


def styled() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_STYLE)


def new_figure(rows: int = 1, columns: int = 1, *, height: float = 3.8, **options: Any) -> tuple[Figure, Any]:
    """A figure of a journal's full width, and its axes. It does not go through pyplot."""
    figure = Figure(figsize=(7.2, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def time_label(unit: str | None, default: str = "") -> str:
    return f"Time ({unit or default})" if unit or default else "Time"
