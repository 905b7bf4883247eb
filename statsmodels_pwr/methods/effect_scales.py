"""What a method's effects are: differences in the response's units, or logarithms of ratios."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats


class EffectScale(NamedTuple):
    """The words and the transform that every output of an effect takes from here."""

    # In the plural. A pickle holds this alone.
    name: str
    # What the adjusted means are.
    levels: str
    # What can be higher in one group than in another, with a place for the method's `outcome`.
    subject: str = "{} is"
    # For ratios: one's name, what the effects are differences of, and the columns that hold a
    # ratio and its limits.
    ratio: str = ""
    logs: str = ""
    columns: tuple[str, ...] = ()
    # What a ratio above 1 says of the first group: of its level, and of its slope.
    higher: str = ""
    steeper: str = ""

    @property
    def is_ratio(self) -> bool:
        """Whether effects are logarithms. If not, the method's fits are of the kind `ShiftFit`."""
        return bool(self.ratio)

    def shown(self, effects: Floats) -> Floats:
        """Turn effects into what is printed."""
        with np.errstate(over="ignore"):
            return np.exp(effects) if self.is_ratio else effects


SHIFTS = EffectScale("shifts", "typical values")
MEANS = EffectScale("differences of adjusted means", "means")
