"""The groups' levels, and what is left about them."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats
from ..linear.layout import Layout
from ..linear.marginal_means import Means
from ..linear.numerics import median
from ..methods.base import Fit, Method
from ..methods.regression import Regression, RegressionFit


class AdjustedMeans(NamedTuple):
    """One entry for each group in each stratum."""

    estimate: Floats
    std_err: Floats
    df: Floats


def adjusted_means(method: Regression, fit: RegressionFit) -> AdjustedMeans:
    """Estimate one data set's means, or slopes. Those that the design leaves open are NaN."""
    means, centre = method.matrix.means, method.variance.centre(fit.estimate)
    if means.are_levels:
        estimate = levels(means, fit) + centre.value
        variance, df = method.variance.of_means(fit.estimate, centre)
    else:
        (estimate,) = means.of(fit.solution.params)
        found = method.variance.of_contrasts(fit.estimate, np.eye(len(estimate)))
        variance, df = map(np.ravel, found)
    parts = estimate, np.sqrt(np.maximum(variance, 0)), df if method.uses_t else np.inf
    is_known = means.are_estimable(np.eye(len(estimate)))
    return AdjustedMeans(*(np.where(is_known, part, np.nan) for part in parts))


def levels(means: Means, fit: RegressionFit) -> Floats:
    """Give the means of one data set, before its residuals are located."""
    params = fit.solution.params
    return (means.of(params) + means.level(params) + median(fit.y))[0]


def locations(method: Method, values: Floats, layout: Layout) -> Floats:
    """Give the centre of each group: its median or, for least squares, its mean."""
    return layout.group_means(values) if method.scores is None else layout.group_medians(values)


def residual_scores(method: Method, fit: Fit) -> Floats:
    """Give what the method sees of one data set's errors."""
    if isinstance(fit, RegressionFit):
        return fit.solution.ranks
    assert method.scores is not None
    centres = locations(method, fit.alignment.values[0], method.layout)
    return method.scores.of(fit.alignment.without(centres, method.layout).values)
