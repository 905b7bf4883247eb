"""Turn an analysis into tables, and into the records that summaries and plots render."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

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
from .record import MeansRecord, Measure, Record
from .transforms import transform_of

_LIMITS = ["ci_lower", "ci_upper"]
_CHANCES = ("probability", "probability_std_err", "probability_ci_lower", "probability_ci_upper")


class View(NamedTuple):
    """An analysis, and how to show it. Every output starts from one, and so they agree."""

    analysis: Analysis
    alpha: float
    # In place of the comparisons' own.
    names: Sequence[str] | None = None
    back_transform: bool = False
    # Whether a coarse response is shown by its shifts all the same.
    keeps_shifts: bool = False

    @property
    def labels(self) -> list[str]:
        """The names of the comparisons."""
        family = self.analysis.method.options.family
        if self.names is None:
            return contrast_names(self.analysis.design, family, "/" if self.back_transform else "-")
        if isinstance(self.names, str) or len(self.names) != len(family):
            raise ValueError(
                f"Expected xname as a list of {len(family)} names, got {self.names!r}."
            )
        return list(self.names)

    @property
    def shows_superiority(self) -> bool:
        """Whether probabilities stand in for the shifts."""
        return not (self.back_transform or self.keeps_shifts) and self.analysis.shows_superiority


def level_pairs(analysis: Analysis) -> list[tuple[Hashable, Hashable] | None]:
    """Give the two levels of each comparison, or None if it is not a pair."""
    family, levels = analysis.method.options.family, analysis.design.groups.levels
    return [
        (levels[i % len(levels)], levels[j % len(levels)]) if is_pair else None
        for i, j, is_pair in zip(*family.pairs, family.is_pair, strict=True)
    ]


def comparisons(view: View) -> pd.DataFrame:
    """Tabulate the comparisons."""
    analysis, alpha, names = view.analysis, view.alpha, view.labels
    design, family = analysis.design, analysis.method.options.family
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
    for name in design.grid.strata[0]:
        values = [design.grid.strata[k][name] for k in family.strata]
        columns[name + "_" if name in columns else name] = pd.Series(values)
    if view.shows_superiority:
        chances = zip(_CHANCES, superiority(view).to_numpy().T, strict=True)
        columns |= {name: values for name, values in chances if name not in columns}
    frame = pd.DataFrame(columns, copy=True)
    frame.index = pd.Index(names)
    if view.back_transform:
        return transform_of(design.response_name).ratios(frame, "effect")
    return frame


def adjusted_means(view: View) -> pd.DataFrame:
    """Tabulate the means, each with an interval of its own."""
    design, (estimate, error, df) = view.analysis.design, view.analysis.means
    if np.isnan(estimate).any() and not _some_are_open(view.analysis):
        raise ValueError(
            "The design does not determine the adjusted means, though it does their differences: "
            "some cells of the other terms are empty. Drop an interaction or a redundant term."
        )
    reach = marginal_isf(view.alpha, df, two_sided=True) * error
    columns = {"n": design.grid.sizes.ravel(), "estimate": estimate, "std_err": error}
    columns |= {"ci_lower": estimate - reach, "ci_upper": estimate + reach}
    frame = pd.DataFrame(columns, index=design.grid.index(design.groups), copy=True)
    if not view.back_transform:
        return frame
    transform = transform_of(design.response_name)
    return transform.ratios(frame, "estimate") if design.grid.slope else transform.levels(frame)


def _some_are_open(analysis: Analysis) -> bool:
    """Tell whether only the means of empty cells are unknown, which tables show as NaN."""
    is_partial = analysis.method.options.family.dropped or not analysis.method.given.is_separable
    return bool(is_partial and not np.isnan(analysis.means.estimate).all())


def superiority(view: View) -> pd.DataFrame:
    """Tabulate the probabilities of superiority."""
    (probability, error, limits), names = view.analysis.superiority(view.alpha), view.labels
    if (lost := np.isnan(probability)).any():
        raise ValueError(
            f"superiority() finds too few like rows in {rows_named(names, lost)}: a pair needs two "
            "rows in each group, in blocks that they share."
        )
    table = np.column_stack([probability, error, limits])
    return pd.DataFrame(table, names, ["probability", "std_err", *_LIMITS])


def squares(view: View) -> Floats:
    """Arrange the adjusted p-values by stratum, group and group."""
    analysis = view.analysis
    family, count = analysis.method.options.family, len(analysis.design.groups.levels)
    if not family.is_pair.all():
        raise ValueError("Only comparisons of pairs make a matrix. Use summary_frame().")
    found = np.tile(np.where(np.eye(count, dtype=bool), 1.0, np.nan), (family.n_strata, 1, 1))
    stratum, (first, second) = family.strata, (side % count for side in family.pairs)
    found[stratum, first, second] = found[stratum, second, first] = analysis.pvalues(view.alpha)
    return found


def group_table(analysis: Analysis) -> pd.DataFrame:
    """Tabulate each group's size, raw median and adjusted location."""
    design, layout = analysis.design, analysis.method.given.layout
    adjusted = locations(analysis.method, analysis.aligned[layout.order], layout)
    if not analysis.method.given.is_separable:
        adjusted[np.isnan(analysis.means.estimate).reshape(-1, layout.n_groups).all(0)] = np.nan
    medians = layout.group_medians(design.response[layout.order])
    columns = {"n": layout.sizes, "median": medians, "adjusted": adjusted}
    return pd.DataFrame(columns, index=design.groups.index, copy=True)


def has_letters(analysis: Analysis) -> bool:
    """Whether every pair of a stratum has a two-sided test."""
    options = analysis.method.options
    is_plain = options.direction == 0 and options.margin is None
    return is_plain and options.family.is_complete and options.family.control is None


def letters(view: View, *, descending: bool = False) -> pd.Series:
    """Make the compact letter display of each stratum."""
    design = view.analysis.design
    if not has_letters(view.analysis):
        raise ValueError(
            "Letters need two-sided tests of all pairs. Fit again without control=, contrasts=, "
            "alternative= and margin=."
        )
    found: list[str] = []
    for pvalues, heights in zip(squares(view), _heights(view), strict=True):
        # A group that cannot be compared gets no letter.
        known = np.isfinite(pvalues[np.isfinite(pvalues).sum(axis=1).argmax()])
        order = np.argsort(-heights[known] if descending else heights[known], kind="stable")
        marks = np.full(len(known), "", dtype=object)
        if known.sum() > 1:
            marks[known] = compact_letters(pvalues[np.ix_(known, known)] > view.alpha, order)
        found += marks.tolist()
    return pd.Series(found, index=design.grid.index(design.groups), name="letters")


def _heights(view: View) -> Floats:
    """Order the groups of each stratum as the tests do."""
    analysis, family = view.analysis, view.analysis.method.options.family
    differences = analysis.tests.score_diff
    if not (
        isinstance(analysis.method, Regression) or family.n_strata > 1 or analysis.is_too_coarse
    ):
        # The medians that plots show, unless a finding points the other way.
        medians = group_table(analysis)["adjusted"].to_numpy()
        is_found = analysis.pvalues(view.alpha) <= view.alpha
        if (family.weights @ medians * differences > 0)[is_found].all():
            return medians[None]
    return (differences @ family.weights).reshape(family.n_strata, -1)


def record(view: View) -> Record:
    """Gather what a summary or a plot of the comparisons shows."""
    analysis, frame = view.analysis, comparisons(view)
    options = analysis.method.options
    sides = {0: [0, 1], 1: [0], -1: [1]}[options.sides]
    is_open = np.isinf(analysis.estimates(view.alpha).limits[:, sides]).any(axis=1)
    return Record(
        design=analysis.design,
        method=analysis.description,
        family=options.family,
        direction=options.direction,
        adjust=options.adjust,
        symbol="t" if analysis.tests.distribution == "t" else "z",
        alpha=view.alpha,
        frame=frame,
        measure=_measure(view),
        is_unbounded=np.where(view.shows_superiority, False, is_open),
        margin=options.margin,
        tested=_tested(view),
    )


def _tested(view: View) -> tuple[float, float]:
    low, high = view.analysis.method.options.margin or (0, 0)
    if view.back_transform and (base := transform_of(view.analysis.design.response_name).base):
        return base**low, base**high
    return low, high


def _measure(view: View) -> Measure:
    """Say what the column of effects holds."""
    analysis, design = view.analysis, view.analysis.design
    name, are_pairs = design.response_name, analysis.method.options.family.is_pair.all()
    if (slope := design.grid.slope) is not None:
        return _slope_measure(view, slope)
    if view.back_transform:
        name = transform_of(name).argument
        note = f"Effects are ratios of {name}. The tests are on the log scale."
        return Measure("ratio", 1, f"Ratio of {name}", note)
    if view.shows_superiority:
        note = (
            f"{name} has few distinct values, so a shift would say little. P(>) stands in: the "
            "chance that a row of the first group exceeds a like row of the second, ties counting "
            "half. See superiority()."
        )
        axis = f"Chance that the first group is higher in {name}"
        return Measure("P(>)", 0.5, axis, note, _CHANCES)
    units = "steps between the categories" if design.categories else "the units"
    effects = analysis.description.effects if are_pairs else "contrasts of adjusted means"
    note = f"Effects are {effects}, in {units} of {name}."
    if analysis.is_too_coarse and analysis.method.options.margin is None:
        note += (
            f" But {name} has few distinct values, so their size says little; and superiority() "
            "cannot stand in for these comparisons."
        )
    return Measure("effect", 0, f"{'Difference' if are_pairs else 'Contrast'} in {name}", note)


def _slope_measure(view: View, slope: str) -> Measure:
    name = view.analysis.design.response_name
    if view.back_transform:
        growth = f"the factor by which {transform_of(name).argument} grows for one unit of {slope}"
        return Measure("ratio", 1, f"Ratio of {growth}", f"Effects are ratios of {growth}.")
    note = f"Effects compare slopes, in the units of {name} for one unit of {slope}."
    return Measure("effect", 0, f"Difference in the slope of {name} in {slope}", note)


def means_record(view: View) -> MeansRecord:
    """Gather what a plot of the adjusted means shows."""
    design, frame = view.analysis.design, adjusted_means(view)
    name = design.response_name
    name = transform_of(name).variable if view.back_transform else name
    if slope := design.grid.slope:
        name = (
            f"{'Factor in' if view.back_transform else 'Slope of'} {name} for one unit of {slope}"
        )
    marks = letters(view).tolist() if has_letters(view.analysis) else None
    return MeansRecord(design, frame, marks, name, view.alpha)
