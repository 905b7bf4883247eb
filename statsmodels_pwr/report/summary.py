"""Say in words and figures what was tested and what came out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._typing import Bools, Floats
from ..design.spec import Design
from ..inference.families import Family
from .hypothesis import in_signs
from .notes import footnotes
from .record import Record
from .tables import Report, TextTable


def build_summary(record: Record, title: str | None) -> Report:
    """Lay out the results."""
    title = f"Simultaneous {record.method.kind} Tests" if title is None else str(title)
    return Report(
        [TextTable(_header(record), title=title), _comparisons(record)], footnotes(record)
    )


def _header(record: Record) -> list[list[str]]:
    design, family = record.design, record.family
    response = design.response_name
    if design.categories:
        order = " < ".join(design.categories)
        response += f" (ordered categories, by their codes 0, 1, ...: {order})"
    sizes = zip(design.groups.labels, np.bincount(design.groups.codes), strict=True)
    terms = [f"{term} ({reading})" for term, reading in design.nuisance.terms.items()]
    dropped = f"{design.n_dropped} dropped for missing values"
    rows = {
        "Dep. Variable": response,
        "Compared": ", ".join(_compared(design, family)),
        "Adjusted for": ", ".join(terms) or "nothing",
        "Group sizes": ", ".join(f"{label}: {size}" for label, size in sizes) + _in_strata(design),
        "No. Observations": f"{len(design.response)} ({dropped})",
        **({} if design.clusters else {"Rows": "taken as independent"}),
        **record.method.lines,
        "Hypothesis": in_signs(record),
    }
    return [[f"{label}:", text] for label, text in rows.items()]


def _in_strata(design: Design) -> str:
    low, high = design.grid.sizes.min(), design.grid.sizes.max()
    if design.grid.codes is None:
        return ""
    return f" ({low} each in a stratum)" if low == high else f" ({low} to {high} in a stratum)"


def _compared(design: Design, family: Family) -> Iterator[str]:
    groups, nuisance, grid = design.groups, design.nuisance, design.grid
    yield groups.name if grid.slope is None else f"the slopes in {grid.slope}, by {groups.name}"
    if family.control is None:
        yield family.kind
    else:
        yield f"each against the control {groups.labels[family.control]}"
    if isinstance(groups.levels[0], tuple):
        yield "each cell with a location of its own"
    held = dict(grid.strata[0])
    if _is_straight(design):
        del held[str(grid.slope)]
    if grid.keys:
        yield f"for each {' and '.join(grid.keys)}, as one family"
    yield from (
        f"at {name} = {value:{'.6g' if isinstance(value, float) else ''}}"
        for name, value in held.items()
        if name not in grid.keys
    )
    if names := [name for name in nuisance.averaged_over if name not in held]:
        yield f"averaged over {' and '.join(names)} with {grid.weights} weights"
    for name, means in nuisance.held_at.items():
        yield f"at the mean of {name}" + (f" ({means[0]:.6g})" if len(means) == 1 else "")


def _is_straight(design: Design) -> bool:
    """Tell whether slopes are compared, and are the same wherever they are taken."""
    terms, slope = design.model_terms, design.grid.slope
    sources = terms.sources if terms else []
    return any(
        s.name == slope and np.array_equal(s.rows, terms.covariate_rows.get(s.code, ()))
        for s in sources
        if terms
    )


def _comparisons(record: Record) -> TextTable:
    ends = {0: (0.5, 0.5), 1: (1, 0), -1: (0, 1)}[record.direction]
    low, high = record.alpha * (np.ones(2) if record.is_equivalence else np.array(ends))
    limits = [f"[{low:.10g}", f"{1 - high:.10g}]"]
    headers = [record.measure.heading, "std err", record.symbol, "P raw", "P adj", *limits, ""]
    if record.design.clusters is not None:
        headers.insert(2, "df")
    rows = comparison_rows(record.frame, record.shown, record.is_unbounded, with_df="df" in headers)
    return TextTable(rows, headers)


def comparison_rows(
    frame: pd.DataFrame, shown: Floats, is_unbounded: Bools, *, with_df: bool
) -> list[list[str]]:
    """Print comparisons whose `shown` estimates, errors and limits have one unit."""
    effect, error, lower, upper = _in_units(shown)
    # Beside an unbounded interval, a standard error would claim a precision that is not there.
    error = ["n/a" if is_open else text for text, is_open in zip(error, is_unbounded, strict=True)]
    columns = [
        [str(name) for name in frame.index],
        effect,
        error,
        *([[f"{df:.{0 if df >= 99.95 else 1}f}" for df in frame["df"]]] if with_df else []),
        [f"{value:.3f}" if abs(value) < 1e4 else f"{value:.2e}" for value in frame["statistic"]],
        [format_p(p) for p in frame["pvalue_raw"]],
        [format_p(p) for p in frame["pvalue_adj"]],
        lower,
        upper,
        ["*" if reject else "" for reject in frame["reject"]],
    ]
    return [list(row) for row in zip(*columns, strict=True)]


def format_p(p: float) -> str:
    """Print a p-value with two significant digits or more, and never as zero."""
    if p < 1e-12:
        # Beyond this, the relative accuracy of an adjusted p-value is not checked.
        return "<1e-12"
    return f"{p:.4f}" if p >= 0.001 else f"{p:.1e}"


def _in_units(values: Floats) -> list[list[str]]:
    """Print with common decimals that suit the data's scale."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    typical, largest = (np.median(sizes), sizes.max()) if len(sizes) else (1.0, 1.0)
    decimals = max(3 - int(np.floor(np.log10(typical))), 0)
    style = f".{decimals}f" if decimals <= 6 and largest < 1e7 else ".3e"
    return [[format(value + 0.0, style) for value in row] for row in values]
