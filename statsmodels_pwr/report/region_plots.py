"""Plot each comparison along a covariate, with its band."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..findings.regions import Bands
from .canvas import STRONG, colours, evenly, literal, log_axis, pyplot
from .tables import halves

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS, _MOST_TICKS = 36, 300


def plot_regions(bands: Bands, ax: Any) -> "Figure":
    """Draw a panel for each comparison."""
    count, effects = len(bands.labels), bands.effects
    if count > _MOST_PANELS:
        raise ValueError(
            f"There are {count} comparisons, too many to draw. Fit again with control= or "
            "contrasts=, or see johnson_neyman()."
        )
    axis = f"{effects.ratio.capitalize()} of" if effects.is_ratio else "Difference in"
    figure, panels = _panels(count, ax)
    curves, regions = effects.shown(bands.curves), list(bands.regions())
    null, palette = effects.shown(np.array(bands.null)), colours(len(bands.design.groups.levels))
    finite = np.append(curves[np.isfinite(curves) & ((curves > 0) | (not effects.is_ratio))], null)
    for k, panel in enumerate(panels):
        estimate, (lower, upper) = curves[0, k], np.clip(curves[1:, k], finite.min(), finite.max())
        panel.fill_between(bands.x, lower, upper, color=STRONG, alpha=0.2, linewidth=0)
        panel.plot(bands.x, estimate, color=STRONG)
        panel.axhline(null, color="black", linewidth=0.8)
        for region in (region for region in regions if region.comparison == k):
            panel.axvspan(region.start, region.end, color="gold", alpha=0.2, linewidth=0, zorder=0)
        rows, edge = bands.rows(k), panel.get_xaxis_transform()
        for place, (group, x) in enumerate(rows.items()):
            shown, name = x[evenly(x, _MOST_TICKS)], literal(bands.design.groups.labels[group], 16)
            height = np.full(len(shown), 0.03 + 0.04 * place)
            panel.plot(shown, height, "|", color=palette[group], transform=edge, label=f" {name}")
        if effects.is_ratio:
            log_axis(panel, "y")
        panel.margins(y=0.08 + 0.03 * len(rows))
        panel.legend(fontsize="x-small", frameon=False, handletextpad=0, ncols=2)
        title = "\n".join(literal(half, 36) for half in halves(bands.labels[k], 36))
        panel.set_title(title, fontsize="medium")
        panel.set_xlabel(literal(bands.source.name, 36))
        if ax is not None or panel.get_subplotspec().is_first_col():
            panel.set_ylabel(literal(f"{axis} {bands.outcome}", 36))
    if ax is None:
        kind = "over all comparisons and values" if bands.is_simultaneous else "at each value alone"
        figure.suptitle(
            f"{100 * (1 - bands.alpha):.10g}% bands, {kind}. Yellow: the band leaves out "
            f"{null:.4g}.\nElsewhere the groups may still differ. Ticks are the rows.",
            fontsize="medium",
        )
    return figure


def _panels(count: int, ax: Any) -> tuple["Figure", list[Any]]:
    if ax is not None:
        if len(panels := list(np.ravel(ax))) != count:
            raise ValueError(f"Expected ax as {count} axes, one for each comparison.")
        return panels[0].figure.figure, panels
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    size = max(3.6 * columns, 7), 3 * rows + 0.9
    figure, grid = pyplot().subplots(rows, columns, figsize=size, sharey=True, layout="constrained")
    for spare in np.ravel(grid)[count:]:
        spare.remove()
    return figure, list(np.ravel(grid)[:count])
