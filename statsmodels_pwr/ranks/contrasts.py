"""Least-squares contrasts in the model of all groups, rather than of one pair."""

import numpy as np
from scipy import sparse

from .._typing import Floats
from ..design.layout import EPS
from ..design.linear import LinearModel
from .pairs import Sums, clean_sums


class ContrastModel:
    """Contrasts of the adjusted means: a row of `weights` each."""

    def __init__(self, model: LinearModel, weights: Floats) -> None:
        self.model, self._weights = model, weights
        # The symmetric root treats all groups alike and does not jump with rounding.
        variances, axes = np.linalg.eigh(model.group_covariance())
        root = (axes[:, 1:] * np.sqrt(np.maximum(variances[1:], 0))) @ axes[:, 1:].T
        self._differences = weights @ root
        self.unit_error: Floats = np.linalg.norm(self._differences, axis=1)
        self.df: Floats = np.full(len(weights), float(model.df_resid))

    def contrasts(self, params: Floats) -> Floats:
        """Give the contrasts of fitted parameters, each over its `unit_error`."""
        return self.model.coefficients(params).groups @ self._weights.T / self.unit_error

    def sums(self, values: Floats, tolerance: Floats | None = None) -> Sums:
        """Regress `values`, each of which is known to within its `tolerance`."""
        params = self.model.fit(values)
        s = self.contrasts(params)
        rss = ((values - self.model.predict(params)) ** 2).sum(axis=1, keepdims=True)
        error = 32 * EPS * np.abs(values) + (0 if tolerance is None else tolerance)
        noise = (error**2).sum(axis=1, keepdims=True)
        return clean_sums(s, np.broadcast_to(rss, s.shape), self.df, noise)

    def loadings(self) -> sparse.csr_matrix:
        """Factor the contrasts' correlation as ``A @ A.T``, one column a group."""
        return sparse.csr_matrix(self._differences / self.unit_error[:, None])
