"""The methods that rank each pair on its own (section 2 of the paper)."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._messages import SAFE_CALL
from .._typing import Floats, Ints
from ..inference.adjust import Reference
from ..inference.options import MAX_CLOSED_GROUPS, Options
from ..inference.studentize import null_variance
from ..linear.sums import Sums
from ..ranks.pairs import PairModel
from ..ranks.scores import Scores
from .aligned import AlignedRanks
from .base import Estimates, Fit
from .shifts import Shifts, own_threshold, pooled_threshold


class Pairwise(AlignedRanks):
    """Each pair with its own scale."""

    name, summary = "pwr", "pairwise ranks, each pair's own scale"
    has_one_scale = False
    threshold = staticmethod(own_threshold)

    @cached_property
    def model(self) -> PairModel:
        """The regression of each pair, if each can have one."""
        if self.pair_problem:
            raise ValueError(
                f"{self.pair_problem}, so it cannot be ranked on its own. Use "
                f"{SAFE_CALL}, which ranks all rows together."
            )
        return self.pair_model

    def sums(self, values: Floats, order: Ints | None = None) -> Sums:
        """Rank within each pair."""
        return self.model.sums(values, self.scores, order)

    @property
    def statistics(self) -> Scores:
        """The scores, so that each part of a hypothesis can be permuted on its own."""
        return self.scores

    def estimator(self, fit: Fit, null: Reference) -> Callable[[float], Estimates]:
        """Give shifts."""
        return Shifts(self, fit.alignment, self.threshold)


class Pooled(Pairwise):
    """The paper's test, whose scale is pooled over the pairs."""

    name, summary = "pwr_w", "pairwise ranks, pooled scale"
    scale, has_one_scale, default_align = "pooled", True, "robust"
    threshold = staticmethod(pooled_threshold)

    def complete(self, options: Options) -> Options:
        """Pool only over pairs that a hypothesis makes equal."""
        adjust = "closed" if options.family.n_groups <= MAX_CLOSED_GROUPS else "step-down"
        return super().complete(replace(options, adjust=options.adjust or adjust))


class SteelDwass(Pairwise):
    """Each pair with its variance under the null."""

    name, summary = "sdcf", "Steel-Dwass-Critchlow-Fligner"
    scale, default_align = "null", "robust"

    def complete(self, options: Options) -> Options:
        """Take the classical distribution where it applies."""
        dist = "range" if options.allows_range and not self.design.nuisance.terms else "normal"
        return super().complete(replace(options, dist=options.dist or dist))

    @property
    def uses_t(self) -> bool:
        """Whether the degrees of freedom count; the classical test has none."""
        return self.options.dist not in ("normal", "range")

    @staticmethod
    def threshold(critical: Floats, level: Sums) -> Floats:
        """Give Critchlow and Fligner's limits."""
        return critical * np.sqrt(null_variance(level)[0])
