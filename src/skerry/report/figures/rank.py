"""What remains as patches are lost."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from skerry.report.figures.style import COLOURS, GREY, new_figure
from skerry.report.figures.ticks import tick_text
from skerry.studies.ranking import Ranking


def remaining(ranking: Ranking, growth_label: str) -> Figure:
    """Abundance and growth, side by side, against the number of patches lost."""
    curve = ranking.curve
    figure, (left, right) = new_figure(1, 2, height=3.2, sharex=True)
    panels = (left, curve.abundance, "Total abundance (individuals)"), (right, curve.growth_rate, growth_label)
    for (axes, values, label), colour in zip(panels, COLOURS, strict=False):
        axes.plot(curve.patches_lost, values, color=colour, marker="o", markersize=3, clip_on=False, zorder=3)
        axes.set(xlabel="Patches lost, least valuable first", ylabel=label, xlim=(0, len(ranking.patches)))
        axes.set_ylim(0, 1.08 * max(values.max(), axes is right) or 1)
        axes.xaxis.set_major_formatter(tick_text)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    left.yaxis.set_major_formatter(tick_text)
    right.axhline(1, color=GREY, linestyle="--", linewidth=1)
    right.annotate("tipping point", (0, 1), (4, -4), textcoords="offset points", va="top", color="0.3", fontsize=8.5)
    return figure
