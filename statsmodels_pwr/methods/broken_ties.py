"""
Judge what aligning does to a response with many ties.

However small the slopes, they sort tied responses by their fitted values. That adds the ranks of
those values to the scores, and a linear adjustment leaves some in. ``docs/paper.rst`` says when
that counts, and benchmarks/bending.py supports the constants.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .._typing import Bools, Floats
from ..design.matrix import DesignMatrix
from ..inference.families import Family
from ..inference.tail_curves import marginal_isf
from ..linear.layout import Layout
from ..linear.marginal_means import Sums
from ..linear.numerics import median
from ..ranks.alignment import Alignment
from ..ranks.scores import Scores, coarse, rank_spans
from ..ranks.tied_responses import tie_chance
from .base import ShiftFit

# Below this chance of a tie within a group, sorting the ties cannot bias a test.
_HEAVY_TIES = 0.02
# Slopes that move ranks this much further than breaking ties would have smoothed them out.
_SMOOTHED = 7
# Slopes with a t statistic under 5 are safer ignored than used to break ties.
_SLIGHT_EVIDENCE = 25
# In standard errors. This much raises a rate of 0.05 to 0.07.
_HARMFUL_BIAS = 0.4
# A change of less than this share of a large statistic alters no finding.
_HARMFUL_SHARE = 0.1
# In standard errors, if all ties fell to one side; in fact most cancel.
_HARMFUL_JUMP = 1.0
# The level at which groups differ in the nuisance terms. What chance leaves in a randomized study
# is no bias.
_CONFOUNDED = 0.01


class TieCheck:
    """The check for one test, whose statistics are the `sums` of aligned values."""

    def __init__(
        self, matrix: DesignMatrix, family: Family, scores: Scores, sums: Callable[[Floats], Sums]
    ) -> None:
        self._matrix, self._layout, self._nuisance = matrix, matrix.layout, matrix.design.nuisance
        self._family, self._scores, self._sums = family, scores, sums
        # For each pair, the variance of a difference of means, if nothing were adjusted for.
        self._plain = (1 / self._layout.sizes[np.array(family.pairs)]).sum(axis=0)
        # For each pair, the chance of a tie from which it matters how ties fall. All to one side,
        # they move Mann and Whitney's share by half that chance.
        self._tipping = 2 * _HARMFUL_JUMP * np.sqrt(self._plain / 12)

    def _is_exposed(self, y: Floats) -> Bools:
        """Flag the responses with enough ties to matter. One factor alone leaves no bias."""
        if not len(self._layout.x):
            return np.zeros(len(y), dtype=bool)
        tipping = self._tipping.min() if self._nuisance.interactions.any() else 1.0
        return tie_chance(y, self._layout) >= min(_HEAVY_TIES, tipping)

    def is_better_unaligned(self, y: Floats, alignment: Alignment) -> Bools:
        """Flag the responses whose covariates explain little, and would bias some pair."""
        slopes = np.where(self._nuisance.indicators, 0.0, alignment.slopes)
        rows = self._is_exposed(y) if slopes.any() else np.zeros(len(y), dtype=bool)
        if rows.any():
            fitted = coarse(slopes[rows] @ self._layout.x)
            ties = _measure(y[rows], fitted, self._layout)
            # The bias is about the chance of a tie, times the s of the fitted values.
            is_biased = ties.chance * np.abs(self._sums(fitted).s).max(axis=1) > self._harmful
            is_biased &= (ties.chance >= _HEAVY_TIES) & (ties.displacement < _SMOOTHED)
            rows[rows.copy()] = is_biased & (ties.evidence < _SLIGHT_EVIDENCE)
        return rows

    def broken(self, fit: ShiftFit) -> Bools:
        """Flag the pairs in which aligning has broken the ties in favour of one group."""
        found = np.zeros(fit.sums.s.shape, dtype=bool)
        if len(rows := np.flatnonzero(self._is_exposed(fit.y))):
            exposed = fit.take(rows)
            found[rows] = self._are_moved(exposed) | self._are_tipped(exposed)
        return found

    def _are_moved(self, fit: ShiftFit) -> Bools:
        """Flag the confounded pairs whose ``s`` is far from the one that keeps the ties."""
        layout, alignment = self._layout, fit.alignment
        fitted = coarse(alignment.slopes @ layout.x + alignment.blocks[:, layout.blocks])
        fitted = np.broadcast_to(fitted, fit.y.shape)
        moved = np.zeros(fit.sums.s.shape, dtype=bool)
        # What the model leaves of these ranks shows unlike shapes, spreads and associations.
        for s, rss, df in map(self._sums, (fitted, np.abs(fitted - median(fitted)))):
            critical = marginal_isf(_CONFOUNDED / 2 / len(self._family), df, two_sided=True)
            is_confounded = self._differ_in_means or np.abs(s) > critical * np.sqrt(rss / df)
            # Where it leaves nothing, a move is only noise.
            moved |= is_confounded & (np.abs(s) > 1e-6)
        if moved.any():
            kept = self._sums(fit.y).s
            harmful = np.maximum(self._harmful, _HARMFUL_SHARE * np.abs(kept))
            moved &= np.abs(fit.sums.s - kept) > harmful
            moved &= _measure(fit.y, fitted, layout).unsmoothed[:, None] > self._tipping
        return moved

    def _are_tipped(self, fit: ShiftFit) -> Bools:
        """
        Flag the pairs with so many ties that it matters to which side they fall.

        Effects of a group's own, however slight, tip all its ties with another group one way. Only
        covariates can smooth that out.
        """
        nuisance, slopes = self._nuisance, fit.alignment.slopes
        has_own = slopes[:, nuisance.interactions].any(axis=1, keepdims=True)
        if not has_own.any():
            return np.zeros(fit.sums.s.shape, dtype=bool)
        is_slope = np.where(nuisance.interactions, nuisance.group_slopes, ~nuisance.indicators)
        ties = _measure(fit.y, coarse(slopes * is_slope @ self._layout.x), self._layout)
        return has_own & (ties.unsmoothed[:, None] > self._tipping)

    @cached_property
    def _differ_in_means(self) -> bool:
        """Whether some pair differs in the nuisance columns, by Hotelling's test."""
        matrix, layout = self._matrix, self._layout
        inflation = (matrix.means.variances(self._family.weights) / self._plain).max()
        terms = len(layout.x) + (0 if matrix.is_proportional else layout.n_blocks - 1)
        df = matrix.full.df_resid + 1
        pvalue = special.fdtrc(terms, df, max(inflation - 1, 0) * df / terms)
        return bool(len(self._family) * pvalue < _CONFOUNDED)

    @cached_property
    def _harmful(self) -> float:
        everyone = np.arange(float(self._layout.nobs))[None]
        return _HARMFUL_BIAS * float(self._scores.of(everyone).std())


class _Ties(NamedTuple):
    """Measures taken within groups, one for each batch row."""

    # The chance that two responses are equal, and that two aligned values are.
    chance: Floats
    chance_after: Floats
    # The squared t statistic of the response's ranks on the fitted values.
    evidence: Floats
    # How far aligning moves the ranks, where merely breaking the ties gives 1.
    displacement: Floats

    @property
    def unsmoothed(self) -> Floats:
        """The chance of a tie that aligning merely sorts, or leaves as it is."""
        return np.where(self.displacement < _SMOOTHED, self.chance, self.chance_after)


def _measure(y: Floats, fitted: Floats, layout: Layout) -> _Ties:
    """Compare the ranks of `y`, in which some values tie, with those of ``y - fitted``."""
    (ranks, widths), (ranks_after, widths_after) = _ranks(y, layout), _ranks(y - fitted, layout)
    pairs = (layout.sizes * (layout.sizes - 1)).sum()
    chance, chance_after = ((w - 1).sum(axis=1) / pairs for w in (widths, widths_after))
    by_ties = ((widths**2 - 1) / layout.by_group(layout.sizes) ** 2).sum(axis=1) / 12
    moved = ((ranks_after - ranks) ** 2).sum(axis=1)
    centred = fitted - layout.by_group(layout.group_means(fitted))
    explained = (ranks * centred).sum(axis=1) ** 2
    left = (ranks**2).sum(axis=1) * (centred**2).sum(axis=1) - explained
    evidence = np.divide(explained, left, out=np.full(len(y), np.inf), where=left > 0)
    return _Ties(chance, chance_after, layout.nobs * evidence, moved / by_ties)


def _ranks(values: Floats, layout: Layout) -> tuple[Floats, Floats]:
    """Give centred midranks within groups, as shares, and the size of each value's tie."""
    ranks, widths = np.empty((2, *values.shape))
    for rows, size in zip(layout.slices, layout.sizes, strict=True):
        _, below, through = rank_spans(values[:, rows])
        through = below + 1 if through is None else through
        ranks[:, rows], widths[:, rows] = (below + through) / (2 * size) - 0.5, through - below
    return ranks, widths
