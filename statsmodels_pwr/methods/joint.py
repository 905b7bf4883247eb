"""The joint rank fit, for designs in which a pair ranked alone has too little reach."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._messages import warn
from .._typing import Floats
from ..checks import cautions
from ..checks.curvature import bent_covariate
from ..inference.options import Options
from ..linear.layout import EPS
from ..linear.medians import median
from ..linear.sums import clean_sums
from ..ranks.align import align_fixed, subtract
from ..ranks.joint import ACCURACY, JointFit, fit_joint, smoothing_width, squared_tau
from ..ranks.scores import Scores
from .base import Description, Fit
from .regression import Regression


class Joint(Regression):
    """Rank regression on all rows; from there on, as least squares."""

    name, summary = "joint", "one rank fit of all rows"
    # Its robust scale follows the narrow groups, even among groups of one size.
    outweighed_at = 0.75
    scores = Scores("wilcoxon", ())
    cautions = (
        bent_covariate,
        cautions.collapsed_scale,
        cautions.perfect_fits,
        cautions.unequal_spreads,
    )

    def complete(self, options: Options) -> Options:
        """Ignore the options of alignment, and refuse permutation."""
        if options.dist == "permutation":
            raise ValueError(
                "method='joint' has no permutation test: permuting its residuals loses power "
                "and is no more exact than its t distribution. Leave out dist=, or use "
                "method='pwr_w'."
            )
        if options.align or options.scores != "wilcoxon":
            warn(
                "method='joint' fits its own slopes, with Wilcoxon scores, so it ignores align= "
                "and scores=. Leave them out."
            )
        return super().complete(replace(options, align="", scores="wilcoxon", slopes=None))

    @cached_property
    def _width(self) -> float:
        matrix, design = self.matrix, self.design
        is_split = any(name in design.grid.strata[0] for name in design.nuisance.averaged_over)
        smallest = (matrix.cell_sizes if is_split else self.layout.sizes).min()
        return smoothing_width(matrix.cell_sizes, smallest, matrix.full.df_resid)

    def fit_equal(self, y: Floats) -> Fit:
        """Fit the full model by ranks."""
        full, centre = self.matrix.full, median(y)
        units = None if self.options.equal_var else self.matrix.variance_groups
        found = fit_joint(full, y - centre, centre, self._width, units)
        slopes, _, blocks = full.coefficients(found.params)
        rounding = 32 * EPS * np.abs(y).mean(axis=1, keepdims=True)
        error = np.where(found.collapsed[:, None], rounding, ACCURACY * found.scale)
        if self.layout.has_nuisance:
            blocks = self.layout.centre_blocks(blocks)
            alignment = subtract(self.layout, y, centre, slopes, blocks, error)
        else:
            alignment = align_fixed(self.layout, y, slopes, 0 * blocks)
        s = self.model.contrasts(found.params)
        rss = np.broadcast_to(squared_tau(found, full.df_resid) * full.df_resid, s.shape)
        sums = clean_sums(s, rss, self.model.df, self.layout.nobs * error**2)
        return Fit(y, alignment, sums, joint=found)

    def solution(self, fit: Fit) -> JointFit:
        """Give the fit's own record."""
        assert fit.joint is not None
        return fit.joint

    def residual_scores(self, fit: Fit) -> Floats:
        """Give the smoothed ranks."""
        return self.solution(fit).ranks

    def describe(self, fit: Fit) -> Description:
        """Say whether least squares had to stand in."""
        scores, alignment = "Wilcoxon, smoothed", "by the same fit"
        if self.solution(fit).collapsed[0]:
            scores = "none: the response is mostly one value, so least squares stands in"
        elif self.solution(fit).density.min() == 1:
            scores += ", so widely that for these data the fit equals least squares"
        lines = self.lines(fit, scores, alignment)
        return Description("Rank", lines, "shifts", [], "adjust='single-step'")
