"""
The sandwich over rows, for spreads that follow a term which interacts with the groups.

A contrast then weighs a group's rows unevenly, so it matters which of them are wide, and one
variance for each group is not enough. ``docs/variances.rst`` gives the formulas.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .._typing import Floats
from ..design.matrix import DesignMatrix
from ..design.spec import interacting_covariates, interacting_factors
from ..linear.hypotheses import Hypothesis
from ..ranks.joint_fit import Centre, JointFit
from .cr2 import WeightedRows, unbiasing
from .heteroscedastic import (
    BORROWED_DF,
    ByGroup,
    GroupVariances,
    constant_rows,
    is_too_large,
    johansen_test,
)
from .pooled import FTest, Variance, Variances

# benchmarks/fans.py supports these three.
# Between these values of chi-square over its df, the sandwich's share rises from 0 to 1.
_EVIDENCE = (1.0, 3.0)
# Rows may also be wide at both ends. That is rarer, so its chi-square must be this much larger.
_BOTH_ENDS = 3.0
# Fisher's steps for the curve of the spreads. It only weights the rows, and need not converge.
_SCORING_STEPS = 3
# Below this share of the groups' variance, or of the largest residual, is only rounding error.
_VANISHED = 1e-9
# The most numbers in one working array.
_CHUNK = 2**22


class RowVariances(NamedTuple):
    """The groups' variances, and the sandwich that has a share beside them."""

    by_group: GroupVariances
    # Shaped (batch, 1).
    share: Floats
    # These are None if no data set has a share. The squares are ``a^2 / (W (1 - H))``.
    rows: WeightedRows | None
    squares: Floats | None

    @property
    def fit(self) -> JointFit:
        """The fit, which the variance does not move."""
        return self.by_group.fit


class RowSandwich(Variance[RowVariances]):
    """CR2 with each row as a cluster: alone, or blended with `by_group` as the evidence grows."""

    def __init__(self, matrix: DesignMatrix, by_group: ByGroup, *, is_blended: bool) -> None:
        super().__init__(matrix)
        self.by_group, self._is_blended = by_group, is_blended
        self.has_design_correlation = by_group.has_design_correlation
        self.has_common_scale = by_group.has_common_scale
        self._leverages = by_group.leverages
        self._unbiasing = np.sqrt(unbiasing(self._leverages))

    @property
    def least_df(self) -> float:
        """The fewest degrees of freedom that a contrast can have."""
        return 1.0

    @cached_property
    def _terms(self) -> Floats:
        """Orthonormal rows that span what interacts with the groups; covariates by their ranks."""
        design, order = self.matrix.design, self.matrix.layout.order
        ranks = rankdata(interacting_covariates(design)[:, order], axis=1)
        columns = list(ndtri(ranks / (len(order) + 1)))
        for factor in interacting_factors(design):
            columns += [1.0 * (factor.codes[order] == k) for k in range(1, len(factor.levels))]
        centred = self._centred(np.array(columns))
        squares, axes = np.linalg.eigh(centred @ centred.T)
        is_kept = squares > 1e-9
        return (axes[:, is_kept] / np.sqrt(squares[is_kept])).T @ centred

    @cached_property
    def _outlying(self) -> Floats:
        """A row of length 1, or 0, that grows with each row's leverage."""
        centred = self._centred(rankdata(self._leverages.round(9)) ** 2)
        return centred / max(float(np.linalg.norm(centred)), 1)

    def _means(self, values: Floats) -> Floats:
        groups = self.by_group.groups
        return groups.by_row(groups.sums(values) / groups.sizes)

    def _centred(self, values: Floats) -> Floats:
        return values - self._means(values)

    def share(self, fit: JointFit) -> Floats:
        """Weigh the sandwich by the rank correlation of the terms with the residuals' size."""
        if not self._is_blended:
            return np.ones((len(fit.ranks), 1))
        sizes, terms = np.abs(fit.ranks) * self._unbiasing, self._terms
        # Rounding error must not order values that are equal.
        sizes = (sizes / (sizes.max(axis=1, keepdims=True) + 1e-300)).round(7)
        sizes = self._centred(rankdata(sizes, axis=1))
        variance = (sizes**2).sum(axis=1) / (sizes.shape[1] - len(self.by_group.df)) + 1e-9
        chi2 = ((sizes @ terms.T) ** 2).sum(axis=1) / variance / max(len(terms), 1)
        at_both_ends = np.maximum(sizes @ self._outlying, 0) ** 2 / variance - _BOTH_ENDS
        return np.interp(np.maximum(chi2, at_both_ends), _EVIDENCE, (0, 1))[:, None]

    def estimate(self, fit: JointFit) -> RowVariances:
        """Add each row's own variance, where the sandwich has a share."""
        by_group, share = self.by_group.estimate(fit), self.share(fit)
        if not share.any():
            return RowVariances(by_group, share, None, None)
        model, cells, spread = self.matrix.full, self.matrix.cell_codes, self._spread(fit)
        weights = self._densities(fit, spread)
        rows = WeightedRows.of(model, weights, spread**2 * weights if self._is_blended else None)
        factor, supplied = rows.unbiasing(model), self.by_group.groups.by_row(by_group.variance)
        # What a row that fits itself cannot show, its group supplies; so it does for a cell
        # that is all one value.
        squares = np.where(factor > 0, (fit.ranks / weights) ** 2 * factor, supplied)
        borrowed = BORROWED_DF / (BORROWED_DF + self.matrix.cell_sizes[cells] - 1)
        least = supplied * np.where(constant_rows(self.matrix, fit, cells), borrowed, _VANISHED)
        return RowVariances(by_group, share, rows, weights * np.maximum(squares, least))

    def _spread(self, fit: JointFit) -> Floats:
        """Fit each row's spread, over its group's, log-linearly to the terms."""
        # Roots bear both outliers and zeros.
        sizes = np.abs(fit.resid) * self._unbiasing
        sizes = np.sqrt(np.maximum(sizes, _VANISHED * sizes.max(axis=1, keepdims=True))) + 1e-150
        curve = np.zeros(sizes.shape)
        for _ in range(_SCORING_STEPS):
            ratio = sizes * np.exp(-curve)
            curve += ratio / self._means(ratio) @ self._terms.T @ self._terms
            np.clip(curve, -2, 2, out=curve)
        return np.exp(2 * curve)

    def _densities(self, fit: JointFit, spread: Floats) -> Floats:
        """Give the mean density of rows of that `spread`, about as normal errors would have it."""
        if fit.density.min() == 1:
            return fit.density[:1]
        means = self._means(fit.density)
        found = (1 + (means**-2 - 1) * (1 + spread**2) / 2) ** -0.5
        return found * means / self._means(found)

    def _weights(self, weights: Floats) -> Floats:
        """Give the least-squares weights on the rows of some weighted sums of the means."""
        return self.matrix.full.predict(weights @ self.matrix.means.representers)

    def _chunks(self, estimate: RowVariances, weights: Floats) -> list[Floats]:
        step = max(_CHUNK // estimate.fit.ranks.size, 1)
        return np.split(weights, range(step, len(weights), step))

    def _blend(self, share: Floats, by_group: Variances, parts: list[Variances]) -> Variances:
        variance, df = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        df = np.where(share > 0, 1 / (share**2 / df + (1 - share**2) / by_group.df), by_group.df)
        return Variances(share * variance + (1 - share) * by_group.variance, df)

    def of_contrasts(self, estimate: RowVariances, weights: Floats) -> Variances:
        """Blend the variances; the sandwich's uncertainty counts by the square of its share."""
        _, share, rows, squares = estimate
        by_group, parts = self.by_group.of_contrasts(estimate.by_group, weights), []
        if rows is None or squares is None:
            return by_group
        for chunk in self._chunks(estimate, weights):
            c = rows.whitened(self.matrix.full, self._weights(chunk))
            variance = (c**2 @ squares[:, :, None])[:, :, 0]
            parts.append(Variances(variance, rows.df(self.matrix.full, c[:, :, None])))
        return self._blend(share, by_group, parts)

    def covariance(self, estimate: RowVariances) -> Floats:
        """Blend the covariances."""
        _, share, rows, squares = estimate
        by_group, means = self.by_group.covariance(estimate.by_group), self.matrix.means
        if rows is None or squares is None:
            return by_group
        sandwich = rows.covariance(self.matrix.full, means.centred(means.representers), squares)
        return share[:, None] * sandwich + (1 - share[:, None]) * by_group

    def of_means(self, estimate: RowVariances, centre: Centre) -> Variances:
        """Add each row's influence on the centre to that on a mean's distance from it."""
        _, share, rows, squares = estimate
        by_group, model = self.by_group.of_means(estimate.by_group, centre), self.matrix.full
        if rows is None or squares is None:
            return by_group
        errors, parts = np.copysign(np.sqrt(squares), estimate.fit.ranks), []
        on_centre = centre.influence * np.sqrt(rows.unbiasing(model))
        for chunk in self._chunks(estimate, np.eye(len(by_group.df))):
            weights = self._weights(chunk)
            (distance,) = rows.whitened(model, weights - centre.sensitivity)
            (df,) = rows.df(model, rows.whitened(model, weights)[:, :, None])
            parts.append(Variances(((distance * errors + on_centre) ** 2).sum(axis=1), df))
        return self._blend(share[0], by_group, parts)

    def test(self, estimate: RowVariances, hypothesis: Hypothesis) -> FTest:
        """Give Johansen's test, with the blended covariance and its blended uncertainty."""
        _, share, rows, squares = estimate
        if rows is None or squares is None or is_too_large(hypothesis):
            return self.by_group.test(estimate.by_group, hypothesis)
        model, basis, q = self.matrix.full, hypothesis.basis(), hypothesis.df
        covariance, a = self.by_group.of_term(estimate.by_group, basis)
        c = rows.whitened(model, basis)
        sandwich = (c * squares[:, None]) @ c.swapaxes(1, 2)
        covariance = share[:, None] * sandwich + (1 - share[:, None]) * covariance
        of_wishart = q * (q + 1) / (2 * rows.df(model, c[:, None]))
        a = (share**2 * of_wishart + (1 - share**2) * a[:, None])[:, 0]
        f, df = johansen_test(model.predict(estimate.fit.params) @ basis.T, covariance, a)
        return FTest(f, np.minimum(df, self.df_resid))

    def describe(self, estimate: RowVariances) -> dict[str, str]:
        """Say how far each row has a spread of its own."""
        if not (share := estimate.share[0, 0]):
            return self.by_group.describe(estimate.by_group)
        if not self._is_blended:
            return {"Spreads": "one for each row (the sandwich, HC2)"}
        return {"Spreads": f"{max(share, 0.01):.0%} each row's own (auto); the rest is by group"}
