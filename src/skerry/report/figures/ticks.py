"""Tick labels in plain text."""

import math
from typing import Any

from matplotlib.ticker import Formatter, LogFormatterMathtext

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MINUS = "\N{MINUS SIGN}"


def tick_text(value: float, _position: int | None = None) -> str:
    """For instance 0.01, 2,500 or 10⁻⁶."""
    if value == 0 or not math.isfinite(value) or 0.99e-3 <= abs(value) < 0.99e7:
        return f"{round(value, 12) + 0.0:,.10g}".replace("-", _MINUS)
    digits, power = f"{abs(value):.5e}".split("e")
    factor = "" if float(digits) == 1 else f"{float(digits):g}\N{MULTIPLICATION SIGN}"
    return f"{_MINUS * int(value < 0)}{factor}10{str(int(power)).translate(_RAISED)}"


def without_mathtext(axes: Any) -> None:
    """Matplotlib writes logarithmic ticks in mathtext, which would show as its source where text is literal."""
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter(_PlainLogFormatter(minor=False))
        if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
            axis.set_minor_formatter(_PlainLogFormatter(minor=True))
    for inset in axes.child_axes:
        without_mathtext(inset)


class _PlainLogFormatter(Formatter):
    """Labels for a logarithmic axis. Minor ticks get them only where the powers of ten are too few."""

    def __init__(self, minor: bool) -> None:
        self.minor = minor

    def __call__(self, x: float, pos: int | None = None) -> str:
        if self.minor and self.axis is not None:
            low, high = sorted(self.axis.get_view_interval())
            span = high / low if low > 0 else math.inf
            if span > 30 or (span > 4 and f"{x:.0e}"[0] not in "25"):
                return ""
        return tick_text(x)
