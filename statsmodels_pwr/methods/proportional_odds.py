"""The proportional-odds fit, for responses that cannot shift. ``docs/ordinal.rst`` is its page."""

from collections.abc import Iterator
from functools import cached_property
from types import MappingProxyType
from typing import Any, cast

import numpy as np
from scipy.interpolate import CubicSpline

from .._messages import rows_named
from .._typing import Floats
from ..design.build import as_code
from ..design.matrix import DesignMatrix
from ..inference.adjust import BY_MAXIMUM
from ..inference.options import Options
from ..inference.tail_curves import marginal_sf
from ..likelihood import ordinal_assumptions as assumptions
from ..likelihood.maximizer import dot
from ..likelihood.ordinal import OrdinalLikelihood, level_codes
from ..likelihood.ordinal_distributions import OrdinalDistributions
from ..likelihood.profile import Profile
from ..linear.marginal_means import NORMAL_DF
from ..reading.columns import is_two_valued
from ..reading.response import LIMITS, TRIALS
from .base import AdjustedMeans, Check, Estimates
from .effect_scales import EffectScale
from .likelihood_ratio import REFUSALS, LikelihoodFit, LikelihoodMethod

ODDS = EffectScale(
    name="odds ratios",
    levels="means",
    subject="the odds of {} are",
    ratio="odds ratio",
    logs="log odds",
    columns=("odds_ratio", "odds_lower", "odds_upper"),
    higher="that is likelier",
    steeper="the odds grow faster",
)
_PLOTS = "See plot_probabilities(), and linearity_test() for the covariates."
_OF_MEANS = ("adjusted_means()", "resid", "fittedvalues")
# Two costly checks are spared where standard errors are below these: the data then bound every
# effect, and have the power to find one.
_BOUNDED_ERROR, _POWERFUL_ERROR = 0.2, 0.5
# Near separation, the residuals' variance falls short of the model's. Between these shares of it,
# the least design effect rises from 0 to 1 (benchmarks/ordinal.py).
_COLLAPSING = (0.6, 0.8)


class Ordinal(LikelihoodMethod):
    """``P(Y >= y[j]) = expit(a[j] + x b)``, with a weak penalty."""

    name, summary, title = "ordinal", "proportional odds, with profile limits", "Proportional-Odds"
    effects, takes, is_penalized = ODDS, ("", TRIALS, LIMITS), True
    refusals = MappingProxyType(
        REFUSALS
        | dict.fromkeys(["plot_aligned()", "plot_fit()", "plot_residuals()"], _PLOTS)
        | {
            "effect_sizes()": "Its odds ratios are free of units already. See also superiority().",
            "margin in simulate()": "The means are not log odds. Leave it out, or use 'joint'.",
        }
    )
    biased_by_blocks = ", though not the tests of no difference"

    def __init__(self, matrix: DesignMatrix, options: Options) -> None:
        super().__init__(matrix, options)
        model = "logistic regression" if self.design.event else "proportional-odds regression"
        self.in_short = f"penalized {model}"
        self.prose = f"weakly penalized {model}, with likelihood-ratio tests and profile limits"

    @property
    def outcome(self) -> str:
        """The higher of two values, or any higher one."""
        event = self.design.event
        return f"the event {event}" if event else f"a higher {self.design.response_name}"

    def require(self, member: str) -> None:
        """Also refuse what would take a detection limit as a measured value."""
        super().require(member)
        if self.design.outcome.kind == LIMITS and member in _OF_MEANS:
            raise ValueError(
                f"Some values of {self.design.response_name!r} lie beyond a detection limit, so it "
                f"has no {member}. See probabilities(), and the medians of group_table()."
            )

    def likelihood(self, y: Floats, x: Floats) -> OrdinalLikelihood:
        """Set up that of the values' order."""
        return OrdinalLikelihood(x, self.leverages, level_codes(y))

    def doubt(self, y: Floats, profile: Profile) -> Floats:
        """Trust the model just for independent yes/no rows, which have no other variance."""
        if self.design.outcome.kind == TRIALS:
            return self.doubt_by_dispersion(profile)
        return 1.0 - is_two_valued(y)[:, None]

    def model_df(self, profile: Profile) -> Floats:
        """Give ``df_resid / (1 - 2 sum(q^2))``, for the shares q of the values."""
        shares = cast(OrdinalLikelihood, profile.model).counts / self.layout.nobs
        room = 1 - 2 * (shares**2).sum(axis=1, keepdims=True)
        return np.where(room > 1e-9, self.matrix.full.df_resid / np.maximum(room, 1e-9), NORMAL_DF)

    def unseen(self, profile: Profile) -> Floats:
        """Let the model's variance stand in as the residuals collapse."""
        r, w = profile.residuals
        shown = dot(r, r) / self.matrix.full.df_resid / np.maximum(w.mean(axis=1), 1e-300)
        return np.interp(shown, _COLLAPSING, (1, 0))[:, None]

    def distributions(self, fit: LikelihoodFit) -> OrdinalDistributions:
        """Give one data set's distributions on the reference grid."""
        self.require_levels()
        parts = fit.profile.optimum.params[0], fit.profile.information, self.grid
        return OrdinalDistributions(np.unique(fit.y), *parts, *self.inflation_of_means(fit))

    def expected(self, fit: LikelihoodFit) -> AdjustedMeans:
        """Give the means of those distributions."""
        found = self.distributions(fit)
        # Unlike that of a risk, the variance of a mean is estimated.
        most_df = self.matrix.full.df_resid if len(found.values) > 2 else np.inf
        bounds = found.values[0], found.values[-1]
        return AdjustedMeans(*found.means(), np.minimum(found.df, most_df), bounds)

    def adjusted_locations(self, fit: LikelihoodFit) -> Floats:
        """Give their medians."""
        return self.design.outcome.measured(self.distributions(fit).medians(self.layout.n_groups))

    def levels(self, fit: LikelihoodFit) -> str:
        """Say that the means of 0 and 1 are risks."""
        return "risks" if np.isin(fit.y, [0, 1]).all() else "means"

    def superiority(self, fit: Any, effects: Estimates) -> Estimates:
        """Map each pair's log odds ratio and its limits, through the fitted distributions."""
        family, (effect, sd, limits) = self.options.family, effects
        if not family.is_pair.all() or self.design.grid.slope is not None:
            raise ValueError(
                "superiority() is for pairs of groups. Leave out contrasts that are not pairs, and "
                "slope=."
            )
        fitted = self.distributions(fit)
        found = fitted.superiority(*family.pairs, np.column_stack([effect, limits]))
        slope = fitted.superiority_slope(*family.pairs, effect)
        return Estimates(found[:, 0], sd * slope, found[:, 1:])

    def residuals(self, fit: LikelihoodFit) -> Floats:
        """Subtract each row's expected response, which is a smooth function of its eta."""
        (params,), width, values = (
            fit.profile.optimum.params,
            fit.profile.model.width,
            np.unique(fit.y),
        )
        eta, steps = params[width:] @ self.x, np.diff(values)
        knots = np.linspace(eta.min() - 1, eta.max() + 1, 500)
        means = [steps @ (1 + np.tanh((params[1 : len(values)] + k) / 2)) / 2 for k in knots]
        return self.layout.restore(fit.y[0] - values[0] - CubicSpline(knots, means)(eta))

    @cached_property
    def _sizes(self) -> Floats:
        """Each contrast's size over that of a pair, for checks that go by a change in log odds."""
        is_pair = self.options.family.is_pair & (self.design.grid.slope is None)
        of_pair = np.sqrt(2 * self.layout.n_groups / self.layout.nobs)
        return np.where(is_pair, 1, self.model.unit_error / of_pair)

    def unbounded(self, fit: LikelihoodFit) -> Iterator[str]:
        """Say which odds ratios only the penalty keeps finite."""
        model, name = cast(OrdinalLikelihood, fit.profile.model), self.design.response_name
        if (fit.profile.sd / self._sizes).max() <= _BOUNDED_ERROR:
            return
        contrasts = self.contrasts / self._sizes[:, None]
        if (is_open := assumptions.unbounded(model, fit.profile.optimum.params, contrasts)).any():
            cause, groups = f"The terms separate the values of {name}", self.matrix.variance_groups
            if (ends := assumptions.at_one_end(groups, model.codes[0])).any():
                cause = f"All rows of {rows_named(groups.levels, ends)} lie at one end of {name}"
            yield (
                f"{cause}. In {rows_named(self.names, is_open)}, only a weak penalty keeps the "
                "odds ratio finite, so its size and far limit mean little: report the p-value "
                "and the near limit."
            )

    def _unlike_odds(self, fit: LikelihoodFit) -> tuple[str, str] | None:
        """Name the comparisons whose odds are not proportional, and the cuts that show it."""
        model, params = cast(OrdinalLikelihood, fit.profile.model), fit.profile.optimum.params
        contrasts = self.contrasts / self._sizes[:, None]
        unlike = assumptions.unlike_odds(model, params, contrasts, self.score_variance(fit))
        if not unlike:
            return None
        values = np.unique(fit.y)[unlike.levels]
        cuts = " or ".join(f"I({self._cut(value)})" for value in values)
        if self.design.outcome.kind == LIMITS:
            # A formula cannot compare the text.
            cuts = "a column that says whether it reaches " + " or ".join(
                map(self.design.label, values)
            )
        return rows_named(self.names, unlike.contrasts), cuts

    def checks(self, fit: LikelihoodFit) -> dict[str, Check]:
        """Give the dispersion of trials, or else say whether one odds ratio serves every cut."""
        if is_two_valued(fit.y)[0]:
            return self.dispersion_check(fit) if self.design.outcome.kind == TRIALS else {}
        check = Check("no clear departure")
        if unlike := self._unlike_odds(fit):
            text = "clearly not in {}. Fit {} as the response".format(*unlike)
            check = Check(text, f"the odds were not proportional in {unlike[0]}")
        return {"Proportional odds": check}

    def warnings(self, fit: LikelihoodFit) -> Iterator[str]:
        """Say where the data are beyond the model."""
        yield from super().warnings(fit)
        name = self.design.response_name
        if self.design.outcome.kind == TRIALS:
            yield from self.overdispersion(fit)
        if as_trials := self.design.outcome.as_trials:
            yield (
                f"These are the odds of a higher {name} in a row, and not those of the event in a "
                f"trial. For those, use: {as_trials}"
            )
        if unlike := self._unlike_odds(fit):
            yield (
                f"The odds are clearly not proportional in {unlike[0]}: the odds ratio depends on "
                f"where {name!r} is cut. The table averages over the cuts, and may hide a "
                f"difference. Fit each by itself, as with the response {unlike[1]}."
            )
        if (pair := self._without_power(fit)) is not None:
            yield (
                f"These values of {name!r} could not show a difference in {self.names[pair]} at "
                f"alpha={self.options.alpha:g}, even with the highest in one group and the lowest "
                "in the other. So a large p-value is no sign that groups are alike: report the "
                "intervals."
            )

    def _cut(self, value: float) -> str:
        """Write, as a formula can, that the response is at least `value`."""
        design, terms = self.design, self.design.model_terms
        written = terms.response if terms else as_code(design.response_name)
        if design.categories:
            return f"{written} >= {design.categories[int(value)]!r}"
        # The shortest number that cuts the same rows.
        y = design.outcome.values
        below, shortened = y[y < value].max(), (float(f"{value:.{d}g}") for d in range(3, 18))
        cut = next(number for number in shortened if below < number <= value)
        return f"{written} >= {cut!r}".removesuffix(".0")

    def _without_power(self, fit: LikelihoodFit) -> int | None:
        """Find a comparison that no arrangement of these responses would reject."""
        options, pair = self.options, int(self.model.unit_error.argmax())
        if options.margin or self.design.grid.slope or fit.profile.sd[0, pair] < _POWERFUL_ERROR:
            return None
        model, cells = cast(OrdinalLikelihood, fit.profile.model), self.matrix.cell_codes
        t = assumptions.largest_root(model, self.contrasts[pair], cells, options.direction)
        df = self.studentizer.separate(fit.sums)[1][0, [pair]]
        if options.adjust in BY_MAXIMUM:
            (pvalue,) = self.null.maximum.sf(t, df)
        else:
            (pvalue,) = marginal_sf(t, df, not options.direction) / options.limits_share
        return pair if pvalue > options.alpha else None
