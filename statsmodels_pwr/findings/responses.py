"""
One family of the comparisons of several responses (Pipper, Ritz and Bisgaard, 2012).

Each statistic keeps its own degrees of freedom, and is turned into the normal deviate with its
p-value. The deviates' correlation between responses comes from the rows' influence on each.
"""

from collections.abc import Hashable, Mapping
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.special import ndtr, ndtri

from .._limits import MAX_COMPARISONS, check_size
from .._typing import Floats, Ints
from ..inference.curves import marginal_isf, marginal_sf
from ..inference.families import Family
from ..inference.maximum import Maximum
from .analysis import Analysis
from .matching import independent_units

# A direction of the influence this much weaker than the strongest is rounding error.
_NOTHING = 1e-10


class Responses:
    """Single-step tests over some analyses by regression."""

    def __init__(self, analyses: Mapping[Hashable, Analysis]) -> None:
        self.analyses = list(analyses.values())
        self._units = independent_units({name: own.design for name, own in analyses.items()})
        options = [own.method.options for own in self.analyses]
        self.sizes = [len(own.family) for own in options]
        if sum(self.sizes) > MAX_COMPARISONS:
            raise ValueError(
                f"There would be {sum(self.sizes):,} comparisons, and the limit is "
                f"{MAX_COMPARISONS:,}. Use control=, contrasts= or fewer responses."
            )
        self._directions = np.repeat([own.direction for own in options], self.sizes)
        self.sides = np.repeat([own.sides for own in options], self.sizes)
        # The direction of a claim of equivalence is unknown, and so is its correlation.
        self.is_bonferroni = any(own.is_equivalence for own in options)
        tests = [own.tests for own in self.analyses]
        self.statistic = np.concatenate([test.statistic for test in tests])
        self.df = np.concatenate([np.resize(t.df_denom, len(t.statistic)) for t in tests])
        self.pvalue_raw = np.concatenate([own.pvalue_raw for own in self.analyses])

    @cached_property
    def loadings(self) -> Floats:
        """Factor the correlation of all the statistics."""
        count = max(int(units.max()) for units in self._units) + 1
        check_size(count, 2 * sum(own.method.options.family.n_groups for own in self.analyses))
        bases = [_basis(*pair, count) for pair in zip(self.analyses, self._units, strict=True)]
        stacked = np.concatenate(bases)
        # Where a response's rows show no error, its estimates count as independent of the others.
        unseen = linalg.block_diag(*(np.eye(len(b)) - b @ b.T for b in bases))
        values, vectors = np.linalg.eigh(stacked @ stacked.T + unseen)
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        # Within a response, the correlation stays that of its own variance.
        own = [analysis.method.loadings(analysis.fit).toarray() for analysis in self.analyses]
        loadings = linalg.block_diag(*own) @ root
        return loadings / np.linalg.norm(loadings, axis=1, keepdims=True)

    @cached_property
    def _maximum(self) -> Maximum:
        """The largest deviate. Among one-sided tests, a two-sided one counts with both signs."""
        weights = linalg.block_diag(*(own.method.options.family.weights for own in self.analyses))
        rows, signs = np.arange(len(weights)), np.where(self._directions, self._directions, 1)
        if two_sided := not self._directions.any():
            signs = np.ones(len(rows))
        else:
            both = np.flatnonzero(self._directions == 0)
            rows, signs = np.append(rows, both), np.append(signs, -np.ones(len(both)))
        loadings = sparse.csr_matrix(signs[:, None] * self.loadings[rows])
        return Maximum(loadings, Family(signs[:, None] * weights[rows]), two_sided)

    @cached_property
    def pvalue(self) -> Floats:
        """The adjusted p-values."""
        if self.is_bonferroni:
            return np.minimum(len(self.df) * self.pvalue_raw, 1)
        t = np.where(self._directions, self._directions * self.statistic, np.abs(self.statistic))
        deviates = -np.sign(t) * ndtri(marginal_sf(np.abs(t), self.df, two_sided=False))
        return np.maximum(self._maximum.sf(deviates, np.full(len(t), np.inf)), self.pvalue_raw)

    def critical_value(self, alpha: float) -> Floats:
        """Give each statistic's critical value."""
        if self.is_bonferroni:
            tail = alpha / len(self.df) / np.where(self._directions, 1, 2)
        else:
            tail = ndtr(-self._maximum.isf(alpha, np.array([np.inf])))
        return marginal_isf(tail, self.df, two_sided=False)


def _basis(analysis: Analysis, units: Ints, count: int) -> Floats:
    """Give the units' influence on the means' contrasts, whitened by its symmetric root."""
    method, fit = analysis.regression
    if not fit.sums.rss.any():
        raise ValueError(f"The fit of {analysis.design.response_name!r} is perfect. Leave it out.")
    influence, own = method.variance.influence(fit.estimate), units[method.layout.order]
    totals = np.array([np.bincount(own, row, count) for row in influence - influence.mean(axis=0)])
    left, lengths, right = np.linalg.svd(totals, full_matrices=False)
    kept = lengths > _NOTHING * lengths[0]
    return left[:, kept] @ right[kept]
