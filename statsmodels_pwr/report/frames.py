"""Turn an analysis into tables, and into the record that summaries and plots render."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from .._messages import rows_named
from .._typing import Floats
from ..findings.analysis import Analysis
from ..findings.means import locations
from ..inference.contrasts import contrast_names
from ..inference.curves import marginal_isf
from ..methods.regression import Regression
from .letters import compact_letters
from .record import MeansRecord, Measure, Record, logarithm

_LIMITS = ["ci_lower", "ci_upper"]


def level_pairs(analysis: Analysis) -> list[tuple[Hashable, Hashable] | None]:
    """Give the two levels of each comparison, or None if it is not a pair."""
    family, levels = analysis.method.options.family, analysis.design.groups.levels
    return [
        (levels[i % len(levels)], levels[j % len(levels)]) if is_pair else None
        for i, j, is_pair in zip(*family.pairs, family.is_pair, strict=True)
    ]


def comparisons(
    analysis: Analysis, xname: Sequence[str] | None, alpha: float, back_transform: bool
) -> pd.DataFrame:
    """Tabulate the comparisons."""
    design, family = analysis.design, analysis.method.options.family
    names = (
        contrast_names(design, family, "/" if back_transform else "-") if xname is None else xname
    )
    if isinstance(names, str) or len(names) != len(family):
        raise ValueError(f"Expected xname as a list of {len(family)} names, got {names!r}.")
    (effect, sd, limits), pvalue = analysis.estimates(alpha), analysis.pvalues(alpha)
    first, second = zip(*(pair or (None, None) for pair in level_pairs(analysis)), strict=True)
    # Inference would turn None into NaN.
    dtype = None if family.is_pair.all() else object
    columns = {
        "group1": pd.Series(first, dtype=dtype),
        "group2": pd.Series(second, dtype=dtype),
        "effect": effect,
        "std_err": sd,
        "statistic": analysis.tests.statistic,
        "pvalue_raw": analysis.pvalue_raw,
        "pvalue_adj": pvalue,
        "ci_lower": limits[:, 0],
        "ci_upper": limits[:, 1],
        "reject": pvalue <= alpha,
    }
    if design.clusters is not None:
        columns["df"] = analysis.tests.df_denom
    frame = pd.DataFrame(columns, copy=True)
    for name in design.grid.strata[0]:
        values = [
            s[name] for s in design.grid.strata for _ in range(len(family) // family.n_strata)
        ]
        frame[name + "_" if name in columns else name] = pd.Series(values)
    frame.index = pd.Index(list(names))
    return _raised(frame, "effect", design.response_name) if back_transform else frame


def adjusted_means(analysis: Analysis, alpha: float, back_transform: bool) -> pd.DataFrame:
    """Tabulate the means, each with an interval of its own."""
    design, (estimate, error, df) = analysis.design, analysis.means
    if np.isnan(estimate).any():
        raise ValueError(
            "The design does not determine the adjusted means, though it does their differences: "
            "some cells of the other terms are empty. Drop an interaction or a redundant term."
        )
    reach = marginal_isf(alpha, df, two_sided=True) * error
    columns = {"n": design.grid.sizes.ravel(), "estimate": estimate, "std_err": error}
    columns |= {"ci_lower": estimate - reach, "ci_upper": estimate + reach}
    frame = pd.DataFrame(columns, index=design.grid.index(design.groups), copy=True)
    return _raised(frame, "estimate", design.response_name) if back_transform else frame


def superiority(analysis: Analysis, alpha: float) -> pd.DataFrame:
    """Tabulate the probabilities of superiority."""
    (probability, error, limits), names = analysis.superiority(alpha), analysis.method.names
    if (lost := np.isnan(probability)).any():
        raise ValueError(
            f"superiority() finds too few like rows in {rows_named(names, lost)}: a pair needs two "
            "rows in each group, in blocks that they share."
        )
    table = np.column_stack([probability, error, limits])
    return pd.DataFrame(table, names, ["probability", "std_err", *_LIMITS])


def _raised(frame: pd.DataFrame, column: str, response: str) -> pd.DataFrame:
    """Undo a logarithm; the standard error goes by the delta method."""
    base, _ = logarithm(response)
    with np.errstate(over="ignore"):
        frame[[column, *_LIMITS]] = base ** frame[[column, *_LIMITS]].to_numpy()
    frame["std_err"] *= np.log(base) * frame[column]
    return frame


def squares(analysis: Analysis) -> Floats:
    """Arrange the adjusted p-values by stratum, group and group."""
    family, count = analysis.method.options.family, len(analysis.design.groups.levels)
    if not family.is_pair.all():
        raise ValueError("Only comparisons of pairs make a matrix. Use summary_frame().")
    found = np.tile(np.where(np.eye(count, dtype=bool), 1.0, np.nan), (family.n_strata, 1, 1))
    (stratum, first), second = np.divmod(family.pairs[0], count), family.pairs[1] % count
    found[stratum, first, second] = found[stratum, second, first] = analysis.pvalue
    return found


def group_table(analysis: Analysis) -> pd.DataFrame:
    """Tabulate each group's size, raw median and adjusted location."""
    design, layout = analysis.design, analysis.method.given.layout
    columns = {
        "n": layout.sizes,
        "median": layout.group_medians(design.response[layout.order]),
        "adjusted": locations(analysis.method, analysis.aligned[layout.order], layout),
    }
    return pd.DataFrame(columns, index=design.groups.index, copy=True)


def has_letters(analysis: Analysis) -> bool:
    """Whether every pair of a stratum has a two-sided test."""
    options = analysis.method.options
    return options.direction == 0 and options.family.is_complete and options.family.control is None


def letters(analysis: Analysis, alpha: float, *, descending: bool) -> pd.Series:
    """Make the compact letter display of each stratum."""
    design, method, family = analysis.design, analysis.method, analysis.method.options.family
    if not has_letters(analysis):
        raise ValueError(
            "Letters need two-sided tests of all pairs. Fit again without control=, contrasts= "
            "and alternative=."
        )
    if isinstance(method, Regression) or family.n_strata > 1:
        heights = (analysis.tests.score_diff @ family.weights).reshape(family.n_strata, -1)
    else:
        heights = group_table(analysis)["adjusted"].to_numpy()[None]
    orders = np.argsort(-heights if descending else heights, axis=1, kind="stable")
    together = squares(analysis) > alpha
    found = [mark for part in zip(together, orders, strict=True) for mark in compact_letters(*part)]
    return pd.Series(found, index=design.grid.index(design.groups), name="letters")


def record(
    analysis: Analysis, xname: Sequence[str] | None, alpha: float, back_transform: bool
) -> Record:
    """Gather what a summary or a plot of the comparisons shows."""
    design, options, method = analysis.design, analysis.method.options, analysis.description
    frame, name = comparisons(analysis, xname, alpha, back_transform), design.response_name
    sides = {0: [0, 1], 1: [0], -1: [1]}[options.direction]
    is_unbounded = np.logical_or.reduce(np.isinf(analysis.estimates(alpha).limits[:, sides]), 1)
    what = "Difference" if options.family.is_pair.all() else "Contrast"
    units = "steps between the categories" if design.categories else "the units"
    effects = method.effects if options.family.is_pair.all() else "contrasts of adjusted means"
    measure = Measure(
        "effect", 0, f"{what} in {name}", f"Effects are {effects}, in {units} of {name}."
    )
    if back_transform:
        name = logarithm(name)[1]
        note = f"Effects are ratios of {name}. The tests are on the log scale."
        measure = Measure("ratio", 1, f"Ratio of {name}", note)
    elif analysis.shows_superiority:
        frame[["effect", "std_err", *_LIMITS]] = superiority(analysis, alpha).to_numpy()
        note = (
            f"{name} has few distinct values, so a shift would say little. P(>) stands in: the "
            "chance that a row of the first group exceeds a like row of the second, ties counting "
            "half. See superiority()."
        )
        measure = Measure("P(>)", 0.5, f"Chance that the first group has the higher {name}", note)
        is_unbounded = np.zeros(len(frame), dtype=bool)
    elif analysis.is_too_coarse:
        caveat = (
            f" But {name} has few distinct values, so their size says little; and superiority() "
            "cannot stand in for these comparisons."
        )
        measure = measure._replace(note=measure.note + caveat)
    symbol = "t" if analysis.tests.distribution == "t" else "z"
    asked = options.family, options.direction, options.adjust, symbol, alpha
    return Record(design, method, *asked, frame, measure, is_unbounded)


def means_record(analysis: Analysis, alpha: float, back_transform: bool) -> MeansRecord:
    """Gather what a plot of the adjusted means shows."""
    design, frame = analysis.design, adjusted_means(analysis, alpha, back_transform)
    name = logarithm(design.response_name)[1] if back_transform else design.response_name
    marks = letters(analysis, alpha, descending=False).tolist() if has_letters(analysis) else None
    return MeansRecord(design, frame, marks, name, alpha)
