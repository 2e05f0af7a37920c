"""Tick labels in plain text."""

import math

from matplotlib.ticker import Formatter

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MINUS = "\N{MINUS SIGN}"


def tick_text(value: float, _position: int | None = None) -> str:
    """For instance 0.01, 2,500 or 10⁻⁶."""
    if value == 0 or not math.isfinite(value) or 0.99e-3 <= abs(value) < 0.99e7:
        return f"{round(value, 12) + 0.0:,.10g}".replace("-", _MINUS)
    digits, power = f"{abs(value):.5e}".split("e")
    factor = "" if float(digits) == 1 else f"{float(digits):g}\N{MULTIPLICATION SIGN}"
    return f"{_MINUS * int(value < 0)}{factor}10{str(int(power)).translate(_RAISED)}"


class PlainLogFormatter(Formatter):
    """Labels for a logarithmic axis. Minor ticks get them only where the powers of ten are too few."""

    def __init__(self, minor: bool = False) -> None:
        self.minor = minor

    def __call__(self, x: float, pos: int | None = None) -> str:
        if self.minor and self.axis is not None:
            low, high = sorted(self.axis.get_view_interval())
            span = high / low if low > 0 else math.inf
            if span > 30 or (span > 4 and f"{x:.0e}"[0] not in "25"):
                return ""
        return tick_text(x)
