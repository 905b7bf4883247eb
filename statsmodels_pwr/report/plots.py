"""Plots of the comparisons, and of a simulation."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .canvas import (
    MARGIN,
    MARKERS,
    PLAIN,
    STRONG,
    canvas,
    label_rows,
    legend_above,
    literal,
    log_axis,
    name_entries,
    part_strata,
    rows_height,
)
from .record import Record
from .tables import halves

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_simultaneous(record: Record, ax: "Axes | None") -> "Figure":
    """Draw the effects and their intervals."""
    frame, measure, alpha = record.frame, record.measure, record.alpha
    labels = ["\n".join(literal(half, 44) for half in halves(name, 44)) for name in frame.index]
    figure, ax = canvas(ax, 7.5, rows_height(labels, 0.24))
    is_ratio = measure.heading == "ratio"
    margins = sorted(set(record.tested)) if record.margin else []
    # The padding is found on the scale of the axis.
    forth, back = (np.log, np.exp) if is_ratio else (np.positive, np.positive)
    with np.errstate(divide="ignore"):
        values = forth(record.shown[[2, 0, 3]].T)
    finite = np.append(values[np.isfinite(values)], forth([measure.null, *margins]))
    pad = 0.08 * (np.ptp(finite) or 1.0)
    left, right = finite.min() - pad, finite.max() + pad
    lower, effect, upper = back(np.clip(values, left, right)).T
    rejected = frame["reject"].to_numpy()
    ax.axvline(measure.null, color="black", linewidth=0.8)
    for k, end in enumerate(margins):
        ax.axvline(end, color=MARGIN, linestyle="dotted", label=None if k else "margin")
    found = (
        "equivalent" if record.is_equivalence else "clears the margin" if margins else "rejected"
    )
    unbounded: str | None = "no limit on this side"
    for chosen, colour, face, marker, line, label in (
        (rejected, STRONG, STRONG, "s", "solid", f"{found} at {alpha:g}"),
        (~rejected, PLAIN, "white", "o", "dashed", "not shown" if margins else "not rejected"),
    ):
        y = np.flatnonzero(chosen)
        ax.hlines(y, lower[y], upper[y], colors=colour, linestyles=line)  # type: ignore[arg-type]
        ax.plot(effect[y], y, marker, color=colour, markerfacecolor=face, label=label)
        for column, edge, arrow in ((0, left, "<"), (2, right, ">")):
            if len(rows := y[np.isinf(values[y, column])]):
                ax.plot(np.full(len(rows), back(edge)), rows, arrow, color=colour, label=unbounded)
                unbounded = None
    ax.set_xlim(back(left - pad / 3), back(right + pad / 3))
    if is_ratio:
        log_axis(ax)
    label = literal(measure.axis)
    if (rejected & record.holds_null).any():
        held = "the margin" if margins else f"{measure.null:g}"
        label += f"\n(a test can reject a pair whose interval holds {held})"
    ax.set_xlabel(label)
    label_rows(ax, labels)
    part_strata(ax, record.family.strata)
    legend_above(ax, f"Estimates with {record.confidence} simultaneous intervals")
    return figure


def plot_power(table: pd.DataFrame, measure: str, ax: "Axes | None") -> "Figure":
    """Draw a simulated rate against sample size, one line for each procedure and level."""
    figure, ax = canvas(ax, 6.5, 4.2)
    has_levels = table["alpha"].nunique() > 1
    lines, labels = [], []
    for k, ((name, alpha), rows) in enumerate(table.groupby(["procedure", "alpha"], sort=False)):
        rows = rows.sort_values("n")
        marker, error = MARKERS[k % len(MARKERS)], 2 * rows[f"{measure}_se"]
        lines.append(ax.errorbar(rows["n"], rows[measure], error, marker=marker, capsize=2))
        labels.append(f"{name}, alpha = {alpha:g}" if has_levels else name)
    ax.set_xlabel("Size of each group")
    names = {"fwer": "Familywise error rate"}
    ax.set_ylabel(
        f"{names.get(measure, measure.replace('_', ' ').capitalize())} (± 2 standard errors)"
    )
    ax.set_ylim(0, None if measure == "fwer" else 1.02)
    ax.grid(color="0.9")
    name_entries(ax.legend(lines, [""] * len(labels)), labels)
    return figure
