"""An analysis as plain values, for summaries and plots to render."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._messages import confidence
from .._typing import Bools, Floats
from ..design.spec import Design
from ..findings.analysis import Analysis
from ..findings.description import Description
from ..findings.transforms import transform_of
from ..inference.families import Family
from ..inference.margins import Margin
from ..methods.effect_scales import MEANS
from ..reading.response import COUNTS
from .frames import SUPERIORITY, View, adjusted_means, comparisons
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
    labels: list[str]
    measure: Measure
    # One row for each of the measure's columns.
    shown: Floats
    # Which intervals are infinite on a side that was tested.
    is_unbounded: Bools
    margin: Margin | None
    # The effect under the null hypothesis, or the range of equivalence, as effects are shown.
    tested: tuple[float, float]
    # Whether each statistic is the effect over its standard error.
    has_errors: bool

    @property
    def is_equivalence(self) -> bool:
        """Whether the test is by two one-sided ones."""
        return self.margin is not None and self.margin.is_range

    @property
    def claim(self) -> str:
        """What a rejection shows, at the start of a sentence."""
        if self.margin is None:
            return "A difference"
        return "Equivalence" if self.is_equivalence else "An effect that clears the margin"

    @property
    def confidence(self) -> str:
        """The joint confidence of the intervals. For equivalence, each side has all of alpha."""
        return confidence(self.alpha * (1 + self.is_equivalence))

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
    analysis, frame = view.analysis, comparisons(view, with_effects=not view.shows_superiority)
    options, measure = analysis.method.options, _measure(view)
    tested_ends = {0: [0, 1], 1: [0], -1: [1]}[options.sides]
    is_open: Any = np.zeros(len(frame), dtype=bool)
    if not view.shows_superiority:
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
        labels=view.printed_labels,
        measure=measure,
        shown=np.array([frame[name].to_numpy() for name in measure.columns]),
        is_unbounded=is_open,
        margin=options.margin,
        tested=_tested(view),
        has_errors=analysis.method.fits_all_rows or not analysis.description.is_plain,
    )


def _tested(view: View) -> tuple[float, float]:
    low, high = view.analysis.method.options.margin or (0, 0)
    if view.analysis.method.effects.is_ratio:
        with np.errstate(over="ignore"):
            return float(np.exp(low)), float(np.exp(high))
    if view.back_transform and (base := transform_of(view.analysis.design.response_name).base):
        return base**low, base**high
    return low, high


def _measure(view: View) -> Measure:
    """Say what the column of effects holds."""
    analysis, design = view.analysis, view.analysis.design
    name, are_pairs = design.response_name, analysis.method.options.family.is_pair.all()
    if analysis.method.effects.is_ratio:
        return _ratio_measure(view)
    if (slope := design.grid.slope) is not None:
        return _slope_measure(view, slope)
    if view.back_transform:
        name = transform_of(name).argument
        of = "geometric means" if analysis.description.effects is MEANS else "typical values"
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
    family = analysis.method.options.family
    if family.kind.startswith("polynomial") and analysis.description.is_plain:
        note = f"Effects are contrasts of {name}, whose weights set their size: go by the tests."
    return Measure("effect", 0, f"{'Difference' if are_pairs else 'Contrast'} in {name}", note)


def _in_units(analysis: Analysis) -> str:
    """Say what effects in the response's units estimate."""
    design, name = analysis.design, analysis.design.response_name
    if design.outcome.kind:
        return f"Effects are differences in the mean of {analysis.method.outcome}."
    of_means = analysis.description.effects is MEANS
    kind = "differences" if analysis.method.options.family.is_pair.all() else "contrasts"
    units = "steps between the categories" if design.categories else "the units"
    if np.ptp(design.response) == 1 and (higher := design.event):
        verb = "are" if of_means else "approximate"
        return f"Effects {verb} {kind} in the share with {higher}."
    if of_means:
        return f"Effects are {kind} of adjusted means, in {units} of {name}."
    kind, units = kind.replace("differences", "shifts"), units.replace("the units", "units")
    return f"Effects are {kind} of typical values, in {units} of {name}."


def _ratio_measure(view: View) -> Measure:
    method, design = view.analysis.method, view.analysis.design
    scale, family = method.effects, method.options.family
    first, second = sides(family)
    effects, axis = (
        f"{scale.name} of {method.outcome}",
        f"{scale.ratio.capitalize()} of {method.outcome}",
    )
    above = scale.higher
    if slope := design.grid.slope:
        axis = f"Ratio of the {effects} for one unit of {slope}"
        effects, above = f"ratios of the {effects} for one unit of {slope}", scale.steeper
    above += f" in the {first} group than in the {second}"
    if not family.is_pair.all():
        above = f"the contrast of the {scale.logs} is positive"
    if design.clusters is not None:
        effects += ", in the population of clusters (as in GEE)"
    note = f"Effects are {effects}: above 1, {above}."
    return Measure(f"ratio of {scale.name}" if slope else scale.ratio, 1, axis, note, scale.columns)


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
        logs = view.analysis.method.effects.logs
        name = f"the {logs} of {view.analysis.method.outcome}" if logs else name
        name = (
            f"{'Factor in' if view.back_transform else 'Slope of'} {name} for one unit of {slope}"
        )
    marks = letters(view).tolist() if has_letters(view.analysis) else None
    method, fit = view.analysis.model_fit
    kind = f"Adjusted {method.levels(fit)}"
    if view.back_transform and transform_of(design.response_name).base:
        kind = kind.replace("means", "geometric means")
    if design.outcome.kind == COUNTS and not slope:
        name = method.outcome
    return MeansRecord(design, frame, marks, name, "Slopes" if slope else kind, view.alpha)
