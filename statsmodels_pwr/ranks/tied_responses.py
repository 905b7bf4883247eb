"""
Tell a response with many ties, and judge what aligning does to it.

However small the slopes, they sort tied responses by their fitted values. That adds
the ranks of those values to the scores, and a linear adjustment leaves some in.
``docs/paper.rst`` says when that counts.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Bools, Floats, Ints
from ..linear.layout import Layout
from ..linear.marginal_means import Sums
from .scores import Scores, coarse, rank_spans

# A scale has at most this many values, as one from 0 to 10 has; and this many rows for each.
FEW_VALUES, _ROWS_PER_VALUE = 12, 3
# A pile is this share of the rows at an end, or twice that elsewhere (benchmarks/tied_scales.py).
_PILE, _LEAST_PILE = 0.15, 5
# Below this chance of a tie within a group, breaking the ties cannot bias a test.
_HEAVY_TIES = 0.02
# A response with at most this many values is taken for a rating scale.
_FEW_POINTS = 7
# The chance of a tie that makes a rating scale coarse, and that which makes any response so.
_COARSE_ON_FEW_POINTS = 0.125
_COARSE = 0.25
# Fewer tied pairs of rows than this cannot show that a response is coarse.
_FEW_TIES = 10
# In standard errors. This much raises a rate of 0.05 to 0.07.
_HARMFUL_BIAS = 0.4
# A change of less than this share of a large statistic alters no finding.
_HARMFUL_SHARE = 0.1
# In standard errors, if all ties fell to one side; in fact most cancel (benchmarks/bending.py).
_HARMFUL_JUMP = 1.0
# Slopes with a t statistic under 5 are safer ignored than used to break ties.
_SLIGHT_EVIDENCE = 25
# Slopes that move ranks this much further than breaking ties would have smoothed them out.
_SMOOTHED = 7


def is_better_unaligned(
    y: Floats, fitted: Floats, layout: Layout, scores: Scores, sums: Callable[[Floats], Sums]
) -> Bools:
    """
    Flag the batch rows whose `fitted` values explain little, and would bias some pair.

    The bias is about the chance of a tie, times the ``s`` of the fitted values.
    """
    fitted = coarse(fitted)
    ties = _measure(y, fitted, layout)
    bias = ties.chance * np.abs(sums(fitted).s).max(axis=1)
    return ties.are_broken & (ties.evidence < _SLIGHT_EVIDENCE) & (bias > _harmful(layout, scores))


def moved_pairs(
    y: Floats,
    fitted: Floats,
    aligned: Floats,
    layout: Layout,
    scores: Scores,
    sums: Callable[[Floats], Sums],
) -> Bools:
    """Flag the pairs whose ``s``, given as `aligned`, is far from the one that keeps the ties."""
    fitted, kept = coarse(fitted), sums(y).s
    harmful = np.maximum(_harmful(layout, scores), _HARMFUL_SHARE * np.abs(kept))
    # Where the model takes out even the ranks of the fitted values, a move is only noise.
    is_left = np.abs(sums(fitted).s) > 1e-6
    are_broken = _measure(y, fitted, layout).are_broken[:, None]
    return is_left & are_broken & (np.abs(aligned - kept) > harmful)


def tipped_pairs(y: Floats, fitted: Floats, layout: Layout, pairs: tuple[Ints, Ints]) -> Bools:
    """
    Flag the pairs with so many ties that it matters to which side they fall.

    Effects of a group's own, however slight, tip all its ties with another group one way. Only
    the `fitted` values of covariates can smooth that out.
    """
    ties, (first, second) = _measure(y, coarse(fitted), layout), layout.sizes[np.array(pairs)]
    chance = np.where(ties.displacement < _SMOOTHED, ties.chance, ties.chance_after)
    # Mann and Whitney's share would move by half the chance of a tie.
    return chance[:, None] / 2 > _HARMFUL_JUMP * np.sqrt((1 / first + 1 / second) / 12)


def _harmful(layout: Layout, scores: Scores) -> float:
    return _HARMFUL_BIAS * float(scores.of(np.arange(float(layout.nobs))[None]).std())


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
    def are_broken(self) -> Bools:
        """Whether the ties are many, and aligning does little more than break them."""
        return (self.chance >= _HEAVY_TIES) & (self.displacement < _SMOOTHED)


def has_ties(y: Floats, layout: Layout) -> Bools:
    """Flag the batch rows that may be heavily tied: r repeats tie at most ``2 r^2`` pairs."""
    repeats = np.zeros(len(y))
    for rows in layout.slices:
        repeats += (np.diff(np.sort(y[:, rows], axis=1), axis=1) == 0).sum(axis=1) ** 2.0
    return 2 * repeats >= _HEAVY_TIES * max((layout.sizes * (layout.sizes - 1)).sum(), 1)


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


def is_coarse(y: Floats, layout: Layout) -> bool:
    """
    Tell whether so many rows of a group tie that a shift between groups says little.

    That is so if two rows of a group are equal with a chance of 1/4, or of 1/8 on a rating scale.
    """
    tied, points = np.zeros(layout.n_groups), set[float]()
    for k, rows in enumerate(layout.slices):
        values, counts = np.unique(y[rows], return_counts=True)
        points.update(values[: _FEW_POINTS + 1].tolist())
        tied[k] = counts @ (counts - 1)
    chance = _COARSE_ON_FEW_POINTS if len(points) <= _FEW_POINTS else _COARSE
    pairs = layout.sizes * (layout.sizes - 1)
    # One group may be all one value, as a control scaled to 1 is, while the others show a shift.
    others = np.arange(len(tied)) != tied.argmax()
    is_shared = tied[others].sum() >= chance / 4 * pairs[others].sum()
    return bool(is_shared and tied.sum() >= max(chance * pairs.sum(), 2 * _FEW_TIES))


def pile_share(y: Floats) -> Floats:
    """Give the share of each batch row that lies on its floor or, if more does, its ceiling."""
    ends = y.min(axis=1, keepdims=True), y.max(axis=1, keepdims=True)
    return np.maximum(*(np.count_nonzero(y == end, axis=1) for end in ends)) / y.shape[1]


def is_tied_scale(y: Floats) -> Bools:
    """Flag the batch rows that cannot shift: they have few values, or pile up on one."""
    ordered, rows = np.sort(y, axis=1), y.shape[1]
    values = 1 + np.count_nonzero(ordered[:, 1:] != ordered[:, :-1], axis=1)
    at_end, elsewhere = (max(math.ceil(k * _PILE * rows), _LEAST_PILE) for k in (1, 2))
    is_piled = np.round(pile_share(y) * rows) >= at_end
    is_piled |= (ordered[:, elsewhere - 1 :] == ordered[:, : max(rows - elsewhere + 1, 0)]).any(
        axis=1
    )
    return is_piled | (values <= max(min(FEW_VALUES, rows // _ROWS_PER_VALUE), 2))
