"""Read the response: numbers, or the codes of ordered categories."""

import numpy as np
import pandas as pd

from .._messages import listing, warn
from .._typing import Floats
from .columns import as_floats, as_text, has_numeric_categories, kind_of
from .hints import COMBINE
from .levels import factorize, positions
from .misread import as_numbers_hint, is_measurement_as_categories, refuse_disguised_numbers
from .order import is_alphabetical
from .rounding import near_ties
from .variables import Variable, check_range

# Not the labels themselves: any order that we printed would be copied.
_IN_ORDER = "[lowest, ..., highest]"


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
    held = {"text": "text", "time": "dates or times"}.get(kind_of(column), "unordered categories")
    # Bytes are shown as such, since the categories must match them.
    labels = dict.fromkeys(label if isinstance(label, bytes) else str(label) for label in column)
    if expression.source is None:
        cure = f"C({expression.text}, levels={_IN_ORDER})"
    else:
        own = f"data[{expression.source!r}]"
        cure = f"{own} = pd.Categorical({own}, categories={_IN_ORDER}, ordered=True)"
    return ValueError(
        f"The response {expression.name!r} must be numeric, but holds {held}, such as "
        f"{listing(labels)}. Convert it to numbers, or list its labels in order: {cure}."
    )
