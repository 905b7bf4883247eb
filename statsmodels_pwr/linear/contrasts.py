"""Least-squares contrasts in the model of all groups, rather than of one pair."""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._typing import Floats
from .layout import EPS
from .means import Means
from .sums import Sums, clean_sums


class ContrastModel:
    """Contrasts of the adjusted means: a row of `weights` each."""

    def __init__(self, means: Means, weights: Floats) -> None:
        self.means, self.model, self.weights = means, means.model, weights
        self.unit_error: Floats = np.sqrt(np.maximum(means.variances(weights), 0))
        self.df: Floats = np.full(len(weights), float(self.model.df_resid))

    @cached_property
    def _units(self) -> Floats:
        """A unit for each stratum, lest one far from the data swamp the others in rounding."""
        groups = self.model.layout.n_groups
        sizes = np.diag(self.means.centred_covariance).reshape(-1, groups).max(axis=1)
        steps = np.floor(np.log10(np.maximum(sizes / sizes[sizes > 0].min(), 1)) / 4)
        return np.repeat(100.0**steps, groups)

    def factor(self, covariance: Floats) -> Floats:
        """Factor the contrasts' correlation, given the centred means' covariance or a batch."""
        units = self._units
        covariance = covariance / units / units[:, None]
        # The symmetric root treats all groups alike and does not jump with rounding.
        variances, axes = np.linalg.eigh(covariance)
        sizes = np.sqrt(np.where(variances > 8 * EPS * variances[..., -1:], variances, 0))
        loadings = (self.weights * units) @ ((axes * sizes[..., None, :]) @ axes.swapaxes(-1, -2))
        return loadings / np.linalg.norm(loadings, axis=-1, keepdims=True)

    def contrasts(self, params: Floats) -> Floats:
        """Give the contrasts of fitted parameters, each over its `unit_error`."""
        return self.means.of(params) @ self.weights.T / self.unit_error

    def sums(
        self, values: Floats, tolerance: Floats | None = None, slopes: Floats | None = None
    ) -> Sums:
        """Regress `values`, known to within `tolerance`, from which `slopes` were taken out."""
        params = self.model.fit(values)
        s = self.contrasts(params)
        if slopes is not None:
            s += slopes @ self.means.offsets.T @ self.weights.T / self.unit_error
        rss = ((values - self.model.predict(params)) ** 2).sum(axis=1, keepdims=True)
        error = 32 * EPS * np.abs(values) + (0 if tolerance is None else tolerance)
        noise = (error**2).sum(axis=1, keepdims=True)
        return clean_sums(s, np.broadcast_to(rss, s.shape), self.df, noise)

    def loadings(self, covariance: Floats | None = None) -> sparse.csr_matrix:
        """Factor the contrasts' correlation as ``A @ A.T``, one column a mean."""
        covariance = self.means.centred_covariance if covariance is None else covariance
        return sparse.csr_matrix(self.factor(covariance))
