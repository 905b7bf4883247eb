"""A variance for each unit, a group or a cell, and what it makes of the variance of a contrast."""

import numpy as np

from .._limits import MAX_VALUES, check_size
from .._typing import Floats
from ..design.variance_groups import VarianceGroups
from ..linear.means import Means
from .joint import JointFit

# A row that fits itself exactly says nothing of its spread.
_FREE = 1e-8
# Keeps a contrast of two constant groups from having no direction at all.
_FLOOR = 1e-12


class Spreads:
    """The design's share in a sandwich variance whose filling is constant within units."""

    def __init__(self, means: Means, units: VarianceGroups) -> None:
        model, self._units = means.model, units
        free = 1 - model.leverages()
        self.df: Floats = units.sums(free)
        self._weights = np.where(free > _FREE, 1 / np.maximum(free, _FREE), 0)
        self._weights /= units.by_row(np.maximum(units.sums(1.0 * (free > _FREE)), 1))
        count = len(means.groups)
        check_size(len(units.rows) * count, count, "A spread for each cell", "Use fewer strata.")
        step = MAX_VALUES // 8 // count
        # For each unit, the totals and cross-products of the means' weights on its rows.
        self.totals = np.zeros((len(units.rows), count))
        self.products = np.zeros((len(units.rows), count, count))
        for totals, products, rows in zip(self.totals, self.products, units.rows, strict=True):
            for start in range(0, len(rows), step):
                weights = model.predict_rows(means.representers, rows[start : start + step])
                totals += weights.sum(axis=1)
                products += weights @ weights.T

    def errors(self, fit: JointFit) -> Floats:
        """Give each row's rank in the response's units, by its own unit's density."""
        return fit.ranks / self._units.by_row(self._units.sums(fit.density) / self._units.sizes)

    def average(self, products: Floats) -> Floats:
        """Average products of residuals within units, undoing what the fit took from them."""
        return self._units.sums(products * self._weights)

    def variances(self, fit: JointFit) -> Floats:
        """Estimate each unit's variance."""
        found = self.average(self.errors(fit) ** 2)
        return np.maximum(found, _FLOOR * found.max(axis=1, keepdims=True) + 1e-250)

    def shares(self, weights: Floats) -> Floats:
        """Give each contrast's variance at a variance of 1 in each unit: (units, contrasts)."""
        return np.array([((weights @ part) * weights).sum(axis=1) for part in self.products]).clip(
            0
        )

    def combine(self, parts: Floats) -> tuple[Floats, Floats]:
        """Sum variances over the units, on the last axis but one, with Satterthwaite's df."""
        total = parts.sum(axis=-2)
        return total, 1 / ((parts / total[..., None, :]) ** 2 / self.df[:, None]).sum(axis=-2)
