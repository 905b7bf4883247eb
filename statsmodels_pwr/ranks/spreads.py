"""A variance for each group, and what it makes of the variance of a contrast."""

import numpy as np

from .._typing import Floats
from ..design.limits import MAX_VALUES
from ..design.means import Means
from .joint import JointFit

# A row that fits itself exactly says nothing of its spread.
_FREE = 1e-8
# Keeps a contrast of two constant groups from having no direction at all.
_FLOOR = 1e-12


class Spreads:
    """The design's share in a sandwich variance whose filling is constant within groups."""

    def __init__(self, means: Means) -> None:
        model = means.model
        self._layout = layout = model.layout
        free = 1 - model.leverages()
        self.df: Floats = layout.group_sums(free)
        self._weights = np.where(free > _FREE, 1 / np.maximum(free, _FREE), 0)
        self._weights /= layout.by_group(np.maximum(layout.group_sums(1.0 * (free > _FREE)), 1))
        count = len(means.groups)
        step = MAX_VALUES // 8 // count
        # For each group, the cross-products of the means' weights on its rows.
        self.products = np.zeros((layout.n_groups, count, count))
        for products, rows in zip(self.products, layout.slices, strict=True):
            for start in range(rows.start, rows.stop, step):
                part = slice(start, min(start + step, rows.stop))
                weights = model.predict_rows(means.representers, part)
                products += weights @ weights.T

    def errors(self, fit: JointFit) -> Floats:
        """Give each row's rank in the response's units, by its own group's density."""
        return fit.ranks / self._layout.by_group(self._layout.group_means(fit.density))

    def average(self, products: Floats) -> Floats:
        """Average products of residuals within groups, undoing what the fit took from them."""
        return self._layout.group_sums(products * self._weights)

    def variances(self, fit: JointFit) -> Floats:
        """Estimate each group's variance."""
        found = self.average(self.errors(fit) ** 2)
        return np.maximum(found, _FLOOR * found.max(axis=1, keepdims=True) + 1e-250)

    def shares(self, weights: Floats) -> Floats:
        """Give each contrast's variance at a unit variance in each group: (groups, contrasts)."""
        return np.array([((weights @ part) * weights).sum(axis=1) for part in self.products]).clip(
            0
        )

    def combine(self, parts: Floats) -> tuple[Floats, Floats]:
        """Sum variances over the groups, on the last axis but one, with Satterthwaite's df."""
        total = parts.sum(axis=-2)
        return total, 1 / ((parts / total[..., None, :]) ** 2 / self.df[:, None]).sum(axis=-2)
