"""What least squares and the joint fit share: one model of all rows, and means from it."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from statsmodels.stats.contrast import ContrastResults

from .._messages import listing, rows_named
from .._typing import Floats
from ..checks.terms import term_test
from ..design.matrix import DesignMatrix
from ..inference.adjust import Reference
from ..inference.asymptotic import SeparateScales
from ..inference.maximum import Maximum
from ..inference.options import Options
from ..linear.contrasts import ContrastModel
from ..linear.medians import median
from ..linear.sums import Sums
from ..ranks.centre import locate
from ..ranks.joint import JointFit
from ..ranks.spreads import Spreads
from .base import Estimates, Fit, Method


class AdjustedMeans(NamedTuple):
    """One entry for each group in each stratum."""

    estimate: Floats
    std_err: Floats
    df: Floats


class Regression(Method):
    """A test of any contrasts of the adjusted means."""

    has_means = True
    model: ContrastModel

    def __init__(self, matrix: DesignMatrix, options: Options) -> None:
        super().__init__(matrix, options)
        self.has_one_scale = options.equal_var
        if (lost := ~matrix.means.are_estimable(options.family.weights)).any():
            raise ValueError(
                f"The design cannot estimate {rows_named(self.names, lost)}: a cell is empty, or "
                "a covariate does not vary in it. Drop the interaction, or leave out that stratum."
            )
        if not options.equal_var and (lone := self.spreads.df < 0.5).any():
            levels = [matrix.variance_groups.levels[k] for k in np.flatnonzero(lone)]
            raise ValueError(
                f"{self.design.groups.name!r} has too few rows for {listing(levels)} to have a "
                "spread of its own. Leave out those rows, or equal_var=False."
            )

    @abstractmethod
    def fit_equal(self, y: Floats) -> Fit:
        """Fit with one variance for all groups."""

    @abstractmethod
    def solution(self, fit: Fit) -> JointFit:
        """Give the parameters and residuals, for the response less its median."""

    @cached_property
    def spreads(self) -> Spreads:
        """The design's part in a variance for each group."""
        return Spreads(self.matrix.means, self.matrix.variance_groups)

    @cached_property
    def _shares(self) -> Floats:
        return self.spreads.shares(self.options.family.weights) / self.model.unit_error**2

    def fit(self, y: Floats) -> Fit:
        """Fit, and give each contrast the variance of its own groups if they may differ."""
        fit = self.fit_equal(y)
        if self.options.equal_var:
            return fit
        variances = self.spreads.variances(self.solution(fit))
        variance, df = self.spreads.combine(variances[:, :, None] * self._shares)
        rss = np.where(fit.sums.rss > 0, variance * df, 0.0)
        return fit._replace(sums=Sums(fit.sums.s, rss, df), spreads=variances)

    def loadings(self, fit: Fit) -> sparse.csr_matrix:
        """Factor the correlation, which unequal spreads change."""
        if fit.spreads is None:
            return self.model.loadings()
        relative = fit.spreads[0] / fit.spreads[0].max()
        return self.model.loadings(np.tensordot(relative, self.spreads.products, 1))

    def null(self, fit: Fit) -> Reference:
        """Give the distribution for this data set's correlation."""
        if fit.spreads is None or self.options.dist == "range":
            return super().null(fit)
        maximum = Maximum(self.loadings(fit), self.options.family, self.options.direction == 0)
        return SeparateScales(maximum, self.studentizer, fit.sums)

    def estimator(self, fit: Fit, null: Reference) -> Callable[[float], Estimates]:
        """Give contrasts of adjusted means."""
        is_permuted = self.options.dist == "permutation"
        return partial(mean_effects, self, fit, residual_null(self, fit) if is_permuted else null)

    def lines(self, fit: Fit, scores: str, alignment: str) -> dict[str, str]:
        """Add the spreads."""
        lines = super().lines(fit, scores, alignment)
        if fit.spreads is not None:
            is_split = fit.spreads.shape[1] > self.layout.n_groups
            lines["Spreads"] = "one for each group" + (" in each stratum" if is_split else "")
        return lines

    def variance(self, fit: Fit) -> Floats:
        """Give one data set's error variance: one for all rows, or one for each group."""
        return fit.sums.rss[0, :1] / self.model.df[0] if fit.spreads is None else fit.spreads[0]

    def overall_test(self, fit: Fit) -> ContrastResults:
        """Test the groups' effects against the fit's own variance."""
        if not fit.sums.rss.any():
            return super().overall_test(fit)
        return term_test(self, fit, self.matrix.reduced, self.matrix.full)

    def means(self, fit: Fit) -> AdjustedMeans:
        """Estimate one data set's adjusted means."""
        means, layout, found = self.matrix.means, self.layout, self.solution(fit)
        middle, influence, pulls = locate(found, self.matrix.full.df_resid)
        estimate = (means.of(found.params) + means.level(found.params) + median(fit.y))[0] + middle
        if fit.spreads is None:
            df = np.full(len(estimate), self.model.df[0])
            # Differences from the average row, and the centre, are uncorrelated.
            variance = self.variance(fit) * (np.diag(means.covariance) - 1 / layout.nobs)
            variance += influence @ influence * layout.nobs / df
        else:
            # The centre follows the groups' errors in proportion to their rows near it.
            units, own = self.matrix.variance_groups, self.spreads.totals
            pull, sizes = units.sums(pulls)[:, None], units.sizes[:, None]
            weights = np.einsum("gmm->gm", self.spreads.products) + (pull - 2 * own) * pull / sizes
            cross = self.spreads.average(self.spreads.errors(found)[0] * influence)[:, None]
            parts = fit.spreads[0][:, None] * weights + 2 * cross * (own - pull)
            parts += sizes * self.spreads.average(influence**2)[:, None]
            variance, df = self.spreads.combine(np.maximum(parts, 1e-280))
        df = df if self.uses_t else np.full(len(df), np.inf)
        return AdjustedMeans(estimate, np.sqrt(np.maximum(variance, 0)), df)


def residual_null(method: Method, fit: Fit) -> Reference:
    """Give the null distribution once the groups' means are taken out of a least-squares fit."""
    layout, values = method.layout, fit.alignment.values[0]
    resid = values - layout.by_group(layout.group_means(values))
    return method.reference(resid, fit.sums, method.statistics)


def mean_effects(method: Method, fit: Fit, null: Reference, alpha: float) -> Estimates:
    """Turn the sums of a regression into effects, with limits."""
    unit = method.model.unit_error
    effect, sd = fit.sums.s[0] * unit, np.sqrt(method.studentizer.own(fit.sums)[0][0]) * unit
    reach = null.critical_value(alpha) * sd
    return Estimates(effect, sd, np.column_stack([effect - reach, effect + reach]))
