"""The variance of rows in clusters, by the model of a random intercept."""

from typing import ClassVar, NamedTuple

import numpy as np

from .._typing import Floats
from ..design.matrix import DesignMatrix
from ..linear.hypotheses import Hypothesis
from ..linear.reml import RandomIntercept, fit_reml, satterthwaite_df, sensitivity
from ..ranks.centre import Centre
from ..ranks.joint import JointFit
from .base import FTest, Variance, Variances
from .cr2 import Sandwich


class ClusterEstimate(NamedTuple):
    """The fit by generalized least squares."""

    fit: JointFit
    reml: RandomIntercept
    # A root of ``reml.covariance``, which takes coordinates to the sandwich's directions.
    root: Floats
    sandwich: Sandwich | None


class RandomInterceptVariance(Variance[ClusterEstimate]):
    """The variance of the mixed model, with Satterthwaite's degrees of freedom."""

    has_one_df, has_common_scale = False, True
    name: ClassVar[str] = "that of a random intercept, by REML"

    def __init__(self, matrix: DesignMatrix) -> None:
        super().__init__(matrix)
        self.model = matrix.two_level
        self._means = self.model.coordinates(matrix.means.representers)

    def estimate(self, fit: JointFit) -> ClusterEstimate:
        """Weight the clusters by their precision, which moves the parameters."""
        reml = fit_reml(self.model, *self.model.split(fit.ranks))
        change = self.model.params(reml.coordinates)
        moved = self.matrix.full.predict(change)
        fit = fit._replace(
            params=fit.params + change, resid=fit.resid - moved, ranks=fit.ranks - moved
        )
        return ClusterEstimate(fit, reml, np.linalg.cholesky(reml.covariance), None)

    def of_contrasts(self, estimate: ClusterEstimate, weights: Floats) -> Variances:
        """Give the model's variances."""
        contrasts, reml = weights @ self._means, estimate.reml
        unit = ((contrasts @ estimate.root) ** 2).sum(axis=2)
        growth = ((contrasts @ sensitivity(self.model, reml)) * contrasts).sum(axis=2) / unit
        return Variances(reml.variance[:, None] * unit, satterthwaite_df(self.model, reml, growth))

    def covariance(self, estimate: ClusterEstimate) -> Floats:
        """Give the model's covariance."""
        directions = self.matrix.means.centred(self._means) @ estimate.root
        return estimate.reml.variance[:, None, None] * directions @ directions.swapaxes(1, 2)

    def centre(self, estimate: ClusterEstimate) -> Centre:
        """Leave the residuals where they are: the fit has located them at both levels."""
        rows = self.model.nobs
        return Centre(0.0, np.zeros(rows), np.full(rows, 1 / rows))

    def of_means(self, estimate: ClusterEstimate, centre: Centre) -> Variances:
        """Treat each mean as any other sum."""
        (variance,), (df,) = self.of_contrasts(estimate, np.eye(len(self._means)))
        return Variances(variance, df)

    def test(self, estimate: ClusterEstimate, hypothesis: Hypothesis) -> FTest:
        """Give Wald's test, with Fai and Cornelius's (1996) degrees of freedom."""
        z, _, df = self.standardized(estimate, hypothesis)
        return FTest((z**2).mean(axis=1), df)

    def standardized(
        self, estimate: ClusterEstimate, hypothesis: Hypothesis
    ) -> tuple[Floats, Floats, Floats]:
        """Give estimates that the model makes standard normal, their directions, and their df."""
        model, reml = self.model, estimate.reml
        contrasts = model.coordinates(self.matrix.full.solve(hypothesis.basis()))
        unit = np.linalg.cholesky(contrasts @ reml.covariance @ contrasts.T)
        contrasts = np.linalg.solve(unit, np.broadcast_to(contrasts, (len(unit), *contrasts.shape)))
        z = np.einsum("bqp,bp->bq", contrasts, model.coordinates(estimate.fit.params))
        growth = np.linalg.eigvalsh(contrasts @ sensitivity(model, reml) @ contrasts.swapaxes(1, 2))
        each = satterthwaite_df(model, reml, growth)
        # The F distribution of the same mean, if all have one.
        matched = 2 + 1 / np.mean(1 / np.maximum(each - 2, 1e-9), axis=1)
        df = np.where(each.min(axis=1) > 2, matched, each.min(axis=1))
        return z / np.sqrt(reml.variance)[:, None], contrasts @ estimate.root, df

    def components(self, estimate: ClusterEstimate) -> tuple[float, float]:
        """Give one data set's variances between and within clusters."""
        within = float(estimate.reml.variance[0])
        return within * float(estimate.reml.ratio[0]), within

    def total(self, estimate: ClusterEstimate) -> tuple[float, float]:
        """Add the variances between and within clusters."""
        reml = estimate.reml
        df = satterthwaite_df(self.model, reml, 1 / (1 + reml.ratio[:, None]))
        return sum(self.components(estimate)), float(df[0, 0])

    def influence(self, estimate: ClusterEstimate) -> Floats:
        """Weight the residuals as generalized least squares does."""
        model, reml = self.model, estimate.reml
        solved = self._means @ reml.covariance[0]
        between = solved @ model.cluster_means / (1 + reml.ratio[0] * model.sizes)
        weights = model.joined(solved[:, model.n_between :] @ model.deviations, between)
        return weights * estimate.fit.ranks

    def describe(self, estimate: ClusterEstimate) -> dict[str, str]:
        """Give the correlation, and name the variance."""
        between, within = self.components(estimate)
        correlation = f"{between / (between + within):.2f} between two rows of a cluster"
        return {"Correlation": correlation, "Variance": self.name}
