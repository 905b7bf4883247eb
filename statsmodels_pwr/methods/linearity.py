"""Fit the model again with flexible covariates, and test what they add."""

from statsmodels.stats.contrast import ContrastResults

from .._limits import check_size
from ..checks.curvature import flexible, widened
from ..checks.terms import term_test
from ..design.matrix import DesignMatrix
from ..design.spec import ModelTerms
from .analysis import Analysis
from .regression import Regression


def linearity_test(method: Regression, model_terms: ModelTerms) -> ContrastResults:
    """Test that no covariate bends more than the formula lets it."""
    matrix = method.matrix
    extra = [flexible(source) for source in model_terms.sources]
    if not any(len(part.columns) > 1 for part in extra):
        raise ValueError("The model has no covariate with more than two values, so none can bend.")
    columns = 2 * len(matrix.layout.x) + sum(len(part.columns) for part in extra)
    check_size(matrix.layout.nobs, columns, "A spline for each covariate", "Test fewer rows.")
    try:
        wider = type(method)(DesignMatrix(widened(matrix.design, extra)), method.options)
    except ValueError:
        raise ValueError(
            "There are too few rows, or the covariates overlap too little between the groups, to "
            "fit a curve for each. Use fewer covariates."
        ) from None
    if wider.matrix.full.df_resid == matrix.full.df_resid:
        raise ValueError("The covariates are already as flexible as this test would make them.")
    return term_test(wider, Analysis(wider).fit, matrix.full, wider.matrix.full)
