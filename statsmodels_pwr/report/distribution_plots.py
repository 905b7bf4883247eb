"""Plot each group's adjusted distribution beside its raw one."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..design.spec import Design
from ..findings.probabilities import Shares
from ..ranks.tied_responses import FEW_VALUES
from .canvas import (
    canvas,
    colours,
    group_legend,
    label_rows,
    literal,
    part_strata,
    pyplot,
    rows_height,
)
from .plots import mean_labels, name_categories

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_probabilities(design: Design, shares: Shares, ax: "Axes | None") -> "Figure":
    """Draw bars for a few values, and curves for many."""
    is_coarse = len(shares.values) <= FEW_VALUES and design.outcome.events is None
    return (_bars if is_coarse else _curves)(design, shares, ax)


def _bars(design: Design, shares: Shares, ax: "Axes | None") -> "Figure":
    labels, rows = mean_labels(design), np.arange(len(shares.raw))
    figure, ax = canvas(ax, 7.5, rows_height(labels, 0.62))
    palette = pyplot().get_cmap("viridis")(np.linspace(0.95, 0.15, len(shares.values)))
    for tails, offset, height in ((shares.raw, 0.26, 0.18), (shares.adjusted, -0.11, 0.48)):
        widths = -np.diff(tails, append=0)
        handles = [
            ax.barh(rows + offset, width, height, left=1 - tail, color=colour, edgecolor="white")
            for width, tail, colour in zip(widths.T, tails.T, palette, strict=True)
        ]
    names = [design.label(value) for value in shares.values]
    group_legend(ax, handles, names, design.response_name)
    ax.set(xlim=(0, 1), xlabel="Chance of each value", ylabel=literal(design.groups.name, 30))
    label_rows(ax, labels)
    part_strata(ax, rows // len(design.groups.levels))
    ax.set_title("Adjusted distributions (thick bars), and raw ones (thin)", fontsize="medium")
    return figure


def _curves(design: Design, shares: Shares, ax: "Axes | None") -> "Figure":
    figure, ax = canvas(ax, 7.5, 4.8)
    handles, are_times = [], design.outcome.events is not None
    where: Any = "post" if are_times else "pre"
    for adjusted, raw, colour in zip(*shares[1:], colours(len(shares.raw)), strict=True):
        handles += ax.step(shares.values, adjusted, color=colour, linewidth=2, where=where)
        ax.step(shares.values, raw, color=colour, linewidth=1, linestyle="dotted", where=where)
    group_legend(ax, handles, design.mean_names, design.groups.name)
    name_categories(ax, design)
    chance, title = "at least this value", "Adjusted distributions (solid), and raw ones (dotted)"
    if are_times:
        chance = "passing this time without the event"
        title = "Adjusted curves (solid), and Kaplan and Meier's (dotted)"
    ax.set(xlabel=literal(design.response_name), ylabel=f"Chance of {chance}", ylim=(0, 1.02))
    ax.set_title(title, fontsize="medium")
    return figure
