"""Refuse values of `at` so far from the data that floats cannot hold both."""

import math

import numpy as np

from .._messages import listing
from .._typing import Floats
from ..linear.layout import EPS
from .coding import Column, term_text
from .grid import Reference, row_values
from .roles import Model
from .strata import Axis

# A reference value within this multiple of a column's largest costs it a digit at most.
_NEAR = 10
# The largest rounding error, as a share of what a column adds to those before it. Up to here,
# test_far_values_are_right_or_refused in tests/reading/test_held.py finds four right digits.
_MOST_ERROR = 1e-6
# A column that adds less than this share of its size repeats the others, and has nothing to lose.
_REDUNDANT = 1e-12


def check_reach(
    model: Model, columns: list[Column], reference: Reference, axes: list[Axis]
) -> None:
    """Refuse a reference row whose subtraction would round away a column's own digits."""
    if not any(axis.values for axis in axes) or not columns or not model.covariates:
        return
    subtracted = np.abs(reference.marginal).max(axis=(0, 1))
    sizes = np.array([np.abs(_on_rows(model, column)).max() for column in columns])
    is_far = subtracted > _NEAR * sizes
    if not is_far.any():
        return
    spreads = _own_spreads(np.array([_on_rows(model, column) for column in columns]), sizes)
    is_lost = is_far & (spreads > 0) & (EPS * subtracted > _MOST_ERROR * spreads)
    for k in np.flatnonzero(is_lost):
        term = columns[k].term
        for axis in axes:
            if axis.values and model.covariates.keys() & axis.variables & set(term):
                raise ValueError(
                    f"at= holds {axis.name!r} at {listing(axis.values)}, so far outside the data "
                    f"that rounding error would swamp the term {term_text(term)}. Check the "
                    "units, and choose values nearer to the data."
                )


def _on_rows(model: Model, column: Column) -> Floats:
    return np.asarray(math.prod(row_values(model, *part) for part in column.parts.items()))


def _own_spreads(values: Floats, sizes: Floats) -> Floats:
    """Give each column's standard deviation about its fit on those before it; 0 if redundant."""
    count = values.shape[1]
    basis, spreads = np.full((1, count), count**-0.5), np.zeros(len(values))
    for k, column in enumerate(values):
        # The second pass removes the rounding error of the first.
        for _ in range(2):
            column = column - (basis @ column) @ basis
        if column.std() > _REDUNDANT * sizes[k]:
            spreads[k] = column.std()
            basis = np.vstack([basis, column / np.linalg.norm(column)])
    return spreads
