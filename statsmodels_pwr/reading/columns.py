"""Decide what a column holds, whatever its dtype."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._typing import Bools, Floats
from .rounding import restore_ties

# read_sas gives this, the smallest IBM float, for each 0 in an XPORT file.
_XPORT_ZERO = 16.0**-65
_TIMES = {"datetime64", "datetime", "date", "timedelta64", "timedelta", "time", "period"}
_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal"}


@dataclass(frozen=True)
class Coded:
    """Values marked as categorical. Unlike patsy's mark, it is read without a loop."""

    data: Any
    contrast: Any = None
    levels: Sequence[Hashable] | None = None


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


def has_numeric_categories(column: pd.Series) -> bool:
    """Whether a column is of categories, and those that occur are all numbers."""
    if kind_of(column) != "category":
        return False
    return kind_of(pd.Series(column.dropna().unique().tolist(), dtype=object)) == "number"


def is_duration(column: pd.Series) -> bool:
    """Whether values are lengths of time."""
    return column.dtype.kind == "m" or types.infer_dtype(column).startswith("timedelta")


def decode(value: Any) -> Any:
    """Turn bytes into text, and leave other values as they are."""
    if not isinstance(value, bytes):
        return value
    try:
        return value.decode()
    except UnicodeDecodeError:
        # The usual encoding of older files, and one that reads any bytes.
        return value.decode("latin-1")


def as_text(column: pd.Series) -> pd.Series:
    """Decode a column that holds bytes, as those of read_sas do."""
    if kind_of(column) == "category":
        old = column.cat.categories
        if not any(isinstance(category, bytes) for category in old):
            return column
        new = pd.Index([decode(category) for category in old], dtype=object)
        dtype = pd.CategoricalDtype(new.unique(), column.cat.ordered)
        return as_text(column.astype(object)).astype(dtype)
    if not types.infer_dtype(column, skipna=True).startswith(("bytes", "mixed")):
        return column
    return pd.Series([decode(value) for value in column], column.index, dtype=object)


def restore_zeros(column: pd.Series) -> pd.Series:
    """Give back the zeros that read_sas turned into 5.4e-79."""
    if kind_of(column) == "category":
        old = column.cat.categories
        is_hit = old.dtype.kind == "f" and _XPORT_ZERO in old and 0 not in old
        return column.cat.rename_categories({_XPORT_ZERO: 0.0}) if is_hit else column
    if column.dtype.kind not in "fO" or kind_of(column) != "number":
        return column
    is_zero = column.to_numpy(dtype=float, na_value=np.nan) == _XPORT_ZERO
    return column.mask(is_zero, 0.0) if is_zero.any() else column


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
    return restore_ties(values) if values.dtype.kind == "f" else values.astype(float)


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


def as_meant(column: pd.Series) -> pd.Series:
    """Give a `native` column as code should see it: without the error of earlier arithmetic."""
    if column.dtype.kind == "f":
        return pd.Series(restore_ties(column.to_numpy()), column.index, column.dtype, column.name)
    is_numpy = isinstance(column.dtype, np.dtype) and column.dtype.kind == "m"
    return column if is_numpy or not is_duration(column) else pd.to_timedelta(column.astype(object))


def is_two_valued(numbers: Floats) -> Bools:
    """Find the rows of `numbers` that are dummies, however they are coded."""
    low, high = numbers.min(axis=1, keepdims=True), numbers.max(axis=1, keepdims=True)
    return ((numbers == low) | (numbers == high)).all(axis=1)
