"""Least squares: Tukey's and Dunnett's tests."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .._messages import warn
from .._typing import Floats
from ..checks import cautions
from ..checks.blindness import blind_test
from ..inference.budget import check_budget
from ..ranks.align import align_fitted
from ..ranks.contrasts import ContrastModel
from ..ranks.pairs import Sums
from .base import Description, Estimates, Fit, Method
from .options import Options


class LeastSquares(Method):
    """The t statistics of the analysis of covariance."""

    name, summary = "ls", "least squares"
    scores = None
    model: ContrastModel
    cautions = (blind_test, cautions.perfect_fits, cautions.unequal_spreads)

    def complete(self, options: Options) -> Options:
        """Ignore the options of ranks, and refuse means of categories."""
        if options.align not in ("", "ols") or options.scores != "wilcoxon":
            warn("method='ls' does not rank, so it ignores align= and scores=. Leave them out.")
        if self.design.categories:
            raise ValueError(
                f"The response {self.design.response_name!r} holds ordered categories, which "
                "have no means. Use a rank method, or convert it to numbers."
            )
        self.options = super().complete(replace(options, align="", scores="wilcoxon", slopes=None))
        if options.dist == "permutation":
            check_budget(self.scheme, options.family, self.options.adjust)
        return self.options

    def fit(self, y: Floats) -> Fit:
        """Fit the full model."""
        return fit_means(self.model, y)

    def sums(self, values: Floats) -> Sums:
        """Regress aligned values."""
        return self.model.sums(values)

    def estimator(self, fit: Fit) -> Callable[[float], Estimates]:
        """Give differences of adjusted means."""
        return partial(mean_effects, self, fit)

    def describe(self, fit: Fit) -> Description:
        """Say that nothing was ranked."""
        lines = self.lines(fit, "none", "none")
        return Description(
            "Least-Squares", lines, "differences of adjusted means", [], "adjust='single-step'"
        )

    def locations(self, values: Floats) -> Floats:
        """Give the mean of each group."""
        return self.layout.group_means(values)


def fit_means(model: ContrastModel, y: Floats) -> Fit:
    """Fit by least squares."""
    alignment = align_fitted(model.model, y, robust=False)
    return Fit(y, alignment, model.sums(alignment.values, alignment.tolerance))


def mean_effects(method: Method, fit: Fit, alpha: float) -> Estimates:
    """Turn the sums of a least-squares `fit` into effects, by the critical value of `method`."""
    layout, values, unit = method.layout, fit.alignment.values[0], method.model.unit_error
    effect, sd = fit.sums.s[0] * unit, np.sqrt(method.studentizer.own(fit.sums)[0][0]) * unit
    resid = values - layout.by_group(layout.group_means(values))
    reach = method.reference(resid, fit.sums, method.statistics).critical_value(alpha) * sd
    return Estimates(effect, sd, np.column_stack([effect - reach, effect + reach]))
