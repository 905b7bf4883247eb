"""F tests of the groups as a whole, and of the model's assumptions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from statsmodels.stats.contrast import ContrastResults

from .._limits import check_size
from .._typing import Floats
from ..linear.model import LinearModel
from ..ranks.align import align_fitted
from ..ranks.scores import Scores

if TYPE_CHECKING:
    from ..methods.base import Fit, Method


def slopes_test(method: Method, fit: Fit) -> ContrastResults:
    """Test that each covariate has the same slope in all groups."""
    layout, nuisance = method.layout, method.design.nuisance
    covariates = nuisance.covariates[:, layout.order]
    if not len(covariates):
        raise ValueError("The model has no numeric covariate, so it has no slopes to compare.")
    # The fit's own arrays are still held.
    columns = 2 * len(layout.x) + len(covariates) * layout.n_groups
    check_size(layout.nobs, columns, "A slope for each group", "Test a subset of the rows.")
    shared = ~nuisance.group_slopes
    common = np.concatenate([layout.x[shared], covariates])
    repeated = np.repeat(nuisance.covariate_offsets, layout.n_groups - 1)
    offsets = np.concatenate([nuisance.offsets[shared], nuisance.covariate_offsets, repeated])
    by_group = [x * (layout.groups == k) for x in covariates for k in range(1, layout.n_groups)]

    def model(x: Floats) -> LinearModel:
        return LinearModel(layout.with_columns(x, offsets[: len(x)]), with_groups=True)

    parallel, separate = model(common), model(np.concatenate([common, by_group]))
    if not 0 < separate.df_resid < parallel.df_resid:
        raise ValueError(
            "There are too few distinct rows in the groups to fit a slope for each. Use "
            "fewer covariates."
        )
    aligned = align_fitted(parallel, fit.y, robust=method.scores is not None)
    # Left in, differences between the groups would use up the range of the ranks.
    residuals = aligned.without(method.locations(aligned.values[0], layout), layout).values
    return f_test(method.scores, residuals, parallel, separate)


def f_test(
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
