"""Medians of long or many rows."""

from collections.abc import Iterable

import numpy as np

from .._typing import Floats, Ints

# The size of a sample whose 45% and 55% points miss the median by six standard errors.
_SAMPLE = 4096


def median(values: Floats) -> Floats:
    """Take the median of each batch row; np.median is ten times slower on long rows."""
    half, is_odd = divmod(values.shape[1], 2)
    if len(values) == 1 and half > _SAMPLE * 8:
        # A sample brackets the middle, which leaves a tenth of the values to search.
        low, high = np.quantile(values[0, :: 2 * half // _SAMPLE], [0.45, 0.55])
        is_under = values < low
        under, near = np.count_nonzero(is_under), values.compress((is_under ^ (values <= high))[0])
        if under < half < under + len(near):
            values, half = near[None], half - under
    split = np.partition(values, half, axis=1)
    upper = split[:, half : half + 1]
    return upper if is_odd else (upper + split[:, :half].max(axis=1, keepdims=True)) / 2


def medians_of(values: Floats, parts: Iterable[slice | Ints]) -> Floats:
    """Take the median of each part of the last axis."""
    batch = np.atleast_2d(values)
    found = np.concatenate([median(batch[:, rows]) for rows in parts], axis=1)
    return found.reshape(*values.shape[:-1], -1)
