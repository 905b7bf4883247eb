"""Rank with ties, and restore the ties that rounding broke."""

import numpy as np

from .._typing import Bools, Floats, Ints

# The widest tie, in tolerances; see test_dense_data_do_not_chain_into_one_tie.
_WIDEST_TIE = 4
# From this length a radix sort is used. At a million values it took 0.4 of np.argsort's time.
_LONG_ROW = 2**16


def _runs(is_linked: Bools) -> tuple[Ints, Ints, Ints]:
    """
    Find the runs of neighbours that are linked, given a flag for each gap in a batch.

    Returns the flat positions in any run and, for each, its run's first and the one past its last.
    """
    links = np.flatnonzero(is_linked)
    links += links // is_linked.shape[1]
    starts = np.flatnonzero(np.diff(links, prepend=-2) > 1)
    lengths = np.diff(starts, append=len(links)) + 1
    begin = np.repeat(links[starts], lengths)
    places = begin + np.arange(len(begin)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return places, begin, begin + np.repeat(lengths, lengths)


def argsort_rows(values: Floats) -> Ints:
    """Find the order that sorts each batch row."""
    if len(values) > 1 or values.shape[1] < _LONG_ROW:
        return np.argsort(values, axis=1)
    with np.errstate(over="ignore", under="ignore"):
        bits = values[0].astype(np.float32).view(np.int32)
    # With these bits flipped, floats sort as unsigned integers do.
    keys = (bits ^ ((bits >> 31) | np.int32(-(2**31)))).view(np.uint32)
    # numpy's stable sort is a radix sort for 16 bits, and quick on almost sorted floats.
    order = np.argsort(keys.astype(np.uint16), kind="stable")
    for digits in ((keys >> 16).astype(np.uint16), values[0]):
        order = order.take(np.argsort(digits.take(order), kind="stable"))
    return order[None]


def sort_rows(values: Floats, order: Ints | None = None) -> tuple[Ints, Floats]:
    """Sort each batch row, by its `order` if known. The order returned indexes the flat batch."""
    order = argsort_rows(values) if order is None else order
    if len(values) > 1:
        order = order + np.arange(0, values.size, values.shape[1])[:, None]
    return order, values.take(order)


def rank_spans(values: Floats, order: Ints | None = None) -> tuple[Ints, Ints, Ints | None]:
    """
    Rank each batch row.

    Returns the flat sorting order, and for each value the number of values below
    it and the number at or below it. The latter is None if nothing is tied.
    """
    order, ordered = sort_rows(values, order)
    below = np.empty(values.size, dtype=np.intp)
    below[order] = np.arange(values.shape[1])
    is_tied = ordered[:, 1:] == ordered[:, :-1]
    if not is_tied.any():
        return order, below.reshape(values.shape), None
    places, begin, end = _runs(is_tied)
    tied, row, through = order.take(places), places - places % values.shape[1], below + 1
    below[tied], through[tied] = begin - row, end - row
    return order, below.reshape(values.shape), through.reshape(values.shape)


def coarse(values: Floats) -> Floats:
    """Keep about seven digits, so that the last bits cannot decide a sorting order."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(mantissa.astype(np.float32).astype(float), exponent)


def snap(values: Floats, tolerance: Floats, order: Ints | None = None) -> Floats:
    """Make neighbours equal where they differ by no more than their tolerance; `order` holds."""
    order, ordered = sort_rows(values, order)
    gaps = np.diff(ordered, axis=1)
    # Only the gaps within the largest tolerance need a closer look.
    is_close = gaps <= tolerance.max(axis=1, keepdims=True)
    rows, left = np.nonzero(is_close)
    slack = np.maximum(*(tolerance.take(order[rows, left + k]) for k in (0, 1)))
    is_close[rows, left] = gaps[rows, left] <= slack
    if not gaps[is_close].any():
        return values
    places, begin, end = _runs(is_close)
    lowest = ordered.take(begin)
    # A long chain of close values is dense data, not one value rounded many ways.
    is_tie = ordered.take(end - 1) - lowest <= _WIDEST_TIE * tolerance.take(order.take(begin))
    snapped = values.copy()
    snapped.put(order.take(places[is_tie]), lowest[is_tie])
    return snapped
