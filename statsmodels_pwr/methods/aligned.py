"""What the paper's methods share: align the response, then rank it."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._limits import MAX_VALUES
from .._typing import Floats, Ints
from ..design.matrix import DesignMatrix
from ..inference.adjust import Reference
from ..inference.budget import check_budget
from ..inference.curves import marginal_isf
from ..inference.options import Options
from ..linear.sums import Sums
from ..ranks.align import Alignment, align_fitted, align_fixed
from ..ranks.discrete import TieBias, tie_bias
from ..ranks.pairs import PairModel, check_pairs
from ..ranks.reach import reach
from ..ranks.scores import Scores
from .base import Fit, Method

# Below this many rows a group, the t distribution is liberal (benchmarks/error_rates.py).
SMALLEST_GROUP = 5
# From this many groups, Huber's fit of every permutation would take minutes.
_MANY_TO_PERMUTE = 5


@dataclass(frozen=True)
class AlignedFit(Fit):
    """A fit, with the check of ties that chose its alignment, if there was one."""

    ties: TieBias | None


class AlignedRanks(Method):
    """A test on the scores of aligned values."""

    default_align: ClassVar[str] = "reduced"
    scores: Scores

    def __init__(self, matrix: DesignMatrix, options: Options) -> None:
        sizes = np.unique(self.arrange(matrix).layout.sizes).tolist()
        samples = [matrix.layout.nobs, *(a + b for a in sizes for b in sizes)]
        self.scores = Scores(options.scores, samples)
        super().__init__(matrix, replace(options, scores=self.scores.definition))
        if self.options.dist == "permutation":
            check_budget(
                self.null.scheme,
                options.family,
                self.options.adjust,
                is_shared=self.statistics is self.scores and not self._realigns,
                refits_huber=self._is_robust and self._realigns,
            )

    @classmethod
    def cannot(cls, matrix: DesignMatrix, options: Options) -> str | None:
        """Take only pairs of groups that have rows of their own, and one spread."""
        if matrix.design.clusters is not None:
            return "takes the rows as independent, so it does not take cluster="
        if options.margin is not None:
            return "tests only for no effect, so it does not take margin="
        if matrix.design.grid.slope is not None:
            return "compares only levels, so it does not take slope="
        if options.equal_var is False:
            return "assumes equal spreads, so it does not take equal_var=False"
        if not options.family.is_pair.all():
            return "compares only pairs"
        if not matrix.is_separable:
            return f"needs every cell, and that with {matrix.design.nuisance.empty_cell} is empty"
        if matrix.cells is None:
            return "needs strata that split the rows, by a factor that interacts with the groups"
        return None

    def arrange(self, matrix: DesignMatrix) -> DesignMatrix:
        """Make each group in each stratum a group of its own."""
        return matrix.cells or matrix

    def complete(self, options: Options) -> Options:
        """Choose the alignment."""
        if options.align or self.default_align != "robust":
            return super().complete(replace(options, align=options.align or self.default_align))
        matrix, layout = self.matrix, self.layout
        # Block means survive a permutation; Huber's fit, repeated for each, would take minutes.
        is_slow = options.dist == "permutation" and layout.n_groups >= _MANY_TO_PERMUTE
        is_slow = is_slow and matrix.strata[1] and matrix.is_proportional
        is_hybrid = layout.has_nuisance and (matrix.has_small_blocks or is_slow)
        align = "hybrid" if is_hybrid else "robust"
        return super().complete(replace(options, align=align, may_keep_ties=True))

    @cached_property
    def pair_model(self) -> PairModel:
        """The regression of each pair on its own rows."""
        return PairModel(self.layout, *self.options.family.pairs)

    @cached_property
    def pair_problem(self) -> str | None:
        """The first pair that cannot be analysed on its own rows, if there is one."""
        try:
            check_pairs(self.layout, len(self.options.family))
        except ValueError:
            return f"Each pair would need more than the limit of {MAX_VALUES:,} numbers in all"
        model, nuisance = self.pair_model, self.design.nuisance
        for p in np.flatnonzero(~model.estimable | (model.df < 1)):
            if nuisance.blocks is not None and not model.shares_block[p]:
                cause = f"shares no level of {nuisance.blocks.factor.name!r}"
            elif model.estimable[p] or model.df[p] < 0:
                cause = "has no residual degrees of freedom"
            else:
                cause = f"cannot be told apart from {', '.join(nuisance.terms)}"
            return f"The pair {self.names[p]} {cause}"
        return None

    def reach(self, alpha: float) -> Floats:
        """Give each pair's largest statistic over what Bonferroni's bound asks of it."""
        df = np.maximum(self.pair_model.df.sum(), 1)
        critical = marginal_isf(alpha / len(self.options.family), df, self.options.direction == 0)
        free_share = self.matrix.reduced.df_resid / self.layout.nobs
        return reach(self.pair_model, free_share, float(critical))

    def fit(self, y: Floats) -> AlignedFit:
        """Align, unless that would bias a response with many ties; then rank."""
        alignment, ties, layout = self._align(y), None, self.layout
        if self.options.may_keep_ties:
            ties = self.tie_bias(y, alignment)
            rows = ties.biased.any(axis=1) & ties.is_slight
            if rows.any():
                zeros = np.zeros((1, len(layout.x))), np.zeros((1, layout.n_blocks))
                alignment = alignment.with_rows(rows, align_fixed(layout, y[rows], *zeros))
                ties.biased[rows] = False
        return AlignedFit(y, alignment, self.sums(alignment.values, alignment.order), ties)

    @abstractmethod
    def sums(self, values: Floats, order: Ints | None = None) -> Sums:
        """Rank aligned values, which `order` sorts, and compute the contrasts' sums."""

    def tie_bias(self, y: Floats, alignment: Alignment) -> TieBias:
        """Flag the pairs that aligning biases by breaking ties."""
        slopes = np.where(self.design.nuisance.indicators, 0.0, alignment.slopes)
        return tie_bias(y, slopes, self.layout, self.scores, self.sums, len(self.model.df))

    def reference(self, fit: Fit) -> Reference:
        """Permute the aligned values or, where exactness needs it, the response."""
        if self.options.dist == "permutation" and self._realigns:
            return self.null.of(fit.y[0], fit.sums, lambda y: self.fit(y).sums)
        return super().reference(fit)

    def _align(self, y: Floats) -> Alignment:
        options, matrix, nuisance = self.options, self.matrix, self.design.nuisance
        if options.slopes is not None:
            slopes, blocks = nuisance.split_slopes(options.slopes)
            return align_fixed(self.layout, y, slopes[None], blocks[None])
        model = matrix.reduced if options.align == "reduced" else matrix.full
        averaged = (matrix.blocks, nuisance.indicators) if options.align == "hybrid" else None
        return align_fitted(model, y, robust=self._is_robust, averaged=averaged)

    @property
    def _is_robust(self) -> bool:
        return self.options.align in ("robust", "hybrid")

    @cached_property
    def _realigns(self) -> bool:
        """Whether permuting within blocks changes the fitted block effects."""
        if not (self.matrix.strata[1] and self.layout.has_nuisance):
            return False
        if self.options.align in ("ols", "hybrid"):
            # With groups in proportion, block means do not depend on the group effects.
            return not self.matrix.is_proportional
        return self.options.align == "robust"
