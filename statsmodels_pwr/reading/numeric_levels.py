"""The numbers that a factor's levels stand for: their values, their times, or those in labels."""

import datetime
import re
from collections.abc import Hashable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats

ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# After a letter or a digit, as in "visit-2" or "10-20", a dash is no minus sign.
_NUMBER = re.compile(r"((?:(?<!\w)-)?(?:\d+\.?\d*|(?<!\w)\.\d+))")


def level_values(levels: Sequence[Any]) -> tuple[Floats, str] | None:
    """Give the values of levels that are numbers or times, and their unit."""

    def are(kind: Any) -> bool:
        return all(isinstance(level, kind) for level in levels)

    if are(datetime.time):
        levels = [pd.Timedelta(level.replace(tzinfo=None).isoformat()) for level in levels]
    elif are(datetime.date | np.datetime64):
        levels = [pd.Timestamp(level) - pd.Timestamp(levels[0]) for level in levels]
    if are(datetime.timedelta | np.timedelta64):
        return np.array([pd.Timedelta(level) / pd.Timedelta(days=1) for level in levels]), "day"
    if are(pd.Period):
        return np.array([level.ordinal for level in levels], dtype=float), "period"
    return (np.array(levels, dtype=float), "unit") if are(Real | Decimal) else None


def rising_numbers(categories: pd.Index) -> np.ndarray | None:
    """Give the numbers that ordered categories are, as such or as numerals, if they rise."""
    labels = categories.tolist()
    if any(isinstance(v, bool) or not isinstance(v, Real | Decimal | str) for v in labels):
        return None
    try:
        numbers = categories.to_numpy() if categories.dtype.kind == "f" else np.array(labels, float)
    except ValueError:
        return None
    return numbers if (numbers[1:] > numbers[:-1]).all() else None


def label_numbers(labels: Sequence[str]) -> dict[str, float]:
    """Give the first number of each label that has one; for dates as text, a count of days."""
    if all(map(ISO_DATE.fullmatch, labels)):
        dates = pd.to_datetime(list(labels), format="%Y-%m-%d", errors="coerce")
        if not dates.hasnans:
            return dict(zip(labels, map(float, (dates - dates.min()).days), strict=True))
    return {label: float(found[0]) for label in labels if (found := _NUMBER.search(label))}


def natural_key(label: Hashable) -> list[Any]:
    """Sort by the alphabet, but numbers by their size: "Week 2" before "Week 12"."""
    parts = _NUMBER.split(str(label))
    return [float(part) if k % 2 else part for k, part in enumerate(parts)]
