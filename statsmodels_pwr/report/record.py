"""An analysis as plain values, for the report to render."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Bools
from ..design.spec import Design
from ..methods.base import Description


class Record(NamedTuple):
    """What was asked, and what was found."""

    design: Design
    method: Description
    control: int | None
    direction: int
    adjust: str
    symbol: str
    alpha: float
    frame: pd.DataFrame

    @property
    def is_unbounded(self) -> Bools:
        """Which intervals are infinite on a side that was tested."""
        sides = {0: ["ci_lower", "ci_upper"], 1: ["ci_lower"], -1: ["ci_upper"]}[self.direction]
        return np.isinf(self.frame[sides].to_numpy()).any(axis=1)
