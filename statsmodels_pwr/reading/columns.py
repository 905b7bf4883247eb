"""Decide what a column holds, whatever its dtype, and refuse what is ambiguous."""

import re
from collections.abc import Hashable
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
from pandas.api import types

from .._messages import listing
from .._typing import Bools, Floats
from .rounding import mend

# Not "<18", which names a class as often as it hides a number.
_NUMBER_LIKE = re.compile(r"[-+−$€£\s]*[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?\s*%?\s*")
_PLACEHOLDERS = {"", ".", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "missing"}
_FEW_LABELS = 10
_TIMES = {"datetime64", "datetime", "date", "timedelta64", "timedelta", "time", "period"}
_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal"}


def kind_of(column: pd.Series) -> str:
    """Say whether values are "number", "boolean", "category", "time" or "text"."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "category"
    if types.is_bool_dtype(column.dtype):
        return "boolean"
    if types.is_numeric_dtype(column.dtype):
        return "number"
    inferred = types.infer_dtype(column, skipna=True)
    if inferred == "boolean":
        return "boolean"
    if inferred in _TIMES or column.dtype.kind in "mM":
        return "time"
    if inferred in _NUMBERS or (
        inferred.startswith("mixed") and all(isinstance(v, Real | Decimal) for v in column.dropna())
    ):
        return "number"
    return "text"


def is_missing(column: pd.Series) -> Bools:
    """Find every kind of missing value."""
    if column.dtype.kind == "f":
        # Arrow and nullable floats can hold a NaN that isna does not report.
        return np.isnan(column.to_numpy(dtype=float, na_value=np.nan))
    return column.isna().to_numpy()


def as_floats(column: pd.Series, name: Hashable) -> Floats:
    """Copy numbers to float64, without the rounding error of earlier arithmetic."""
    if column.dtype.kind == "c":
        raise ValueError(f"{name!r} holds complex numbers. Use real ones.")
    values = native(column).to_numpy()
    return mend(values) if values.dtype.kind == "f" else values.astype(float)


def native(column: pd.Series) -> pd.Series:
    """Give numbers and booleans a numpy dtype of their own kind; whole numbers get 64 bits."""
    kind = kind_of(column)
    if kind not in ("number", "boolean") or column.dtype.kind == "c":
        return column
    has_gaps = column.dtype.kind != "f" and column.hasnans
    if kind == "boolean":
        return column.astype("boolean" if has_gaps else bool)
    if types.infer_dtype(column, skipna=True) == "integer" and len(column.dropna()):
        if -(2**63) <= column.dropna().min() <= column.dropna().max() < 2**63:
            return column.astype("Int64" if has_gaps else np.int64)
        return column
    width = min(column.dtype.itemsize, 8) if column.dtype.kind == "f" else 8
    return pd.Series(column.to_numpy(dtype=f"f{width}", na_value=np.nan), column.index)


def is_two_valued(numbers: Floats) -> Bools:
    """Find the rows of `numbers` that are dummies, however they are coded."""
    low, high = numbers.min(axis=1, keepdims=True), numbers.max(axis=1, keepdims=True)
    return ((numbers == low) | (numbers == high)).all(axis=1)


def refuse_disguised_numbers(column: pd.Series, name: Hashable, or_else: str = "") -> None:
    """Refuse text that is most likely a numeric column read wrongly."""
    kind = kind_of(column)
    if kind not in ("text", "category"):
        return
    try:
        counts = column.value_counts()
    except TypeError:
        return
    values = counts[counts > 0].index[:1000].tolist()
    texts = [value for value in values if isinstance(value, str)]
    real = [v for v in values if str(v).strip().casefold() not in _PLACEHOLDERS]
    numeric = sum(bool(_NUMBER_LIKE.fullmatch(str(value))) for value in real)
    # A few categories, or numerals alone, were declared to be labels.
    is_label = len(texts) == len(real) == len(values) <= _FEW_LABELS
    is_declared = kind == "category" and (is_label or all(text.isdigit() for text in texts))
    if is_declared or not texts or 2 * numeric <= len(real):
        return
    unreadable = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").isna()
    offenders = [text for text, bad in zip(texts, unreadable, strict=True) if bad] or texts
    raise ValueError(
        f"{name!r} looks numeric but holds text, such as {listing(offenders, 5)}. Convert it "
        f"with pd.to_numeric, or read the file with decimal=, thousands= or na_values=.{or_else}"
    )
