"""The reference grid: where the groups' means are taken, and what they average over."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats, Ints
from .coding import Column
from .spec import Factor, combine
from .terms import Model
from .variables import Variable

# The level of a factor by its position, or the values of a covariate.
Held = Mapping[Variable, Any]


class Cells(NamedTuple):
    """Combinations of some factors' levels, with weights that sum to 1."""

    codes: dict[Variable, Ints]
    weights: Floats

    def given(self, held: Held) -> "Cells":
        """Keep the cells in which factors have their `held` levels."""
        weights = self.weights
        for variable in self.codes.keys() & held.keys():
            weights = weights * (self.codes[variable] == held[variable])
        if not weights.any():
            names = " and ".join(sorted(v.expression.name for v in self.codes.keys() & held.keys()))
            raise ValueError(f"The data have no rows at the chosen levels of {names}.")
        return Cells(self.codes, weights / weights.sum())


def row_values(model: Model, variable: Variable, part: Any) -> Floats:
    """Give one part of a column on the rows of the data."""
    if variable.numbers is None:
        return np.take(part, model.factors[variable].codes)
    return variable.numbers[part]


def averaged(model: Model, weights: str, held: set[Variable]) -> list[Cells]:
    """Weight the other factors' cells. The sets of cells in the list are independent."""
    sets = [_equal(model, linked) for linked in model.linked]
    if weights == "equal":
        return sets
    # As in emmeans, the frequencies are those of all rows, not of one group or stratum.
    alone = [cells for cells in sets if len(cells.codes) == 1 and held.issuperset(cells.codes)]
    rest = [v for cells in sets for v in cells.codes if len(cells.codes) > 1 or v not in held]
    if not rest:
        return alone
    codes, counts = _filled({v: model.factors[v] for v in rest})
    return [*alone, Cells(codes, counts / counts.sum())]


def _filled(factors: dict[Variable, Factor]) -> tuple[dict[Variable, Ints], Ints]:
    """Give the cells that have rows, and how many."""
    cell = combine([factor.codes for factor in factors.values()])
    counts = np.bincount(cell)
    row = np.empty(len(counts), dtype=np.intp)
    row[cell] = np.arange(len(cell))
    return {variable: factor.codes[row] for variable, factor in factors.items()}, counts


def _equal(model: Model, linked: list[Variable]) -> Cells:
    """Weight each factor's levels equally within each cell of those that it is nested in."""
    codes, counts = _filled({variable: model.factors[variable] for variable in linked})
    weights = np.ones(len(counts))
    for variable in linked:
        if outer := [codes[other] for other in linked if (variable, other) in model.nested]:
            parent = combine(outer)
            first = np.unique(combine([parent, codes[variable]]), return_index=True)[1]
            weights /= np.bincount(parent[first])[parent]
    return Cells(codes, weights / weights.sum())


def factor_part(model: Model, column: Column, own: set[Variable], sets: list[Cells]) -> Floats:
    """
    Give a column's value in each group's mean, leaving out its covariates.

    The variables in `own` keep the group's value.
    """
    value = np.ones(len(model.groups.levels))
    for variable in own.intersection(column.parts):
        value *= model.groups.by_level(row_values(model, variable, column.parts[variable]))
    for cells in sets:
        parts = [part[cells.codes[v]] for v, part in column.parts.items() if v in cells.codes]
        if parts:
            value *= cells.weights @ np.prod(parts, axis=0)
    # A variable that recodes the groups, in a term that is about to be refused.
    for variable in model.own.intersection(column.parts) - own:
        value *= np.mean(row_values(model, variable, column.parts[variable]))
    return value


def block_weights(model: Model, sets: list[Cells]) -> Floats:
    """Give the weight of each level of the absorbed factor."""
    for cells in sets:
        if model.absorbed is not None and model.absorbed in cells.codes:
            return np.bincount(cells.codes[model.absorbed], cells.weights).astype(float)
    return np.ones(1)
