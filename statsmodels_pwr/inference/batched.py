"""Single-step p-values for a batch of data sets, each with a correlation of its own."""

import numpy as np
from scipy import special
from scipy.stats import qmc

from .._typing import Floats

# Directions for each dimension: p-values near 0.05 are good to 0.002 (test_batched.py).
_DRAWS_PER_DIMENSION = 400
_MOST_DRAWS = 2**15
# The largest statistics of all directions are averaged in this many classes.
_CLASSES = 64
_CHUNK = 2**21


def batched_sf(loadings: Floats, t: Floats, df: Floats, two_sided: bool) -> Floats:
    """
    Compute ``P(max > t)`` for statistics ``loadings @ z``, by directions and radius.

    `loadings` is (batch, statistics, dimensions). `t` is (batch, points), positive, and on `df`.
    """
    batch, count, dimension = loadings.shape
    draws = min(2 ** int(np.ceil(np.log2(_DRAWS_PER_DIMENSION * dimension))), _MOST_DRAWS)
    z = special.ndtri(qmc.Sobol(dimension, seed=3).random(draws).clip(1e-9, 1 - 1e-9))
    directions = (z / np.linalg.norm(z, axis=1, keepdims=True)).T.astype(np.float32)
    tops, step = np.empty((batch, _CLASSES)), max(_CHUNK // (count * draws), 1)
    for rows in (slice(k, k + step) for k in range(0, batch, step)):
        values = loadings[rows].astype(np.float32) @ directions
        largest = (np.abs(values, out=values) if two_sided else values).max(axis=1)
        tops[rows] = np.sort(largest).reshape(len(largest), _CLASSES, -1).mean(axis=2)
    found, (sets, points) = np.ones(t.shape), np.nonzero(t > 0)
    squares = (t[sets, points, None] / np.maximum(tops[sets], 1e-9)) ** 2
    finite = np.minimum(df[sets, points, None], 1e7)
    found[sets, points] = special.fdtrc(dimension, finite, squares / dimension).mean(axis=1)
    return found
