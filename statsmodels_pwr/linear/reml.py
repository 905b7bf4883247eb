"""
Generalized least squares with a random intercept, whose variance is estimated by REML.

A cluster of n rows has the covariance ``s^2 (I + ratio J)``, and so its mean has the weight
``m = n / (1 + ratio n)``. All that depends on the response has a leading batch axis.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Floats
from .layout import run_sums
from .roots import secant
from .two_level import TwoLevelModel

# The search runs over log(1 + ratio n), for the largest n, between these.
_LOWEST = -25.0
_HIGHEST = 40.0
# The least variance within clusters, as a share of all. At 0 the likelihood has no maximum.
_LEAST_WITHIN = 1e-12
_TOLERANCE = 1e-9


class RandomIntercept(NamedTuple):
    """The fit of a batch of responses."""

    coordinates: Floats
    # The variance within clusters, and that between them over it.
    variance: Floats
    ratio: Floats
    # Each size's weight m, and the coordinates' covariance at a variance of 1.
    weights: Floats
    covariance: Floats


class _Likelihood:
    """The cross-products of some responses, from which the fit follows at any ratio."""

    def __init__(self, model: TwoLevelModel, deviations: Floats, means: Floats) -> None:
        self._model = model
        self._sizes = np.array([own.size for own in model.classes])
        self._counts = np.array([own.clusters.stop - own.clusters.start for own in model.classes])
        self._within = np.pad(deviations @ model.deviations.T, [(0, 0), (model.n_between, 0)])
        parts = [means[:, c.clusters] @ model.cluster_means[:, c.clusters].T for c in model.classes]
        self._between = np.stack(parts, axis=1)
        self._squares = run_sums(means**2, self._counts)
        within_ss = np.einsum("bn,bn->b", deviations, deviations)
        self._floor = _LEAST_WITHIN * (within_ss + self._squares @ self._sizes) + 1e-280
        self._within_ss = within_ss + self._floor

    def at(self, position: Floats) -> RandomIntercept:
        """Fit at given values of ``log(1 + ratio n)``."""
        model, share = self._model, self._sizes / self._sizes[-1]
        weights = self._sizes / (1 - share + np.exp(position)[:, None] * share)
        information = np.tensordot(weights, model.between_products, 1) + np.diag(model.within_ss)
        covariance = np.linalg.inv(information)
        right = self._within + np.einsum("bs,bsp->bp", weights, self._between)
        coordinates = np.einsum("bpq,bq->bp", covariance, right)
        rss = self._within_ss + (weights * self._squares).sum(axis=1)
        rss = np.maximum(rss - (coordinates * right).sum(axis=1), self._floor)
        ratio = np.expm1(position) / self._sizes[-1]
        return RandomIntercept(coordinates, rss / model.model.df_resid, ratio, weights, covariance)

    def score(self, position: Floats) -> Floats:
        """Compare the clusters' weighted residuals with their expectation; 0 at the maximum."""
        model, (b, variance, _, weights, covariance) = self._model, self.at(position)
        products = np.tensordot(weights**2, model.between_products, 1)
        found = (weights**2 * (self._squares - 2 * np.einsum("bsp,bp->bs", self._between, b))).sum(
            1
        )
        found += np.einsum("bp,bpq,bq->b", b, products, b)
        expected = variance * (
            weights @ self._counts - np.einsum("bpq,bpq->b", covariance, products)
        )
        # As odds, the score of a balanced design is a straight line.
        even = model.df_between / model.model.df_resid
        share = np.clip(even * found / expected, 1e-100, 1 - 1e-15)
        return np.log(share / (1 - share) * (1 - even) / even)


def fit_reml(model: TwoLevelModel, deviations: Floats, means: Floats) -> RandomIntercept:
    """
    Fit responses that `TwoLevelModel.split` has split; residuals keep the most digits.

    With clusters of one size the ratio may be negative, as in the analysis of variance.
    """
    likelihood, low = _Likelihood(model, deviations, means), np.zeros(len(means))
    high = np.where(likelihood.score(low) > 0, _HIGHEST, 0.0)
    if len(model.classes) == 1 and not high.all():
        # Clusters whose means agree exactly would claim a certainty that they cannot have.
        low[(high == 0) & (likelihood.score(low + _LOWEST) > 0)] = _LOWEST
    return likelihood.at(secant(likelihood.score, low, high, _TOLERANCE))


def sensitivity(model: TwoLevelModel, fit: RandomIntercept) -> Floats:
    """Give the derivative of the fit's `covariance` by the ratio."""
    products = np.tensordot(fit.weights**2, model.between_products, 1)
    return fit.covariance @ products @ fit.covariance


def satterthwaite_df(model: TwoLevelModel, fit: RandomIntercept, growth: Floats) -> Floats:
    """Give the df of variances whose logs grow with the ratio at the rates `growth`: (batch, k)."""
    counts = np.array([own.clusters.stop - own.clusters.start for own in model.classes])
    m = fit.weights
    second, third = (fit.covariance @ np.tensordot(m**k, model.between_products, 1) for k in (2, 3))
    # Twice the expected information, for the log of the variance and for the ratio.
    a = model.model.df_resid
    b = (m @ counts - np.einsum("bpp->b", second))[:, None]
    c = m**2 @ counts - 2 * np.einsum("bpp->b", third) + np.einsum("bpq,bqp->b", second, second)
    c = c[:, None]
    return np.clip((a * c - b**2) / (c - 2 * b * growth + a * growth**2), 1, a)
