"""What the plots share. Matplotlib is imported only when one is drawn."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from .._typing import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STRONG, PLAIN = "#0b5cad", "#6b6b6b"
MARGIN = "#b3401a"
MARKERS = "osD^v<>"
_MOST_IN_LEGEND = 20
_GOLDEN = (5**0.5 - 1) / 2


def pyplot() -> Any:
    """Import pyplot, or say how to get it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError(
            "Plots need matplotlib. Install it with: pip install matplotlib"
        ) from None
    return plt


def canvas(ax: "Axes | None", width: float, height: float) -> tuple[Any, "Axes"]:
    """Give the figure of `ax`, or a new one."""
    if ax is not None:
        # A subfigure's figure is the one at the top.
        return ax.figure.figure, ax
    return pyplot().subplots(figsize=(width, height), layout="constrained")


def panel_grid(count: int, columns: int, size: tuple[float, float]) -> tuple[Any, list[Any]]:
    """Make a figure of panels with one vertical scale. The `size` is that of each."""
    rows = -(-count // columns)
    figsize = max(size[0] * columns, 7), size[1] * rows + 0.9
    figure, grid = pyplot().subplots(
        rows, columns, figsize=figsize, sharey=True, layout="constrained"
    )
    for spare in np.ravel(grid)[count:]:
        spare.remove()
    return figure, list(np.ravel(grid)[:count])


def literal(text: object, width: int = 60) -> str:
    """Wrap a label, and keep dollar signs from starting mathematics."""
    settings = pyplot().rcParams
    wrapped = textwrap.fill(str(text), width, break_on_hyphens=False)
    is_parsed = settings["text.parse_math"] or settings["text.usetex"]
    return wrapped.replace("$", r"\$") if is_parsed else wrapped


def rows_height(labels: list[str], least: float) -> float:
    """Choose a figure's height for rows with these labels."""
    lines = max(label.count("\n") for label in labels) + 1
    return 1.6 + len(labels) * max(least, 0.17 * lines + 0.06)


def label_rows(ax: "Axes", labels: list[str]) -> None:
    """Label the rows from the top down."""
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.4, -0.6)


def legend_above(ax: "Axes", title: str) -> None:
    """Put the legend between the title and the plot."""
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=4,
        columnspacing=1.2,
        handletextpad=0.4,
        fontsize="small",
        frameon=False,
        borderaxespad=0.1,
    )
    ax.set_title(title, pad=24, fontsize="medium")


def colours(count: int) -> list[Any]:
    """Give each group a colour."""
    palette = pyplot().get_cmap("tab10" if count <= 10 else "tab20")
    return [palette(k % palette.N) for k in range(count)]


def group_legend(ax: "Axes", handles: list[Any], labels: list[str], title: str) -> None:
    """Name the groups beside the plot, unless they are too many."""
    if len(labels) > _MOST_IN_LEGEND:
        return
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    name_entries(ax.legend(handles, [""] * len(labels), title=literal(title, 24), **place), labels)


def name_entries(legend: Any, labels: list[str]) -> None:
    """Write a legend's labels. Given them at once, it might drop those that start with _."""
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(literal(label, 24))


def evenly(values: Floats, most: int) -> Ints:
    """Pick evenly spaced order statistics: they keep the shape and the extremes of many values."""
    picks = np.linspace(0, len(values) - 1, min(len(values), most)).round().astype(int)
    return np.argsort(values)[picks]


def jitter(count: int) -> Floats:
    """Spread points over -0.5 to 0.5, the same way each time."""
    return (np.arange(count) * _GOLDEN + 0.5) % 1 - 0.5


def log_axis(ax: "Axes", name: str = "x") -> None:
    """Give the x or y axis a log scale with plain numbers."""
    from matplotlib import ticker

    ax.set(**{f"{name}scale": "log"})
    axis = ax.xaxis if name == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    steps = (1.0,) if high > 1000 * low else (1.0, 2.0, 5.0)
    # These steps put a tick at 1.
    narrow = ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10])
    axis.set_major_locator(narrow if high < 4 * low else ticker.LogLocator(subs=steps))
    axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axis.set_minor_locator(ticker.NullLocator())


def part_strata(ax: "Axes", strata: Ints) -> None:
    """Draw a line between the rows of one stratum and the next, unless each has one row."""
    ends = np.flatnonzero(np.diff(strata))
    for end in ends if len(ends) + 1 < len(strata) else ():
        ax.axhline(end + 0.5, color="0.6", linewidth=0.8)
