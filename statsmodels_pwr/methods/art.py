"""The aligned rank transform."""

from collections.abc import Callable
from functools import partial

from .._typing import Floats, Ints
from ..design.matrix import DesignMatrix
from ..inference.adjust import Reference
from ..inference.options import Options
from ..linear.contrasts import ContrastModel
from ..linear.sums import Sums
from ..ranks.align import align_fitted
from .aligned import AlignedRanks
from .base import Estimates, Fit
from .regression import mean_effects, residual_null
from .shifts import Shifts, pooled_threshold


class RankTransform(AlignedRanks):
    """The analysis of covariance of scores, ranked over all groups."""

    name, summary = "art", "aligned rank transform"
    model: ContrastModel

    @classmethod
    def cannot(cls, matrix: DesignMatrix, options: Options) -> str | None:
        """Take no strata, whose effects would stay in the ranks."""
        if options.family.n_strata > 1:
            return "ranks all rows together, so it does not take strata"
        return super().cannot(matrix, options)

    def sums(self, values: Floats, order: Ints | None = None) -> Sums:
        """Rank all groups together."""
        return self.model.sums(self.scores.of(values, order))

    def estimator(self, fit: Fit, null: Reference) -> Callable[[float], Estimates]:
        """Give shifts or, where a pair cannot be ranked alone, differences of means."""
        if self.pair_problem:
            aligned = align_fitted(self.matrix.full, fit.y, robust=False)
            sums = self.model.sums(aligned.values, aligned.tolerance, aligned.slopes)
            null = residual_null(self, Fit(fit.y, aligned, sums))
            return partial(mean_effects, self, sums.s[0] * self.model.unit_error, sums, null)
        return Shifts(self, fit.alignment, pooled_threshold)
