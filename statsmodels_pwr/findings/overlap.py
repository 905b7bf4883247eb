"""Find the pairs whose covariates hardly overlap."""

import numpy as np

from .._typing import Bools, Floats, Ints
from ..inference.curves import marginal_sf
from ..linear.layout import Layout

# In standard deviations within groups. Two normal curves this far apart share a fifth.
_APART = 2.5
# The chance of saying so of any pair that only chance set apart.
_CLEAR = 0.01


def hardly_overlap(covariates: Floats, layout: Layout, first: Ints, second: Ints) -> Bools:
    """Flag the pairs that a covariate, given in the user's order, clearly sets apart."""
    x, df = covariates.take(layout.order, axis=1), layout.nobs - layout.n_groups
    if not len(x):
        return np.zeros(len(first), dtype=bool)
    means = layout.group_means(x)
    spread = np.sqrt(((x - layout.by_group(means)) ** 2).sum(axis=1, keepdims=True) / df)
    distance = np.abs(means[:, first] - means[:, second]) / np.where(spread > 0, spread, np.inf)
    t = distance / np.sqrt(1 / layout.sizes[first] + 1 / layout.sizes[second])
    # Tiny groups lie apart by chance.
    is_clear = len(first) * marginal_sf(t, df, two_sided=True) < _CLEAR
    return np.logical_or.reduce((distance > _APART) & is_clear)
