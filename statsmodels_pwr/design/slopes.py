"""Read `slope`: differentiate the grid of means by one covariate."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._messages import unknown
from ..reading.columns import as_floats, is_missing, kind_of
from ..reading.frame import ModelFrame
from .coding import Column
from .grid import reference_grid
from .roles import Model
from .spec import Grid
from .strata import Axis, Stratum, interacts, stratum_at, variables_using, with_interaction

# As a share of the covariate's range. Rounding and curvature each cost about 1e-10 of a slope.
_STEP = 1e-6


def with_slope_axis(name: Any, axes: list[Axis], frame: ModelFrame) -> list[Axis]:
    """Hold the covariate at its mean, unless `at` holds it."""
    if name is None:
        return axes
    if not isinstance(name, str | int) or isinstance(name, bool):
        raise TypeError(f"Expected slope as the name of one covariate, got {name!r}.")
    inputs = dict.fromkeys(n for v in frame.variables for n in v.expression.inputs.values())
    if name not in inputs:
        raise ValueError(
            f"{unknown('covariate', name, inputs)} slope= takes a column of the formula."
        )
    variables, column = variables_using(name, frame.variables), frame.rows.take(frame.columns[name])
    if kind_of(column) != "number" or any(variable.numbers is None for variable in variables):
        raise ValueError(
            f"{name!r} is a factor in the formula, so it has no slope. Write it as a number, "
            "without C(); or compare the groups at each of its levels, with by=."
        )
    if any(axis.name == str(name) for axis in axes):
        return axes
    mean = float(as_floats(column[~is_missing(column)], name).mean())
    return [*axes, Axis(str(name), variables, [mean], makes_strata=False)]


def check_slopes(name: Hashable, axes: list[Axis], model: Model, response: str) -> None:
    """Refuse a covariate in which the formula gives all groups one slope."""
    (axis,) = (axis for axis in axes if axis.name == str(name))
    if model.own.intersection(axis.variables):
        raise ValueError(f"{name!r} is constant within each group, so no group has a slope in it.")
    if not interacts(axis, model):
        raise ValueError(
            f"The formula has no interaction of {model.groups.name!r} with {name!r}, so all groups "
            f"have one slope. To compare slopes, use: {with_interaction(axis, model, response)}"
        )


def differentiated(
    grid: Grid,
    name: Hashable,
    axes: list[Axis],
    strata: list[Stratum],
    model: Model,
    dense: list[Column],
    columns: Mapping[Hashable, pd.Series],
) -> Grid:
    """Add the derivative of each mean's design row."""
    low, high = float(columns[name].min()), float(columns[name].max())
    if low == high:
        raise ValueError(f"{name!r} is constant, so no group has a slope in it.")
    x, step = np.array([s.values[str(name)] for s in strata], dtype=float), _STEP * (high - low)
    # A spline ends with the data, so do not step outside them.
    ends = [np.clip(x + sign * step, low, high) for sign in (-1, 1)]
    is_inside = (low <= x) & (x <= high)
    ends = [
        np.where(is_inside, end, x + sign * step) for end, sign in zip(ends, (-1, 1), strict=True)
    ]
    rows = []
    for end in ends:
        values = (s.values | {str(name): v} for s, v in zip(strata, end.tolist(), strict=True))
        moved = [stratum_at(own, axes, model, columns) for own in values]
        rows.append(reference_grid(model, dense, moved, grid.weights).marginal)
    derivatives = (rows[1] - rows[0]) / (ends[1] - ends[0])[:, None, None]
    return replace(grid, slope=str(name), derivatives=derivatives)
