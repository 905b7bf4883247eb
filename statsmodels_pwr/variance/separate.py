"""A variance for each group, from its own rows alone."""

import numpy as np

from .._messages import listing
from ..design.matrix import DesignMatrix
from ..ranks.joint import JointFit
from .by_group import ByGroup, GroupVariances

# A group with less has no residual to speak of.
_LEAST_DF = 0.5


class SeparateVariances(ByGroup):
    """The variances of Welch's test and of Games and Howell's, in any linear model."""

    has_one_df = has_common_scale = False

    def __init__(self, matrix: DesignMatrix) -> None:
        super().__init__(matrix)
        if lone := [self.groups.levels[k] for k in np.flatnonzero(self.df < _LEAST_DF)]:
            raise ValueError(
                f"{matrix.design.groups.name!r} has too few rows for {listing(lone)} to have a "
                "spread of its own. Leave out those rows, or equal_var=False."
            )

    def estimate(self, fit: JointFit) -> GroupVariances:
        """Take each group's own variance."""
        variance = self.own_variances(fit)
        ones = np.ones(variance.shape)
        return GroupVariances(fit, variance, self.df * ones, ones)

    def describe(self, estimate: GroupVariances) -> dict[str, str]:
        """Say what has a spread."""
        is_split = len(self.df) > self.matrix.layout.n_groups
        return {"Spreads": "one for each group" + (" in each stratum" if is_split else "")}
