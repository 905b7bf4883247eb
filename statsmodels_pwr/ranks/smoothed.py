"""The two halves of the joint fit's equations: smoothed ranks, and Huber's scale."""

import numpy as np

from .._typing import Floats

# The mean of min(z^2, 4) for a standard normal z.
_CLIPPED_VARIANCE = 0.920537
# A guard only: the steps end as soon as they clip the same values twice.
_MAX_NEWTON_STEPS = 100
# Points in the table of ranks. It only gives a start, so no result depends on it.
_TABLE_POINTS = 2**15
# How many widths the table spans on each side of the median.
_TABLE_REACH = 8


def huber_scale(deviations: Floats, df: float, start: Floats) -> Floats:
    """Solve ``sum(min(d^2, 4 s^2)) = 0.920537 df s^2`` for each row of deviations d."""
    n, squares = deviations.shape[1], deviations**2
    variance, last = start**2, None
    # Newton's method. The left side is concave in s^2, so it closes in from above.
    for _ in range(_MAX_NEWTON_STEPS):
        is_kept = squares <= 4 * variance
        clipped = n - np.count_nonzero(is_kept, axis=1)[:, None]
        if last is not None and (clipped == last).all():
            break
        room, last = _CLIPPED_VARIANCE * df - 4 * clipped, clipped
        total = np.einsum("bn,bn->b", squares, is_kept)[:, None]
        variance = np.divide(total, room, out=np.full(total.shape, np.inf), where=room > 0)
    return np.sqrt(variance)


def smoothed_ranks(ordered: Floats, width: Floats) -> tuple[Floats, Floats]:
    """For each sorted value, average its differences clipped at `width`, and count the others."""
    batch, n = ordered.shape
    # Gaps beyond the width all count alike. Closing them up keeps outliers out of the sums.
    x = np.zeros((batch, n))
    gaps = np.diff(ordered, axis=1)
    gaps /= width
    np.cumsum(np.minimum(gaps, 2, out=gaps), axis=1, out=x[:, 1:])
    x -= x[:, [n // 2]]
    # Laid end to end, the rows need only one search.
    line = (x + (np.ptp(x[:, [0, -1]]) + 2) * np.arange(batch)[:, None]).ravel()
    above = np.searchsorted(line, line + 1, side="right")
    below = np.cumsum(np.bincount(above, minlength=line.size + 1)[:-1])
    sums = np.zeros((batch, n + 1))
    np.cumsum(x, axis=1, out=sums[:, 1:])
    row = np.arange(batch)[:, None]
    above, below = above.reshape(batch, n) + row, below.reshape(batch, n) + row
    near = above - below
    ranks = near * x - sums.take(above) + sums.take(below)
    ranks += above + below - (2 * (n + 1) * row + n)
    ranks *= width / n
    return ranks, near / n


def tabulated_ranks(values: Floats, ordered: Floats, width: float) -> tuple[Floats, float]:
    """
    Approximate the smoothed ranks of one row of `values` by interpolation, without an argsort.

    `ordered` holds them sorted, and both are centred. Also returns their mean density.
    """
    n, reach = len(ordered), _TABLE_REACH * width
    points, spacing = np.linspace(-reach, reach, _TABLE_POINTS, retstep=True)
    low, high = np.searchsorted(ordered, [points - width, points + width])
    sums = np.append(0, np.cumsum(ordered[low[0] : high[-1]]))
    near = (high - low) * points - sums[high - low[0]] + sums[low - low[0]]
    table = (near + width * (low + high - n)) / n
    place = np.clip((values + reach) / spacing, 0, _TABLE_POINTS - 1.001)
    index = place.astype(np.intp)
    place -= index
    place *= np.diff(table).take(index)
    place += table.take(index)
    return place, (high - low).take(index[::64]).mean() / n


def row_dot(a: Floats, b: Floats) -> Floats:
    """Take the inner product of each pair of batch rows, as a column."""
    return np.einsum("bn,bn->b", a, b)[:, None]
