"""Test that the slopes are parallel."""

import numpy as np
from statsmodels.stats.contrast import ContrastResults

from .._limits import check_size
from .._typing import Floats
from ..design.extended import with_columns
from ..design.matrix import DesignMatrix
from ..linear.hypotheses import Nested
from ..linear.model import LinearModel
from ..methods.base import Fit, Method
from ..methods.regression import Regression
from ..ranks.align import align_fitted
from ..variance.pooled import PooledVariance
from .f_tests import score_test, wald_test
from .means import locations

_TOO_FEW = (
    "There are too few distinct rows in the groups to fit a slope for each. Use fewer covariates."
)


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
        raise ValueError(_TOO_FEW)
    if isinstance(method, Regression) and not isinstance(method.variance, PooledVariance):
        added = slice(shared.sum(), None)
        return _by_refit(
            method, separate.layout.x[added], offsets[added], Nested(parallel, separate)
        )
    aligned = align_fitted(parallel, fit.y, robust=method.scores is not None)
    # Left in, differences between the groups would use up the range of the ranks.
    residuals = aligned.without(locations(method, aligned.values[0], layout), layout).values
    return score_test(method.scores, residuals, parallel, separate)


def _by_refit(
    method: Regression, columns: Floats, offsets: Floats, hypothesis: Nested
) -> ContrastResults:
    """Test the interactions in the model that has them, as its table of terms would."""
    columns = columns[:, np.argsort(method.layout.order)]
    try:
        wider = method.refitted(DesignMatrix(with_columns(method.design, columns, offsets)))
    except ValueError:
        raise ValueError(_TOO_FEW) from None
    return wald_test(*wider, hypothesis)
