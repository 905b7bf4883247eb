"""Rank with ties, and restore the ties that rounding broke."""

import numpy as np

from .._typing import Bools, Floats, Ints

_WIDEST_TIE = 4


def _runs(starts_run: Bools) -> tuple[Ints, Ints]:
    """For each element, the first position of its run and the one past its last."""
    first = np.flatnonzero(starts_run)
    lengths = np.diff(first, append=starts_run.size)
    begin = np.repeat(first, lengths).reshape(starts_run.shape)
    return begin, begin + np.repeat(lengths, lengths).reshape(starts_run.shape)


def sort_rows(values: Floats) -> tuple[Ints, Floats]:
    """Sort each batch row; the order indexes the flattened batch."""
    order = np.argsort(values, axis=1)
    order += np.arange(0, values.size, values.shape[1])[:, None]
    return order, values.take(order)


def rank_spans(values: Floats) -> tuple[Ints, Ints, Ints | None]:
    """
    Rank each batch row.

    Returns the flat sorting order, and for each value the number of values below
    it and the number at or below it. The latter is None if nothing is tied.
    """
    order, ordered = sort_rows(values)
    below = np.empty(values.size, dtype=np.intp)
    starts_run = np.ones(values.shape, dtype=bool)
    starts_run[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    if starts_run.all():
        below[order] = np.arange(values.shape[1])
        return order, below.reshape(values.shape), None
    through = np.empty_like(below)
    begin, end = _runs(starts_run)
    row = np.arange(0, values.size, values.shape[1])[:, None]
    below[order], through[order] = begin - row, end - row
    return order, below.reshape(values.shape), through.reshape(values.shape)


def coarse(values: Floats) -> Floats:
    """Keep about seven digits, so that the last bits cannot decide a sorting order."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(mantissa.astype(np.float32).astype(float), exponent)


def snap(values: Floats, tolerance: Floats) -> Floats:
    """Make neighbours equal where they differ by no more than their tolerance."""
    order, ordered = sort_rows(values)
    slack = tolerance.take(order)
    starts_run = np.ones(values.shape, dtype=bool)
    gaps = np.diff(ordered, axis=1)
    starts_run[:, 1:] = gaps > np.maximum(slack[:, 1:], slack[:, :-1])
    if not gaps[~starts_run[:, 1:]].any():
        return values
    begin, end = _runs(starts_run)
    lowest = ordered.take(begin)
    # A long chain of close values is dense data, not one value rounded many ways.
    is_tie = ordered.take(end - 1) - lowest <= _WIDEST_TIE * slack.take(begin)
    snapped = np.empty(values.size)
    snapped[order] = np.where(is_tie, lowest, ordered)
    return snapped.reshape(values.shape)
