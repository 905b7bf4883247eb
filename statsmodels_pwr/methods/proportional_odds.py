"""The proportional-odds fit, for responses that cannot shift. ``docs/ordinal.rst`` is its page."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType

import numpy as np

from .._limits import MAX_COLUMNS, MAX_ORDINAL, check_size
from .._messages import design_error, rows_named, warn
from .._typing import Bools, Floats, Ints
from ..design.build import as_code
from ..design.matrix import DesignMatrix
from ..inference.adjust import BY_MAXIMUM, Reference
from ..inference.options import Options
from ..inference.tail_curves import marginal_sf
from ..linear.hypotheses import Hypothesis
from ..linear.marginal_means import NORMAL_DF, Sums
from ..ordinal import assumptions, design_effect
from ..ordinal.design_effect import Covariances, DesignEffect
from ..ordinal.distributions import Distributions
from ..ordinal.likelihood import (
    Information,
    Likelihood,
    Point,
    centred_basis,
    level_codes,
    maximize,
)
from ..ordinal.profile import Profile
from ..variance.cr2 import Moments, effective_df, with_same_pvalue
from ..variance.pooled import FTest, Variances
from .base import AdjustedMeans, Description, Estimates, Fit, ModelMethod

_SHIFTS = "For effects in the response's units, fit again without method='ordinal'."
_PLOTS = "See plot_probabilities(), and linearity_test() for the covariates."
# Two costly checks are spared where standard errors are below these: the data then bound every
# effect, and leave room to find one.
_BOUNDED, _ROOMY = 0.2, 0.5


@dataclass(frozen=True)
class OrdinalFit(Fit):
    """The sums hold the signed roots, with the design effects as their variances."""

    codes: Ints
    optimum: Point
    information: Information
    converged: Bools
    # None where the rows are independent and share one distribution.
    covariances: Covariances | None


class Ordinal(ModelMethod):
    """Likelihood-ratio tests of log odds ratios."""

    name, summary = "ordinal", "proportional odds, with profile limits"
    is_shift, scores = False, None
    refusals = MappingProxyType(
        {
            "aligned": f"It subtracts nothing from the response. {_SHIFTS}",
            "align_params": "It subtracts nothing from the response. See anova_table().",
            "plot_aligned()": _PLOTS,
            "plot_fit()": _PLOTS,
            "plot_residuals()": _PLOTS,
            "effect_sizes()": "Its odds ratios are free of units already. See also superiority().",
            "variance_components()": "It does not model the clusters; `scale` has their effect.",
            "back_transform of effects": "No transform changes odds ratios. Leave it out.",
            "combine()": "Adjust the results' pvalue_raw together, by statsmodels' multipletests.",
            "margin in simulate()": "The means are not log odds. Leave it out, or use 'joint'.",
        }
    )

    def __init__(self, matrix: DesignMatrix, options: Options) -> None:
        rows = matrix.layout.nobs
        columns, cure = rows - matrix.full.df_resid, "Pass small blocks as cluster= instead."
        if columns > MAX_COLUMNS:
            raise design_error(
                f"The ordinal fit needs {columns:,} columns, and takes {MAX_COLUMNS:,}. {cure}"
            )
        check_size(
            rows, columns, "The ordinal fit", f"Use fewer rows or terms. {cure}", MAX_ORDINAL
        )
        super().__init__(matrix, options)
        self.has_one_scale = self.has_design_correlation = self.has_common_scale = self.is_pooled
        self._x, coordinates = centred_basis(matrix.full)
        self._leverages = (self._x**2).sum(axis=0)
        # The weights that each mean of the grid, and each contrast, puts on b.
        self._means = matrix.means.representers @ coordinates
        self._contrasts = self.options.family.weights @ self._means

    def complete(self, options: Options) -> Options:
        """Ignore the options of alignment, and refuse permutation."""
        if options.dist == "permutation":
            raise ValueError(
                "method='ordinal' has no permutation test. Leave out dist=, or use method='pwr_w'."
            )
        if options.align or options.scores != "wilcoxon":
            warn("method='ordinal' fits its own slopes, so it ignores align= and scores=.")
        return super().complete(replace(options, align="", scores="wilcoxon", slopes=None))

    @cached_property
    def _design(self) -> DesignEffect:
        return DesignEffect(self.matrix)

    def _directions(self, weights: Floats) -> tuple[Floats, Moments]:
        directions = self._design.directions(weights @ self.matrix.means.representers)
        return directions, self._design.moments(directions[:, None])

    @cached_property
    def _of_family(self) -> tuple[Floats, Moments]:
        return self._directions(self.options.family.weights)

    def _likelihood(self, codes: Ints, x: Floats | None = None) -> Likelihood:
        return Likelihood(self._x if x is None else x, self._leverages, codes)

    def _likelihood_of(self, fit: OrdinalFit) -> Likelihood:
        return Likelihood(self._x, self._leverages, fit.codes, fit.information.bands.shape[2])

    def _profile(self, fit: OrdinalFit) -> Profile:
        return Profile(self._likelihood_of(fit), fit.optimum, fit.information, self._contrasts)

    def fit(self, y: Floats) -> OrdinalFit:
        """Fit, and fit again with each contrast held at its null value."""
        model = self._likelihood(level_codes(y))
        optimum, converged = maximize(model, model.start())
        information = model.information(optimum.params)
        profile = Profile(model, optimum, information, self._contrasts)
        margin = self.options.margin
        roots, is_solved = profile.roots(margin.low if margin else 0)
        if margin and margin.is_range:
            at_high, is_also_solved = profile.roots(margin.high)
            roots, is_solved = np.maximum(-roots, at_high), is_solved & is_also_solved
        effects: Floats
        if self.is_pooled:
            covariances, effects, df = None, np.ones(roots.shape), self._pooled_df(model)
        else:
            covariances = self._design.covariances(model.codes, *model.residuals(optimum.params))
            effects = design_effect.of_contrasts(covariances, *self._of_family)
            df = self._of_family[1].df
        sums = Sums(roots, effects * df, np.broadcast_to(df, roots.shape))
        found = model.codes, optimum, information, converged & is_solved, covariances
        return OrdinalFit(y, sums, *found)

    def unpooled(self, fit: OrdinalFit) -> Variances:
        """Give the design effects."""
        residuals = self._likelihood_of(fit).residuals(fit.optimum.params)
        effects = design_effect.of_contrasts(
            self._design.covariances(fit.codes, *residuals), *self._of_family
        )
        return Variances(effects, self._of_family[1].df)

    def _pooled_df(self, model: Likelihood) -> Floats:
        """Give ``df_resid / (1 - 2 sum(q^2))``, for the shares q of the values: (batch, 1)."""
        room = 1 - 2 * ((model.counts / self.layout.nobs) ** 2).sum(axis=1, keepdims=True)
        return np.where(room > 1e-9, self.matrix.full.df_resid / np.maximum(room, 1e-9), NORMAL_DF)

    @property
    def df_range(self) -> Floats:
        """Degrees of freedom that span those of any data set."""
        return np.array([self.matrix.full.df_resid, NORMAL_DF])

    def estimator(self, fit: OrdinalFit, null: Reference) -> Callable[[float], Estimates]:
        """Give the log odds ratios, and the values at which their roots are critical."""
        profile, factor = self._profile(fit), np.sqrt(self.score_variance(fit))

        def at(alpha: float) -> Estimates:
            critical = (null.critical_value(alpha) * factor)[None]
            # The open side of a one-sided interval needs no search.
            ends = [profile.limits(s * critical * (s != -self.options.sides))[0] for s in (1, -1)]
            return Estimates(profile.effect[0].copy(), profile.sd[0] * factor, np.transpose(ends))

        return at

    def covariance(self, fit: OrdinalFit) -> Floats:
        """Give the sandwich of the residuals' means; the design decides where that vanishes."""
        assert fit.covariances is not None
        means = self.matrix.means
        directions = means.centred(self._design.coordinates(means.representers))
        sandwich = fit.covariances.sandwich + fit.covariances.least
        return directions @ sandwich @ directions.T + 1e-9 * means.centred_covariance

    def test(self, fit: OrdinalFit, hypothesis: Hypothesis) -> FTest:
        """Give twice the drop in the objective over its df, and over the mean design effect."""
        term, larger, q = hypothesis.basis(), centred_basis(hypothesis.larger)[0], hypothesis.df
        others = np.linalg.svd(term @ larger.T)[2][q:] @ larger
        models = (self._likelihood(fit.codes, x) for x in (larger, others))
        (high, is_solved), (low, is_also_solved) = (maximize(m, m.start()) for m in models)
        f = np.where(
            is_solved & is_also_solved, 2 * np.maximum(high.loglike - low.loglike, 0), np.nan
        )
        if fit.covariances is None:
            return FTest(f / q, self.studentizer.separate(fit.sums)[1][:, 0])
        directions = self._design.directions(self.matrix.full.solve(term))
        expected = self._design.moments(directions[None])
        relative = design_effect.of_term(fit.covariances, directions, expected)
        df_num = effective_df(relative, expected.df)
        df = np.minimum(expected.df * df_num, self.matrix.full.df_resid)
        return with_same_pvalue(f / np.einsum("bqq->b", relative), df_num, df, q)

    def distributions(self, fit: OrdinalFit) -> Distributions:
        """Give one data set's distributions on the reference grid."""
        count = len(self._means)
        effects, df = np.ones(count), np.full(count, self.studentizer.separate(fit.sums)[1][0, 0])
        if fit.covariances is not None:
            directions, expected = self._directions(np.eye(count))
            (effects,) = design_effect.of_contrasts(fit.covariances, directions, expected)
            df = expected.df if self.uses_t else df
        parts = fit.optimum.params[0], fit.information, self._means, effects, df
        return Distributions(np.unique(fit.y), *parts)

    def means(self, fit: OrdinalFit) -> AdjustedMeans:
        """Give the expected responses or, if slopes are compared, those of the log odds."""
        found = self.distributions(fit)
        if self.matrix.means.are_levels:
            # Unlike that of a risk, the variance of a mean is estimated.
            most_df = self.matrix.full.df_resid if len(found.values) > 2 else np.inf
            bounds = found.values[0], found.values[-1]
            return AdjustedMeans(*found.means(), np.minimum(found.df, most_df), bounds)
        variance = np.diag(self._means @ fit.information.covariance[0] @ self._means.T)
        return AdjustedMeans(found.eta, np.sqrt(variance * found.design_effect), found.df)

    def residual_scores(self, fit: OrdinalFit) -> Floats:
        """Give the residuals on the scale of probability."""
        return self._likelihood_of(fit).residuals(fit.optimum.params)[0]

    def partial_residuals(self, fit: OrdinalFit) -> Floats:
        """Give the same, as nothing can be subtracted from the response."""
        return self.residual_scores(fit)[0]

    def describe(self, fit: OrdinalFit) -> Description:
        """Say which odds ratios the data do not bound."""
        notes, name = [], self.design.response_name
        if self._profile(fit).sd.max() > _BOUNDED:
            model, groups = self._likelihood_of(fit), self.matrix.variance_groups
            if (is_open := assumptions.unbounded(model, fit.optimum.params, self._contrasts)).any():
                cause = f"The terms separate the values of {name}"
                if (ends := assumptions.at_one_end(groups, fit.codes[0])).any():
                    cause = (
                        f"All rows of {rows_named(groups.levels, ends)} lie at one end of {name}"
                    )
                notes.append(
                    f"{cause}. In {rows_named(self.names, is_open)}, only a weak penalty keeps the "
                    "odds ratio finite, so its size and far limit mean little: report the p-value "
                    "and the near limit."
                )
        return Description("Proportional-Odds", {}, "odds ratios", notes, "adjust='single-step'")

    def variance_lines(self, fit: OrdinalFit) -> dict[str, str]:
        """Give the range of the design effects."""
        if self.is_pooled:
            return {}
        effects = self.score_variance(fit)
        span = " to ".join(dict.fromkeys(f"{end:.2f}" for end in (effects.min(), effects.max())))
        over = "rows" if self.design.clusters is None else "clusters"
        return {"Variance": f"the model's times a design effect of {span} (CR2 over {over})"}

    def warnings(self, fit: OrdinalFit) -> Iterator[str]:
        """Say where the data are beyond the model."""
        yield from super().warnings(fit)
        name = self.design.response_name
        if not fit.converged[0]:
            yield (
                f"The ordinal fit of {name!r} did not converge, so these results may be off. Check "
                "that no term repeats the response, or simplify the formula."
            )
        model = self._likelihood_of(fit)
        effects = self.score_variance(fit)
        if unlike := assumptions.unlike_odds(model, fit.optimum.params, self._contrasts, effects):
            low, high = (self._cut(value) for value in np.unique(fit.y)[unlike.levels])
            where = rows_named(self.names, unlike.contrasts)
            yield (
                f"The odds are clearly not proportional in {where}: the odds ratio depends on "
                f"where {name!r} is cut. The table averages over the cuts, and may hide a "
                f"difference. Fit each by itself, as with the response I({low}) or I({high})."
            )
        if (blocks := assumptions.small_blocks(self.matrix)) is not None:
            yield (
                f"{blocks.name!r} has {len(blocks.levels):,} levels of few rows each. Fitting so "
                "many effects biases the odds ratios and their limits, though not the tests of no "
                f"difference. {self._without(blocks.name)}"
            )
        if (pair := self._without_power(fit)) is not None:
            yield (
                f"These values of {name!r} could not show a difference in {self.names[pair]} at "
                f"alpha={self.options.alpha:g}, even with the highest in one group and the lowest "
                "in the other. So a large p-value is no sign that groups are alike: report the "
                "intervals."
            )

    def _without(self, blocks: str) -> str:
        """Advise on small blocks."""
        terms = self.design.model_terms
        if self.design.clusters is not None or blocks in self.design.grid.strata[0]:
            return "Use coarser blocks, or report the p-values alone."
        if terms is None:
            return "Pass them as cluster= instead."
        kept = terms.formula([text for text, names in terms.terms.items() if blocks not in names])
        # A factor that the formula computes is no column.
        cluster = "its labels as cluster=" if "(" in blocks else f"cluster={blocks!r}"
        return f"Instead, pass {cluster} and use: {kept}"

    def _cut(self, value: float) -> str:
        """Write, as a formula can, that the response is at least `value`."""
        design, terms = self.design, self.design.model_terms
        if design.categories:
            # The column may be text, with its order given in the formula.
            labels = design.categories[int(value) :]
            return f"{as_code(design.response_name)}.astype(str).isin({labels})"
        return (
            f"{terms.response if terms else design.response_name} >= {float(value)!r}".removesuffix(
                ".0"
            )
        )

    def _without_power(self, fit: OrdinalFit) -> int | None:
        """Find a comparison that no arrangement of these responses would reject."""
        options, pair = self.options, int(self.model.unit_error.argmax())
        if options.margin or self.design.grid.slope or self._profile(fit).sd[0, pair] < _ROOMY:
            return None
        model, cells = self._likelihood_of(fit), self.matrix.cell_codes
        t = assumptions.largest_root(model, self._contrasts[pair], cells, options.direction)
        df = self.studentizer.separate(fit.sums)[1][0, [pair]]
        if options.adjust in BY_MAXIMUM:
            (pvalue,) = self.null.maximum.sf(t, df)
        else:
            (pvalue,) = len(options.family) * marginal_sf(t, df, not options.direction)
        return pair if pvalue > options.alpha else None
