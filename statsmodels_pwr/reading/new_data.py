"""Evaluate a formula's variable on new data: with some of its inputs held at raw values."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Bools
from .columns import Coded, is_missing, kind_of, native
from .expressions import Inputs
from .variables import Variable, value_columns

# Two runs of the same code may differ by this many last places, as sums change their order,
_LAST_PLACES = 8
# and by this share of the range, as restoring ties depends on the other values. Both are margins
# chosen by judgement; tests/reading/test_new_data.py has code on either side of them.
_SHARE_OF_RANGE = 1e-7


def values_at(variable: Variable, at: Mapping[Hashable, Any]) -> list[pd.Series]:
    """
    Give a variable's columns with the inputs that `at` names held at one raw value each.

    Transforms keep the knots and statistics that they learned from the data. The columns have
    one row if all the inputs are held, and otherwise one for each analysed row.
    """
    names, evaluation = variable.expression.inputs, variable.evaluation
    if variable.expression.code is None and variable.numbers is not None:
        return [pd.Series([at[variable.expression.source]])]
    count = len(evaluation.rows.positions)
    kept = np.ones(count, dtype=bool) if variable.kept is None else variable.kept
    added = 1 if at.keys() >= set(names.values()) else count
    new, compared = dict(evaluation.inputs), kept.copy()
    for key, column in evaluation.inputs.items():
        if names[key] in at:
            dtype = column.dtype if kind_of(column) == "category" else None
            new[key] = pd.Series([at[names[key]]] * added, dtype=dtype)
            # What fills a gap may depend on other rows, as a held value is never one.
            compared &= ~is_missing(column)

    _refuse_row_dependence(variable, new, added, kept, compared)
    _, parts = _among_data(variable, new, added, position=count)
    return parts if added == 1 else [part[kept] for part in parts]


def _refuse_row_dependence(
    variable: Variable, new: Inputs, added: int, kept: Bools, compared: Bools
) -> None:
    """
    Put the new rows last, and then second, to see whether the code looks at other rows.

    x.rank() then changes on the `compared` rows of the data, and x.cumsum() on the new ones.
    """
    inputs = variable.evaluation.inputs
    # A wider float among the data would change their values too.
    with np.errstate(over="ignore"):
        alike = {
            key: column.astype(inputs[key].dtype) if inputs[key].dtype.kind == "f" else column
            for key, column in new.items()
        }
    original = value_columns(variable.expression, variable.evaluation)
    old_last, new_last = _among_data(variable, alike, added, position=len(kept))
    old_second, new_second = _among_data(variable, alike, added, position=1)
    for k, part in enumerate(original):
        pairs = [
            (part[compared], old_last[k][compared]),
            (part[compared], old_second[k][compared]),
            (new_last[k], new_second[k]),
        ]
        if not all(_is_same(*pair, part[kept]) for pair in pairs):
            raise _depends_on_other_rows(variable)


def _among_data(
    variable: Variable, new: Inputs, added: int, position: int
) -> tuple[list[pd.Series], list[pd.Series]]:
    """Run the code with `new` rows inserted; give its columns on the data, and on those rows."""
    evaluation, data = variable.evaluation, {}
    for key, column in evaluation.inputs.items():
        pieces = [column.iloc[:position], new[key], column.iloc[position:]]
        data[key] = native(pd.concat([piece for piece in pieces if len(piece)], ignore_index=True))
    value = evaluation.transform(data)
    frame = pd.DataFrame(value.data if isinstance(value, Coded) else value)
    if len(frame) != len(evaluation.rows.positions) + added:
        raise _depends_on_other_rows(variable)
    is_new = np.zeros(len(frame), dtype=bool)
    is_new[position : position + added] = True
    parts = [part for _, part in frame.items()]
    return [part[~is_new] for part in parts], [part[is_new] for part in parts]


def _is_same(first: pd.Series, second: pd.Series, data: pd.Series) -> bool:
    """Whether two runs agree, up to the rounding error of values like `data`."""
    gaps = is_missing(first)
    if (gaps != is_missing(second)).any():
        return False
    first, second = first[~gaps], second[~gaps]
    scale = native(data).to_numpy()
    if scale.dtype.kind != "f":
        return bool((first.to_numpy() == second.to_numpy()).all())
    error = _LAST_PLACES * float(np.finfo(scale.dtype).eps)
    margin = error * np.abs(scale).max() + _SHARE_OF_RANGE * np.ptp(scale)
    return np.allclose(first.to_numpy(float), second.to_numpy(float), rtol=error, atol=margin)


def _depends_on_other_rows(variable: Variable) -> ValueError:
    return ValueError(
        f"{variable.expression.text} depends on the other rows, so at= and slope= cannot apply it "
        "to a new value. Write it with center(), standardize() or statistics such as x.mean(); or "
        "make it a column of the data, and name that."
    )
