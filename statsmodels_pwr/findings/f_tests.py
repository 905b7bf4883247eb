"""F tests: of a regression against its own variance, and of the scores of aligned values."""

import numpy as np
from statsmodels.stats.contrast import ContrastResults

from .._typing import Floats
from ..design.estimability import empty_cell
from ..design.matrix import DesignMatrix
from ..linear.hypotheses import Contrasts, Hypothesis, Nested
from ..linear.model import LinearModel
from ..methods.base import Fit, Method
from ..methods.regression import Regression, RegressionFit
from ..ranks.scores import Scores


def overall_test(method: Method, fit: Fit) -> ContrastResults:
    """Test that all groups are equal: in their slopes, if those are compared."""
    if method.design.grid.slope is not None:
        assert isinstance(method, Regression) and isinstance(fit, RegressionFit)
        return wald_test(method, fit, _equal_slopes(method.matrix))
    groups = Nested(method.matrix.reduced, method.matrix.full)
    if not method.matrix.is_separable:
        raise empty_cell(method.design)
    if isinstance(method, Regression) and isinstance(fit, RegressionFit) and fit.sums.rss.any():
        return wald_test(method, fit, groups)
    return score_test(method.scores, fit.alignment.values, *groups)


def _equal_slopes(matrix: DesignMatrix) -> Contrasts:
    """State that the groups' slopes are equal, on average over the strata."""
    means, count = matrix.means, matrix.layout.n_groups
    weights = np.tile(np.diff(np.eye(count), axis=0), len(means.groups) // count)
    if not means.are_estimable(weights).all():
        raise ValueError("Some group has no slope of its own here, so they cannot all be tested.")
    return Contrasts.of(matrix.full, weights @ means.representers)


def wald_test(method: Regression, fit: RegressionFit, hypothesis: Hypothesis) -> ContrastResults:
    """Test a hypothesis within the model that `method` fitted."""
    if not fit.sums.rss.any():
        raise ValueError("The fit is perfect, so there is no variance to test a term against.")
    (f,), (df,) = method.variance.test(fit.estimate, hypothesis)
    return f_result(f, hypothesis.df, df.item())


def score_test(
    kind: Scores | None, values: Floats, null: LinearModel, full: LinearModel
) -> ContrastResults:
    """Compare two models of the scores of `values`, or of the values themselves."""
    scores = values - values.mean() if kind is None else kind.of(values)
    (null_ss,), (full_ss,) = null.residual_ss(scores), full.residual_ss(scores)
    df_num, noise = null.df_resid - full.df_resid, 1e-24 * float((scores**2).sum())
    # As for the pairs, a perfect fit falls back on the variance under the null.
    variance = full_ss / full.df_resid if full_ss > noise else null_ss / null.df_resid
    f = max(null_ss - full_ss, 0) / df_num / variance if null_ss > noise else 0.0
    return f_result(f, df_num, full.df_resid)


def f_result(f: float, df_num: float, df_denom: float) -> ContrastResults:
    """Wrap an F statistic; its p-value is never 0."""
    result = ContrastResults(F=float(f), df_num=df_num, df_denom=df_denom)
    result.pvalue = max(float(result.pvalue), float(np.finfo(float).tiny))
    return result
