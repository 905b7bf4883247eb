"""Least squares: Tukey's and Dunnett's tests."""

from dataclasses import replace

from .._messages import warn
from .._typing import Floats
from ..checks import cautions
from ..checks.blindness import blind_test
from ..checks.curvature import bent_covariate
from ..inference.budget import check_budget
from ..inference.options import Options
from ..linear.contrasts import ContrastModel
from ..linear.layout import Layout
from ..linear.medians import median
from ..linear.sums import Sums
from ..ranks.align import align_fitted
from ..ranks.joint import JointFit, fit_least_squares
from .base import Description, Fit
from .regression import Regression


class LeastSquares(Regression):
    """The t statistics of the analysis of covariance."""

    name, summary = "ls", "least squares"
    scores = None
    cautions = (blind_test, bent_covariate, cautions.perfect_fits, cautions.unequal_spreads)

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
            if (
                not (options.equal_var and options.family.is_pair.all())
                or options.family.n_strata > 1
            ):
                raise ValueError(
                    "A permutation test by least squares needs equal spreads, and pairs without "
                    "strata. Leave out dist=."
                )
            check_budget(self.scheme, options.family, self.options.adjust)
        return self.options

    def fit_equal(self, y: Floats) -> Fit:
        """Fit the full model."""
        return fit_means(self.model, y)

    def solution(self, fit: Fit) -> JointFit:
        """Fit again: the tests need only the aligned values."""
        return fit_least_squares(self.matrix.full, fit.y - median(fit.y))

    def sums(self, values: Floats) -> Sums:
        """Regress aligned values."""
        return self.model.sums(values)

    def describe(self, fit: Fit) -> Description:
        """Say that nothing was ranked."""
        lines = self.lines(fit, "none", "none")
        return Description(
            "Least-Squares", lines, "differences of adjusted means", [], "adjust='single-step'"
        )

    def locations(self, values: Floats, layout: Layout) -> Floats:
        """Give the mean of each group."""
        return layout.group_means(values)


def fit_means(model: ContrastModel, y: Floats) -> Fit:
    """Fit by least squares."""
    alignment = align_fitted(model.model, y, robust=False)
    return Fit(y, alignment, model.sums(alignment.values, alignment.tolerance, alignment.slopes))
