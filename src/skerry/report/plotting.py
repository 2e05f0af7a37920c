"""The report's figures, one at a time."""

from typing import TYPE_CHECKING, Any

from skerry.report.sections import section_of
from skerry.support.errors import InputError
from skerry.support.words import listed, quoted, suggestion

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(result: Any, name: str | None = None) -> "Figure":
    """A matplotlib figure of an analysis, a simulation or a study: its main one, or the one with this name.

    The names are those of the files in the results folder's `figures`, without their endings.
    """
    plots = {each.name: each for each in section_of(result).plots}
    if not plots:
        raise InputError("This result has no figure. A simulation has: try skerry.plot(model.simulate(...)).")
    if name is None:
        name = next(iter(plots))
    if not isinstance(name, str) or name not in plots:
        raise InputError(
            f"This result has no figure {quoted(name)}.{suggestion(str(name), plots)} "
            f"It has {listed(plots, 30, quote=True)}."
        )
    return plots[name].draw()
