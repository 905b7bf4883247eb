"""Turn the values of a formula's factors and of its response into checked numbers or levels."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._messages import listing, warn
from .._typing import Bools, Floats
from .columns import as_floats, as_text, has_numeric_categories, is_missing, kind_of
from .expressions import Coded, Evaluation, Expression
from .hints import COMBINE
from .levels import factorize, is_alphabetical, positions
from .misread import as_numbers_hint, is_measurement_as_categories, refuse_disguised_numbers
from .rounding import near_ties
from .table import as_series

# Fourth powers must neither overflow nor vanish: floats reach about 1e308 and 1e-308.
_LARGEST = 1e60


# Not the labels themselves: any order that we printed would be copied.
_IN_ORDER = "[lowest, ..., highest]"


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


def read_response(variable: Variable) -> tuple[Floats, list[str]]:
    """Return the response and, if it is the codes of ordered categories, their names."""
    name, column = variable.expression.name, as_text(variable.column)
    categories = []
    if variable.numbers is not None:
        values = _numbers(variable.numbers, name)
    elif variable.levels is not None:
        categories = list(variable.levels)
        factor = factorize(column, name, categories)
        values = np.array(positions(categories, factor.levels), dtype=float)[factor.codes]
    elif kind_of(column) == "category" and column.cat.ordered:
        _question_order(column, variable)
        categories = list(column.cat.categories)
        values = column.cat.codes.to_numpy(dtype=float)
    elif has_numeric_categories(column):
        numbers = as_floats(column.astype(object), name)[None]
        check_range(variable.expression, numbers)
        values = _numbers(numbers, name)
    elif variable.kind == "boolean":
        values = column.to_numpy(dtype=float)
    else:
        refuse_disguised_numbers(column, name)
        raise _not_numeric(variable)
    if values.min() == values.max():
        raise ValueError(
            f"The response {name!r} is constant, so the groups cannot differ. Check the "
            "column and any subset."
        )
    return values, list(map(str, categories))


def _numbers(numbers: Floats, name: str) -> Floats:
    if len(numbers) > 1:
        raise ValueError(f"The response {name} has several columns. {COMBINE}")
    if twins := near_ties(numbers[0]):
        warn(
            f"The response {name!r} has many values that are almost equal, such as "
            f"{twins[0]!r} and {twins[1]!r}. They are kept apart, and ranked. If they differ "
            "only by rounding error, round the response first."
        )
    return numbers[0]


def _question_order(column: pd.Series, variable: Variable) -> None:
    """Check that ordered categories are a scale, in an order that someone chose."""
    name, categories = variable.expression.name, list(column.cat.categories)
    labels = [category for category in categories if isinstance(category, str)]
    if 0 < len(labels) < len(categories):
        raise ValueError(
            f"The response {name!r} mixes numbers with the labelled values {listing(labels)}, "
            "as a file from Stata or SPSS can. Read it with convert_categoricals=False, and "
            "set codes for missing values to NaN. If the order is as meant, make all "
            "categories text, with .cat.rename_categories(str)."
        )
    if is_alphabetical(column, categories):
        expression = variable.expression
        place = "" if expression.is_written else " in a formula"
        warn(
            f"The response {name!r} is ranked in alphabetical order: {listing(categories)}. "
            "Give or confirm the order by writing it as "
            f"C({expression.text}, levels={_IN_ORDER}){place}."
        )
    elif is_measurement_as_categories(column) and (np.diff(categories) != 1).any():
        warn(
            f"The response {name!r} holds numbers as ordered categories, as a column with value "
            f"labels does, so effects count steps between them. {as_numbers_hint(name)}"
        )


def _not_numeric(variable: Variable) -> ValueError:
    expression, column = variable.expression, variable.column
    contents = {"text": "text", "time": "dates or times"}.get(
        kind_of(column), "unordered categories"
    )
    # Bytes are shown as such, since the categories must match them.
    labels = dict.fromkeys(label if isinstance(label, bytes) else str(label) for label in column)
    if expression.source is None:
        cure = f"C({expression.text}, levels={_IN_ORDER})"
    else:
        target = f"data[{expression.source!r}]"
        cure = f"{target} = pd.Categorical({target}, categories={_IN_ORDER}, ordered=True)"
    binary = ""
    if len(labels) == 2 and contents != "dates or times":
        binary = (
            f" For a yes/no outcome, name the event, as in I({expression.text} == "
            f"{max(labels, key=str)!r}), and pass method='ordinal'."
        ) * expression.is_written
    return ValueError(
        f"The response {expression.name!r} must be numeric, but holds {contents}, such as "
        f"{listing(labels)}. Convert it to numbers, or list its labels in order: {cure}." + binary
    )
