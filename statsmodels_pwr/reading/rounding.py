"""
Restore the ties that rounding error has split, in columns and in a formula's own arithmetic.

A change score such as 70.3 - 70.1 carries an error that grows with the baseline. Left in,
it would rank equal changes by their baselines.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Bools, Floats, Ints
from ..linear.layout import EPS

# These thresholds were set together, against tests/reading/test_rounding.py: errors that must be
# undone (test_gains_tie_as_their_exact_values_do), and close values that must not be
# (test_values_that_differ_stay_apart). Those bound them loosely; no benchmark singles one out.

# The error that any arithmetic may leave, in units of the last place.
_DRIFT = 2**14
# The error that a subtraction may leave, in units of its result's lowest set bit.
_CANCELLED = 4
# The width of a tie made by drift, at most, as a share of its distance from other values.
_NARROW_DRIFT = 1e-6
# The same for a tie made by a subtraction.
_NARROW_CANCELLED = 2e-3
# The wider kind also arises by chance, so it counts only if it joins this share of the values.
_COMMON = 0.2
# A tie that spans no more than this many last places may have any number of members.
_FEW_PLACES = 64
# The most members of a wider tie, if they mostly occur once.
_FEW_MEMBERS = 8
# The most members of a wider tie, if they recur.
_MOST_MEMBERS = 64
# The share of members that counts as "mostly".
_LONE = 0.75
# Near a true 0, the error is up to this many times the largest seen elsewhere.
_NEAR_ZERO = 64
# A column becomes constant only if its range is this many times smaller than the drift.
_CONSTANT = 16
# Values move onto even steps if that takes no more than this many times the error seen.
_STEP_ERROR = 4
# Decimals of up to this many digits are taken as typed, and never moved.
_TYPED_DIGITS = 11
# Rounding is tried to fewer than this many decimals.
_DECIMALS = 10

# For the warning of near ties, which test_rounding_that_cannot_be_traced_gets_a_warning and
# test_groups_far_apart_get_none bound. With a larger share of distinct values, it is not given.
_CONTINUOUS = 0.8
# Decimals of up to this many digits count as typed there, as they do in float32,
_TYPED_DIGITS_NARROW = 5
# unless they are below this share of the largest value, and so may be the error of a true 0.
_TINY = 1e-4

# The rows that are looked at before a long column is sorted. It only saves time.
_SAMPLE = 8192
# Larger values are left alone, so that nothing overflows before they are refused.
_HUGE = 1e100
# The values that are tried before all of them. It only saves time.
_FIRST_VALUES = 4


_SUMS = (operator.add, operator.sub, np.add, np.subtract)
# Just under 2 ** 63, by more than the error of floats.
_LARGEST = 9.2e18


def restore_ties(values: Floats) -> Floats:
    """Give float64 values, equal where only rounding error sets them apart."""
    if not (is_finite := np.isfinite(values)).all():
        restored = values.astype(float)
        restored[is_finite] = restore_ties(values[is_finite])
        return restored
    if len(values) > _SAMPLE and values.dtype.itemsize == 8:
        # Spare the sort where a sample shows no split tie.
        sample, counts = np.unique(_sample(values), return_counts=True)
        if (_restore_distinct(sample, counts) == sample).all():
            return values.copy()
    distinct, where, counts = np.unique(values, return_inverse=True, return_counts=True)
    return _restore_distinct(distinct, counts)[where]


def near_ties(values: Floats) -> list[float]:
    """Give two values that look like one rounded two ways, if that is common."""
    sample = _sample(values)
    distinct = np.unique(sample)
    if len(distinct) > _CONTINUOUS * len(sample):
        return []
    is_typed = _is_short(distinct, _TYPED_DIGITS_NARROW)
    is_typed &= np.abs(distinct) > _TINY * np.abs(distinct).max()
    error = np.full(len(distinct), np.inf)
    tied = _tie(distinct, is_typed | (distinct % 1 == 0), error, _NARROW_CANCELLED)
    joined = np.flatnonzero(np.diff(tied) == 0)
    # Two tight clusters may be two groups far apart.
    if len(joined) < _COMMON * len(tied) or len(tied) - len(joined) < 3:
        return []
    return distinct[joined[0] : joined[0] + 2].tolist()


def _sample(values: Floats) -> Floats:
    if len(values) <= _SAMPLE:
        return values
    # Evenly spaced rows could all be of one group.
    return values[np.random.default_rng(0).choice(len(values), _SAMPLE, replace=False)]


def _restore_distinct(values: Floats, counts: Ints) -> Floats:
    exact = values.astype(float)
    # Widening 80.7 gives 80.69999695, which would break ties after alignment.
    shown = exact if values.dtype.itemsize >= 8 else values.astype(str).astype(float)
    if not len(values) or np.abs(exact).max() > _HUGE:
        return shown
    is_typed = _is_short(shown, min(np.finfo(values.dtype).precision - 1, _TYPED_DIGITS))
    if is_typed.all():
        return shown
    mantissa, exponent = np.frexp(exact)
    bits = np.ldexp(np.abs(mantissa), 53).astype(np.int64)
    cancelled = _CANCELLED * np.ldexp((bits & -bits).astype(float), exponent - 53) * ~is_typed
    drift = _DRIFT * EPS * np.abs(exact) * ~is_typed
    error = np.maximum(cancelled, drift)

    # A few values rule out most numbers of decimals at once.
    steps = shown[:_FIRST_VALUES] * 10.0 ** np.arange(_DECIMALS)[:, None]
    is_possible = (np.abs(steps - steps.round()) <= 2 * _NARROW_CANCELLED).all(axis=1)
    for decimals in np.flatnonzero(is_possible).tolist():
        rounded = np.round(shown, decimals)
        miss, unit = np.abs(rounded - shown), 10.0**-decimals
        allowed = np.maximum(error, _NEAR_ZERO * miss[miss <= error].max(initial=0) * ~is_typed)
        narrow = np.where(miss <= cancelled, _NARROW_CANCELLED, _NARROW_DRIFT)
        is_close = (miss <= np.minimum(allowed, narrow * unit)).all() and np.ptp(rounded) > 0
        if is_close and (miss <= cancelled)[_is_crowded(rounded, shown, counts)].all():
            return rounded + 0.0
    if (np.diff(shown) > error[1:] + error[:-1]).all():
        return shown
    tied = _tie(shown, is_typed, cancelled, _NARROW_CANCELLED)
    if np.count_nonzero(np.diff(tied) == 0) < _COMMON * len(tied):
        tied = shown
    # The second pass knows the error that the first has seen.
    for _ in range(2):
        more = _tie(tied, is_typed, drift, _NARROW_DRIFT)
        # With no other value to go by, a whole column must be closer still.
        if np.ptp(more) > 0 or _CONSTANT * np.ptp(tied) <= drift.max():
            tied = np.where(_is_crowded(more, tied, counts), tied, more)
        drift = np.maximum(drift, _NEAR_ZERO * np.abs(tied - shown).max() * ~is_typed)
    return shown if (tied == shown).all() else _evenly_spaced(tied, np.abs(tied - shown).max())


def _is_crowded(tied: Floats, values: Floats, counts: Ints) -> Bools:
    """Flag the ties with more members than rounding makes: fine data on a large offset."""
    starts = np.flatnonzero(np.append(True, np.diff(tied) > 0))
    members = np.diff(starts, append=len(tied))
    is_lone = np.add.reduceat(counts == 1, starts, dtype=int) > _LONE * members
    is_many = members > np.where(is_lone, _FEW_MEMBERS, _MOST_MEMBERS)
    width = values[starts + members - 1] - values[starts]
    return np.repeat(is_many & (width > _FEW_PLACES * EPS * np.abs(tied[starts])), members)


def _is_short(values: Floats, digits: int) -> Bools:
    """Flag whole numbers and short decimals: someone typed them, so they are as meant."""
    size = np.abs(values)
    unit = 10.0 ** (digits - 1 - np.floor(np.log10(np.where(size > 1e-200, size, 1))))
    # Powers of ten are exact only up to 1e22.
    slack = np.where(unit > 1e22, 4e-16 * size, 0)
    return (np.abs(np.round(size * unit) / unit - size) <= slack) | (values == np.round(values))


def _tie(values: Floats, is_typed: Bools, error: Floats, narrow: float) -> Floats:
    """Merge the runs of sorted values that lie within their error, and far from the others."""
    gaps = np.diff(values)
    # A value with few set bits by chance must not link whole runs.
    bound = np.minimum(error[1:] + error[:-1], narrow * np.maximum(np.ptp(values), abs(values[0])))
    starts = np.flatnonzero(np.append(True, gaps > bound))
    ends = np.append(starts[1:], len(values)) - 1
    around = np.concatenate([[np.inf], gaps, [np.inf]])
    room = np.minimum(around[starts], around[ends + 1])
    is_tie = (values[ends] - values[starts] <= narrow * room) & (ends > starts)
    is_tie &= np.add.reduceat(is_typed, starts, dtype=int) <= 1
    if len(starts) == 1:
        is_tie &= np.ptp(values) <= 2 * error.max()
    # A typed member stands for its run; otherwise the middle one.
    chosen = np.maximum.reduceat(np.where(is_typed, np.arange(len(values)), -1), starts)
    chosen = np.where(chosen < 0, (starts + ends) // 2, chosen)
    lengths = ends - starts + 1
    return np.where(np.repeat(is_tie, lengths), np.repeat(values[chosen], lengths), values)


def _evenly_spaced(values: Floats, error: float) -> Floats:
    """Put values such as thirds exactly on their steps, so that their differences tie too."""
    gaps = np.diff(values)
    if not gaps.any():
        return values
    steps = np.round((values - values[0]) / gaps[gaps > 0].min())
    even = values[0] + steps * ((values[-1] - values[0]) / steps[-1])
    return even if np.abs(even - values).max() <= _STEP_ERROR * error else values


def safely(function: Callable[..., Any], *operands: Any) -> Any:
    """Apply an operator or a ufunc in 64 bits, and restore the ties in a difference of columns."""
    result = _integer_safely(
        function, *(_with_ties(x) if _is_narrow(x, "f") else x for x in operands)
    )
    # A later step, such as a division, would hide where the error came from.
    is_sum = function in _SUMS and _kind(result) == "f" and all(map(np.ndim, operands))
    return _with_ties(result) if is_sum else result


def _integer_safely(function: Callable[..., Any], *operands: Any) -> Any:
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


def tied_sides(left: Any, right: Any) -> list[Any]:
    """Give the sides of a comparison, equal where only rounding sets them apart."""
    sides = [left, right]
    kinds = {_kind(np.asarray(side)) for side in sides}
    if "f" in kinds and kinds <= set("iuf"):
        if len({side.dtype for side in sides if _kind(side) == "f"}) > 1:
            sides = [_with_ties(side) if _is_narrow(side, "f") else side for side in sides]
        # A plain number takes the precision of the column, as it does in numpy.
        dtypes = [side.dtype for side in sides if _kind(side) == "f"] or [np.dtype(float)]
        both = np.concatenate([np.ravel(side) for side in sides]).astype(np.result_type(*dtypes))
        parts = np.split(restore_ties(both), [np.size(left)])
        sides = [_like(side, part) for side, part in zip(sides, parts, strict=True)]
    return sides


def _kind(value: Any) -> str:
    dtype = getattr(value, "dtype", None)
    return dtype.kind if isinstance(dtype, np.dtype) else "O"


def _is_narrow(value: Any, kinds: str) -> bool:
    return _kind(value) in kinds and value.dtype.itemsize < 8


def _with_ties(value: Any) -> Any:
    return _like(value, restore_ties(np.ravel(value)))


def _like(value: Any, flat: np.ndarray) -> Any:
    shaped = flat.reshape(np.shape(value))
    return pd.Series(shaped, value.index) if isinstance(value, pd.Series) else shaped[()]
