"""The reference grid: where the groups' means are taken."""

from typing import Any

import numpy as np

from .._typing import Floats
from .coding import Column
from .terms import Model
from .variables import Variable


def row_values(model: Model, variable: Variable, part: Any) -> Floats:
    """Give one part of a column on the rows of the data."""
    if variable.numbers is None:
        return np.take(part, model.factors[variable].codes)
    return variable.numbers[part]


def marginal(model: Model, column: Column, own: set[Variable]) -> Floats:
    """
    Give a column's value in each group's mean.

    The variables in `own` keep the group's value. Other factors are weighted equally,
    and covariates held at their means.
    """
    value = np.ones(len(model.groups.levels))
    for variable, part in column.parts.items():
        if variable in own:
            value *= model.groups.by_level(row_values(model, variable, part))
        else:
            value *= np.mean(part if variable.numbers is None else variable.numbers[part])
    return value
