"""What least squares and the joint fit share. Each is a fit, times a variance."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._messages import SAFE_CALL, rows_named
from .._typing import Floats
from ..design.estimability import empty_cell
from ..design.matrix import DesignMatrix
from ..inference.adjust import Reference
from ..inference.asymptotic import Asymptotic, Bonferroni, SeparateScales
from ..inference.contrasts import contrast_names
from ..inference.families import Family
from ..inference.maximum import Maximum
from ..inference.options import Options
from ..linear.contrasts import ContrastModel
from ..linear.layout import EPS
from ..linear.medians import median
from ..linear.sums import Sums, clean_sums
from ..ranks.align import Alignment, align_fixed, subtract
from ..ranks.joint import ACCURACY, JointFit
from ..variance import variance_for
from .base import Estimates, Fit, Method


@dataclass(frozen=True)
class RegressionFit(Fit):
    """A fit, with its variance's own record."""

    estimate: Any
    # Unlike the sums, these do not have the margin taken off.
    effect: Floats

    @property
    def solution(self) -> JointFit:
        """The parameters and residuals, for the response less its median."""
        return self.estimate.fit


class Regression(Method):
    """A test of any contrasts of the adjusted means."""

    model: ContrastModel

    def __init__(self, matrix: DesignMatrix, options: Options) -> None:
        if options.dist == "permutation" and matrix.design.clusters is not None:
            raise ValueError(
                "A permutation test takes the rows as independent, so it does not take cluster=. "
                f"Leave out dist=, and use {SAFE_CALL}."
            )
        super().__init__(matrix, replace(options, family=_estimable(matrix, options.family)))
        self.variance = variance_for(matrix, options.equal_var)
        self.has_one_scale = self.variance.has_one_df

    @abstractmethod
    def solve(self, y: Floats, centre: Floats) -> JointFit:
        """Fit the full model to responses from which their `centre` was taken."""

    def fit(self, y: Floats) -> RegressionFit:
        """Fit, and give each contrast its variance."""
        centre, model = median(y), self.model
        estimate = self.variance.estimate(self.solve(y - centre, centre))
        solution = estimate.fit
        rounding = 32 * EPS * np.abs(y - centre).mean(axis=1, keepdims=True)
        error = np.where(solution.collapsed[:, None], rounding, ACCURACY * solution.scale)
        alignment = self._align(y, centre, solution.params, error)
        variance, df = self.variance.of_contrasts(estimate, model.weights)
        rss = variance * df / model.unit_error**2
        noise = _noise_if_perfect(solution, alignment, error)
        sums = clean_sums(model.contrasts(solution.params), np.where(noise > 0, 0, rss), df, noise)
        effect = sums.s * model.unit_error
        if (margin := self.options.margin) is not None:
            sums = sums._replace(s=margin.excess(effect) / model.unit_error)
        return RegressionFit(y, alignment, sums, estimate, effect)

    def refitted(self, matrix: DesignMatrix) -> tuple["Regression", RegressionFit]:
        """Fit the response of another design, by the same fit and variance."""
        other = type(self)(matrix, self.options)
        return other, other.fit(matrix.design.response[other.layout.order][None])

    def _align(self, y: Floats, centre: Floats, params: Floats, error: Floats) -> Alignment:
        slopes, _, blocks = self.matrix.full.coefficients(params)
        if not self.layout.has_nuisance:
            return align_fixed(self.layout, y, slopes, 0 * blocks)
        return subtract(self.layout, y, centre, slopes, self.layout.centre_blocks(blocks), error)

    def sums(self, values: Floats) -> Sums:
        """Fit aligned values as they are."""
        return self.fit(values).sums

    def loadings(self, fit: RegressionFit | None = None) -> sparse.csr_matrix:
        """Factor the correlation, which can depend on the variance."""
        if fit is None or self.variance.has_one_df or not fit.sums.rss.any():
            return self.model.loadings()
        return self.model.loadings(self.variance.covariance(fit.estimate)[0])

    def reference(self, fit: RegressionFit) -> Reference:
        """Give the distribution for this data set's correlation."""
        if self.options.is_equivalence:
            return Bonferroni(self.null.maximum, self.studentizer, fit.sums)
        if self.variance.has_one_df or self.options.dist == "range":
            return super().reference(fit)
        maximum = Maximum(self.loadings(fit), self.options.family, self.options.direction == 0)
        kind = Asymptotic if self.variance.has_common_scale else SeparateScales
        return kind(maximum, self.studentizer, fit.sums)

    def estimator(self, fit: RegressionFit, null: Reference) -> Callable[[float], Estimates]:
        """Give contrasts of adjusted means."""
        is_permuted = self.options.dist == "permutation"
        null = residual_null(self, fit) if is_permuted else null
        return partial(mean_effects, self, fit.effect[0], fit.sums, null)


def _estimable(matrix: DesignMatrix, family: Family) -> Family:
    """Keep the comparisons that the design determines, if they were asked for one by one."""
    lost = ~matrix.means.are_estimable(family.weights)
    if not lost.any():
        return family
    names = contrast_names(matrix.design, family)
    if not (lost.all() or (family.is_all_pairs and family.kind == Family.kind)):
        return family.without(lost, names)
    if not matrix.is_separable:
        raise empty_cell(matrix.design)
    raise ValueError(
        f"The design cannot estimate {rows_named(names, lost)}: a cell is empty, or a covariate "
        "does not vary in it. Drop the interaction, or leave out that stratum."
    )


def _noise_if_perfect(solution: JointFit, alignment: Alignment, error: Floats) -> Floats:
    """Give the sum of squares of rounding error, where the residuals are no more; else 0."""
    if not solution.collapsed.any():
        return np.zeros_like(error)
    rounding = 32 * EPS * np.abs(alignment.values) + np.maximum(alignment.tolerance, error)
    noise, rss = ((part**2).sum(axis=1, keepdims=True) for part in (rounding, solution.resid))
    return np.where(solution.collapsed[:, None] & (rss <= noise), noise, 0.0)


def residual_null(method: Method, fit: Fit) -> Reference:
    """Give the null distribution once the groups' means are taken out of a least-squares fit."""
    layout, values = method.layout, fit.alignment.values[0]
    resid = values - layout.by_group(layout.group_means(values))
    return method.null.of(resid, fit.sums, method.statistics)


def mean_effects(
    method: Method, effect: Floats, sums: Sums, null: Reference, alpha: float
) -> Estimates:
    """Give the effects of a regression their standard errors and limits."""
    sd = np.sqrt(method.studentizer.own(sums)[0][0]) * method.model.unit_error
    reach = null.critical_value(alpha) * sd
    return Estimates(effect, sd, np.column_stack([effect - reach, effect + reach]))
