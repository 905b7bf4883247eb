"""Turn the values of a formula's factors into checked numbers or levels."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Bools, Floats
from .columns import Coded, as_floats, is_missing, kind_of
from .expressions import Evaluation, Expression
from .table import as_series

# Fourth powers must neither overflow nor vanish: floats reach about 1e308 and 1e-308.
_LARGEST = 1e60


@dataclass(frozen=True, eq=False)
class Variable:
    """An evaluated factor: `numbers`, one row a column, or else `column`."""

    expression: Expression
    evaluation: Evaluation
    # Which of the evaluation's rows are analysed; None for all.
    kept: Bools | None
    kind: str
    column: pd.Series
    numbers: Floats | None = None
    contrast: Any = None
    levels: Sequence[Hashable] | None = None


def read_variable(expression: Expression, evaluation: Evaluation, kept: Bools | None) -> Variable:
    """Check a factor's value on all its rows, or on those that are `kept`."""
    text, value = expression.text, evaluation.value
    parts = value_columns(expression, evaluation)
    if kept is not None:
        parts = [part[kept] for part in parts]
    if expression.code is not None and (lost := np.any(list(map(is_missing, parts)), axis=0).sum()):
        raise ValueError(
            f"{text} gives NaN in {lost} of the rows whose data are complete, as the log "
            "of a negative number does. Change the transform, or leave those rows out "
            "with subset=."
        )
    variable = Variable(expression, evaluation, kept, kind_of(parts[0]), parts[0])
    if isinstance(value, Coded):
        return replace(variable, kind="category", contrast=value.contrast, levels=value.levels)
    if variable.kind != "number" and len(parts) == 1:
        return variable
    if any(kind_of(part) not in ("number", "boolean") for part in parts):
        raise ValueError(f"{text} gives several columns, so all must be numeric.")
    numbers = np.array([as_floats(part, text) for part in parts])
    check_range(expression, numbers)
    return replace(variable, kind="number", numbers=numbers)


def check_range(expression: Expression, numbers: Floats) -> None:
    """Refuse numbers that are infinite, or too extreme to compute with."""
    text = expression.text
    if count := np.isinf(numbers).any(axis=0).sum():
        if expression.code is None:
            raise ValueError(
                f"{expression.name!r} is infinite in {count} of its rows. Correct those values, "
                "or set them to NaN to drop the rows."
            )
        raise ValueError(
            f"{text} is infinite in {count} of its rows, as the log of 0 is. Change the "
            "transform, or leave those rows out with subset=."
        )
    largest = np.abs(numbers).max(axis=1)
    extreme = largest[(largest > _LARGEST) | ((largest > 0) & (largest < 1 / _LARGEST))]
    if len(extreme):
        raise ValueError(
            f"{text} has values of size {extreme[0]:.0e}, too extreme to compute with. "
            "Rescale it, or set codes for missing values to NaN."
        )


def value_columns(expression: Expression, evaluation: Evaluation) -> list[pd.Series]:
    """Split what a factor's code returned into columns that line up with its rows."""
    value, rows = evaluation.value, evaluation.rows
    text, table, is_coded = expression.text, rows.table, isinstance(value, Coded)
    value = value.data if is_coded else value
    if not is_coded and getattr(value, "ndim", 1) == 2 and value.shape[1] > 1:
        parts = [column for _, column in pd.DataFrame(value).items()]
    elif np.isscalar(value) or value is None:
        raise ValueError(f"{text} gives one value, and must give one for each row.")
    else:
        parts = [as_series(value, text)]
    labels = value.index if isinstance(value, pd.Series | pd.DataFrame) else None
    is_own = labels is not None and labels.equals(rows.index)
    if table.has_labels and not (labels is None or is_own or labels.equals(table.index)):
        is_unlabelled = all(i.equals(pd.RangeIndex(len(i))) for i in (labels, table.index))
        if not is_unlabelled:
            raise ValueError(
                f"The index of {text} differs from that of the data, so its rows cannot be "
                "matched. Make it a column of the DataFrame."
            )
    is_foreign = len(parts[0]) != len(rows.positions) or not expression.inputs
    if len(parts[0]) == table.length and is_foreign:
        # Data that the formula reached on its own, as in other.x.
        parts = [rows.take(part) for part in parts]
    if len(parts[0]) != len(rows.positions):
        raise ValueError(f"Expected {len(rows.positions)} values from {text}, got {len(parts[0])}.")
    return parts
