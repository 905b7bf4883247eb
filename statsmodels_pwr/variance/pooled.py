"""One variance for all rows."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats
from ..linear.hypotheses import Hypothesis
from ..ranks.centre import Centre
from ..ranks.joint import JointFit, squared_tau
from .base import FTest, Variance, Variances


class MeanSquare(NamedTuple):
    """The residual mean square or, for ranks, the square of tau."""

    fit: JointFit
    value: Floats


class PooledVariance(Variance[MeanSquare]):
    """``var(L b) = tau^2 L (Z'Z)^- L'``, on the residual degrees of freedom."""

    has_one_df = has_common_scale = True

    def estimate(self, fit: JointFit) -> MeanSquare:
        """Pool all residuals."""
        return MeanSquare(fit, squared_tau(fit, self.df_resid))

    def of_contrasts(self, estimate: MeanSquare, weights: Floats) -> Variances:
        """Scale the design's variances."""
        variance = estimate.value * self.matrix.means.variances(weights)
        return Variances(variance, np.full(len(weights), float(self.df_resid)))

    def covariance(self, estimate: MeanSquare) -> Floats:
        """Scale the design's covariance."""
        return estimate.value[:, :, None] * self.matrix.means.centred_covariance

    def of_means(self, estimate: MeanSquare, centre: Centre) -> Variances:
        """Add the variance of the centre to that of each mean's distance from the average row."""
        rows = self.matrix.layout.nobs
        variance = estimate.value[0] * (np.diag(self.matrix.means.covariance) - 1 / rows)
        variance += centre.influence @ centre.influence * rows / self.df_resid
        return Variances(variance, np.full(len(variance), float(self.df_resid)))

    def test(self, estimate: MeanSquare, hypothesis: Hypothesis) -> FTest:
        """Give the ordinary F statistic."""
        gain = hypothesis.sum_of_squares(self.matrix.full.predict(estimate.fit.params))
        f = gain / hypothesis.df / estimate.value[:, 0]
        return FTest(f, np.full(len(f), self.df_resid))
