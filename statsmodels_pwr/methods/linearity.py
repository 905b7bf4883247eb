"""Fit the model again with flexible covariates, and test what they add."""

from statsmodels.stats.contrast import ContrastResults

from ..checks.curvature import flexible, widened
from ..checks.terms import term_test
from ..design.geometry import Geometry
from ..design.limits import check_size
from ..design.spec import Outline
from .analysis import Analysis
from .regression import Regression


def linearity_test(method: Regression, outline: Outline) -> ContrastResults:
    """Test that no covariate bends more than the formula lets it."""
    geometry = method.geometry
    extra = [flexible(source) for source in outline.sources]
    if not any(len(part.columns) > 1 for part in extra):
        raise ValueError("The model has no covariate with more than two values, so none can bend.")
    columns = 2 * len(geometry.layout.x) + sum(len(part.columns) for part in extra)
    check_size(geometry.layout.nobs, columns, "A spline for each covariate", "Test fewer rows.")
    try:
        wider = type(method)(Geometry(widened(geometry.design, extra)), method.options)
    except ValueError:
        raise ValueError(
            "There are too few rows, or the covariates overlap too little between the groups, to "
            "fit a curve for each. Use fewer covariates."
        ) from None
    if wider.geometry.full.df_resid == geometry.full.df_resid:
        raise ValueError("The covariates are already as flexible as this test would make them.")
    return term_test(wider, Analysis(wider).fit, geometry.full, wider.geometry.full)
