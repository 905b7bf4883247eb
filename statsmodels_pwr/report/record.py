"""An analysis as plain values, for summaries and plots to render."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Bools, Floats
from ..design.spec import Design
from ..findings.analysis import Analysis
from ..findings.description import Description
from ..findings.transforms import transform_of
from ..inference.families import Family
from ..inference.margins import Margin
from ..methods.base import MEANS
from ..reading.columns import is_two_valued
from .frames import ODDS, SUPERIORITY, View, adjusted_means, comparisons
from .letters import has_letters, letters


class Measure(NamedTuple):
    """What the column of effects holds."""

    heading: str
    # Its value where groups are equal.
    null: float
    axis: str
    note: str
    # The columns of the exported table that hold it, any standard error, and its limits.
    columns: tuple[str, ...] = ("effect", "std_err", "ci_lower", "ci_upper")

    @property
    def is_ratio(self) -> bool:
        """Whether it belongs on a log axis."""
        return self.null == 1


class Record(NamedTuple):
    """What was asked, and what was found."""

    design: Design
    method: Description
    family: Family
    direction: int
    adjust: str
    symbol: str
    alpha: float
    # The table that is exported.
    frame: pd.DataFrame
    measure: Measure
    # One row for each of the measure's columns.
    shown: Floats
    # Which intervals are infinite on a side that was tested.
    is_unbounded: Bools
    margin: Margin | None
    # The effect under the null hypothesis, or the range of equivalence, as effects are shown.
    tested: tuple[float, float]

    @property
    def is_equivalence(self) -> bool:
        """Whether the test is by two one-sided ones."""
        return self.margin is not None and self.margin.is_range

    @property
    def confidence(self) -> str:
        """The joint confidence of the intervals. For equivalence, each side has all of alpha."""
        return f"{100 * (1 - self.alpha * (1 + self.is_equivalence)):.10g}%"

    @property
    def holds_null(self) -> Bools:
        """Which intervals hold a value that the null hypothesis allows."""
        *_, lower, upper = self.shown
        low, high = self.tested if self.margin else (self.measure.null,) * 2
        if self.is_equivalence:
            return (lower <= low) | (high <= upper)
        return (lower <= low) & (high <= upper)


class MeansRecord(NamedTuple):
    """The adjusted means, and their letters if they have any."""

    design: Design
    frame: pd.DataFrame
    letters: list[str] | None
    axis: str
    # What they are, as a title.
    kind: str
    alpha: float


def comparisons_record(view: View) -> Record:
    """Gather what a summary or a plot of the comparisons shows."""
    analysis, frame = view.analysis, comparisons(view)
    options, measure = analysis.method.options, _measure(view)
    tested_ends = {0: [0, 1], 1: [0], -1: [1]}[options.sides]
    is_open = np.isinf(analysis.estimates(view.alpha).limits[:, tested_ends]).any(axis=1)
    return Record(
        design=analysis.design,
        method=analysis.description,
        family=options.family,
        direction=options.direction,
        adjust=options.adjust,
        symbol="t" if analysis.tests.distribution == "t" else "z",
        alpha=view.alpha,
        frame=frame,
        measure=measure,
        shown=np.array([frame[name].to_numpy() for name in measure.columns]),
        is_unbounded=np.where(view.shows_superiority, False, is_open),
        margin=options.margin,
        tested=_tested(view),
    )


def _tested(view: View) -> tuple[float, float]:
    low, high = view.analysis.method.options.margin or (0, 0)
    if not view.analysis.method.is_shift:
        with np.errstate(over="ignore"):
            return float(np.exp(low)), float(np.exp(high))
    if view.back_transform and (base := transform_of(view.analysis.design.response_name).base):
        return base**low, base**high
    return low, high


def _measure(view: View) -> Measure:
    """Say what the column of effects holds."""
    analysis, design = view.analysis, view.analysis.design
    name, are_pairs = design.response_name, analysis.method.options.family.is_pair.all()
    if not analysis.method.is_shift:
        return _odds_measure(view)
    if (slope := design.grid.slope) is not None:
        return _slope_measure(view, slope)
    if view.back_transform:
        name = transform_of(name).argument
        of = "geometric means" if analysis.description.effects == MEANS else "typical values"
        note = f"Effects are ratios of {name}, between {of}. Tests are of the logs."
        return Measure("ratio", 1, f"Ratio of {name}", note)
    if view.shows_superiority:
        note = (
            f"P(>) is the chance that {name} is higher in a row of the first group than in a like "
            "row of the second, ties counting half."
        )
        axis = f"Chance that the first group is higher in {name}"
        return Measure("P(>)", 0.5, axis, note, SUPERIORITY)
    note = _in_units(analysis)
    return Measure("effect", 0, f"{'Difference' if are_pairs else 'Contrast'} in {name}", note)


def _in_units(analysis: Analysis) -> str:
    """Say what effects in the response's units estimate."""
    design, name = analysis.design, analysis.design.response_name
    of_means = analysis.description.effects == MEANS
    kind = "differences" if analysis.method.options.family.is_pair.all() else "contrasts"
    units = "steps between the categories" if design.categories else "the units"
    if np.ptp(design.response) == 1 and (higher := event(design)):
        verb = "are" if of_means else "approximate"
        return f"Effects {verb} {kind} in the share with {higher}."
    if of_means:
        return f"Effects are {kind} of adjusted means, in {units} of {name}."
    kind, units = kind.replace("differences", "shifts"), units.replace("the units", "units")
    return f"Effects are {kind} of typical values, in {units} of {name}."


def _odds_measure(view: View) -> Measure:
    design, family = view.analysis.design, view.analysis.method.options.family
    first, second = sides(family)
    higher = event(design)
    outcome = f"the event {higher}" if higher else f"a higher {design.response_name}"
    effects, axis = f"odds ratios of {outcome}", f"Odds ratio of {outcome}"
    above = "that is likelier"
    if slope := design.grid.slope:
        axis = f"Ratio of the {effects} for one unit of {slope}"
        effects, above = f"ratios of the {effects} for one unit of {slope}", "the odds grow faster"
    above += f" in the {first} group than in the {second}"
    if not family.is_pair.all():
        above = "the contrast of the log odds is positive"
    if design.clusters is not None:
        effects += ", in the population of clusters (as in GEE)"
    note = f"Effects are {effects}: above 1, {above}."
    return Measure("ratio of odds ratios" if slope else "odds ratio", 1, axis, note, ODDS)


def event(design: Design) -> str:
    """Name the higher value of a binary response; nothing for any other."""
    y = design.response
    return f"{design.response_name} = {design.label(y.max())}" if is_two_valued(y[None])[0] else ""


def sides(family: Family) -> tuple[str, str]:
    """Name the two groups of a pair."""
    return ("first", "second") if family.control is None else ("treatment", "control")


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
        name = name if view.analysis.method.is_shift else f"the log odds of {name}"
        name = (
            f"{'Factor in' if view.back_transform else 'Slope of'} {name} for one unit of {slope}"
        )
    marks = letters(view).tolist() if has_letters(view.analysis) else None
    method, fit = view.analysis.model_fit
    kind = (
        "Adjusted geometric means"
        if view.back_transform and transform_of(design.response_name).base
        else "Adjusted means"
    )
    if method.is_shift and method.describe(fit).effects == "shifts":
        kind = "Adjusted typical values"
    return MeansRecord(design, frame, marks, name, "Slopes" if slope else kind, view.alpha)
