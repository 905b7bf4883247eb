"""Turn an analysis into tables."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._messages import rows_named, warn
from .._typing import Floats
from ..checks.claims import impossible_means
from ..findings.analysis import Analysis
from ..findings.probabilities import chances, medians
from ..findings.transforms import transform_of
from ..inference.families import contrast_names
from ..methods.base import AdjustedMeans

_LIMITS = ["ci_lower", "ci_upper"]
ODDS = ("odds_ratio", "odds_lower", "odds_upper")
SUPERIORITY = ("probability", "probability_std_err", "probability_ci_lower", "probability_ci_upper")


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
    def exports_superiority(self) -> bool:
        """Whether the exported table holds probabilities beside the shifts."""
        return not (self.back_transform or self.keeps_shifts) and self.analysis.exports_superiority

    @property
    def shows_superiority(self) -> bool:
        """Whether they stand in for the shifts."""
        return self.exports_superiority and self.analysis.shows_superiority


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
    if view.back_transform:
        analysis.method.require("back_transform of effects")
    design, family = analysis.design, analysis.method.options.family
    (effect, sd, limits), pvalue = analysis.estimates(alpha), analysis.pvalues(alpha)
    first, second = zip(*(pair or (None, None) for pair in level_pairs(analysis)), strict=True)
    # Inference would turn None into NaN.
    column = list if family.is_pair.all() else partial(pd.Series, index=names, dtype=object)
    columns = {
        "group1": column(first),
        "group2": column(second),
        "effect": effect,
        "std_err": sd,
        "statistic": analysis.tests.statistic,
        "pvalue_raw": analysis.pvalue_raw,
        "pvalue_adj": pvalue,
        "ci_lower": limits[:, 0],
        "ci_upper": limits[:, 1],
        "reject": pvalue <= alpha,
    }
    if design.clusters is not None or analysis.tests.own_df is not None:
        columns["df"] = analysis.tests.df
    for name in design.grid.strata[0]:
        values = [design.grid.strata[k][name] for k in family.strata]
        columns[name + "_" if name in columns else name] = values
    if not analysis.method.is_shift:
        with np.errstate(over="ignore"):
            odds = zip(ODDS, np.exp([effect, *limits.T]), strict=True)
        columns |= {name: values for name, values in odds if name not in columns}
    if view.exports_superiority:
        probabilities = zip(SUPERIORITY, superiority(view).to_numpy().T, strict=True)
        columns |= {name: values for name, values in probabilities if name not in columns}
    frame = pd.DataFrame(columns, index=pd.Index(names), copy=True)
    if view.back_transform:
        return transform_of(design.response_name).ratios(frame, "effect")
    return frame


def adjusted_means(view: View) -> pd.DataFrame:
    """Tabulate the means, each with an interval of its own."""
    design, means = view.analysis.design, determined_means(view.analysis)
    for message in impossible_means(view.analysis):
        warn(message)
    columns = {"n": design.grid.sizes.ravel(), "estimate": means.estimate, "std_err": means.std_err}
    columns |= zip(_LIMITS, means.limits(view.alpha), strict=True)
    frame = pd.DataFrame(columns, index=design.grid.index(design.groups), copy=True)
    if not view.back_transform:
        return frame
    transform = transform_of(design.response_name)
    if design.grid.slope is None:
        return transform.levels(frame)
    view.analysis.method.require("back_transform of effects")
    return transform.ratios(frame, "estimate")


def determined_means(analysis: Analysis) -> AdjustedMeans:
    """Give the means, unless more are unknown than those of empty cells, which show as NaN."""
    is_open = np.isnan(analysis.means.estimate)
    is_partial = analysis.method.options.family.dropped or not analysis.method.given.is_separable
    if is_open.all() or (is_open.any() and not is_partial):
        raise ValueError(
            "The design does not determine the adjusted means, though it does their differences: "
            "some cells of the other terms are empty. Drop an interaction or a redundant term."
        )
    return analysis.means


def probabilities(view: View, at_least: Any) -> pd.DataFrame:
    """Tabulate the chance of a response of at least each value."""
    design, (labels, found) = view.analysis.design, chances(view.analysis, at_least)
    determined_means(view.analysis)
    table = np.stack([found.estimate, *found.limits(view.alpha)], axis=-1).reshape(-1, 3)
    means = design.grid.index(design.groups).repeat(len(labels))
    levels = [means.get_level_values(k) for k in range(means.nlevels)]
    values = pd.Index(labels * len(found.estimate), name="at_least")
    return pd.DataFrame(table, pd.MultiIndex.from_arrays([*levels, values]), ["estimate", *_LIMITS])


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
    if analysis.method.is_shift:
        adjusted = analysis.method.locations(analysis.aligned[layout.order], layout)
    else:
        adjusted = medians(analysis)
    if not analysis.method.given.is_separable:
        adjusted[np.isnan(analysis.means.estimate).reshape(-1, layout.n_groups).all(0)] = np.nan
    raw = layout.group_medians(design.response[layout.order])
    columns = {"n": layout.sizes, "median": raw, "adjusted": adjusted}
    return pd.DataFrame(columns, index=design.groups.index, copy=True)
