"""Warn where a fitted test is known not to hold its error rate."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._messages import listing
from ..design.matrix import ROWS_PER_EFFECT
from ..inference.curves import marginal_sf
from ..inference.studentize import null_variance

if TYPE_CHECKING:
    from ..methods.base import Fit, Method

SMALLEST_GROUP = 5
_SHRUNK_VARIANCE = 0.85
_SPREAD_RATIO = 1.5
_CLEAR = 0.01


def small_groups(method: Method, fit: Fit) -> Iterator[str]:
    """Name the groups that are too small for the t distribution."""
    levels, sizes = method.design.groups.levels, method.layout.sizes
    small = [levels[k] for k in np.flatnonzero(sizes < SMALLEST_GROUP)]
    if small and method.options.dist != "permutation":
        yield (
            f"{method.design.groups.name!r} has fewer than {SMALLEST_GROUP} rows for "
            f"{listing(small)}, too few for the large-sample approximation, and the "
            "p-values may be too small. Use method='joint'."
        )


def robust_small_blocks(method: Method, fit: Fit) -> Iterator[str]:
    """Say where Huber's block effects feed back into the ranks."""
    options = method.options
    if (
        options.align == "robust"
        and options.dist != "permutation"
        and method.matrix.has_small_blocks
    ):
        yield (
            "With many small blocks, align='robust' gives p-values that are too small. "
            "Use align='hybrid', or dist='permutation'."
        )


def thin_interactions(method: Method, fit: Fit) -> Iterator[str]:
    """Say where the groups' own cells or slopes have too few rows."""
    nuisance = method.design.nuisance
    if method.options.align != "given" and method.matrix.has_thin_cells:
        partners = " and ".join([*nuisance.averaged_over, *nuisance.held_at])
        yield (
            f"{method.design.groups.name!r} interacts with {partners}, and there are fewer "
            f"than {ROWS_PER_EFFECT} rows for each cell or slope. With skewed errors or "
            "outliers, rank p-values are then too small. Use method='joint'."
        )


def perfect_fits(method: Method, fit: Fit) -> Iterator[str]:
    """Name the pairs that have no residual variance."""
    perfect = np.flatnonzero((fit.sums.rss[0] == 0) & (fit.sums.s[0] != 0))
    if len(perfect) and method.scale != "null" and method.options.dist != "permutation":
        names = method.names
        cure = "Check that no term repeats the response."
        if method.matrix.full.residual_ss(fit.y - fit.y.mean()) > 1e-20 * fit.y.var():
            cure = "Use method='joint', which takes the variance from all rows."
        yield (
            f"The fit is perfect for {listing((names[p] for p in perfect), 5)}, as can happen "
            "with small blocks or few distinct responses. With no residual variance, the "
            f"variance under the null stands in, so those p-values are rough. {cure}"
        )


def collapsed_scale(method: Method, fit: Fit) -> Iterator[str]:
    """Say when least squares stands in for the joint fit."""
    if fit.joint is not None and fit.joint.collapsed[0] and fit.sums.rss.any():
        yield (
            f"About three quarters of {method.design.response_name!r} or more are one value, "
            "or are fitted exactly, so ranks have no scale to go by. These results are by least "
            "squares. For a rare event or a count, prefer a model made for it."
        )


def shrunk_scale(method: Method, fit: Fit) -> Iterator[str]:
    """Say when separated pairs have shrunk a pooled scale."""
    sums = fit.sums
    if method.options.adjust != "single-step" or len(sums.df) == 1:
        return
    unshrunk = float((sums.df * null_variance(sums)).sum())
    (statistic,), _, (df,) = method.studentizer.whole(sums)
    is_separated = len(df) * marginal_sf(np.abs(statistic), df, two_sided=True).min() < _CLEAR
    if is_separated and sums.rss.sum() < _SHRUNK_VARIANCE * unshrunk:
        yield (
            f"Well-separated pairs, such as {method.names[np.abs(statistic).argmax()]}, "
            f"have shrunk the pooled variance to {sums.rss.sum() / unshrunk:.0%} of its null "
            "value, so the single-step p-values of the other pairs may be too small. Leave out "
            "adjust= to get the default (adjust='closed', or 'step-down' for many groups)."
        )


def unequal_spreads(method: Method, fit: Fit) -> Iterator[str]:
    """Compare each group with those that could set the scale, by Brown and Forsythe's test."""
    units, (values,) = method.matrix.variance_groups, fit.alignment.values
    sizes = units.sizes
    outweighs = (sizes >= method.outweighed_at * sizes[:, None]) & ~np.eye(len(sizes), dtype=bool)
    smaller = np.flatnonzero(outweighs.any(axis=1) & (sizes > 2))
    if not len(smaller) or not method.options.equal_var:
        return
    distances = np.abs(values - units.by_row(units.medians(values)))
    totals, squares = units.sums(distances), units.sums(distances**2)
    for k in smaller:
        larger = outweighs[k]
        n = np.array([sizes[k], sizes[larger].sum()])
        means = np.array([totals[k], totals[larger].sum()]) / n
        variance = (squares[k] + squares[larger].sum() - n @ means**2) / (n.sum() - 2)
        if means[0] <= _SPREAD_RATIO * means[1] or variance <= 0:
            continue
        t = (means[0] - means[1]) / np.sqrt(variance * (1 / n).sum())
        if len(smaller) * marginal_sf(t, n.sum() - 2, two_sided=False) < _CLEAR:
            how = "more spread out than the other groups"
            if sizes[larger].min() > sizes[k]:
                how = f"both smaller ({n[0]} rows) and more spread out than the larger groups"
            yield (
                f"Group {units.levels[k]!r} is {how} (mean distance from the median "
                f"{means[0]:.3g} against {means[1]:.3g}). The tests assume equal spreads, so its "
                "p-values may be too small. Pass equal_var=False, which method='joint' and 'ls' "
                "take, or transform the response, for example by np.log."
            )
            return


OF_ALIGNED_RANKS: tuple[Callable[..., Iterator[str]], ...] = (
    small_groups, perfect_fits, robust_small_blocks, thin_interactions, unequal_spreads
)  # fmt: skip
