"""Warn where the paper's tests are known not to hold their error rate."""

from collections.abc import Iterator

import numpy as np

from .._messages import SAFE_CALL, listing
from ..design.matrix import ROWS_PER_EFFECT
from ..findings.analysis import Analysis
from ..inference.studentize import null_variance
from ..inference.tail_curves import marginal_sf
from ..methods.aligned_ranks import SMALLEST_GROUP

# A pooled variance below this share of its null value is liberal (benchmarks/error_rates.py).
_SHRUNK_VARIANCE = 0.85
# The level at which a pair is clearly separated.
_CLEAR = 0.01


def small_groups(analysis: Analysis) -> Iterator[str]:
    """Name the groups that are too small for the t distribution."""
    method = analysis.method
    levels, sizes = method.design.groups.levels, method.layout.sizes
    small = [levels[k] for k in np.flatnonzero(sizes < SMALLEST_GROUP)]
    if small and method.options.dist != "permutation":
        yield (
            f"{method.design.groups.name!r} has fewer than {SMALLEST_GROUP} rows for "
            f"{listing(small)}, too few for the large-sample approximation, and the "
            f"p-values may be too small. Use {SAFE_CALL}."
        )


def robust_small_blocks(analysis: Analysis) -> Iterator[str]:
    """Say where Huber's block effects feed back into the ranks."""
    method = analysis.method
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


def thin_interactions(analysis: Analysis) -> Iterator[str]:
    """Say where the groups' own cells or slopes have too few rows."""
    method = analysis.method
    nuisance = method.design.nuisance
    if method.options.align != "given" and method.matrix.has_thin_cells:
        partners = " and ".join([*nuisance.averaged_over, *nuisance.at_means])
        yield (
            f"{method.design.groups.name!r} interacts with {partners}, and there are fewer "
            f"than {ROWS_PER_EFFECT} rows for each cell or slope. With skewed errors or "
            f"outliers, rank p-values are then too small. Use {SAFE_CALL}."
        )


def shrunk_scale(analysis: Analysis) -> Iterator[str]:
    """Say when separated pairs have shrunk a pooled scale."""
    method, fit = analysis.method, analysis.fit
    sums = fit.sums
    if method.scale != "pooled" or method.options.adjust != "single-step" or len(sums.df) == 1:
        return
    unshrunk = float((sums.df * null_variance(sums)).sum())
    (statistic,), _, (df,) = method.studentizer.in_family(sums)
    is_separated = len(df) * marginal_sf(np.abs(statistic), df, two_sided=True).min() < _CLEAR
    if is_separated and sums.rss.sum() < _SHRUNK_VARIANCE * unshrunk:
        yield (
            f"Well-separated pairs, such as {method.names[np.abs(statistic).argmax()]}, "
            f"have shrunk the pooled variance to {sums.rss.sum() / unshrunk:.0%} of its null "
            "value, so the single-step p-values of the other pairs may be too small. Leave out "
            "adjust= to get the default (adjust='closed', or 'step-down' for many groups)."
        )
