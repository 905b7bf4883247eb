"""Arithmetic for formulas, which neither overflows nor lets rounding split ties."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .rounding import mend

_SUMS = (operator.add, operator.sub, np.add, np.subtract)
# Just under 2 ** 63, by more than the error of floats.
_LARGEST = 9.2e18


def safely(function: Callable[..., Any], *operands: Any) -> Any:
    """Apply an operator or a ufunc in 64 bits, and mend a difference of two columns."""
    result = integer_safely(function, *(_mended(x) if _is_narrow(x, "f") else x for x in operands))
    # A later step, such as a division, would hide where the error came from.
    is_sum = function in _SUMS and _kind(result) == "f" and all(map(np.ndim, operands))
    return _mended(result) if is_sum else result


def integer_safely(function: Callable[..., Any], *operands: Any) -> Any:
    """Apply an operator or a ufunc. Whole numbers stay whole unless they would overflow."""
    operands = tuple(x.astype(np.int64) if _is_narrow(x, "iu") else x for x in operands)
    if not all(isinstance(x, int) or _kind(x) in "iu" for x in operands):
        return function(*operands)
    approximate = function(*(x * 1.0 for x in operands))
    is_integer = np.all(np.abs(approximate) < _LARGEST) and np.all(approximate % 1 == 0)
    try:
        return function(*operands) if is_integer else approximate
    except ValueError:
        # Such as a negative power.
        return approximate


def compare(function: Callable[..., Any], left: Any, right: Any) -> Any:
    """Compare sums or differences, taking as equal what only rounding sets apart."""
    sides = [left, right]
    kinds = {_kind(np.asarray(side)) for side in sides}
    if "f" in kinds and kinds <= set("iuf"):
        # A plain number takes the precision of the column, as it does in numpy.
        dtypes = [side.dtype for side in sides if _kind(side) == "f"] or [np.dtype(float)]
        both = np.concatenate([np.ravel(side) for side in sides]).astype(np.result_type(*dtypes))
        parts = np.split(mend(both), [np.size(left)])
        sides = [_like(side, part) for side, part in zip(sides, parts, strict=True)]
    return function(*sides)


def _kind(value: Any) -> str:
    dtype = getattr(value, "dtype", None)
    return dtype.kind if isinstance(dtype, np.dtype) else "O"


def _is_narrow(value: Any, kinds: str) -> bool:
    return _kind(value) in kinds and value.dtype.itemsize < 8


def _mended(value: Any) -> Any:
    return _like(value, mend(np.ravel(value)))


def _like(value: Any, flat: np.ndarray) -> Any:
    shaped = flat.reshape(np.shape(value))
    return pd.Series(shaped, value.index) if isinstance(value, pd.Series) else shaped[()]
