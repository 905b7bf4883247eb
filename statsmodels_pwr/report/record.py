"""An analysis as plain values, for the report to render."""

from typing import NamedTuple

import pandas as pd

from .._typing import Bools, Floats
from ..design.spec import Design
from ..findings.description import Description
from ..inference.families import Family
from ..inference.margins import Margin


class Measure(NamedTuple):
    """What the column of effects holds."""

    heading: str
    # Its value where groups are equal.
    null: float
    axis: str
    note: str
    # The columns of the exported table that hold it, its standard error and its limits.
    columns: tuple[str, ...] = ("effect", "std_err", "ci_lower", "ci_upper")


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
    # The measure's estimates, standard errors, and lower and upper limits: one row of each.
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
    alpha: float
