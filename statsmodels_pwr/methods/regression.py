"""Least squares and the joint rank fit. Each is a fit of all rows, times a variance."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from .._messages import SAFE_CALL, rows_named, warn
from .._typing import Floats
from ..design.estimability import empty_cell
from ..design.matrix import DesignMatrix
from ..design.spec import stratifying_factors
from ..inference.adjust import Reference
from ..inference.asymptotic import Asymptotic, Bonferroni, SeparateScales
from ..inference.families import Family, contrast_names
from ..inference.maximum import Maximum
from ..inference.options import Options
from ..inference.permutation import check_budget
from ..linear.layout import EPS
from ..linear.marginal_means import ContrastModel, Sums, clean_sums
from ..linear.numerics import median
from ..ranks.alignment import Alignment, align_fixed, subtract
from ..ranks.joint_fit import ACCURACY, JointFit, fit_joint, fit_least_squares, smoothing_width
from ..ranks.scores import Scores
from ..ranks.two_level_ranks import TwoLevelRanks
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
    sd = np.sqrt(method.studentizer.separate(sums)[0][0]) * method.model.unit_error
    half_width = null.critical_value(alpha) * sd
    return Estimates(effect, sd, np.column_stack([effect - half_width, effect + half_width]))


class LeastSquares(Regression):
    """The t statistics of the analysis of covariance."""

    name, summary = "ls", "least squares"
    scores = None

    def __init__(self, matrix: DesignMatrix, options: Options) -> None:
        super().__init__(matrix, options)
        if options.dist == "permutation":
            check_budget(self.null.scheme, options.family, self.options.adjust)

    def complete(self, options: Options) -> Options:
        """Ignore the options of ranks, and refuse means of categories."""
        if options.align not in ("", "ols") or options.scores != "wilcoxon":
            warn("method='ls' does not rank, so it ignores align= and scores=. Leave them out.")
        if self.design.categories:
            raise ValueError(
                f"The response {self.design.response_name!r} holds ordered categories, which "
                "have no means. Use a rank method, or convert it to numbers."
            )
        family = options.family
        is_plain = options.equal_var is True and family.is_pair.all() and family.n_strata == 1
        is_plain = is_plain and self.matrix.is_separable
        is_plain = is_plain and options.margin is None and self.design.grid.slope is None
        if options.dist == "permutation" and not is_plain:
            raise ValueError(
                "A permutation test by least squares needs equal spreads, and pairs without "
                "strata, slopes or a margin. Leave out dist=."
            )
        return super().complete(replace(options, align="", scores="wilcoxon", slopes=None))

    def solve(self, y: Floats, centre: Floats) -> JointFit:
        """Fit by least squares."""
        return fit_least_squares(self.matrix.full, y)

    def sums(self, values: Floats) -> Sums:
        """Regress aligned values, without aligning them again."""
        return self.model.sums(values)


class Joint(Regression):
    """Rank regression on all rows; from there on, as least squares."""

    name, summary = "joint", "one rank fit of all rows"
    scores = Scores("wilcoxon", ())

    def complete(self, options: Options) -> Options:
        """Ignore the options of alignment, and refuse permutation."""
        if options.dist == "permutation":
            raise ValueError(
                "method='joint' has no permutation test: permuting its residuals loses power "
                "and is no more exact than its t distribution. Leave out dist=, or use "
                "method='pwr_w'."
            )
        if options.align or options.scores != "wilcoxon":
            warn(
                "method='joint' fits its own slopes, with Wilcoxon scores, so it ignores align= "
                "and scores=. Leave them out."
            )
        return super().complete(replace(options, align="", scores="wilcoxon", slopes=None))

    @cached_property
    def _smallest(self) -> int:
        """The fewest rows behind a compared mean."""
        # Once any factor stratifies, every interacting one counts. Spreads go by the former alone.
        is_split = stratifying_factors(self.design)
        return int((self.matrix.cell_sizes if is_split else self.layout.sizes).min())

    @cached_property
    def _two_levels(self) -> TwoLevelRanks:
        return TwoLevelRanks(self.matrix.two_level, self.matrix.cell_codes, self._smallest)

    def solve(self, y: Floats, centre: Floats) -> JointFit:
        """Fit by ranks; more widely if each group has a spread of its own."""
        matrix = self.matrix
        if self.design.clusters is not None:
            return self._two_levels(y, centre)
        width = smoothing_width(matrix.cell_sizes, self._smallest, matrix.full.df_resid)
        groups = matrix.variance_groups if self.options.equal_var is False else None
        return fit_joint(matrix.full, y, centre, width, groups)
