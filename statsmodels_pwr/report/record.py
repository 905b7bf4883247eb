"""An analysis as plain values, for the report to render."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Bools
from ..design.spec import Design
from ..findings.description import Description
from ..inference.families import Family

_BASES = {"log": np.e, "log2": 2.0, "log10": 10.0}


class Measure(NamedTuple):
    """What the column of effects holds."""

    heading: str
    # Its value where groups are equal.
    null: float
    axis: str
    note: str


class Record(NamedTuple):
    """What was asked, and what was found."""

    design: Design
    method: Description
    family: Family
    direction: int
    adjust: str
    symbol: str
    alpha: float
    frame: pd.DataFrame
    measure: Measure
    # Which intervals are infinite on a side that was tested.
    is_unbounded: Bools

    @property
    def holds_null(self) -> Bools:
        """Which intervals hold the value of no difference."""
        null = self.measure.null
        return ((self.frame["ci_lower"] <= null) & (self.frame["ci_upper"] >= null)).to_numpy()


class MeansRecord(NamedTuple):
    """The adjusted means, and their letters if they have any."""

    design: Design
    frame: pd.DataFrame
    letters: list[str] | None
    axis: str
    alpha: float


def logarithm(response: str) -> tuple[float, str]:
    """Give the base and the argument of a response that is a logarithm."""
    match = re.fullmatch(r"(?:np|numpy)\.(log|log2|log10)\((.*)\)", response)
    depths = np.cumsum([{"(": 1, ")": -1}.get(char, 0) for char in match[2]]) if match else [-1]
    if match is None or min(depths) < 0:
        raise ValueError(
            f"back_transform=True needs a response under np.log, np.log2 or np.log10, and this "
            f"one is {response}. Write it so, as in np.log(y) or np.log(y + 1)."
        )
    return _BASES[match[1]], match[2]
