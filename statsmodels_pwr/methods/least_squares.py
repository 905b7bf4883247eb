"""Least squares: Tukey's and Dunnett's tests."""

from dataclasses import replace

from .._messages import warn
from .._typing import Floats
from ..design.matrix import DesignMatrix
from ..inference.budget import check_budget
from ..inference.options import Options
from ..linear.sums import Sums
from ..ranks.joint import JointFit, fit_least_squares
from .regression import Regression


class LeastSquares(Regression):
    """The t statistics of the analysis of covariance."""

    name, summary = "ls", "least squares"
    scores = None

    def __init__(self, matrix: DesignMatrix, options: Options) -> None:
        super().__init__(matrix, options)
        if options.dist == "permutation":
            check_budget(self.null.scheme, options.family, self.options.adjust)

    def complete(self, options: Options) -> Options:
        """Ignore the options of ranks, and refuse means of categories."""
        if options.align not in ("", "ols") or options.scores != "wilcoxon":
            warn("method='ls' does not rank, so it ignores align= and scores=. Leave them out.")
        if self.design.categories:
            raise ValueError(
                f"The response {self.design.response_name!r} holds ordered categories, which "
                "have no means. Use a rank method, or convert it to numbers."
            )
        family = options.family
        is_plain = options.equal_var is True and family.is_pair.all() and family.n_strata == 1
        is_plain = is_plain and self.matrix.is_separable
        is_plain = is_plain and options.margin is None and self.design.grid.slope is None
        if options.dist == "permutation" and not is_plain:
            raise ValueError(
                "A permutation test by least squares needs equal spreads, and pairs without "
                "strata, slopes or a margin. Leave out dist=."
            )
        return super().complete(replace(options, align="", scores="wilcoxon", slopes=None))

    def solve(self, y: Floats, centre: Floats) -> JointFit:
        """Fit by least squares."""
        return fit_least_squares(self.matrix.full, y)

    def sums(self, values: Floats) -> Sums:
        """Regress aligned values, without aligning them again."""
        return self.model.sums(values)
