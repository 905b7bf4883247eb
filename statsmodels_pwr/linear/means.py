"""The adjusted means, as linear functions of the full model's parameters."""

from functools import cached_property

import numpy as np

from .._typing import Bools, Floats
from .model import LinearModel

_INESTIMABLE = 1e-6


class Means:
    """
    One mean for each group in each stratum. `offsets` are those of a `Grid`.

    Unless they `are_levels`, they are slopes, in which groups and blocks have no part.
    """

    def __init__(
        self, model: LinearModel, offsets: Floats, block_weights: Floats, *, are_levels: bool = True
    ) -> None:
        self.model, self.are_levels = model, are_levels
        self._block_weights = are_levels * block_weights
        self.groups = np.tile(np.arange(offsets.shape[1]), len(offsets))
        self.offsets = offsets.reshape(len(self.groups), offsets.shape[2])
        own = are_levels * np.eye(offsets.shape[1])[self.groups]
        self.representers, self._effects = model.representers(
            own, self.offsets, self._block_weights
        )
        self._coordinates = self.representers[:, : len(model.kept)]
        # At unit error variance.
        self.covariance = self._coordinates @ self._coordinates.T + self._effects

    def centred(self, values: Floats) -> Floats:
        """
        Subtract each stratum's average from values with one row for each mean.

        No contrast needs it, and far from the data it would swamp them once it is squared.
        """
        count = self.model.layout.n_groups
        strata = values.reshape(len(values) // count, count, values.shape[1])
        return (strata - strata.mean(axis=1, keepdims=True)).reshape(values.shape)

    @cached_property
    def centred_covariance(self) -> Floats:
        """The covariance of the `centred` means."""
        coordinates = self.centred(self._coordinates)
        return coordinates @ coordinates.T + self.centred(self.centred(self._effects).T)

    def of(self, params: Floats) -> Floats:
        """Compute the means, less what all share through the blocks."""
        slopes, groups, _ = self.model.coefficients(params)
        return self.are_levels * groups[:, self.groups] + slopes @ self.offsets.T

    def level(self, params: Floats) -> Floats:
        """Compute what `of` leaves out."""
        return self.model.coefficients(params).blocks @ self._block_weights[:, None]

    def variances(self, weights: Floats) -> Floats:
        """Give the variance of weighted sums of the means, at unit error variance."""
        of_columns = ((weights @ self._coordinates) ** 2).sum(axis=1)
        return of_columns + ((weights @ self._effects) * weights).sum(axis=1)

    def are_estimable(self, weights: Floats) -> Bools:
        """Flag the weighted sums of means that the design determines."""
        return np.logical_and.reduce(np.abs(weights @ self._misfit) < _INESTIMABLE, axis=1)

    @cached_property
    def _misfit(self) -> Floats:
        """Find how far each mean is from giving each redundant column its own value there."""
        layout = self.model.layout
        lost = np.setdiff1d(np.arange(len(layout.x)), self.model.kept)
        if not len(lost):
            return np.empty((len(self.groups), 0))
        params, x = self.model.fit(layout.x[lost]), self.offsets[:, lost]
        size = np.abs(x).max(axis=0)
        if self.are_levels:
            size += np.abs(layout.x[lost]).max(axis=1) + 1e-6 * layout.offsets[lost]
        return ((self.of(params) + self.level(params)).T - x) / np.where(size > 0, size, 1)
