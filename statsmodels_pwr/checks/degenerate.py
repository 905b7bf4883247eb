"""Warn of fits that leave no variance, or no scale."""

from collections.abc import Iterator

import numpy as np

from .._messages import SAFE_CALL, listing
from ..findings.analysis import Analysis
from ..findings.description import left_out_note
from ..methods.regression import Joint, RegressionFit


def perfect_fits(analysis: Analysis) -> Iterator[str]:
    """Name the pairs that have no residual variance."""
    method, fit = analysis.method, analysis.fit
    perfect = np.flatnonzero((fit.sums.rss[0] == 0) & (fit.sums.s[0] != 0))
    if len(perfect) and method.scale != "null" and method.options.dist != "permutation":
        names = method.names
        cure = "Check that no term repeats the response."
        if method.matrix.full.residual_ss(fit.y - fit.y.mean()) > 1e-20 * fit.y.var():
            cure = f"Use {SAFE_CALL}, which takes the variance from all rows."
        yield (
            f"The fit is perfect for {listing((names[p] for p in perfect), 5)}, as can happen "
            "with small blocks or few distinct responses. With no residual variance, the "
            f"variance under the null stands in, so those p-values are rough. {cure}"
        )


def left_out(analysis: Analysis) -> Iterator[str]:
    """Name the comparisons that the design cannot estimate."""
    if note := left_out_note(analysis.method):
        yield f"{note} The others are one family. Check that no rows were lost."


def unconverged(analysis: Analysis) -> Iterator[str]:
    """Say when the joint fit's iteration ran out."""
    fit = analysis.fit
    if isinstance(fit, RegressionFit) and not fit.solution.converged[0]:
        yield (
            f"The rank fit of {analysis.design.response_name!r} did not converge, so these results "
            "may be off. Look for codes of missing values among the responses, or simplify the "
            "formula."
        )


def collapsed_scale(analysis: Analysis) -> Iterator[str]:
    """Say when least squares stands in for the joint fit."""
    method, fit = analysis.method, analysis.fit
    if (
        isinstance(method, Joint)
        and analysis.regression[1].solution.collapsed[0]
        and fit.sums.rss.any()
    ):
        yield (
            f"About three quarters of {method.design.response_name!r} or more are one value, "
            "or are fitted exactly, so ranks have no scale to go by. These results are by least "
            "squares. For a rare event or a count, prefer a model made for it."
        )
