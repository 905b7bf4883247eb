"""Plots. Matplotlib is imported only when one is drawn."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ..design.spec import Design
from .tables import halves

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STRONG, _PLAIN = "#0b5cad", "#6b6b6b"
_MOST_POINTS = 400
_GOLDEN = (5**0.5 - 1) / 2


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError(
            "Plots need matplotlib. Install it with: pip install matplotlib"
        ) from None
    return plt


def _canvas(ax: "Axes | None", width: float, height: float) -> tuple[Any, "Axes"]:
    if ax is not None:
        return ax.figure, ax
    return _pyplot().subplots(figsize=(width, height), layout="constrained")


def _literal(text: object, width: int = 60) -> str:
    """Wrap a label, and keep dollar signs from starting mathematics."""
    settings = _pyplot().rcParams
    wrapped = textwrap.fill(str(text), width, break_on_hyphens=False)
    is_parsed = settings["text.parse_math"] or settings["text.usetex"]
    return wrapped.replace("$", r"\$") if is_parsed else wrapped


def _rows_height(labels: list[str], least: float) -> float:
    lines = max(label.count("\n") for label in labels) + 1
    return 1.6 + len(labels) * max(least, 0.17 * lines + 0.06)


def _label_rows(ax: "Axes", labels: list[str]) -> None:
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.4, -0.6)


def _legend_above(ax: "Axes", title: str) -> None:
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=2,
        frameon=False,
        borderaxespad=0.1,
    )
    ax.set_title(title, pad=24, fontsize="medium")


def plot_simultaneous(
    frame: pd.DataFrame, response: str, alpha: float, ax: "Axes | None"
) -> "Figure":
    """Draw the effects and intervals of a summary frame."""
    labels = ["\n".join(_literal(half, 44) for half in halves(name, 44)) for name in frame.index]
    figure, ax = _canvas(ax, 7.5, _rows_height(labels, 0.24))
    values = frame[["ci_lower", "effect", "ci_upper"]].to_numpy()
    finite = np.append(values[np.isfinite(values)], 0.0)
    margin = 0.08 * (np.ptp(finite) or 1.0)
    left, right = finite.min() - margin, finite.max() + margin
    lower, effect, upper = np.clip(values, left, right).T
    rejected = frame["reject"].to_numpy()
    ax.axvline(0, color="black", linewidth=0.8)
    for chosen, colour, face, marker, line, label in (
        (rejected, _STRONG, _STRONG, "s", "solid", f"rejected at {alpha:g}"),
        (~rejected, _PLAIN, "white", "o", "dashed", "not rejected"),
    ):
        y = np.flatnonzero(chosen)
        ax.hlines(y, lower[y], upper[y], colors=colour, linestyles=line)  # type: ignore[arg-type]
        ax.plot(effect[y], y, marker, color=colour, markerfacecolor=face, label=label)
        for column, edge, arrow in ((0, left, "<"), (2, right, ">")):
            is_open = np.isinf(values[y, column])
            if is_open.any():
                ax.plot(np.full(is_open.sum(), edge), y[is_open], arrow, color=colour)
    ax.set_xlim(left - margin / 3, right + margin / 3)
    label = _literal(f"Difference in {response}")
    if (rejected & (lower <= 0) & (upper >= 0)).any():
        label += "\n(a test can reject a pair whose interval holds 0)"
    ax.set_xlabel(label)
    _label_rows(ax, labels)
    _legend_above(ax, f"Effects with {100 * (1 - alpha):.10g}% simultaneous intervals")
    return figure


def plot_aligned(
    design: Design, aligned: Floats, letters: list[str] | None, ax: "Axes | None"
) -> "Figure":
    """Draw each group's raw and aligned values as two strips, with their medians."""
    labels = [_literal(label, 28) for label in design.groups.labels]
    figure, ax = _canvas(ax, 7.5, _rows_height(labels, 0.62))
    for values, offset, colour, face, marker, label in (
        (design.response, -0.19, _PLAIN, "none", "o", "raw"),
        (aligned, 0.19, _STRONG, _STRONG, "D", "aligned"),
    ):
        for k in range(len(labels)):
            own = np.sort(values[design.groups.codes == k])
            # Evenly spaced order statistics keep the shape and the extremes of a large group.
            shown = own[
                np.linspace(0, len(own) - 1, min(len(own), _MOST_POINTS)).round().astype(int)
            ]
            y = k + offset + 0.2 * ((np.arange(len(shown)) * _GOLDEN + 0.5) % 1 - 0.5)
            style: dict[str, Any] = {
                "color": colour,
                "markerfacecolor": face,
                "markersize": 3.5,
            }
            ax.plot(shown, y, marker, alpha=0.7, label=None if k else label, **style)
            ax.vlines(
                np.median(own),
                k + offset - 0.16,
                k + offset + 0.16,
                colors="black",
                zorder=3,
            )
    for k, text in enumerate(letters or []):
        edge = ax.get_yaxis_transform()
        ax.text(1.015, k, textwrap.fill(text, 16), transform=edge, va="center", weight="bold")
    for k in range(1, len(labels)):
        ax.axhline(k - 0.5, color="0.88", linewidth=0.8)
    ax.set_xlabel(_literal(design.response_name))
    ax.set_ylabel(_literal(design.groups.name, 30))
    _label_rows(ax, labels)
    meaning = "; groups that share a letter are not separated" if letters else ""
    _legend_above(ax, f"Bars are medians{meaning}")
    return figure


def plot_power(table: pd.DataFrame, measure: str, ax: "Axes | None") -> "Figure":
    """Draw a simulated rate against sample size, one line for each procedure and level."""
    figure, ax = _canvas(ax, 6.5, 4.2)
    has_levels = table["alpha"].nunique() > 1
    lines, labels = [], []
    for k, ((name, alpha), rows) in enumerate(table.groupby(["procedure", "alpha"], sort=False)):
        rows = rows.sort_values("n")
        marker, error = "osD^v<>"[k % 7], 2 * rows[f"{measure}_se"]
        lines.append(ax.errorbar(rows["n"], rows[measure], error, marker=marker, capsize=2))
        labels.append(_literal(f"{name}, alpha = {alpha:g}" if has_levels else name))
    ax.set_xlabel("Rows per group")
    names = {"fwer": "Familywise error rate"}
    ax.set_ylabel(
        f"{names.get(measure, measure.replace('_', ' ').capitalize())} (± 2 standard errors)"
    )
    ax.set_ylim(0, None if measure == "fwer" else 1.02)
    ax.grid(color="0.9")
    ax.legend(lines, labels)
    return figure
