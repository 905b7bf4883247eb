"""What the paper's methods share: align the response, then rank it."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._limits import MAX_VALUES
from .._typing import Bools, Floats, Ints
from ..checks import cautions
from ..checks.blindness import blind_test
from ..checks.curvature import bent_covariate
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
from .base import Caution, Description, Fit, Method

_MANY_TO_PERMUTE = 5
_AMPLE_REACH = 1.25
_ALIGNMENTS = {
    "robust": "robust (Huber fit with the groups in the model)",
    "hybrid": "hybrid (robust slopes; means for blocks)",
    "ols": "ols (least squares with the groups in the model)",
    "reduced": "reduced (least squares without the groups)",
    "given": "slopes given by the user",
}
_SCORES = {"wilcoxon": "Wilcoxon", "normal": "normal (van der Waerden)", "savage": "Savage"}


class AlignedRanks(Method):
    """A test on the scores of aligned values."""

    default_align: ClassVar[str] = "reduced"
    scores: Scores
    cautions: ClassVar[tuple[Caution, ...]] = (
        blind_test,
        bent_covariate,
        *cautions.OF_ALIGNED_RANKS,
    )

    def __init__(self, matrix: DesignMatrix, options: Options) -> None:
        sizes = np.unique(self.arrange(matrix).layout.sizes).tolist()
        samples = [matrix.layout.nobs, *(a + b for a in sizes for b in sizes)]
        self.scores = Scores(options.scores, samples)
        super().__init__(matrix, replace(options, scores=self.scores.definition))
        if self.options.dist == "permutation":
            check_budget(
                self.scheme,
                options.family,
                self.options.adjust,
                is_shared=self.statistics is self.scores and not self._realigns,
                refits_huber=self._is_robust and self._realigns,
            )

    @classmethod
    def cannot(cls, matrix: DesignMatrix, options: Options) -> str | None:
        """Take only pairs of groups that have rows of their own, and one spread."""
        if not options.equal_var:
            return "assumes equal spreads, so it does not take equal_var=False"
        if not options.family.is_pair.all():
            return "compares only pairs"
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

    def weakest(self) -> int | None:
        """Find the pair of least reach, unless all have plenty."""
        if self.pair_problem:
            return int(self.model.unit_error.argmax())
        found = self.reach(self.options.alpha)
        return int(found.argmin()) if found.min() < _AMPLE_REACH else super().weakest()

    def fit(self, y: Floats) -> Fit:
        """Align, unless that would bias a response with many ties; then rank."""
        alignment, ties, layout = self._align(y), None, self.layout
        if self.options.may_keep_ties:
            ties = self._tie_bias(y, alignment)
            rows = ties.biased.any(axis=1) & ties.is_slight
            if rows.any():
                zeros = np.zeros((1, len(layout.x))), np.zeros((1, layout.n_blocks))
                alignment = alignment.with_rows(rows, align_fixed(layout, y[rows], *zeros))
                ties.biased[rows] = False
        return Fit(y, alignment, self.sums(alignment.values, alignment.order), ties)

    @abstractmethod
    def sums(self, values: Floats, order: Ints | None = None) -> Sums:
        """Rank aligned values, which `order` sorts, and compute the contrasts' sums."""

    def _tie_bias(self, y: Floats, alignment: Alignment) -> TieBias:
        """Flag the pairs that aligning biases by breaking ties."""
        slopes = np.where(self.design.nuisance.indicators, 0.0, alignment.slopes)
        return tie_bias(y, slopes, self.layout, self.scores, self.sums, len(self.model.df))

    def broken_ties(self, fit: Fit) -> tuple[Bools, bool]:
        """Reuse the check that chose the alignment, if there was one."""
        (biased,), (is_slight,) = fit.ties or self._tie_bias(fit.y, fit.alignment)
        return biased, is_slight

    def null(self, fit: Fit) -> Reference:
        """Permute the aligned values or, where exactness needs it, the response."""
        if self.options.dist == "permutation" and self._realigns:
            return self.reference(fit.y[0], fit.sums, lambda y: self.fit(y).sums)
        return super().null(fit)

    def describe(self, fit: Fit) -> Description:
        """Name the scores and the alignment."""
        alignment, name = _ALIGNMENTS[self.options.align], self.scores.name
        is_aligned = fit.alignment.slopes.any() or fit.alignment.blocks.any()
        if self.layout.n_blocks == 1 and not self.layout.x.any():
            alignment = "none"
        elif self.options.may_keep_ties and not is_aligned:
            alignment = "none, to keep the response's ties; the scores are adjusted"
        lines = self.lines(fit, _SCORES.get(name, name), alignment)
        return Description("Rank", lines, "shifts", [], "method='joint'")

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
