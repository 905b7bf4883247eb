"""Normal tails of a maximum, in the cases where they are one-dimensional integrals."""

from functools import cache

import numpy as np
from scipy.special import ndtr

from .._typing import Bools, Floats
from .curves import BELOW_ONE, grid


def _normal_nodes(low: float, high: float, step: float) -> tuple[Floats, Floats]:
    """Give the trapezoid rule, which converges geometrically on these integrands."""
    z = np.arange(low, high, step)
    return z, step * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def range_sf(x: Floats, n_groups: int) -> Floats:
    """Compute the chance that the range of standard normals exceeds ``x * sqrt(2)``."""
    z, weights = _normal_nodes(-7, 12, 0.25 if n_groups <= 12 else 0.125)
    below = ndtr(z)
    # Given the largest value z, some other one lies far enough below it.
    far = np.minimum(ndtr(z - np.sqrt(2) * x[:, None]) / below, BELOW_ONE)
    some_far = -np.expm1((n_groups - 1) * np.log1p(-far))
    return some_far @ (n_groups * weights * below ** (n_groups - 1))


@cache
def range_table(n_groups: int) -> Floats:
    """Tabulate `range_sf` on the grid of the curves."""
    return range_sf(grid(two_sided=True), n_groups)


def one_factor(corr: Floats) -> Floats | None:
    """Find loadings with ``corr[i, j] = load[i] * load[j]``, if there are any."""
    count = len(corr)
    if count < 2 or corr.min() <= 0:
        return None
    logs = np.log(corr).sum(axis=1) - np.log(np.diag(corr))
    if count == 2:
        load = np.exp(logs / 2)
    else:
        load = np.exp((logs - logs.sum() / (2 * count - 2)) / (count - 2))
    misfit = (np.outer(load, load) - corr)[~np.eye(count, dtype=bool)]
    return load if np.abs(misfit).max() < 1e-9 and load.max() < 1 - 1e-7 else None


def one_factor_sf(x: Floats, load: Floats, members: Bools, two_sided: bool) -> Floats:
    """Compute Dunnett's integral at each `x`, for each set of statistics."""
    distinct, which = np.unique(load.round(12), return_inverse=True)
    counts = members @ (which[:, None] == np.arange(len(distinct))).astype(float)
    spread = np.sqrt(1 - distinct**2)[:, None]
    z, weights = _normal_nodes(-14, 14, 0.7 * spread.min() / np.log(len(load) + 3))
    shared = distinct[:, None] * z
    tails = np.empty((len(members), len(x)))
    for k, point in enumerate(x):
        beyond = ndtr((shared - point) / spread)
        if two_sided:
            beyond += ndtr((-shared - point) / spread)
        tails[:, k] = -np.expm1(counts @ np.log1p(-np.minimum(beyond, BELOW_ONE))) @ weights
    return tails
