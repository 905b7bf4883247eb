"""Effects as shifts of one group against another, with limits that invert the test."""

from collections.abc import Callable

import numpy as np

from .._typing import Floats
from ..inference.curves import marginal_isf
from ..linear.sums import Sums
from ..ranks.align import Alignment
from ..ranks.binned import BinnedSearch, bin_groups
from ..ranks.shifts import ShiftSearch, SortedGroup
from ..ranks.ties import rank_spans, sort_rows
from .aligned import AlignedRanks
from .base import Estimates

# A standard error comes from the 95% interval or, if that is unbounded, the 68% one.
_SD_LEVELS = np.array([0.05, 0.32])
# Ties a row, below which they cannot move a limit and are not worth a second ranking.
_STRAY_TIES = 1e-3


class Shifts:
    """
    The effects of one data set.

    `threshold` gives each pair's largest ``s`` that a critical value does not reject.
    """

    def __init__(
        self, method: AlignedRanks, alignment: Alignment, threshold: Callable[..., Floats]
    ) -> None:
        self._method, self._alignment, self._threshold = method, alignment, threshold
        # The scale must not depend on how far apart the groups are.
        layout = method.layout
        medians = layout.group_medians(alignment.values[0])
        centred, *_, order = alignment.without(medians, layout)
        if _ties_per_row(sort_rows(centred, order)[1][0]) > _STRAY_TIES:
            # Groups tie with each other only at isolated shifts, so break those ties, both ways.
            below = rank_spans(centred, order)[1]
            centred = below * float(2 * layout.n_groups) + np.array([[1], [-1]]) * layout.groups
            order = None
        sums = method.pair_model.sums(centred, method.scores, order)
        total = (sums.rss + sums.s**2).mean(axis=0, keepdims=True)
        self._level = Sums(np.zeros_like(total), total, sums.df)
        own = self._level if method.model is method.pair_model else method.sums(centred[:1])
        self._reference = method.null.of(centred[0], own, method.statistics)

    def __call__(self, alpha: float) -> Estimates:
        """Compute effects with limits at level `alpha`."""
        method, model = self._method, self._method.pair_model
        layout, (values,) = method.layout, self._alignment.values
        order = self._alignment.order_in_groups(layout)
        groups = [SortedGroup(values[rows], order[rows] - rows.start) for rows in layout.slices]
        joint = self._threshold(self._reference.critical_value(alpha), self._level)
        quantiles = marginal_isf(_SD_LEVELS, model.df[:, None], two_sided=True)
        alone = _inverted(quantiles, self._level.rss.T, model.df[:, None])
        binned = bin_groups(groups) if method.scores.is_linear else {}
        found = np.full((len(joint), 4), np.nan)
        for p, (i, j) in enumerate(zip(model.first, model.second, strict=True)):
            weights = model.weights(p, 0), model.weights(p, 1)
            if i in binned and j in binned:
                quick = BinnedSearch((binned[i], binned[j]), weights)
                found[p] = _read_off(quick, joint[p], alone[p], quantiles[p])
            if np.isnan(found[p]).any():
                exact = ShiftSearch((groups[i], groups[j]), weights, method.scores)
                found[p] = _read_off(exact, joint[p], alone[p], quantiles[p])
        return Estimates(found[:, 0], found[:, 1], found[:, 2:])


def _ties_per_row(ordered: Floats) -> float:
    """Count how many other values each of the sorted values equals, on average."""
    repeats = np.unique(ordered[1:][ordered[1:] == ordered[:-1]], return_counts=True)[1]
    return float(repeats @ (repeats + 1)) / len(ordered)


def _read_off(
    search: ShiftSearch | BinnedSearch, joint: float, alone: Floats, quantiles: Floats
) -> tuple[float, float, float, float]:
    """Give a pair's effect, its standard error, and its limits at the `joint` threshold."""
    effect, limits = search.estimate, search.interval(joint)
    for quantile, threshold in zip(quantiles, alone, strict=True):
        low, high = search.interval(threshold)
        if not np.isinf(sd := (high - low) / (2 * quantile)):
            break
    return effect, sd, *limits


def own_threshold(critical: Floats, level: Sums) -> Floats:
    """Invert a test on each pair's own scale."""
    return _inverted(critical, level.rss[0], level.df)


def pooled_threshold(critical: Floats, level: Sums) -> Floats:
    """Invert a test on the pooled scale."""
    return _inverted(critical, level.rss.sum(), level.df.sum())


def _inverted(critical: Floats, total: Floats, df: Floats) -> Floats:
    """Solve ``s = critical * sqrt((total - s^2) / df)``: what s gains, the residuals lose."""
    is_finite = np.isfinite(critical)
    finite = np.where(is_finite, critical, 0.0)
    return np.where(is_finite, finite * np.sqrt(total / (df + finite**2)), np.inf)
