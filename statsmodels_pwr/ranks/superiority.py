"""The probability that a row of one group exceeds a like row of another, ties counting half."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints
from .pairs import PairModel
from .ties import rank_spans

# Block effects from so few rows a cell, or so many of them, would distort the aligned values.
_SMALL_CELL, _MANY_BLOCKS = 3, 10
_LEANING, _MORE_APART = 0.2, 0.5


class Chances(NamedTuple):
    """One entry for each pair; NaN where it has no like rows."""

    probability: Floats
    std_err: Floats
    # The variance over ``p (1 - p)``.
    relative: Floats

    def limits(self, critical: Floats) -> Floats:
        """Solve ``(p - t)^2 = critical^2 relative t (1 - t)``, as Wilson did for a share."""
        p, k = self.probability, critical**2 * self.relative
        centre, reach = p + k / 2, np.sqrt(k * p * (1 - p) + k**2 / 4)
        return np.clip(np.column_stack([centre - reach, centre + reach]) / (1 + k[:, None]), 0, 1)


def chances(model: PairModel, values: Floats) -> Chances:
    """Estimate each pair's probability from aligned values."""
    layout = model.layout
    is_small = layout.nobs <= _SMALL_CELL * np.count_nonzero(layout.counts)
    is_blocked = layout.n_blocks >= _MANY_BLOCKS or (layout.n_blocks > 2 and is_small)
    estimate = _within_blocks if is_blocked else _adjusted
    p, variance, count = np.transpose([estimate(model, k, values) for k in range(len(model.df))])
    p = np.clip(p.round(14), 0, 1)
    # Groups that lie almost apart hide their variance, so lean on its bound, p (1 - p) / count.
    prior = (_LEANING + _MORE_APART * (2 * p - 1) ** 2) / count
    relative = (variance + prior / count) / (p * (1 - p) + prior)
    return Chances(p, np.sqrt(variance), relative)


def _rows(model: PairModel, pair: int) -> tuple[Ints, int]:
    first, second = (model.layout.slices[side[pair]] for side in (model.first, model.second))
    return np.r_[first, second], first.stop - first.start


def _adjusted(model: PairModel, pair: int, values: Floats) -> tuple[float, ...]:
    """Adjust Mann and Whitney's share as the tests do, with Brunner and Munzel's variance."""
    rows, n1 = _rows(model, pair)
    if not model.estimable[pair] or model.df[pair] < 1 or not 1 < n1 < len(rows) - 1:
        return np.nan, np.nan, 1.0
    c, m = np.concatenate([model.weights(pair, 0), model.weights(pair, 1)]), len(rows)
    c /= c[:n1].sum()
    (order,), (below,), spans = rank_spans(values[rows][None])
    through = below + 1 if spans is None else spans[0]
    a, under = (below + through - m) / (2 * m), np.append(0, np.cumsum(c[order]))
    influence = c * a - (under[below] + under[through]) / (2 * m)
    sizes = np.array([n1, m - n1])
    parts = sizes * [part.var(ddof=1) for part in np.split(influence, [n1])]
    return 0.5 + c @ a, parts.sum(), sizes.min()


def _within_blocks(model: PairModel, pair: int, values: Floats) -> tuple[float, ...]:
    """Compare only rows of one block, whose effect then cancels."""
    layout = model.layout
    rows, n1 = _rows(model, pair)
    first, second = layout.counts[model.first[pair]], layout.counts[model.second[pair]]
    shared = (first > 0) & (second > 0)
    if shared.sum() < 2:
        return np.nan, np.nan, 1.0
    blocks, size = layout.blocks[rows], (first + second)[shared]
    keys = blocks * float(len(rows)) + rank_spans(values[rows][None])[1][0]
    _, (below,), spans = rank_spans(keys[None])
    ranks = (below + (below + 1 if spans is None else spans[0])) / 2
    start = (np.cumsum(first + second) - first - second)[shared]
    sums = np.bincount(blocks[:n1], ranks[:n1], layout.n_blocks)[shared]
    first, second, count = first[shared], second[shared], shared.sum()
    shares = (sums - first * (start + first / 2)) / (first * second)
    weights = first * second / size
    p = np.average(shares, weights=weights)
    variance = ((weights * (shares - p)) ** 2).sum() / weights.sum() ** 2 * count / (count - 1)
    return p, variance, np.minimum(first, second).sum()
