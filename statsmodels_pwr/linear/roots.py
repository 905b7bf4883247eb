"""Find many roots at once."""

from collections.abc import Callable

import numpy as np

from .._typing import Floats

# Bisection alone would reach the last digit in about as many.
_MOST_STEPS = 60


def secant(
    function: Callable[[Floats], Floats], low: Floats, high: Floats, tolerance: float = 1e-11
) -> Floats:
    """Find the root of each of a batch of decreasing functions, between its bounds."""
    old, new = low, high
    f_old, f_new = function(old), function(new)
    for _ in range(_MOST_STEPS):
        live = (np.abs(f_new) > tolerance) & (high - low > 1e-12 * np.abs(high))
        if not live.any():
            break
        with np.errstate(divide="ignore", invalid="ignore"):
            guess = new - f_new * (new - old) / (f_new - f_old)
        guess = np.where((low <= guess) & (guess <= high), guess, (low + high) / 2)
        old, f_old, new = new, f_new, np.where(live, guess, new)
        f_new = function(new)
        low, high = np.where(f_new > 0, new, low), np.where(f_new > 0, high, new)
    return new
