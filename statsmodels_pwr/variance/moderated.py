"""A variance for each group, drawn towards the common one as far as the groups agree."""

import numpy as np

from .._typing import Floats
from ..linear.hypotheses import Hypothesis
from ..ranks.centre import Centre
from ..ranks.joint import JointFit, squared_tau
from .base import FTest, Variances
from .by_group import ByGroup, GroupVariances, satterthwaite

# The fewest degrees of freedom of a group. Fewer would let one outlier in a group of two rows
# blind the whole family (benchmarks/default.py).
_LEAST_DF = 3
# Johansen's test costs the cube of a term's degrees of freedom; past these, Box's stands in.
_MOST_JOHANSEN_DF = 100
# Heterogeneity this close to 1 is rounding error.
_NONE = 1e-12


class ModeratedVariances(ByGroup):
    """
    Empirical Bayes variances, ``(d0 tau^2 + d u) / (d0 + d)``, after Smyth (2004).

    A group's own variance ``u`` has ``d`` degrees of freedom. The prior's ``d0`` is estimated by
    moments, and is infinite if the ``u`` differ no more than chance would have them.
    """

    has_one_df = has_common_scale = True

    @property
    def least_df(self) -> float:
        """The fewest degrees of freedom that a family can have."""
        return min(max(float(self.df.min()), _LEAST_DF), self.df_resid)

    def estimate(self, fit: JointFit) -> GroupVariances:
        """Moderate each group's variance."""
        own = self.own_variances(fit)
        prior_df = self._prior_df(own)
        weight = self.df / (prior_df + self.df)
        variance = (1 - weight) * squared_tau(fit, self.df_resid) + weight * own
        df = np.maximum(prior_df + self.df, _LEAST_DF)
        return GroupVariances(fit, np.maximum(variance, 1e-250), df, weight)

    def densities(self, fit: JointFit) -> Floats:
        """Let a cell of two rows speak for itself: lying far apart, they fix its mean poorly."""
        found, cells = super().densities(fit), self.matrix.cell_codes
        rows = np.flatnonzero(self.matrix.cell_sizes[cells] == 2)
        pairs = rows[np.argsort(cells[rows], kind="stable")].reshape(-1, 2)
        found[:, pairs] = fit.density[:, pairs].mean(axis=2, keepdims=True)
        return found

    def _prior_df(self, own: Floats) -> Floats:
        d, v = self.df, self.df_resid
        between = max(int((d > 1e-6).sum()) - 1, 1)
        # About 1 if the spreads are equal.
        heterogeneity = (own / (own @ d / v)[:, None] - 1) ** 2 @ d / (2 * between)
        excess = heterogeneity[:, None] - 1
        typical = (v - d @ d / v) / between
        return np.divide(typical, excess, out=np.full(excess.shape, np.inf), where=excess > _NONE)

    def of_contrasts(self, estimate: GroupVariances, weights: Floats) -> Variances:
        """Give the family the harmonic mean of its contrasts' degrees of freedom."""
        variance, df = super().of_contrasts(estimate, weights)
        shared = 1 / np.mean(1 / np.minimum(df, self.df_resid), axis=1, keepdims=True)
        shared[(df >= self.df_resid).all(axis=1)] = self.df_resid
        return Variances(variance, np.broadcast_to(shared, variance.shape))

    def of_means(self, estimate: GroupVariances, centre: Centre) -> Variances:
        """Bound the degrees of freedom by the residual ones."""
        variance, df = super().of_means(estimate, centre)
        return Variances(variance, np.minimum(df, self.df_resid))

    def parts_of_means(self, estimate: GroupVariances, centre: Centre) -> Floats:
        """Weigh each group's own part against its part under one variance."""
        fit, rows = estimate.fit, self.matrix.layout.nobs
        share = self.groups.sizes[:, None] / rows
        pooled = squared_tau(fit, self.df_resid) * self.shares_about(share)
        pooled += share * (centre.influence @ centre.influence) * rows / self.df_resid
        weight = estimate.own_weight.T
        own = self.own_parts(fit, self.own_variances(fit)[0], centre)
        return (1 - weight) * pooled + weight * own

    def test(self, estimate: GroupVariances, hypothesis: Hypothesis) -> FTest:
        """Give Johansen's test, on at most the residual degrees of freedom."""
        is_large = hypothesis.df > _MOST_JOHANSEN_DF or not hypothesis.has_room
        f, df = (self._box if is_large else super().test)(estimate, hypothesis)
        return FTest(f, np.minimum(df, self.df_resid))

    def _box(self, estimate: GroupVariances, hypothesis: Hypothesis) -> FTest:
        """Divide the sum of squares by what the groups' variances lead one to expect."""
        shares = np.maximum(self.groups.sums(hypothesis.leverages()), 0)[:, None]
        expected, df = satterthwaite(estimate.variance, shares, estimate.df)
        gain = hypothesis.sum_of_squares(self.matrix.full.predict(estimate.fit.params))
        return FTest(gain / expected[:, 0], df[:, 0])

    def describe(self, estimate: GroupVariances) -> dict[str, str]:
        """Say how far the spreads were pooled."""
        pooled = 1 - estimate.own_weight[0] @ self.df / self.df_resid
        if pooled == 1:
            return {"Spreads": "pooled fully (auto): the groups' spreads agree"}
        return {"Spreads": f"pooled {min(pooled, 0.99):.0%} (auto); the rest is each group's own"}
