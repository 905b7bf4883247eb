"""Tell a response with many ties: one that cannot shift, or whose shifts say little."""

import math

import numpy as np
import pandas as pd

from .._typing import Bools, Floats
from ..linear.layout import Layout

# A scale has at most this many values, as one from 0 to 10 has; and this many rows for each.
FEW_VALUES, _ROWS_PER_VALUE = 12, 3
# A pile is this share of the rows at an end, or twice that elsewhere (benchmarks/tied_scales.py).
_PILE, _LEAST_PILE = 0.15, 5
# A response with at most this many values is taken for a rating scale.
_FEW_POINTS = 7
# The chance of a tie that makes a rating scale coarse, and that which makes any response so.
_COARSE_ON_FEW_POINTS = 0.125
_COARSE = 0.25
# Fewer tied pairs of rows than this cannot show that a response is coarse.
_FEW_TIES = 10


def tied_pairs(y: Floats) -> Floats:
    """Count, in each batch row, the ordered pairs of values that are equal."""
    is_new = np.diff(np.sort(y, axis=1), axis=1) != 0
    if is_new.all():
        return np.zeros(len(y))
    # Each value ties with those since the last new one.
    places = np.arange(1, is_new.shape[1] + 1)
    return 2.0 * (places - np.maximum.accumulate(is_new * places, axis=1)).sum(axis=1)


def tie_chance(y: Floats, layout: Layout) -> Floats:
    """Give each batch row's chance that two rows of a group are equal."""
    tied = np.sum([tied_pairs(y[:, rows]) for rows in layout.slices], axis=0)
    return tied / max((layout.sizes * (layout.sizes - 1)).sum(), 1)


def is_coarse(y: Floats, layout: Layout) -> bool:
    """
    Tell whether so many rows of a group tie that a shift between groups says little.

    That is so if two rows of a group are equal with a chance of 1/4, or of 1/8 on a rating scale.
    """
    tied = np.concatenate([tied_pairs(y[None, rows]) for rows in layout.slices])
    if tied.sum() < 2 * _FEW_TIES:
        return False
    chance = _COARSE_ON_FEW_POINTS if len(pd.unique(y)) <= _FEW_POINTS else _COARSE
    pairs = layout.sizes * (layout.sizes - 1)
    # One group may be all one value, as a control scaled to 1 is, while the others show a shift.
    others = np.arange(len(tied)) != tied.argmax()
    is_shared = tied[others].sum() >= chance / 4 * pairs[others].sum()
    return bool(is_shared and tied.sum() >= chance * pairs.sum())


def pile_share(y: Floats) -> Floats:
    """Give the share of each batch row that lies on its floor or, if more does, its ceiling."""
    ends = y.min(axis=1, keepdims=True), y.max(axis=1, keepdims=True)
    return np.maximum(*(np.count_nonzero(y == end, axis=1) for end in ends)) / y.shape[1]


def is_tied_scale(y: Floats) -> Bools:
    """Flag the batch rows that cannot shift: they have few values, or pile up on one."""
    ordered, rows = np.sort(y, axis=1), y.shape[1]
    values = 1 + np.count_nonzero(ordered[:, 1:] != ordered[:, :-1], axis=1)
    at_end, elsewhere = (max(math.ceil(k * _PILE * rows), _LEAST_PILE) for k in (1, 2))
    is_piled = np.round(pile_share(y) * rows) >= at_end
    is_piled |= (ordered[:, elsewhere - 1 :] == ordered[:, : max(rows - elsewhere + 1, 0)]).any(
        axis=1
    )
    return is_piled | (values <= max(min(FEW_VALUES, rows // _ROWS_PER_VALUE), 2))
