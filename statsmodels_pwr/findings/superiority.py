"""
The probability that a row of one group exceeds a like row of another, ties counting half.

``docs/method.rst`` gives the formulas.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints
from ..design.spec import interacting_factors
from ..linear.layout import cross_codes
from ..linear.numerics import median
from ..methods.base import Method
from ..ranks.alignment import Alignment, subtract
from ..ranks.pairs import PairModel, check_pairs
from ..ranks.scores import rank_spans

# benchmarks/bending.py measures the coverage that these settings give.
# With so few rows a cell, the variance comes from the spread between blocks.
_SMALL_CELL = 3
# So it does with this many blocks.
_MANY_BLOCKS = 10
# The method page's empirical lambda: how many rows the bound on the variance counts as.
_PRIOR_ROWS = 0.2
# What it gains as the groups come wholly apart.
_PRIOR_ROWS_APART = 0.5
# Below this share of the contrast, what like rows contribute is rounding error.
_NO_LIKE_ROWS = 1e-7


class Superiority(NamedTuple):
    """One entry for each pair; NaN where it has no like rows."""

    probability: Floats
    std_err: Floats
    # The variance over ``p (1 - p)``.
    relative: Floats

    def limits(self, critical: Floats) -> Floats:
        """Solve ``(p - t)^2 = critical^2 relative t (1 - t)``, as Wilson did for a share."""
        p, k = self.probability, critical**2 * self.relative
        centre, half_width = p + k / 2, np.sqrt(k * p * (1 - p) + k**2 / 4)
        return np.clip(
            np.column_stack([centre - half_width, centre + half_width]) / (1 + k[:, None]), 0, 1
        )


def _estimate_pairs(model: PairModel, values: Floats, partners: list[Ints]) -> Superiority:
    """
    Estimate each pair's probability from values that are aligned for the covariates.

    Only like rows are compared: those of one block, and one level of each of the `partners`.
    Subtracting their effects instead would break ties, and blur a rating scale.
    """
    layout = model.layout
    strata = cross_codes([layout.blocks, *partners])
    cells = cross_codes([layout.groups.astype(np.intp), strata])
    is_small = layout.nobs <= _SMALL_CELL * (cells.max() + 1)
    by_block = layout.n_blocks >= _MANY_BLOCKS or (layout.n_blocks > 2 and is_small)
    keys = strata * float(layout.nobs) + rank_spans(values[None])[1][0] if strata.any() else values
    found = [_estimate(model, k, keys, strata, by_block=by_block) for k in range(len(model.df))]
    p, variance, count = np.transpose(found)
    p = np.clip(p.round(14), 0, 1)
    # Groups that lie almost apart hide their variance, so lean on its bound, p (1 - p) / count.
    prior = (_PRIOR_ROWS + _PRIOR_ROWS_APART * (2 * p - 1) ** 2) / count
    relative = (variance + prior / count) / (p * (1 - p) + prior)
    return Superiority(p, np.sqrt(variance), relative)


def _estimate(
    model: PairModel, pair: int, keys: Floats, strata: Ints, *, by_block: bool
) -> tuple[float, ...]:
    """Adjust Mann and Whitney's share as the tests do; give its variance, and its rows a side."""
    layout, none = model.layout, (np.nan, np.nan, 1.0)
    first, second = (layout.slices[side[pair]] for side in (model.first, model.second))
    rows = np.r_[first, second]
    is_first, strata = np.arange(len(rows)) < first.stop - first.start, strata[rows]
    if not model.estimable[pair] or model.df[pair] < 1 or not 1 < is_first.sum() < len(rows) - 1:
        return none
    sizes = np.bincount(strata)
    size, start = sizes[strata], (np.cumsum(sizes) - sizes)[strata]
    # What a row's rank gains on average, for each unit of the probability.
    gain = is_first - np.bincount(strata, is_first)[strata] / size
    c = np.concatenate([model.weights(pair, 0), model.weights(pair, 1)])
    if c @ gain <= _NO_LIKE_ROWS * c[is_first].sum():
        return none
    c /= c @ gain
    (order,), (below,), spans = rank_spans(keys[rows][None])
    through = below + 1 if spans is None else spans[0]
    a = (below + through - 2 * start - size) / (2 * size)
    lead, count = c @ a, 1 / max(c[is_first] @ c[is_first], c[~is_first] @ c[~is_first])
    if by_block:
        blocks = layout.blocks[rows]
        used = np.count_nonzero(np.bincount(blocks, gain**2))
        parts = np.bincount(blocks, c * (a - lead * gain))
        return (0.5 + lead, float(parts @ parts) * used / (used - 1), count) if used > 1 else none
    under = np.append(0, np.cumsum(c[order]))
    signed_sum = under[below] + under[through] - under[start] - under[start + size]
    influence = c * a - signed_sum / (2 * size)
    return 0.5 + lead, _within_cells(influence, 2 * strata + is_first, c), count


def _within_cells(influence: Floats, cells: Ints, c: Floats) -> float:
    """Give Brunner and Munzel's variance. A lone row counts as it would between equal groups."""
    size = np.bincount(cells)[cells]
    squares = (influence - np.bincount(cells, influence)[cells] / size) ** 2
    return float(np.where(size > 1, squares * size / np.maximum(size - 1, 1), c**2 / 12).sum())


def superiority(method: Method, response: Floats, alignment: Alignment) -> Superiority:
    """Estimate each pair's probability, with the `alignment` of a fit that holds the groups."""
    if method.design.clusters is not None:
        raise ValueError(
            "superiority() takes the rows as independent, so it cannot allow for clusters. Report "
            "the effects, or use method='ordinal', under which it can."
        )
    cells, family = method.given.split_by_mean, method.options.family
    if cells is None or not family.is_pair.all():
        raise ValueError(
            "superiority() is for pairs of groups that have rows of their own. Leave out "
            "contrasts that are not pairs, strata that do not split the rows, and slope=."
        )
    check_pairs(cells.layout, len(family))
    layout, nuisance = cells.layout, cells.design.nuisance
    slopes, error = alignment.slopes, median(alignment.tolerance)
    if not nuisance.group_slopes.any():
        slopes = np.where(nuisance.interactions, 0.0, slopes)
    y = response[layout.order][None]
    aligned = subtract(layout, y, median(y), slopes, np.zeros((1, layout.n_blocks)), error)
    partners = [factor.codes[layout.order] for factor in interacting_factors(cells.design)]
    return _estimate_pairs(PairModel(layout, *family.pairs), aligned.values[0], partners)
