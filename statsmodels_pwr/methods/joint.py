"""The joint rank fit, for designs in which a pair ranked alone has too little reach."""

from dataclasses import replace
from functools import cached_property

from .._messages import warn
from .._typing import Floats
from ..design.variance_groups import stratifying_factors
from ..inference.options import Options
from ..ranks.clustered import TwoLevelRanks
from ..ranks.joint import JointFit, fit_joint, smoothing_width
from ..ranks.scores import Scores
from .regression import Regression


class Joint(Regression):
    """Rank regression on all rows; from there on, as least squares."""

    name, summary = "joint", "one rank fit of all rows"
    scores = Scores("wilcoxon", ())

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
    def _smallest(self) -> int:
        """The fewest rows behind a compared mean."""
        # Once any factor stratifies, every interacting one counts. Spreads go by the former alone.
        is_split = stratifying_factors(self.design)
        return int((self.matrix.cell_sizes if is_split else self.layout.sizes).min())

    @cached_property
    def _two_levels(self) -> TwoLevelRanks:
        return TwoLevelRanks(self.matrix.two_level, self.matrix.cell_codes, self._smallest)

    def solve(self, y: Floats, centre: Floats) -> JointFit:
        """Fit by ranks; more widely if each group has a spread of its own."""
        matrix = self.matrix
        if self.design.clusters is not None:
            return self._two_levels(y, centre)
        width = smoothing_width(matrix.cell_sizes, self._smallest, matrix.full.df_resid)
        groups = matrix.variance_groups if self.options.equal_var is False else None
        return fit_joint(matrix.full, y, centre, width, groups)
