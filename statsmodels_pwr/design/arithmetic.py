"""Arithmetic for formulas, which neither overflows nor rounds in a narrow dtype."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .rounding import mend


def safely(function: Callable[..., Any], *operands: Any) -> Any:
    """Apply an operator or a ufunc. Whole numbers stay whole unless they would overflow."""
    operands = tuple(map(_widened, operands))
    if not all(isinstance(x, int) or _kind(x) in "iu" for x in operands):
        return function(*operands)
    approximate = function(*(x * 1.0 for x in operands))
    is_whole = np.all(np.abs(approximate) < 2.0**62) and np.all(approximate % 1 == 0)
    try:
        return function(*operands) if is_whole else approximate
    except ValueError:
        # Such as a negative power.
        return approximate


def _kind(value: Any) -> str:
    dtype = getattr(value, "dtype", None)
    return dtype.kind if isinstance(dtype, np.dtype) else "O"


def _widened(value: Any) -> Any:
    if _kind(value) not in "iuf" or value.dtype.itemsize >= 8:
        return value
    if _kind(value) != "f":
        return value.astype(np.int64)
    wide = mend(np.ravel(value)).reshape(np.shape(value))
    return pd.Series(wide, value.index) if isinstance(value, pd.Series) else wide[()]
