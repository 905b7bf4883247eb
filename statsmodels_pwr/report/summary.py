"""The summary: what was tested, what came out, and the notes that apply."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._limits import MAX_GROUPS
from .._messages import SAFE_CALL, rows_named
from .._typing import Bools, Floats
from ..design.spec import Design
from ..findings.transforms import find_transform
from ..inference.families import Family
from ..methods.effect_scales import SHIFTS
from .record import Record, sides
from .tables import Report, TextTable

_ALTERNATIVES = {0: "!= {} (two-sided)", 1: "> {} (greater)", -1: "< {} (less)"}


# In standard errors. Smaller misfits among three effects cannot change a reading.
_MISFIT = 0.5


def build_summary(record: Record, slopes_note: str, title: str | None) -> Report:
    """Lay out the results."""
    title = f"Simultaneous {record.method.kind} Tests" if title is None else str(title)
    notes = [*_legend(record), *record.method.notes, *filter(None, [slopes_note])]
    tables = [TextTable(_header(record), title=title), _comparisons(record)]
    return Report(tables, [*notes, *disagreements(record)])


def _header(record: Record) -> list[list[str]]:
    design, family = record.design, record.family
    response = design.response_name
    if design.categories:
        order = " < ".join(design.categories)
        response += f" (ordered categories, by their codes 0, 1, ...: {order})"
    sizes = zip(design.groups.labels, np.bincount(design.groups.codes), strict=True)
    terms = [f"{term} ({reading})" for term, reading in design.nuisance.terms.items()]
    dropped = f" ({design.n_dropped} dropped for missing values)"
    dropped *= bool(design.n_dropped or not record.method.is_plain)
    rows = {
        "Dep. Variable": response,
        "Compared": ", ".join(compared(design, family)),
        "Adjusted for": ", ".join(terms) or "nothing",
        "Group sizes": ", ".join(f"{label}: {size}" for label, size in sizes) + _in_strata(design),
        "No. Observations": f"{design.nobs}{dropped}",
        **({"Rows": "taken as independent"} if design.is_independent else {}),
        **record.method.lines,
        "Hypothesis": in_signs(record),
    }
    return [[f"{label}:", text] for label, text in rows.items()]


def _in_strata(design: Design) -> str:
    low, high = design.grid.sizes.min(), design.grid.sizes.max()
    if design.grid.codes is None:
        return ""
    return f" ({low} each in a stratum)" if low == high else f" ({low} to {high} in a stratum)"


def compared(design: Design, family: Family) -> Iterator[str]:
    """Say what is compared, and where, in phrases."""
    groups, nuisance, grid = design.groups, design.nuisance, design.grid
    yield groups.name if grid.slope is None else f"the slopes in {grid.slope}, by {groups.name}"
    if family.control is None:
        yield family.kind
    else:
        yield f"each against the control {groups.labels[family.control]}"
    if isinstance(groups.levels[0], tuple):
        yield "each cell with a location of its own"
    fixed = dict(grid.strata[0])
    if _is_straight(design):
        del fixed[str(grid.slope)]
    if grid.keys:
        yield f"for each {' and '.join(grid.keys)}, as one family"
    yield from (
        f"at {name} = {value:{'.6g' if isinstance(value, float) else ''}}"
        for name, value in fixed.items()
        if name not in grid.keys
    )
    if names := [name for name in nuisance.averaged_over if name not in fixed]:
        yield f"averaged over {' and '.join(names)} with {grid.weights} weights"
    for name, means in nuisance.at_means.items():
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
    with_df = record.design.clusters is not None
    shown = record.shown if record.has_errors else record.shown[[0, -2, -1]]
    headers = [record.measure.heading, *["std err"] * (len(shown) > 3), *["df"] * with_df]
    rows = comparison_rows(record, record.frame, shown, record.labels, with_df=with_df)
    return TextTable(rows, [*headers, record.symbol, "P raw", "P adj", *limits, ""])


def comparison_rows(
    record: Record, frame: pd.DataFrame, shown: Floats, labels: list[str], *, with_df: bool
) -> list[list[str]]:
    """Print comparisons whose `shown` estimates, any errors, and limits have one unit."""
    effect, *errors, lower, upper = printed_effects(record, shown)
    # Beside an unbounded interval, a standard error would claim a precision that is not there.
    errors = [np.where(record.is_unbounded, "n/a", error).tolist() for error in errors]
    columns = [
        list(map(str, labels)),
        effect,
        *errors,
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


def decisive(p: float, alpha: float) -> str:
    """Print three decimals, or as many as show on which side of `alpha` a p-value lies."""
    texts = (f"{p:.{decimals}f}" for decimals in range(3, 12))
    return next((t for t in texts if float(t) and (float(t) <= alpha) == (p <= alpha)), f"{p:.1e}")


def in_units(values: Floats, digits: int, width: float = np.nan) -> list[list[str]]:
    """Print with common decimals that suit the data's scale, and an interval of that `width`."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    typical, largest = (np.median(sizes), sizes.max()) if len(sizes) else (1.0, 1.0)
    typical = min(typical, 10 * width) if width > 1e-9 * typical else typical
    decimals = max(digits - 1 - int(np.floor(np.log10(typical))), 0)
    style = f".{decimals}f" if decimals <= 6 and largest < 1e7 else f".{digits - 1}e"
    return [["" if np.isnan(v) else format(v + 0.0, style) for v in row] for row in values]


def printed_effects(record: Record, values: Floats, digits: int = 4) -> list[list[str]]:
    """Print effects. A likelihood's ratios span powers of ten, so each has its own digits."""
    if not record.method.effects.is_ratio:
        # Polynomial contrasts differ in size by powers of ten.
        is_apart = record.family.kind.startswith("polynomial") and record.method.is_plain
        parts = np.split(values, values.shape[1] if is_apart else 1, axis=1)
        return np.hstack([in_units(part, digits) for part in parts]).tolist()
    return [
        [
            "n/a" if np.isnan(v) else f"{v:.2f}" if 1 <= v < 1e5 else f"{v:#.3g}" if v else "0"
            for v in row
        ]
        for row in values
    ]


def in_signs(record: Record) -> str:
    """Give the null hypothesis and the alternative."""
    first, second = sides(record.family)
    sign = "/" if record.measure.is_ratio else "-"
    effect = f"{first} {sign} {second}" if record.family.is_pair.all() else "contrast"
    effect = f"{record.measure.heading} of {effect}" if record.method.effects.is_ratio else effect
    low, high = (f"{end:.4g}" for end in record.tested)
    if record.margin is not None and record.margin.is_range:
        return f"{effect} <= {low} or >= {high}, against between them (equivalence)"
    return f"{effect} = {low}, against {_ALTERNATIVES[record.direction].format(low)}"


def in_words(record: Record) -> list[str]:
    """Say what a star claims where there is a margin, so that one of the wrong sign shows."""
    if (margin := record.margin) is None:
        return []
    slope = "'s slope" if record.design.grid.slope else ""
    first, second = (f"the {side}{slope}" for side in sides(record.family))
    if not record.family.is_pair.all():
        first, second = "the contrast", "0"
    (low, high), effect = record.tested, record.measure.heading
    if margin.is_range:
        claim = (
            f"{first} is equivalent to {second}: the {effect} lies between {low:.4g} and {high:.4g}"
        )
    elif not record.direction:
        claim = f"the {effect} is not {low:.4g}"
    else:
        claim = _one_sided(record, first, second)
    transform = find_transform(record.design.response_name)
    if transform and transform.base and not record.measure.is_ratio:
        ratios = " to ".join(f"{transform.base**end:.4g}" for end in dict.fromkeys(margin))
        claim += f". As a ratio of {transform.argument}, the margin is {ratios}"
    return [f"A star {'means' if record.frame['reject'].any() else 'would mean'} that {claim}."]


def _one_sided(record: Record, first: str, second: str) -> str:
    assert record.margin is not None
    value, better = record.tested[0], "higher" if record.direction > 0 else "lower"
    side = "above" if record.margin.low > 0 else "below"
    is_superior = (record.margin.low > 0) == (record.direction > 0)
    claim = f"is less than {abs(value):.4g} {side} {second}, if at all"
    if is_superior:
        claim = f"is more than {abs(value):.4g} {side} {second}"
    beyond = f"is {'over' if record.direction > 0 else 'under'} {value:.4g}"
    if record.method.effects.is_ratio:
        first, claim = f"the {record.measure.heading}", beyond
    elif record.measure.is_ratio:
        claim = f"{beyond} times {second}"
    kind = "superiority by the margin" if is_superior else "non-inferiority"
    return f"{first} {claim}: {kind}, where {better} is better"


def _legend(record: Record) -> list[str]:
    """Say how to read the table."""
    design, alpha, has_stars = record.design, record.alpha, record.frame["reject"].any()
    rate = "false discovery rate" if "fdr" in record.adjust.lower() else "familywise level"
    intervals = f"Intervals have {record.confidence} joint confidence."
    if record.adjust == "none":
        rate, intervals = "level", f"Each interval has {record.confidence} confidence on its own."
    star = (
        f"* Rejected at {rate} {alpha:g}. "
        if has_stars
        else f"None is rejected at {rate} {alpha:g}. "
    )
    notes = [star + intervals, *in_words(record), record.measure.note]
    others = {factor.name for factor in design.nuisance.factors} - design.grid.strata[0].keys()
    if others - {getattr(design.outcome.strata, "name", None)}:
        notes.append("To compare another factor of the formula, name it with group=.")
    return notes


def disagreements(record: Record) -> list[str]:
    """Explain where tests, intervals and effects seem to contradict one another."""
    return [*_disagreements(record), *_limits(record)]


def _disagreements(record: Record) -> Iterator[str]:
    names, rejected, found = record.labels, record.frame["reject"].to_numpy(), []
    null = "the margin" if record.margin else f"{record.measure.null:g}"
    if (rows := rejected & record.holds_null).any():
        cause = f"intervals are single-step, and {record.adjust} testing finds more"
        if record.adjust == "single-step" or record.measure.null == 0.5 or len(names) == 1:
            cause = "intervals have a scale of their own"
        where = rows_named(names, rows)
        found.append(f"A star stands beside an interval that holds {null} in {where}: {cause}.")
    if (rows := ~rejected & ~record.holds_null).any():
        where = rows_named(names, rows)
        found.append(f"An interval leaves out {null} without a star in {where}. Go by P adj.")
    if record.measure.null == 0.5:
        # No method's tests are those of the probabilities.
        yield from found
        return
    if (rows := _worst_triangle(record)).any():
        where = rows_named(names, rows)
        found.append(f"The effects of {where} do not add up, as each pair is ranked alone.")
    yield from found
    if found:
        yield f"For a table that agrees throughout, run another test: {record.method.agreeing}."


def _worst_triangle(record: Record) -> Bools:
    """Flag the three pairs whose effects are furthest from adding up, if that is far."""
    family, (first, second) = record.family, record.family.pairs
    if (
        record.method.effects is not SHIFTS
        or not family.is_pair.all()
        or family.n_groups > MAX_GROUPS
    ):
        return np.zeros(len(family), dtype=bool)
    found, sd, *_ = record.shown
    if record.measure.is_ratio:
        found, sd = np.log(found), sd / found
    effect, error = np.full((2, family.n_groups, family.n_groups), np.nan)
    effect[first, second], effect[second, first] = found, -found
    error[first, second] = error[second, first] = sd
    misfit = np.abs(effect[:, :, None] + effect[None] - effect[:, None, :])
    unit = (error[:, :, None] + error[None] + error[:, None, :]) / 3
    ratio = np.divide(misfit, unit, out=np.zeros(misfit.shape), where=unit > 0)
    corners = np.unravel_index(ratio.argmax(), ratio.shape)
    return np.isin(first, corners) & np.isin(second, corners) & (ratio.max() > _MISFIT)


def _limits(record: Record) -> Iterator[str]:
    if record.method.effects.is_ratio:
        return
    if record.is_unbounded.any():
        causes = "too few rows"
        if len(record.design.nuisance.covariates):
            causes += " or too little overlap in the covariates"
        yield (
            f"An infinite limit means that the pair has {causes} for this test to bound the "
            f"effect. With {SAFE_CALL}, every limit is finite."
        )
    if (record.shown[-2] == record.shown[-1]).any():
        yield (
            "An interval of no width comes from ties, and is no sign of precision. Report "
            f"superiority(), or use {SAFE_CALL}."
        )
    elif record.has_errors and ((record.shown[1] == 0) & ~record.is_unbounded).any():
        yield "A standard error of 0 comes from ties, or groups far apart. Report the interval."
